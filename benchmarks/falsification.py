"""Screening 24,500 models against 34 measurements, against the method written out plainly."""

import runpy
from pathlib import Path

import numpy as np

from benchmarks._measure import cpu_seconds
from shm.falsification.candidates import SAMPLES, Source, rejections, thresholds
from shm.site.settings.toml import read_settings
from shm.studies.falsification.models import combinations
from shm.studies.falsification.settings import FalsificationStudy
from shm.studies.falsification.tables import read_measurements

EXAMPLES = Path(__file__).parents[1] / "examples"


def truss() -> tuple[np.ndarray, np.ndarray, list[list[Source]]]:
    """The example's predictions, readings, and each sensor's uncertainties."""
    study = read_settings(EXAMPLES / "truss.toml", FalsificationStudy)
    test = read_measurements(EXAMPLES / study.measurements)
    found = runpy.run_path(str(EXAMPLES / "truss.py"))["predict"](**combinations(study.model.grid))
    sources = [
        [u.source for u in study.uncertainties.values() if u.sensors[0][0] in ("*", name[0])]
        for name in test.sensors
    ]
    return np.column_stack([found[name] for name in test.sensors]), test.values, sources


def screen(predicted: np.ndarray, measured: np.ndarray, sources: list[list[Source]]) -> np.ndarray:
    return ~rejections(predicted, measured, thresholds(measured, sources, 0.95)).any(axis=1)


def _plainly(
    predicted: np.ndarray, measured: np.ndarray, sources: list[list[Source]]
) -> np.ndarray:
    rng, kept = np.random.default_rng(1), np.ones(len(predicted), bool)
    inside = round(SAMPLES * 0.95 ** (1 / len(measured)))
    for predictions, reading, own in zip(predicted.T, measured, sources, strict=True):
        values = np.full(SAMPLES, reading)
        for source in sorted(own, key=lambda source: source.of):
            errors = rng.uniform(*source.numbers, SAMPLES)
            if source.of == "model":
                values /= 1 - errors
            else:
                values -= errors * (reading if source.relative else 1)
        values.sort()
        at = np.argmin(values[inside:] - values[:-inside])
        kept &= (values[at] <= predictions) & (predictions <= values[at + inside])
    return kept


def main() -> None:
    case = truss()
    ours, peer = cpu_seconds(lambda: screen(*case)), cpu_seconds(lambda: _plainly(*case), 1)
    kept, expected = screen(*case), _plainly(*case)
    print(f"{len(kept):,} models, {len(case[1])} measurements: {ours:.2f} CPU s with thresholds")
    print(f"Plain NumPy: {peer:.2f} CPU s, {peer / ours:.1f} times as long")
    print(f"Candidates: {kept.sum()} and {expected.sum()}")
    if (kept != expected).any():
        raise SystemExit("The candidates differ.")


if __name__ == "__main__":
    main()
