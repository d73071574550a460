"""The shifts of level that the baseline takes for heat, though they may be load."""

from dataclasses import dataclass

from numba import njit

from shm.signals.cells import CELL_NS, CELLS_A_MINUTE, Cells, Floats
from shm.signals.edges import SHARPEST_HEAT, Edges, passing_traffic

_LEAST_FAST = 1.5 * SHARPEST_HEAT
# Steel follows the sun within a few minutes, so such a change is small and soon slows down. A shift
# is doubtful if it is larger in two or three of these periods, or keeps this pace through three.
_PERIOD_CELLS = 6
_SUN_IN_TWO, _SUN_IN_THREE, _STEADY_A_MINUTE = 90.0, 130.0, 15.0
_REACH_CELLS = 20 * CELLS_A_MINUTE
_RIDING_CELLS = 20 * CELLS_A_MINUTE


@dataclass(frozen=True)
class Shift:
    """A rise or a fall of the baseline. As load, it would be half a cycle."""

    start_ns: int
    end_ns: int
    steepest_ns: int
    range_microstrain: float
    """With the traffic that rides on the levels before and after it."""
    mean_microstrain: float
    """Relative to the level before a rise, or after a fall."""


def doubtful_shifts(cells: Cells, edges: Edges, baseline: Floats) -> list[Shift]:
    if not edges.moving.any():
        return []
    below, above = passing_traffic(cells, edges)
    shifts = []
    for start, steepest, stop in _find(edges, baseline):
        before = slice(max(start - _RIDING_CELLS, 0), start + 1)
        after = slice(stop, stop + _RIDING_CELLS + 1)
        rise = edges.levels[stop] - edges.levels[start]
        lower, upper = (before, after) if rise > 0 else (after, before)
        low, high = -below[lower].max(), abs(rise) + above[upper].max()
        start_ns, end_ns, at_ns = (
            (cells.first + at) * CELL_NS for at in (start, stop + 1, steepest)
        )
        shifts.append(Shift(start_ns, end_ns, at_ns, float(high - low), float(high + low) / 2))
    return shifts


@njit(cache=True, nogil=True)
def _find(edges: Edges, baseline: Floats) -> list[tuple[int, int, int]]:
    """The first cell, the steepest link and the last cell of each shift."""
    levels, moving, fast = edges
    found = [(0, 0, 0)][:0]
    for at in range(len(moving)):
        sign = moving[at]
        link = sign * (levels[at + 1] - levels[at])
        if link <= 0:
            continue
        start, stop, is_steepest = at, at + 1, True
        while is_steepest and start > max(at - _REACH_CELLS, 0) and moving[start - 1] == sign:
            is_steepest = sign * (levels[start] - levels[start - 1]) < link
            start -= 1
        while is_steepest and stop < min(at + _REACH_CELLS, len(moving)) and moving[stop] == sign:
            is_steepest = sign * (levels[stop + 1] - levels[stop]) <= link
            stop += 1
        # A shift that the baseline does not follow is counted already.
        followed = baseline[min(at + 2, len(moving))] - baseline[max(at - 1, 0)]
        if not is_steepest or sign * followed < 0.75 * link:
            continue
        is_doubtful = False
        for i in range(start, stop):
            a, b = levels[i], levels[min(i + _PERIOD_CELLS, stop)]
            c, d = (
                levels[min(i + 2 * _PERIOD_CELLS, stop)],
                levels[min(i + 3 * _PERIOD_CELLS, stop)],
            )
            pace = min(sign * (b - a), sign * (c - b), sign * (d - c)) / _PERIOD_CELLS
            is_doubtful |= pace * CELLS_A_MINUTE >= _STEADY_A_MINUTE
            is_doubtful |= sign * (d - a) >= (_LEAST_FAST if fast[i] else _SUN_IN_THREE)
            is_doubtful |= sign * (c - a) >= _SUN_IN_TWO
        if is_doubtful:
            found.append((start, at, stop))
    return found
