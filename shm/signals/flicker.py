"""Flicker: brief jumps to one wrong level, as when an interrogator reads the wrong fibre peak.

Wheels differ in weight and are sampled at chance moments, so their heights do not repeat.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import (
    BEYOND_AXLES_MICROSTRAIN,
    COARSEST_MICROSTRAIN,
    SPIKE_SAMPLES,
    Fault,
    prevailing,
)

_LONGEST_S = 2.0
_NEARBY_S = 150
_NEIGHBOURS = 50
_LEAST_ALIKE = 6
_ALIKE = 0.03


def flicker(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """`values` has no gaps, and `steps` are its large ones. Only the wrong samples are masked."""
    reach = round(_NEARBY_S * rate_hz)
    spans = _rectangles(values, steps, round(_LONGEST_S * rate_hz), reach)
    starts = spans[:, 0].copy()
    heights = values[starts] - values[starts - 1]
    for start, stop in spans[_are_repeated(starts, heights, reach)].tolist():
        yield Fault("spike" if stop - start <= SPIKE_SAMPLES else "drop-out", start, stop)


@njit(cache=True, nogil=True)
def _are_repeated(
    starts: NDArray[np.int64], heights: NDArray[np.float32], reach: int
) -> NDArray[np.bool_]:
    """Whether each has the height of many of its neighbours, which come at irregular times."""
    found = np.zeros(len(starts), np.bool_)
    for one, height in enumerate(heights):
        near, alike, exact, on_time = 0, 0, 0, 0
        for other in range(max(one - _NEIGHBOURS, 0), min(one + _NEIGHBOURS + 1, len(starts))):
            if abs(starts[other] - starts[one]) <= reach and 0.3 < heights[other] / height < 3:
                near += 1
                alike += abs(heights[other] - height) <= _ALIKE * abs(height)
                exact += heights[other] == height
                on_time += _is_on_time(starts, other, reach)
        size = abs(height)
        # A signal generator keeps time, or has no noise.
        is_made = on_time >= 0.8 * near or (exact == alike and size < BEYOND_AXLES_MICROSTRAIN)
        least = max(_LEAST_ALIKE, near / 2) if size < BEYOND_AXLES_MICROSTRAIN else 3
        found[one] = alike >= least and not is_made
    return found


@njit(cache=True, nogil=True)
def _is_on_time(starts: NDArray[np.int64], one: int, reach: int) -> bool:
    """Whether it lies midway between its neighbours, or between the second ones."""
    for lag in range(1, min(3, one + 1, len(starts) - one)):
        before, after = starts[one] - starts[one - lag], starts[one + lag] - starts[one]
        if before <= reach and abs(after - before) <= (before > 20) + before / 100:
            return True
    return False


@njit(cache=True, nogil=True)
def _rectangles(
    values: NDArray[np.float32], steps: NDArray[np.int64], longest: int, reach: int
) -> NDArray[np.int64]:
    """(start, stop) of each jump from the prevailing level that one jump soon undoes."""
    found, count, done = np.empty((len(steps), 2), np.int64), 0, 0
    for start in steps:
        level = values[start - 1]
        size = abs(values[start] - level)
        if start <= done or size < COARSEST_MICROSTRAIN:
            continue
        stop, end = start + 1, min(start + longest + 1, len(values))
        while stop < end and abs(values[stop] - level) > size / 20:
            step = abs(values[stop] - values[stop - 1])
            stop = end if size / 20 < step < BEYOND_AXLES_MICROSTRAIN else stop + 1
        if stop == end or abs(values[stop] - values[stop - 1]) < size / 20:
            continue
        if abs(prevailing(values, start, 2 * reach) - level) < size / 3:
            found[count, 0], found[count, 1] = start, stop
            count, done = count + 1, stop
    return found[:count]
