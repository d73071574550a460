"""Faults that repeat one value: a stuck sensor, a saturated one, or a drop-out to a constant."""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import (
    COARSEST_MICROSTRAIN,
    LEAST_JUMP_MICROSTRAIN,
    LORRY_MICROSTRAIN,
    Fault,
    joined,
    prevailing,
)

DEAD_S = 600
"""No gauge holds one value for this long, unless its resolution is coarser than its noise."""

_STUCK_S = 5.0
_REST_S, _COARSE_MICROSTRAIN = 10.0, 0.45
_LEAST_RUN = 5
_NEARBY = 200
_BLOCK = 512
_LEAST_PEAK_MICROSTRAIN = 20.0
# The powers of ten by which a run must be unlikely in the noise beside it. Real sensors repeat
# themselves far more than white noise does, so a run that is only flat must be very unlikely.
_UNLIKELY, _VERY_UNLIKELY = 9, 60
_UNLIKELY_ZERO = 1.5
_LONGEST_ZERO_S = 150
_RAIL_STAYS, _RAIL_S, _RAIL_MARGIN_S, _RAIL_REST_S = 6, 120, 30, 480


def flat_faults(values: NDArray[np.float32], rate_hz: float) -> Iterator[Fault]:
    """`values` has no gaps. The first sample of a run stays, unless jumped to or dead."""
    dead = max(int(DEAD_S * rate_hz), 100)
    for start, stop, surprise in _unlikely_runs(values, dead):
        if is_coarse(values[max(start - dead, 0) : start + 1], rate_hz) or (
            stop - start < dead and is_coarse(values[stop - 1 : start + dead], rate_hz)
        ):
            continue
        before, after = values[max(start - _NEARBY, 0) : start], values[stop : stop + _NEARBY]
        value = values[start]
        is_long = stop - start >= _STUCK_S * rate_hz and surprise >= _VERY_UNLIKELY
        if _is_jump(before[::-1], value) and (is_long or _is_jump(after, value)):
            yield Fault("drop-out", start, stop)
        elif stop - start >= dead:
            yield Fault("stuck", start, stop)
        elif _is_peak(before, value) * _is_peak(after, value) > 0:
            yield Fault("saturated", start + 1, stop)
        elif is_long:
            yield Fault("stuck", start + 1, stop)


