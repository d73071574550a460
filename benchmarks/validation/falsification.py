"""How often the true model survives simulated load tests, and the paper's arithmetic."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from benchmarks.falsification import screen, truss
from shm.falsification.candidates import Source, sidak, thresholds
from shm.falsification.prognosis import gain_percent

TITLE = "Model falsification"
ORDER = 60
PROSE = """
The paper is Pasquier, Reuland and Smith, "Improving remaining-fatigue-life evaluation using data \
interpretation". Its drawing and most of its readings are not printed, so its 107 candidates are \
not reproduced.

Each survival rate is from 100,000 simulated load tests of one model of `examples/truss.toml`, \
with its standard error. Each of the paper's uniform errors is correlated between the 34 sensors \
by a Gaussian copula. Thresholds depend on the reading, and are interpolated between five \
readings of each sensor.
"""
_TESTS = 100_000


def _readings(true: np.ndarray, sources: list[list[Source]], loadings: np.ndarray) -> np.ndarray:
    """Equation 1 run forwards. Two sensors' errors correlate by the product of their loadings."""
    rng = np.random.default_rng(2)
    readings = np.tile(true, (_TESTS, 1))
    every = dict.fromkeys(source for own in sources for source in own)
    for source in sorted(every, key=lambda source: (source.of != "model", source.relative)):
        own = np.sqrt(1 - loadings**2) * rng.normal(size=readings.shape)
        low, high = source.numbers
        errors = low + (high - low) * ndtr(loadings * rng.normal(size=(_TESTS, 1)) + own)
        errors *= [source in own for own in sources]
        if source.of == "model":
            readings *= 1 - errors
        else:
            readings = readings / (1 - errors) if source.relative else readings + errors
    return readings


def _survival(true: np.ndarray, sources: list[list[Source]], loadings: np.ndarray) -> float:
    readings, alive = _readings(true, sources, loadings), np.ones(_TESTS, bool)
    nodes = np.linspace(readings.min(axis=0), readings.max(axis=0), 5)
    bounds = np.array([thresholds(node, sources, 0.95) for node in nodes])
    for at, read in enumerate(readings.T):
        low, high = (np.interp(read, nodes[:, at], ends) for ends in bounds[:, at].T)
        alive &= (low <= true[at] - read) & (true[at] - read <= high)
    return float(alive.mean())


def _row(*cells: str) -> dict[str, str]:
    return dict(zip(("Check", "Expected", "Ours"), cells, strict=True))


def rows() -> Iterator[dict[str, str]]:
    predicted, measured, sources = truss()
    yield _row("Models in the paper's table 2", "24,500", f"{len(predicted):,}")
    yield _row("Probability of each of 34 intervals", "0.998493", f"{sidak(0.95, 34):.6f}")
    gains = map(gain_percent, (6979, 7238, 7454, 4958), (1390, 1671, 1671, 1390))
    ours = ", ".join(f"{gain:.0f}" for gain in gains)
    yield _row("Gains in %, from the lives in its table 4", "402, 333, 346, 257", ours)
    true = predicted[screen(predicted, measured, sources)][0]
    for errors, loadings in {
        "independent errors": np.zeros(34),
        "correlation 0.5": np.full(34, math.sqrt(0.5)),
        "correlation 0.9": np.full(34, math.sqrt(0.9)),
        "correlation ±0.9, by turns": np.resize([1, -1], 34) * math.sqrt(0.9),
    }.items():
        share = _survival(true, sources, loadings)
        ours = f"{share:.2%} ± {math.sqrt(share * (1 - share) / _TESTS):.2%}"
        yield _row(f"True model survives, {errors}", "95% or more", ours)
