"""Error-domain model falsification (Pasquier, Reuland and Smith, equations 1 to 3).

An error is a value less the truth, so that g − ε_model = y − ε_measurement. A relative error is a
share of its own value: of the prediction g, or of the reading y.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
SAMPLES = 1_000_000


@dataclass(frozen=True)
class Source:
    """`numbers` are (min, max), (mean, deviation) or (min, mode, max); fractions if `relative`."""

    of: Literal["model", "measurement"]
    distribution: Literal["uniform", "normal", "triangular"]
    numbers: tuple[float, ...]
    relative: bool = False

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return getattr(rng, self.distribution)(*self.numbers, size=count)


def corrections(
    sources: Sequence[Source], of: str, rng: np.random.Generator, count: int = SAMPLES
) -> tuple[Floats, Floats]:
    """Samples of scale and shift in truth = value · scale − shift, from independent sources."""
    scale, shift = np.ones(count), np.zeros(count)
    for source in (source for source in sources if source.of == of):
        if source.relative:
            # The far tail of a normal error must not turn the value's sign.
            scale *= np.maximum(1 - source.draw(rng, count), 1e-3)
        else:
            shift += source.draw(rng, count)
    return scale, shift


def shortest_interval(ordered: NDArray[np.floating], outside: int) -> tuple[float, float]:
    """The shortest interval that leaves out so many of the sorted samples.

    Where each reaches to infinity, the one that leaves out as many below as above.
    """
    lows, highs = ordered[: outside + 1], ordered[len(ordered) - outside - 1 :]
    finite = int(np.isfinite(highs).sum())
    at = int(np.argmin(highs[:finite] - lows[:finite])) if finite else outside // 2
    return float(lows[at]), float(highs[at])


def sidak(reliability: float, measurements: int) -> float:
    """The probability φ^(1/n) that each of n intervals holds (equation 3)."""
    return reliability ** (1 / measurements)


def thresholds(
    measured: Floats, sources: Sequence[Sequence[Source]], reliability: float, seed: int = 0
) -> Floats:
    """The bounds (low, high) on g − y for each sensor, which has its own sources (equation 3)."""
    expected = SAMPLES * (1 - sidak(reliability, len(measured)))
    # Picking the shortest of many sampled intervals favours those that hold too little. Two
    # standard errors of the count keep the probability on the safe side.
    outside = max(int(expected - 2 * math.sqrt(expected)), 0)
    rng, bounds = np.random.default_rng(seed), np.empty((len(measured), 2))
    groups = [tuple(own) for own in sources]
    for group in dict.fromkeys(groups):
        model_scale, model_shift = corrections(group, "model", rng)
        scale, shift = corrections(group, "measurement", rng)
        # Equation 1, solved for g − y. Single precision sorts twice as fast.
        slope = (scale / model_scale - 1).astype(np.float32)
        offset = ((model_shift - shift) / model_scale).astype(np.float32)
        for at in (at for at, own in enumerate(groups) if own == group):
            residuals = slope * np.float32(measured[at]) + offset
            bounds[at] = shortest_interval(_sorted_ends(residuals, outside + 1), outside)
    return bounds


def _sorted_ends(samples: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    """Sorted, without most of those that are not among the `count` least or greatest."""
    # Some of the samples give limits beyond which about twice as many lie.
    some = np.sort(samples[: len(samples) // 32])
    rank = min(count // 16 + 20, len(some) // 2 - 1)
    low, high = samples <= some[rank], samples >= some[-1 - rank]
    is_enough = min(np.count_nonzero(low), np.count_nonzero(high)) >= count
    return np.sort(samples[low | high] if is_enough else samples)


def rejections(predicted: Floats, measured: Floats, bounds: Floats) -> Flags:
    """By model and sensor, whether g − y lies outside the bounds (equation 2)."""
    residuals = predicted - measured
    return ~((residuals >= bounds[:, 0]) & (residuals <= bounds[:, 1]))


def rejecting_sensors(rejected: Flags) -> list[int]:
    """Where no model is left: each sensor that rejects all alone, or else a few that do so
    together, of which none can be spared."""
    if (alone := np.flatnonzero(rejected.all(axis=0))).size:
        return alone.tolist()
    needed = list(range(rejected.shape[1]))
    votes = rejected.sum(axis=1)
    for sensor in np.argsort(rejected.sum(axis=0), kind="stable").tolist():
        if (votes - rejected[:, sensor]).all():
            votes -= rejected[:, sensor]
            needed.remove(sensor)
    return needed
