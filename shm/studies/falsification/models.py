"""Running the user's Python function over a grid of parameters."""

import sys
import traceback
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any

import numpy as np

from shm.core.errors import ShmError, suggest
from shm.core.progress import Progress
from shm.falsification.candidates import Floats
from shm.site.settings.toml import read_text
from shm.studies.falsification.tables import check_names

_MODELS_PER_VECTOR, _JOBS_PER_THREAD = 1000, 48
_LOADING = Lock()


@dataclass(frozen=True)
class Function:
    """The file's text travels with each job, so that a cluster's workers need no copy of it."""

    file: str
    text: str
    name: str
    vectorised: bool

    def evaluate(self, parameters: Mapping[str, Floats], outputs: Sequence[str]) -> Floats:
        """By model and output."""
        if self.vectorised:
            copies = {name: values.copy() for name, values in parameters.items()}
            found = self._call(copies, outputs, len(next(iter(copies.values()))))
        else:
            rows = np.column_stack(list(parameters.values())).tolist()
            calls = (dict(zip(parameters, row, strict=True)) for row in rows)
            found = np.vstack([self._call(arguments, outputs, 1) for arguments in calls])
        for model, output in np.argwhere(~np.isfinite(found))[:1]:
            at = _spelled({name: values[model] for name, values in parameters.items()})
            raise ShmError(
                f"{self.file}: {self.name} gives no finite value for {outputs[output]} at {at}. "
                "A model that did not run is not falsified: mend it, or narrow the grid."
            )
        return found

    def _call(self, arguments: dict[str, Any], outputs: Sequence[str], models: int) -> Floats:
        try:
            with _LOADING:
                module = _load(self.file, self.text)
            known = vars(module)
            if not callable(known.get(self.name)):
                names = [name for name, value in known.items() if callable(value)]
                raise ShmError(f"there is no function '{self.name}'. {suggest(self.name, names)}")
            result = known[self.name](**arguments)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == self.file]
            at = "" if self.vectorised else f" at {_spelled(arguments)}"
            cause = f"{self.name} failed{at} with {type(error).__name__}: {error}"
            shown = error if isinstance(error, ShmError) else cause
            raise ShmError(f"{self.file}{''.join(lines[-1:])}: {shown}") from None
        try:
            named = {str(key): value for key, value in result.items()}
            check_names(f"{self.file}: {self.name}", outputs, list(named))
            found = np.empty((models, len(outputs)))
            for column, name in enumerate(outputs):
                found[:, column] = named[name]
        except ShmError:
            raise
        except (AttributeError, TypeError, ValueError):
            each = "an array with a number for each model" if self.vectorised else "a number"
            raise ShmError(
                f"{self.file}: {self.name} must return a dict from each name to {each}."
            ) from None
        return found


def _spelled(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in arguments.items())


@cache
def _load(file: str, text: str) -> ModuleType:
    """As when Python runs the file, the modules beside it can be imported."""
    module = ModuleType(f"_shm_model_{abs(hash((file, text)))}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    exec(compile(text, file, "exec", dont_inherit=True), vars(module))
    return module


def find_function(study: Path, named: str, vectorised: bool) -> Function:
    file, _, name = named.rpartition(":")
    if not (path := study.parent / file).is_file():
        cause = f"There is no file {path}." if file else "This names no file."
        raise ShmError(f'{study}, model.function: {cause} Write it like "model.py:predict".')
    return Function(str(path.resolve()), read_text(path), name.strip(), vectorised)


def combinations(grid: Mapping[str, Sequence[float]]) -> dict[str, Floats]:
    axes = np.meshgrid(*(np.array(values, float) for values in grid.values()), indexing="ij")
    return {name: axis.ravel() for name, axis in zip(grid, axes, strict=True)}


def run_models(
    function: Function,
    batches: Sequence[tuple[Mapping[str, Floats], Sequence[str]]],
    scheduler: str | None,
    progress: Progress,
) -> list[Floats]:
    """For each pair of parameters and outputs, the predictions by model and output."""
    from shm.pipeline.workers import open_workers

    results = []
    # What the function prints must not get into the JSON.
    with open_workers(scheduler) as workers, redirect_stdout(sys.stderr):
        for parameters, outputs in batches:
            count, parts = len(next(iter(parameters.values()))), []
            size = -(-count // (_JOBS_PER_THREAD * workers.threads))
            size = _MODELS_PER_VECTOR if function.vectorised else size
            chunks = (
                {name: values[at : at + size] for name, values in parameters.items()}
                for at in range(0, count, size)
            )
            for part in workers.run(partial(function.evaluate, c, outputs) for c in chunks):
                parts.append(part)
                progress("Running the models", min(len(parts) * size, count), count)
            results.append(np.vstack(parts))
    return results