def drops_to_zero(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """Jumps from an offset to exactly 0 and back. Noise would not let a load land there."""
    longest = round(_LONGEST_ZERO_S * rate_hz)
    for start in steps[values[steps] == 0].tolist():
        stop = start + int(np.argmax(values[start : start + longest] != 0))
        offsets = values[stop] * np.sign(values[start - 1]), abs(values[start - 1])
        if min(offsets) < COARSEST_MICROSTRAIN:
            continue
        sides = values[max(start - _NEARBY, 0) : start], values[stop : stop + _NEARBY]
        chance = min(_repeat_chance(side) or 1.0 for side in sides)
        is_away = abs(prevailing(values, start, 2 * longest)) >= COARSEST_MICROSTRAIN
        if is_away and _surprise(start, stop + 1, chance) >= _UNLIKELY_ZERO:
            yield Fault("drop-out", start, stop)


def rail_to_rail(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> list[Fault]:
    """Spells in which a noisy gauge swings between two exact limits, and rests at neither.

    A vibration beyond the range of the amplifier looks the same, so they count as drop-outs.
    """
    stays = steps[steps < len(values) - 1]
    stays = stays[values[stays] == values[stays + 1]]
    stays = stays[np.diff(values[stays], prepend=np.nan) != 0]
    if len(stays) < _RAIL_STAYS:
        return []
    groups = np.lib.stride_tricks.sliding_window_view(stays, _RAIL_STAYS)
    levels = values[groups]
    swings = (levels[:, 2:] == levels[:, :-2]).all(axis=1)
    swings &= np.abs(levels[:, 1] - levels[:, 0]) >= LORRY_MICROSTRAIN
    swings &= groups[:, -1] - groups[:, 0] <= _RAIL_S * rate_hz
    margin, reach = round(_RAIL_MARGIN_S * rate_hz), round(_RAIL_REST_S * rate_hz)
    spans = [
        (max(first - margin, 0), min(last + margin, len(values)))
        for first, second, last in groups[swings][:, [0, 1, -1]].tolist()
        if np.ptp(values[first:last]) == abs(values[second] - values[first])
        and _rests_elsewhere(values[max(first - reach, 0) : last + reach], *values[[first, second]])
    ]
    return joined("drop-out", spans, margin)


@njit(cache=True, nogil=True)
def _rests_elsewhere(values: NDArray[np.float32], one: float, other: float) -> bool:
    """Whether some stretch is calm and noisy, well away from both levels."""
    slack, length = abs(one - other) / 10, _NEARBY // 4
    for start in range(0, len(values) - length, length):
        part = values[start : start + length]
        is_away = min(np.abs(part - one).min(), np.abs(part - other).min()) > slack
        if is_away and np.ptp(part) < slack and _repeat_chance(part) < 1:
            return True
    return False


@njit(cache=True, nogil=True)
def in_noise(values: NDArray[np.float32], places: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether the signal shows noise around each place, which a signal generator's does not."""
    found = np.zeros(len(places), np.bool_)
    for i, at in enumerate(places):
        found[i] = 0 < _repeat_chance(values[max(at - _NEARBY // 2, 0) : at + _NEARBY // 2]) < 1
    return found


@njit(cache=True, nogil=True)
def is_coarse(values: NDArray[np.float32], rate_hz: float) -> bool:
    """Whether a signal moves in steps too large to show its noise, and so rests between loads."""
    since, longest = 0, 0
    for at in range(1, len(values)):
        step = abs(values[at] - values[at - 1])
        if 0 < step < _COARSE_MICROSTRAIN:
            return False
        if step:
            since, longest = at, max(longest, at - since)
    longest = max(longest, len(values) - since) if since else 0
    return longest >= max(_REST_S * rate_hz, 100)


def _is_peak(outside: NDArray[np.float32], value: float) -> int:
    """1 if `value` tops all of `outside` and some of it by far, -1 if likewise below, else 0."""
    above = np.r_[value - outside, 0]
    for sign in (1, -1):
        if (sign * above).min() >= 0 and (sign * above).max() >= _LEAST_PEAK_MICROSTRAIN:
            return sign
    return 0


def _is_jump(outside: NDArray[np.float32], value: float) -> bool:
    """Whether `value` lies far from the first of `outside`, compared with the steps after that."""
    if len(outside) < 2:
        return False
    usual = np.abs(np.diff(outside[:9])).max()
    return bool(abs(outside[0] - value) >= max(LEAST_JUMP_MICROSTRAIN, 6 * usual))


@njit(cache=True, nogil=True)
def _unlikely_runs(values: NDArray[np.float32], dead: int) -> list[tuple[int, int, float]]:
    """(start, stop, −log10 of the chance) of runs of one value."""
    runs = [(0, 0, 0.0)][:0]
    stop = 0
    while True:
        start = _next_run(values, stop)
        if start == len(values):
            return runs
        stop = start + _LEAST_RUN
        while stop < len(values) and values[stop] == values[start]:
            stop += 1
        if stop - start >= dead:
            runs.append((start, stop, np.inf))
            continue
        before, after = values[max(start - _NEARBY, 0) : start], values[stop : stop + _NEARBY]
        # Most runs are explained by the repeats before them alone, which are quick to count.
        if len(before) == _NEARBY and _surprise(start, stop, _repeat_share(before)) < _UNLIKELY:
            continue
        surprise = _surprise(start, stop, max(_repeat_chance(before), _repeat_chance(after)))
        if surprise >= _UNLIKELY:
            runs.append((start, stop, surprise))


@njit(cache=True, nogil=True)
def _next_run(values: NDArray[np.float32], at: int) -> int:
    """Where the next `_LEAST_RUN` equal values start, or else the length."""
    for block in range(at, len(values), _BLOCK):
        part, first = values[block : block + _BLOCK + _LEAST_RUN - 1], np.int32(_BLOCK)
        # Without a branch, so that it runs on vector instructions.
        for i in range(len(part) - _LEAST_RUN + 1):
            is_run = True
            for j in range(1, _LEAST_RUN):
                is_run &= part[i + j] == part[i]
            first = min(first, np.int32(i) if is_run else np.int32(_BLOCK))
        if first < _BLOCK:
            return block + int(first)
    return len(values)


@njit(cache=True, nogil=True)
def _surprise(start: int, stop: int, chance: float) -> float:
    return (start + 1 - stop) * np.log10(chance) if chance else 0.0


@njit(cache=True, nogil=True)
def _repeat_share(values: NDArray[np.float32]) -> float:
    repeats = 1
    for i in range(len(values) - 2):
        repeats += values[i + 2] == values[i + 1]
    return repeats / len(values)


@njit(cache=True, nogil=True)
def _repeat_chance(values: NDArray[np.float32]) -> float:
    """How often a value repeats: 1 in a signal with no noise to tell by, 0 in one too short.

    Noise shows, even on a steep slope, as small curvatures of changing sign.
    """
    if len(values) < 20:
        return 0.0
    wiggles, fine_wiggles, before = 0, 0, 0.0
    for i in range(2, len(values)):
        bend = float(values[i]) - 2 * float(values[i - 1]) + float(values[i - 2])
        size = max(abs(bend), abs(before))
        wiggle = (bend * before < 0) & (size > 0.01)
        wiggles += wiggle & (size < 10)
        fine_wiggles += wiggle & (size < 1)
        before = bend
    is_noisy = wiggles >= 0.22 * len(values) or fine_wiggles >= 0.1 * len(values)
    return _repeat_share(values) if is_noisy else 1.0
