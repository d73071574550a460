"""Faults that repeat one value: a stuck sensor, a saturated one, or a drop-out to a constant."""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import Fault

DEAD_S = 600
"""No gauge on a structure holds one value for this long."""

_STUCK_S = 5.0
_LEAST_RUN = 5
_NEARBY = 200
_LEAST_PEAK_MICROSTRAIN = 20.0
# The powers of ten by which a run must be unlikely in the noise beside it. Real sensors repeat
# themselves far more than white noise does, so a run that is only flat must be very unlikely.
_UNLIKELY, _VERY_UNLIKELY = 9, 60


def flat_faults(values: NDArray[np.float32], rate_hz: float, least_jump: float) -> Iterator[Fault]:
    """`values` has no gaps. The first sample of a run stays, unless jumped to or dead."""
    dead = max(int(DEAD_S * rate_hz), 100)
    for start, stop, surprise in _unlikely_runs(values, dead):
        before, after = values[max(start - _NEARBY, 0) : start], values[stop : stop + _NEARBY]
        value = values[start]
        is_long = stop - start >= _STUCK_S * rate_hz and surprise >= _VERY_UNLIKELY
        if _is_jump(before[::-1], value, least_jump) and (
            is_long or _is_jump(after, value, least_jump)
        ):
            yield Fault("drop-out", start, stop)
        elif stop - start >= dead:
            yield Fault("stuck", start, stop)
        elif _is_peak(before, value) * _is_peak(after, value) > 0:
            yield Fault("saturated", start + 1, stop)
        elif is_long:
            yield Fault("stuck", start + 1, stop)


def _is_peak(outside: NDArray[np.float32], value: float) -> int:
    """1 if `value` tops all of `outside` and some of it by far, -1 if likewise below, else 0."""
    above = np.r_[value - outside, 0]
    for sign in (1, -1):
        if (sign * above).min() >= 0 and (sign * above).max() >= _LEAST_PEAK_MICROSTRAIN:
            return sign
    return 0


def _is_jump(outside: NDArray[np.float32], value: float, least_jump: float) -> bool:
    """Whether `value` lies far from the first of `outside`, compared with the steps after that."""
    if len(outside) < 2:
        return False
    usual = np.abs(np.diff(outside[:9])).max()
    return bool(abs(outside[0] - value) >= max(least_jump, 6 * usual))


@njit(cache=True, nogil=True)
def _unlikely_runs(values: NDArray[np.float32], dead: int) -> list[tuple[int, int, float]]:
    """(start, stop, −log10 of the chance) of runs of one value."""
    runs = [(0, 0, 0.0)][:0]
    at = 0
    # Every run of five holds three equal values from a multiple of three on.
    while at + 2 < len(values):
        here = np.uint64(at)
        if not (values[here] == values[here + np.uint64(1)]) & (
            values[here] == values[here + np.uint64(2)]
        ):
            at += 3
            continue
        start, stop = at, at + 3
        while start > 0 and values[start - 1] == values[at]:
            start -= 1
        while stop < len(values) and values[stop] == values[at]:
            stop += 1
        if stop - start >= dead:
            runs.append((start, stop, np.inf))
        elif stop - start >= _LEAST_RUN:
            chance = max(
                _repeat_chance(values[max(start - _NEARBY, 0) : start]),
                _repeat_chance(values[stop : stop + _NEARBY]),
            )
            surprise = (start + 1 - stop) * np.log10(chance) if chance else 0.0
            if surprise >= _UNLIKELY:
                runs.append((start, stop, surprise))
        at = stop + -stop % 3
    return runs


@njit(cache=True, nogil=True)
def _repeat_chance(values: NDArray[np.float32]) -> float:
    """How often a value repeats: 1 in a signal with no noise to tell by, 0 in one too short.

    Noise shows, even on a steep slope, as small curvatures of changing sign.
    """
    if len(values) < 20:
        return 0.0
    repeats, wiggles, fine_wiggles, before = 0, 0, 0, 0.0
    for i in range(2, len(values)):
        repeats += values[i] == values[i - 1]
        bend = float(values[i]) - 2 * float(values[i - 1]) + float(values[i - 2])
        size = max(abs(bend), abs(before))
        wiggle = (bend * before < 0) & (size > 0.01)
        wiggles += wiggle & (size < 10)
        fine_wiggles += wiggle & (size < 1)
        before = bend
    is_noisy = wiggles >= 0.22 * len(values) or fine_wiggles >= 0.1 * len(values)
    return (repeats + 1) / len(values) if is_noisy else 1.0
