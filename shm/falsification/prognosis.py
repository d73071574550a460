"""What a set of models says of a detail that has no gauge (Pasquier et al., equation 4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from shm.falsification.candidates import SAMPLES, Floats, Source, corrections, shortest_interval
from shm.fatigue.curves import SNCurve

TAIL = (0.95, 0.975, 0.99, 0.999, 0.9999)
"""The quantiles that a saved factor must not understate. The last has 100 samples beyond it."""


@dataclass(frozen=True)
class Prediction:
    """Shortest intervals. That of the cycles is found apart, so its ends are not the ranges'."""

    range_mpa: tuple[float, float]
    cycles: tuple[float, float]


@dataclass(frozen=True)
class Lognormal:
    """`cov` is `sample_cov`, or more where the tail needs it; infinite if none is enough."""

    mean: float
    cov: float
    sample_cov: float
    quantiles: tuple[float, ...]


def stress_samples(
    stresses_mpa: Floats, sources: Sequence[Source], rng: np.random.Generator
) -> Floats:
    """Sorted samples of |g − ε_model|, with every model equally often."""
    scale, shift = corrections(sources, "model", rng)
    return np.sort(np.abs(np.resize(rng.permutation(stresses_mpa), SAMPLES) * scale - shift))


def predict(ordered_mpa: Floats, curve: SNCurve, probability: float = 0.95) -> Prediction:
    outside = round(len(ordered_mpa) * (1 - probability))
    cycles = np.sort(curve.cycles_to_failure(ordered_mpa))
    return Prediction(shortest_interval(ordered_mpa, outside), shortest_interval(cycles, outside))


def reduction_percent(initial: tuple[float, float], candidates: tuple[float, float]) -> float:
    """How much shorter the candidates' interval is (table 4). NaN if either has no length."""
    before, after = initial[1] - initial[0], candidates[1] - candidates[0]
    return 100 * (1 - after / before) if before > 0 and math.isfinite(before + after) else math.nan


def gain_percent(lower_cycles: float, design_cycles: float) -> float:
    """The candidates' lower bound over the design model's life (table 4). NaN if one is endless."""
    known = math.isfinite(lower_cycles + design_cycles)
    return 100 * (lower_cycles / design_cycles - 1) if known else math.nan


def covering_lognormal(samples: Floats) -> Lognormal:
    """The lognormal of the samples' mean, widened until no quantile in `TAIL` is under theirs.

    Its quantile is mean · exp(zσ − σ²/2), which reaches q from σ = z − √(z² − 2 ln(q/mean)) on.
    """
    mean = float(samples.mean())
    sample_cov, quantiles = float(samples.std()) / mean, np.quantile(samples, TAIL)
    z = np.array([NormalDist().inv_cdf(level) for level in TAIL])
    room = z**2 - 2 * np.log(np.maximum(quantiles / mean, 1))
    sigma = float((z - np.sqrt(room)).max()) if (room >= 0).all() else math.inf
    cov = max(sample_cov, math.sqrt(math.expm1(sigma**2)))
    return Lognormal(mean, cov, sample_cov, tuple(quantiles.tolist()))
