"""How much of its peaks a signal loses between samples. docs/sampling.md gives the method."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

LEAST_RANGE_MICROSTRAIN = 10.0
TOLERATED_LOSS = 0.035
"""A smaller share of the damage may be lost without a word."""
MOST_UNRESOLVED = 0.25
"""With a larger share of the damage in unresolved peaks, the loss has no upper limit."""

# In deviations of the noise: an hour of it spans 11 at most, and its peaks bend by less than 8.
_LEAST_RANGE_IN_NOISE = 13
_LEAST_BEND_IN_NOISE = 8
_COARSEST_STEP_MICROSTRAIN = 20.0
# A peak is unresolved if the signal has fallen by this share of it on both sides of two samples.
_UNRESOLVED_FALL = 0.88
_UNRESOLVED_ALLOWANCE = 0.35
# A tyre's contact, spread through the deck, is 0.6 m long and passes at 30 m/s. Where that spans
# two samples, the allowance covers any load.
_SHORTEST_LOAD_S = 0.02
_SIDE = 3


@dataclass(frozen=True)
class PeakSums:
    """Sums of count · range³ over the large cycles, in µε³."""

    measured: float
    restored: float
    """The estimate for the continuous signal."""
    unresolved: float
    """The part of `measured` in peaks so narrow that their true height is unknown."""


def peak_sums(values: NDArray[np.float32], rate_hz: float) -> PeakSums:
    """What the large cycles of a traffic signal in µε are, and would be if nothing were missed."""
    if len(values) <= 2 * _SIDE:
        return PeakSums(0.0, 0.0, 0.0)
    noise = _noise(values)
    places = _reversals(values, max(LEAST_RANGE_MICROSTRAIN, _LEAST_RANGE_IN_NOISE * noise))
    if len(places) < 2:
        return PeakSums(0.0, 0.0, 0.0)
    near = places + np.arange(-_SIDE, _SIDE + 1)[:, None]
    around = np.where((near >= 0) & (near < len(values)), values.take(near, mode="clip"), np.nan)
    around = around.astype(float)
    levels, swings = around[_SIDE], np.diff(around[_SIDE])
    heights = np.minimum(np.abs(np.r_[swings[0], swings]), np.abs(np.r_[swings, swings[-1]]))
    noise += _resolution(around) / 2
    # How far each sample lies below its peak or above its valley, the higher neighbour's side last.
    falls = (levels - around) * np.sign(np.r_[-swings[0], swings])
    falls = np.where(falls[_SIDE + 1] <= falls[_SIDE - 1], falls, falls[::-1])
    is_sharp = falls[_SIDE - 1] + falls[_SIDE + 1] > _LEAST_BEND_IN_NOISE * noise
    fallen = np.minimum(falls[_SIDE - 1], np.maximum(falls[_SIDE + 1], falls[_SIDE + 2]))
    narrow = np.where(is_sharp & (fallen > _UNRESOLVED_FALL * heights), heights, 0)
    missed = np.where(is_sharp, _shortfalls(falls, heights), 0)
    missed = np.maximum(missed, _UNRESOLVED_ALLOWANCE * narrow)
    narrow *= rate_hz * _SHORTEST_LOAD_S < 2
    pairs, closed = _pairs(levels)
    ranges = np.abs(levels[pairs[0]] - levels[pairs[1]])
    counts = np.where(np.arange(len(ranges)) < closed, 1, 0.5)
    counts *= ranges >= _LEAST_RANGE_IN_NOISE * noise
    return PeakSums(
        float((counts * ranges**3).sum()),
        float((counts * (ranges + missed[pairs].sum(axis=0)) ** 3).sum()),
        float((counts * ranges**3)[narrow[pairs].max(axis=0) > ranges / 2].sum()),
    )


def range_factor(hours: Iterable[Mapping[str, float]]) -> float:
    """The factor by which ranges may be understated, from the `PeakSums` of many hours as rows.

    It is 1 if little damage is lost, and infinite if much of it lies in unresolved peaks.
    """
    rows = list(hours)
    measured, restored, unresolved = (
        math.fsum(row[key] for row in rows) for key in ("measured", "restored", "unresolved")
    )
    if unresolved > MOST_UNRESOLVED * measured:
        return math.inf
    return math.cbrt(restored / measured) if measured < (1 - TOLERATED_LOSS) * restored else 1.0


def _noise(values: NDArray[np.float32]) -> float:
    """The deviation of white noise, from the lower quartile of some differences.

    The second difference passes over the most loads, and the sixth over unending vibration.
    """
    some = sliding_window_view(values, 7)[:: max(len(values) // 1000, 1) | 1].T.astype(float)
    deviations = []
    for order in (2, 6):
        sizes = np.abs(np.diff(some[: order + 1], order, axis=0)[0])
        if len(sizes := np.sort(sizes[~np.isnan(sizes)])):
            deviations.append(sizes[len(sizes) // 4] / 0.3186 / math.comb(2 * order, order) ** 0.5)
    return float(min(deviations, default=0.0))


def _resolution(around: NDArray[np.float64]) -> float:
    """The logger's step, if it is coarse: every difference is then a multiple of the smallest."""
    steps = np.abs(np.diff(around, axis=0))
    steps = steps[steps > 0.5]
    step = float(steps.min(initial=np.inf))
    if step > 1.05 * _COARSEST_STEP_MICROSTRAIN:
        return 0.0
    few = steps[steps < 4.5 * step] / step
    return step if np.abs(few - np.round(few)).max() < 0.2 else 0.0


