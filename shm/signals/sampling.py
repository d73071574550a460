"""How much of its peaks a signal loses between samples. docs/sampling.md gives the method."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

LEAST_RANGE_MICROSTRAIN = 10.0
TOLERATED_LOSS = 0.04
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
    noise += _resolution(values, places) / 2
    missed, narrow = _judge(values, places, _LEAST_BEND_IN_NOISE * noise)
    narrow *= rate_hz * _SHORTEST_LOAD_S < 2
    return PeakSums(*_sums(values[places], missed, narrow, _LEAST_RANGE_IN_NOISE * noise))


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
    sizes = _differences(values, max(len(values) // 1000, 1) | 1)
    if not (count := sizes.shape[1]):
        return 0.0
    sizes.partition(count // 4)
    # A quarter of the values of a standard normal variable lie within ±0.3186.
    return float(sizes[:, count // 4].min()) / 0.3186


@njit(cache=True, nogil=True)
def _differences(values: NDArray[np.float32], stride: int) -> NDArray[np.float64]:
    """Sizes of second and sixth differences, scaled so that white noise keeps its deviation."""
    sizes, count = np.empty((2, len(values) // stride + 1)), 0
    for at in range(3, len(values) - 3, stride):
        middle = np.float64(values[at])
        one = values[at - 1] - middle + (values[at + 1] - middle)
        two = values[at - 2] - middle + (values[at + 2] - middle)
        three = values[at - 3] - middle + (values[at + 3] - middle)
        sizes[0, count] = abs(one) / math.sqrt(6)
        sizes[1, count] = abs(15 * one - 6 * two + three) / math.sqrt(924)
        count += not math.isnan(sizes[1, count])
    return sizes[:, :count]


@njit(cache=True, nogil=True)
def _resolution(values: NDArray[np.float32], places: NDArray[np.int64]) -> float:
    """The logger's step, if it is coarse: every difference is then a multiple of the smallest."""
    step = math.inf
    for is_checking in (False, True):
        for place in places:
            for at in range(max(place - _SIDE, 0), min(place + _SIDE, len(values) - 1)):
                size = abs(values[at + 1] - values[at])
                if 0.5 < size < step:
                    step = size
                elif is_checking and step < size < 4.5 * step and 0.2 < size / step % 1 < 0.8:
                    return 0.0
    return step if step < 1.05 * _COARSEST_STEP_MICROSTRAIN else 0.0


@njit(cache=True, nogil=True)
def _judge(
    values: NDArray[np.float32], places: NDArray[np.int64], least_bend: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each reversal's shortfall, and its height if it is only one or two samples wide."""
    missed, narrow, last = np.zeros(len(places)), np.zeros(len(places)), len(places) - 1
    for number, at in enumerate(places):
        if not 2 <= at < len(values) - 2:
            continue
        level = np.float64(values[at])
        rise = level - values[places[abs(number - 1)]]
        height = min(abs(rise), abs(level - values[places[last - abs(last - number - 1)]]))
        sign = 1 if rise > 0 else -1
        side = 1 if sign * values[at + 1] >= sign * values[at - 1] else -1
        if not 0 <= at + 3 * side < len(values):
            continue
        # How far the samples lie below the peak. The nearer neighbour is the higher one.
        before, far = sign * (level - values[at - 2 * side]), sign * (level - values[at - side])
        near, after = sign * (level - values[at + side]), sign * (level - values[at + 2 * side])
        beyond = sign * (level - values[at + 3 * side])
        if far + near <= least_bend or math.isnan(before + far + near + after + beyond):
            continue
        if min(far, max(near, after)) > _UNRESOLVED_FALL * height:
            narrow[number] = height
        shortfall = _shortfall(before, far, near, after, beyond, height)
        missed[number] = max(shortfall, _UNRESOLVED_ALLOWANCE * narrow[number])
    return missed, narrow


@njit(cache=True, nogil=True)
def _shortfall(
    before: float, far: float, near: float, after: float, beyond: float, height: float
) -> float:
    """How far the true peak lies above its highest sample, from the falls of those round it.

    A round peak follows a parabola, and a pointed one the lines of its flanks. The bend of the
    flanks tells which it is: a cosine pulse has a known one, and a triangle has none. A peak of
    six samples or fewer does not show its shape, and is given the mean loss of a triangle.
    """
    rounded = (far - near) ** 2 / (8 * (far + near))
    pointed = max(_apex(far, near, after - near), _apex(near, far, before - far), rounded)
    top_bend, flank_bend = far + after - near, before - 2 * far + beyond - 2 * after + near
    of_cosine = top_bend * (1 - top_bend / height)
    straightness = _ramp(flank_bend / of_cosine, 0.5, 0.1) if of_cosine else 0.0
    wide = rounded + straightness * (pointed - rounded)
    narrowness = _ramp((far + near) / height, 0.33, 0.45)
    # Beside a flat top nothing is missed.
    return min(wide + narrowness * ((far + near) / 6 - wide), max(after, 0.0) / 2)


@njit(cache=True, nogil=True)
def _ramp(value: float, zero_at: float, one_at: float) -> float:
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)


@njit(cache=True, nogil=True)
def _apex(rise: float, fall: float, next_fall: float) -> float:
    """Where the line into the highest sample meets the line through the next two, above it."""
    return rise * (next_fall - fall) / (rise + next_fall) if next_fall > fall >= 0 else 0.0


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
def _sums(
    levels: NDArray[np.float32],
    missed: NDArray[np.float64],
    narrow: NDArray[np.float64],
    least: float,
) -> tuple[float, float, float]:
    """A rainflow count in which each reversal brings its shortfall and its unresolved height."""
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
    measured = restored = unresolved = 0.0
    for at in range(closed + depth - 1):
        one, other, count = pairs[0, at], pairs[1, at], 1.0 if at < closed else 0.5
        size = abs(np.float64(levels[one]) - levels[other])
        if size >= least:
            measured += count * size**3
            restored += count * (size + missed[one] + missed[other]) ** 3
            if max(narrow[one], narrow[other]) > size / 2:
                unresolved += count * size**3
    return measured, restored, unresolved
