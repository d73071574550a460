"""A falsification study: from its file to the candidates, and what they say of the details."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from shm.core.errors import ShmError, name_some, suggest
from shm.core.progress import Progress
from shm.falsification import candidates as method
from shm.falsification.candidates import Flags, Floats, Source
from shm.site.settings.toml import read_settings
from shm.studies.falsification.details import DetailResult, assess_detail
from shm.studies.falsification.models import combinations, find_function, run_models
from shm.studies.falsification.settings import FalsificationStudy
from shm.studies.falsification.tables import (
    Measurements,
    read_measurements,
    read_predictions,
    unit_key,
)

_FEW_CANDIDATES = 10


@dataclass(frozen=True)
class FalsificationResult:
    """`predicted` is by model, for the sensors and then the details; `rejected` for the sensors."""

    name: str
    study: FalsificationStudy
    test: Measurements
    parameters: dict[str, Floats]
    predicted: Floats
    bounds: Floats
    rejected: Flags
    details: list[DetailResult]

    @property
    def kept(self) -> Flags:
        return np.asarray(~self.rejected.any(axis=1))

    def candidates(self) -> dict[str, Any]:
        """Columns. Models are numbered from 1, in the order of the table or the grid."""
        kept, names = self.kept, [*self.test.sensors, *self.study.details]
        columns = self.parameters | dict(zip(names, self.predicted.T, strict=True))
        numbers = {"model": np.flatnonzero(kept) + 1}
        return numbers | {name: values[kept] for name, values in columns.items()}

    def summary(self) -> dict[str, Any]:
        """The public JSON keys."""
        kept, sensors = self.kept, self.test.sensors
        rejecting = [] if kept.any() else method.rejecting_sensors(self.rejected)
        return {
            "name": self.name,
            "simulated": self.study.simulated,
            "models": len(kept),
            "candidates": int(kept.sum()),
            "reliability": self.study.reliability,
            "sensor_probability": method.sidak(self.study.reliability, len(sensors)),
            "rejecting_sensors": [sensors[at] for at in rejecting],
            "sensors": [
                {
                    "name": name,
                    "measured": self.test.values[at],
                    "unit": self.test.units[at],
                    "thresholds": self.bounds[at],
                    "rejects": int(self.rejected[:, at].sum()),
                }
                for at, name in enumerate(sensors)
            ],
            "parameters": {
                name: {"initial": _span(values), "candidates": _span(values[kept])}
                for name, values in self.parameters.items()
            },
            "details": [detail.summary() for detail in self.details],
            "samples": method.SAMPLES,
            "seed": self.study.seed,
            "warnings": [
                *(self._about_the_candidates() if kept.any() else self._about_the_class(rejecting)),
                *(note for detail in self.details for note in detail.notes),
            ],
        }

    def _about_the_class(self, rejecting: list[int]) -> Iterator[str]:
        sensors, names = self.test.sensors, name_some(self.test.sensors[at] for at in rejecting)
        alone = self.rejected[:, rejecting[0]].all()
        cause = f"Every model is rejected by {names}" if alone else f"No model fits {names} at once"
        yield (
            f"The model class is wrong. {cause}. Check those readings, their units and signs; "
            "then revise the model, its parameters' ranges and spacing, or the uncertainties."
        )
        best = int(self.rejected.sum(axis=1).argmin())
        names = name_some(sensors[at] for at in np.flatnonzero(self.rejected[best]))
        yield f"Model {best + 1} passes most sensors, and is rejected by {names}."

    def _about_the_candidates(self) -> Iterator[str]:
        kept = self.kept
        if kept.all():
            yield "No model is falsified: these measurements do not tell the models apart."
        elif kept.sum() < _FEW_CANDIDATES:
            yield "With so few candidates the intervals may be too short. Add models near them."
        for name, values in self.parameters.items():
            left = np.unique(values[kept])
            if len(left) == 1 and left[0] in _span(values) and len(np.unique(values)) > 2:
                yield f"Every candidate has {name} = {left[0]:g}, an end of its range. Widen it."


def _span(values: Floats) -> tuple[float, ...]:
    return (values.min(), values.max()) if len(values) else (math.nan, math.nan)


def input_files(path: Path) -> list[Path]:
    study = read_settings(path, FalsificationStudy)
    models = study.model.table or (study.model.function or "").rpartition(":")[0]
    return [path, path.parent / study.measurements, path.parent / models]


def run_study(path: Path, scheduler: str | None, progress: Progress) -> FalsificationResult:
    study = read_settings(path, FalsificationStudy)
    test = read_measurements(path.parent / study.measurements)
    sources = _sources(path, study, test)
    parameters, predicted, design_mpa = _population(path, study, test, scheduler, progress)
    own = [sources[name] for name in test.sensors]
    bounds = method.thresholds(test.values, own, study.reliability, study.seed)
    for at in np.flatnonzero(bounds[:, 0] == bounds[:, 1])[:1]:
        raise ShmError(
            f"{path}: sensor {test.sensors[at]} has no uncertainty, so it would reject any model. "
            "Add an absolute one, such as its resolution."
        )
    rejected = method.rejections(predicted[:, : len(own)], test.values, bounds)
    kept, details = np.asarray(~rejected.any(axis=1)), []
    for at, name in enumerate(study.details):
        stresses = predicted[:, len(own) + at]
        details.append(assess_detail(study, name, stresses, kept, design_mpa[at], test, sources))
        progress("Predicting", at + 1, len(study.details))
    return FalsificationResult(
        study.name or path.stem, study, test, parameters, predicted, bounds, rejected, details
    )


def _sources(path: Path, study: FalsificationStudy, test: Measurements) -> dict[str, list[Source]]:
    """By sensor and detail. Checks the names before any model runs."""
    names = [*test.sensors, *study.details, *study.model.parameters, *study.model.grid]
    if twice := [name for at, name in enumerate(names) if name in names[:at]]:
        raise ShmError(
            f"{path}: '{twice[0]}' names two of the sensors, details and parameters. Rename one."
        )
    units = dict(zip(test.sensors, test.units, strict=True)) | dict.fromkeys(study.details, "MPa")
    sources: dict[str, list[Source]] = {name: [] for name in units}
    for key, given in study.uncertainties.items():
        place = f"{path}, uncertainties.{key}"
        reached = _matching(f"{place}.sensors", given.sensors, test.sensors)
        reached += _matching(f"{place}.details", given.detail_patterns, list(study.details))
        mixed = {unit_key(units[name]): units[name] for name in reached if units[name]}
        if len(mixed) > 1 and not given.percent:
            raise ShmError(
                f"{place}: one absolute error cannot be in {' and '.join(mixed.values())}. "
                "Name its sensors, or add percent = true."
            )
        for name in reached:
            sources[name].append(given.source)
    for name, detail in study.details.items():
        if detail.gauge is not None and detail.gauge not in test.sensors:
            raise ShmError(
                f"{path}, details.{name}.gauge: '{detail.gauge}' is not among the measurements. "
                f"{suggest(detail.gauge, test.sensors)}"
            )
    return sources


def _matching(place: str, patterns: Sequence[str], names: list[str]) -> list[str]:
    found: set[str] = set()
    for pattern in patterns:
        matches = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        if not matches and pattern != "*":
            raise ShmError(f"{place}: nothing is called '{pattern}'. {suggest(pattern, names)}")
        found.update(matches)
    return [name for name in names if name in found]


def _population(
    path: Path,
    study: FalsificationStudy,
    test: Measurements,
    scheduler: str | None,
    progress: Progress,
) -> tuple[dict[str, Floats], Floats, Floats]:
    """The parameters, the predictions, and the design model's stresses (NaN without one)."""
    model, outputs = study.model, [*test.sensors, *study.details]
    design_mpa = np.full(len(study.details), np.nan)
    if model.table is not None:
        units = dict(zip(outputs, test.units + ["MPa"] * len(study.details), strict=True))
        wanted = units | dict.fromkeys(model.parameters, "")
        columns = read_predictions(path.parent / model.table, wanted)
        predicted = np.column_stack([columns[name] for name in outputs])
        return {name: columns[name] for name in model.parameters}, predicted, design_mpa
    function = find_function(path, model.function or "", model.vectorised)
    parameters = combinations(model.grid)
    batches = [(parameters, outputs)]
    if model.design and study.details:
        # First, so that a mistake in it does not cost the whole run.
        design = combinations({name: [value] for name, value in model.design.items()})
        batches.insert(0, (design, list(study.details)))
    *designed, predicted = run_models(function, batches, scheduler, progress)
    return parameters, predicted, designed[0][0] if designed else design_mpa