def _shortfalls(falls: NDArray[np.float64], heights: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far the true peaks lie above their highest samples.

    A round peak follows a parabola, and a pointed one the lines of its flanks. The bend of the
    flanks tells which it is: a cosine pulse has a known one, and a triangle has none. A peak of
    six samples or fewer does not show its shape, and is given the mean loss of a triangle.
    """
    _, before, far, _, near, after, beyond = falls
    bends = np.diff(falls, 2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rounded = (far - near) ** 2 / (8 * (far + near))
        pointed = np.fmax(_apex(far, near, after - near), _apex(near, far, before - far))
        inner = bends[2] + bends[3]
        straightness = np.clip(1 - (bends[1] + bends[4]) / inner / (1 - inner / heights), 0, 1)
        wide = rounded + np.nan_to_num(straightness) * np.maximum(pointed - rounded, 0)
    narrowness = np.clip(((far + near) / heights - 0.3) / 0.15, 0, 1)
    shortfalls = wide + narrowness * ((far + near) / 6 - wide)
    # Beside a flat top nothing is missed.
    shortfalls = np.clip(shortfalls, 0, np.maximum(after, 0) / 2)
    return np.where(np.isfinite(shortfalls + beyond), shortfalls, 0)


def _apex(
    rise: NDArray[np.float64], fall: NDArray[np.float64], next_fall: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Where the line into the highest sample meets the line through the next two, above it."""
    return np.where(next_fall > fall, rise * (next_fall - fall) / (rise + next_fall), 0)


@njit(cache=True, nogil=True)
def _reversals(values: NDArray[np.float32], gate: float) -> NDArray[np.int64]:
    """The positions of the extremes from which the signal turns back by the gate, and the last."""
    places = np.empty(len(values) + 1, np.int64)
    found, sign, low_at, high_at = 0, 0, 0, 0
    low, high, turn = np.float32(np.inf), np.float32(-np.inf), np.float32(gate)
    for at, value in enumerate(values):
        if low <= value <= high:
            continue
        if value > high:
            high, high_at = value, at
        if value < low:
            low, low_at = value, at
        # Once the signal has spanned the gate, the band trails the latest extreme by its width.
        if sign or high - low >= turn:
            if high_at == at:
                if sign <= 0:
                    places[found], found, sign = low_at, found + 1, 1
                low = high - turn
            elif low_at == at:
                if sign >= 0:
                    places[found], found, sign = high_at, found + 1, -1
                high = low + turn
    places[found] = high_at if sign > 0 else low_at
    return places[: found + 1]


@njit(cache=True, nogil=True)
def _pairs(levels: NDArray[np.float64]) -> tuple[NDArray[np.int64], int]:
    """The two reversals of each rainflow cycle, and how many are closed. The others are halves."""
    pairs, stack = np.empty((2, len(levels)), np.int64), np.empty(len(levels), np.int64)
    closed, depth = 0, 0
    for at in range(len(levels)):
        while depth >= 3:
            a, b, c = levels[stack[depth - 3]], levels[stack[depth - 2]], levels[stack[depth - 1]]
            if abs(b - c) > min(abs(a - b), abs(c - levels[at])):
                break
            pairs[0, closed], pairs[1, closed] = stack[depth - 2], stack[depth - 1]
            closed, depth = closed + 1, depth - 2
        stack[depth] = at
        depth += 1
    for at in range(depth - 1):
        pairs[0, closed + at], pairs[1, closed + at] = stack[at], stack[at + 1]
    return pairs[:, : closed + depth - 1], closed
