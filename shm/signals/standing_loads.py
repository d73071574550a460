"""Standing loads: what comes or goes faster than heat, and leaves the level as it found it.

Each fast edge proposes bridges: straight lines from its foot to where the level is back. Between
two trains the level also leaves and comes back, so bridges compete. For each minute, the set of
bridges is chosen that leaves the calmest baseline within `REACH_CELLS`: a shortest path, with
costs in µε. The baseline is then the running median of the cells with those bridges in place.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.cells import CELLS_A_MINUTE, WINDOW_CELLS, Cells, Floats, smooth
from shm.signals.edges import DAILY_HEAT_A_MINUTE, SHARPEST_HEAT, Edges, passing_traffic

LONGEST_LOAD_MINUTES = 46
"""From the start of its arrival to the end of its departure."""
LONGEST_CUT_LOAD_MINUTES = 15
"""Of a load that a gap or an end of the record cuts off."""
_LONGEST = LONGEST_LOAD_MINUTES * CELLS_A_MINUTE + 2
_LONGEST_CUT = LONGEST_CUT_LOAD_MINUTES * CELLS_A_MINUTE
REACH_CELLS = _LONGEST
_FOOT_CELLS = 2 * CELLS_A_MINUTE
_DRIFT = DAILY_HEAT_A_MINUTE / CELLS_A_MINUTE

# What a path pays for each µε of: a fast change left in the baseline (a slow one pays 1), a
# bridge's ends not being level, and a load against the gauge's usual direction.
_FAST, _UNEVEN, _AGAINST = 4.0, 1.5, 2.2
# And for each cell: under a bridge, and for each µε of a load that is not seen to leave.
_A_CELL, _UNSEEN = 0.5, 1 / 80

Integers = NDArray[np.int64]


class _Feet(NamedTuple):
    """The cells from which a fast edge leads away, in one direction of time."""

    signs: Integers
    """For each cell, the direction of that edge, or 0."""
    lengths: Integers
    """For each foot, for how many cells the level stays away."""


def bridge_standing_loads(cells: Cells, edges: Edges, levels: Floats) -> None:
    """Correct `levels`, the running median of the cells, near every standing load."""
    last = len(levels) - 1
    mirror = Edges(edges.levels[::-1].copy(), -edges.moving[::-1], -edges.fast[::-1])
    (ahead, onward), (behind, backward) = _propose(edges), _propose(mirror)
    behind[:, :2] = last - behind[:, 1::-1]
    bridges = np.unique(np.concatenate([ahead, behind]), axis=0)
    feet = onward, _Feet(backward.signs[::-1].copy(), backward.lengths[::-1].copy())
    tolls = np.abs(np.diff(edges.levels)) * np.where(edges.fast, _FAST, np.abs(edges.moving))
    starts = np.arange(-(cells.first % CELLS_A_MINUTE), last + 1, CELLS_A_MINUTE)
    lows = np.maximum(starts - REACH_CELLS, 0)
    highs = np.minimum(starts + CELLS_A_MINUTE - 1 + REACH_CELLS, last)
    minutes = np.stack([starts, lows, highs, _directions(cells, edges, lows, highs)], axis=1)
    ends = bridges[:, :2].astype(np.int64)
    near = _near(len(levels), ends, *feet)[np.maximum(starts, 0)]
    sizes = bridges[:, 2].copy()
    _bridge(cells.middles, edges.levels, tolls, ends, sizes, *feet, minutes[near], levels)


def _near(count: int, ends: Integers, onward: _Feet, backward: _Feet) -> NDArray[np.bool_]:
    """The cells whose minute some bridge could change."""
    at = np.arange(count)
    spans = np.concatenate(
        [
            ends,
            np.stack([at, at + np.minimum(onward.lengths, _LONGEST_CUT)], 1)[onward.signs != 0],
            np.stack([at - np.minimum(backward.lengths, _LONGEST_CUT), at], 1)[backward.signs != 0],
        ]
    )
    reach = WINDOW_CELLS + CELLS_A_MINUTE
    opened, closed = np.sort(spans[:, 0]) - reach, np.sort(spans[:, 1]) + reach
    return np.searchsorted(opened, at, "right") > np.searchsorted(closed, at)


def _directions(cells: Cells, edges: Edges, lows: Integers, highs: Integers) -> Integers:
    """For each window of cells, the direction in which load moves the gauge; 0 if nothing shows it.

    Passing vehicles show it best. Failing those, the loaded level is the one on which axles ripple,
    and failing that, the one that lasts less long. If both last as long, load is taken as positive.
    """

    def total(starts: Integers, stops: Integers, values: NDArray[np.generic]) -> Integers:
        """Over the items, in order of time, that lie wholly within each window."""
        sums = np.r_[0, np.cumsum(values, dtype=np.int64)]
        first = np.searchsorted(starts, lows)
        return sums[np.maximum(np.searchsorted(stops, highs, "right"), first)] - sums[first]

    def majority(starts: Integers, stops: Integers, votes: Integers) -> Integers:
        net, cast = total(starts, stops, votes), total(starts, stops, votes != 0)
        return np.sign(net) * (np.abs(net) >= np.maximum(cast / 2, 2))

    def larger(a: Floats, b: Floats, least: float) -> Integers:
        return (a > 3 * b + least).astype(np.int64) - (b > 3 * a + least)

    at, (below, above) = np.arange(len(cells.middles)), passing_traffic(cells, edges)
    vehicles = majority(at, at, larger(above, below, SHARPEST_HEAT / 4))

    changes = np.flatnonzero(np.diff(edges.fast, prepend=0, append=0))
    is_edge = edges.fast[changes[:-1]] != 0
    starts, stops = changes[:-1][is_edge], changes[1:][is_edge]
    signs, spans, beside = edges.fast[starts], cells.highs - cells.lows, np.arange(3)[:, None]
    before = spans.take(starts - beside, mode="clip").min(axis=0)
    after = spans.take(stops + beside, mode="clip").min(axis=0)
    ripple = majority(starts, stops, signs * larger(after, before, 1))

    stays, held = np.diff(starts + stops), signs[:-1] * (signs[:-1] != signs[1:])
    (high, highs_seen), (low, lows_seen) = (
        [total(starts[:-1], stops[1:], each * (held == sign)) for each in (stays, 1)]
        for sign in (1, -1)
    )
    shorter = np.where(high * lows_seen <= 1.22 * low * highs_seen, 1, -1)
    shorter = np.where(highs_seen * lows_seen, shorter, np.sign(highs_seen - lows_seen))
    return np.where(vehicles, vehicles, np.where(ripple, ripple, shorter))


@njit(cache=True, nogil=True)
def _propose(edges: Edges) -> tuple[Floats, _Feet]:
    """The bridges that begin at a fast edge, as rows of first cell, last cell and signed height."""
    levels, moving, fast = edges
    signs, lengths = np.zeros(len(levels), np.int64), np.zeros(len(levels), np.int64)
    found = [(0.0, 0.0, 0.0)][:0]
    for foot in range(len(fast)):
        edge = foot
        while edge < min(foot + _FOOT_CELLS, len(fast) - 1) and not fast[edge] and moving[edge]:
            edge += 1
        sign = fast[edge]
        if not sign or moving[foot] != sign or (foot and fast[foot - 1] == sign):
            continue
        peak, at, has_left = 0.0, edge + 1, False
        while at < min(foot + _LONGEST + 1, len(levels)):
            height = sign * (levels[at] - levels[foot])
            peak = max(peak, height)
            is_back = height <= 0.6 * peak and abs(height) <= 0.3 * peak + _DRIFT * (at - foot)
            has_left = has_left or (is_back and fast[at - 1] == -sign)
            if (is_back or has_left) and moving[at - 1] == -sign:
                if is_back and peak > 0:
                    found.append((float(foot), float(at), sign * peak))
            elif height <= 0.1 * peak:
                break
            if has_left and height <= 0.4 * peak and at < len(fast) and fast[at] == sign:
                break
            at += 1
        signs[foot], lengths[foot] = sign, at - 1 - foot
    rows = np.empty((len(found), 3))
    for i, row in enumerate(found):
        rows[i, 0], rows[i, 1], rows[i, 2] = row
    return rows, _Feet(signs, lengths)


@njit(cache=True, nogil=True)
def _bridge(
    middles: Floats,
    levels: Floats,
    tolls: Floats,
    ends: Integers,
    sizes: Floats,
    onward: _Feet,
    backward: _Feet,
    minutes: Integers,
    out: Floats,
) -> None:
    """`minutes` has rows of: first cell, first and last cell of its window, direction of load."""
    costs, sources = np.empty(len(levels)), np.empty(len(levels), np.int64)
    first = 0
    for row in range(len(minutes)):
        start, low, high, direction = minutes[row]
        stop = start + CELLS_A_MINUTE
        # The cheapest way to each cell at rest. A source of -1 is a load from before the window.
        for at in range(low, high + 1):
            costs[at], sources[at] = 0.0 if at == low else np.inf, -1
            if 0 < at - low <= backward.lengths[at] and (at - low <= _LONGEST_CUT or at < start):
                costs[at] = _cut_cost(levels, at, low, backward.signs[at], direction)
        while first < len(ends) and ends[first, 0] < low:
            first += 1
        bridge, best, end = first, np.inf, high
        for at in range(low, high):
            if costs[at] + tolls[at] <= costs[at + 1]:
                costs[at + 1], sources[at + 1] = costs[at] + tolls[at], at
            while bridge < len(ends) and ends[bridge, 0] == at:
                to, size = ends[bridge, 1], sizes[bridge]
                uneven = max(abs(levels[to] - levels[at]) - _DRIFT * (to - at), 0.0)
                cost = costs[at] + _UNEVEN * uneven + _A_CELL * (to - at)
                cost += _AGAINST * max(-direction * size, 0.0)
                if to <= high and cost < costs[to]:
                    costs[to], sources[to] = cost, at
                bridge += 1
            if high - at <= onward.lengths[at] and (high - at <= _LONGEST_CUT or at >= stop):
                cost = costs[at] + _cut_cost(levels, at, high, onward.signs[at], direction)
                if cost < best:
                    best, end = cost, at
        at = end if best < costs[high] else high
        left, right = max(start - WINDOW_CELLS, low), min(stop + WINDOW_CELLS, high + 1)
        bridged = middles[left:right].copy()
        for i in range(max(at + 1, left), right):
            bridged[i - left] = levels[at]
        while at > left:
            source = sources[at]
            slope = (levels[at] - levels[source]) / (at - source) if source >= 0 else 0.0
            for i in range(max(source + 1, left), min(at, right)):
                bridged[i - left] = levels[at] - slope * (at - i)
            at = source
        smoothed = smooth(bridged)
        for i in range(max(start, 0), min(stop, len(out))):
            out[i] = smoothed[i - left]


@njit(cache=True, nogil=True)
def _cut_cost(levels: Floats, foot: int, end: int, sign: int, direction: int) -> float:
    """The cost of a load that stands from a foot to the end of the window."""
    height = 0.0
    for at in range(min(foot, end), max(foot, end) + 1):
        height = max(height, sign * (levels[at] - levels[foot]))
    against = _AGAINST if sign == -direction else 0.0
    return height * against + (height * _UNSEEN + _A_CELL) * abs(end - foot)
