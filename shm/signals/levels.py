"""Faults that move the signal from one level to another: hopping, drop-outs and steps.

A load that arrives within a sample also leaves within a few. One that stays took time to arrive.
Only a test rig does otherwise, and it keeps regular time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import (
    ABRUPT,
    BEYOND_AXLES_MICROSTRAIN,
    CALM,
    COARSEST_MICROSTRAIN,
    IMPOSSIBLE_JUMP_MICROSTRAIN,
    JUMPS_TELL_HZ,
    LORRIES_SHOW_HZ,
    LORRY_MICROSTRAIN,
    Fault,
    joined,
    largest_step,
    scattered,
    typical,
)
from shm.signals.flat_faults import in_noise

_NEARBY_S = 300
_HOME_S = 480
_LONGEST_DROP_OUT_S = 150
_STAY_S = 60
_LAST_S = 120
_LORRY_S = 2
_MOST_EDGES, _MOST_SLOW_EDGES, _MOST_STACKED_SWINGS = 10, 24, 3
_INSTANT_S, _LARGE_INSTANT_S = 0.03, 0.1
_SLEW_S, _SLEW_SAMPLES = 0.2, 6


@dataclass(frozen=True)
class _Edges:
    """Quick changes between two levels. Samples `starts` up to `stops` lie between the levels."""

    values: NDArray[np.float32]
    rate_hz: float
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]

    def samples(self, seconds: float) -> int:
        return max(round(seconds * self.rate_hz), 1)

    def levels(self, edge: int) -> tuple[float, float]:
        return float(self.values[self.starts[edge] - 1]), float(self.values[self.stops[edge]])

    def are_instant(self) -> NDArray[np.bool_]:
        """Whether each is quicker than a load that then stays."""
        sizes = np.abs(self.values[self.stops] - self.values[self.starts - 1])
        seconds = np.where(sizes < LORRY_MICROSTRAIN, _INSTANT_S, _LARGE_INSTANT_S)
        is_instant = self.stops - self.starts < np.maximum(seconds * self.rate_hz, 1)
        if self.rate_hz < JUMPS_TELL_HZ:
            is_instant |= sizes >= IMPOSSIBLE_JUMP_MICROSTRAIN
        return is_instant

    def homes(self, start: int, stop: int, seconds: float) -> list[float]:
        """The prevailing levels before `start` and from `stop`, where there are samples."""
        reach = self.samples(seconds)
        sides = self.values[max(start - reach, 0) : start], self.values[stop : stop + reach]
        longest = max(map(len, sides))
        return [typical(side) for side in sides if len(side) >= longest / 3]


def _edges(values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]) -> _Edges:
    slew = max(round(_SLEW_S * rate_hz), _SLEW_SAMPLES)
    found = _transitions(values, steps, slew, round(_SLEW_S * rate_hz))
    return _Edges(values, rate_hz, found[:, 0].copy(), found[:, 1].copy())


def hopping(values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]) -> list[Fault]:
    """Spells of many irregular edges, or of swings between two levels that are both not home.

    A spell is masked whole, for no level in it can be trusted to be the true one.
    """
    edges = _edges(values, rate_hz, steps)
    if len(edges.starts) < 2:
        return []
    starts, stops, stay = edges.starts, edges.stops, edges.samples(_STAY_S)
    rises = values[stops] - values[starts - 1]
    holds = _holds(values, starts, stops, stay)
    counts = holds & edges.are_instant()
    most = _MOST_EDGES if rate_hz >= JUMPS_TELL_HZ else _MOST_SLOW_EDGES
    if rate_hz < JUMPS_TELL_HZ:
        counts &= (np.abs(rises) >= BEYOND_AXLES_MICROSTRAIN) | in_noise(values, starts)
    is_rig, hops = _keeps_time(starts, rises, edges.samples(_NEARBY_S)), np.zeros(len(starts), bool)
    hops[counts] = _is_crowded(starts[counts], rises[counts], 4 * stay, most)
    hops &= ~is_rig
    hops = _with_their_like(starts, rises, hops, 4 * stay) & (hops | edges.are_instant())
    is_undone = np.abs(rises[1:] + rises[:-1]) <= np.abs(rises[1:]) / 5
    is_undone &= holds[:-1] & (np.diff(starts) <= 2 * stay) & ~(hops[1:] & hops[:-1])
    is_undone &= np.abs(rises[1:]) >= COARSEST_MICROSTRAIN
    swings = np.flatnonzero(is_undone)
    swings = swings[_is_homeless(values, starts[swings], stops[swings], edges.samples(_HOME_S))]
    for edge in swings.tolist():
        near = np.count_nonzero(np.abs(starts[swings] - starts[edge]) <= 2 * stay)
        if near > _MOST_STACKED_SWINGS or not _is_stacked(edges, edge):
            hops[edge : edge + 2] = True
    spans = zip(starts[hops].tolist(), stops[hops].tolist(), strict=True)
    spells = joined("hopping", spans, 2 * stay)
    return [_whole(edges, spell, starts[hops], np.abs(rises[hops])) for spell in spells]


def _is_stacked(edges: _Edges, edge: int) -> bool:
    """Whether both levels lie on one side of home, as when a second train joins the first."""
    left, reached = edges.levels(edge)
    homes = edges.homes(int(edges.starts[edge]), int(edges.stops[edge]), _HOME_S)
    is_possible = abs(reached - left) < BEYOND_AXLES_MICROSTRAIN
    return is_possible and all((left - home) * (reached - home) > 0 for home in homes)


def _whole(
    edges: _Edges, spell: Fault, starts: NDArray[np.int64], sizes: NDArray[np.float32]
) -> Fault:
    """With what is far from home just outside it: the first and last stays may have no edge."""
    values, stay, reach = edges.values, edges.samples(_STAY_S), edges.samples(_NEARBY_S)
    own = sizes[(starts >= spell.start) & (starts <= spell.stop)]
    slew = max(edges.samples(_SLEW_S), _SLEW_SAMPLES)

    def further(outside: NDArray[np.float32], size: float) -> int:
        if len(outside) < stay + slew:
            return len(outside)
        far = np.flatnonzero(np.abs(outside[:stay] - typical(outside[:reach])) >= size / 3)
        return slew + (int(far[-1]) if len(far) else 0)

    start = spell.start - further(values[: spell.start][::-1], own[:4].min())
    return Fault("hopping", start, spell.stop + further(values[spell.stop :], own[-4:].min()))


def shifts(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """A drop-out for each edge away from home that a later one undoes, or else a step."""
    found = _edges(values, rate_hz, steps)
    is_instant = found.are_instant()
    if rate_hz < JUMPS_TELL_HZ:
        sizes = np.abs(values[found.stops] - values[found.starts - 1])
        is_instant &= sizes >= BEYOND_AXLES_MICROSTRAIN
    edges = _Edges(values, rate_hz, found.starts[is_instant], found.stops[is_instant])
    starts, stops, done = edges.starts, edges.stops, -1
    rises = values[stops] - values[starts - 1]
    is_rig = _keeps_time(starts, rises, edges.samples(_NEARBY_S))
    for edge in np.flatnonzero(~is_rig).tolist():
        if starts[edge] <= done:
            continue
        is_slow, is_possible = (
            rate_hz < JUMPS_TELL_HZ,
            abs(rises[edge]) < IMPOSSIBLE_JUMP_MICROSTRAIN,
        )
        longest_s = _NEARBY_S if is_slow and not is_possible else _LONGEST_DROP_OUT_S
        last = np.searchsorted(starts, starts[edge] + edges.samples(longest_s))
        fault = _drop_out(edges, edge, int(last)) or _step(edges, edge)
        # At a low rate, a load that stays may seem to arrive at once.
        if fault is None or (is_slow and is_possible and fault.reason == "step"):
            continue
        done = fault.stop
        is_brief = fault.reason != "step" and fault.stop - fault.start <= edges.samples(_LORRY_S)
        if not (is_brief and rate_hz < LORRIES_SHOW_HZ and abs(rises[edge]) < LORRY_MICROSTRAIN):
            yield fault


def _drop_out(edges: _Edges, edge: int, last: int) -> Fault | None:
    values, start, (left, reached) = edges.values, int(edges.starts[edge]), edges.levels(edge)
    brief = min(edges.samples(_LAST_S), len(values) // 4)
    if (
        start <= brief
        and abs(edges.homes(0, start, _STAY_S)[-1] - reached) < abs(left - reached) / 2
    ):
        return Fault("drop-out", 0, int(edges.stops[edge]))
    gone = np.abs(values[edges.stops[edge + 1 : last]] - left)
    back = np.flatnonzero(gone <= np.abs(values[edges.starts[edge + 1 : last] - 1] - left) / 4)
    if not len(back) and start < len(values) - brief:
        return None
    stop = int(edges.stops[edge + 1 + back[0]]) if len(back) else len(values)
    away = typical(values[start:stop])
    # It must leave the prevailing level, and not be a return to it.
    leaves = any(
        abs(home - left) < abs(home - away) for home in edges.homes(start, stop, _NEARBY_S)
    )
    stays = np.mean(np.abs(values[start:stop] - left) >= abs(reached - left) / 4) >= 0.75
    return Fault("drop-out", start, stop) if leaves and stays else None


def _step(edges: _Edges, edge: int) -> Fault | None:
    """The level stays where it landed."""
    start, stop, reach = int(edges.starts[edge]), int(edges.stops[edge]), edges.samples(_STAY_S)
    before, after = edges.values[max(start - reach, 0) : start], edges.values[stop : stop + reach]
    left, reached = edges.levels(edge)
    is_kept = abs(typical(after) - typical(before) - (reached - left)) < abs(reached - left) / 2
    return Fault("step", start, stop) if is_kept else None


@njit(cache=True, nogil=True)
def _keeps_time(
    starts: NDArray[np.int64], rises: NDArray[np.float32], reach: int
) -> NDArray[np.bool_]:
    """Whether the edges around each go to and fro at regular times, as a test load does."""
    found = np.zeros(len(starts), np.bool_)
    for lag in (1, 2):
        periods = starts[lag:] - starts[:-lag]
        is_regular = np.abs(periods[1:] - periods[:-1]) <= 1 + periods[1:] / 100
        is_regular &= (rises[1:] * rises[:-1] < 0)[lag:]
        regular = np.concatenate((np.zeros(1, np.int64), np.cumsum(is_regular)))
        for edge in range(len(starts)):
            first = np.searchsorted(starts, starts[edge] - reach)
            stop = np.searchsorted(starts, starts[edge] + reach + 1) - lag - 1
            if stop - first >= lag and abs(rises[edge]) < IMPOSSIBLE_JUMP_MICROSTRAIN:
                found[edge] |= regular[stop] - regular[first] >= 0.8 * (stop - first)
    return found


@njit(cache=True, nogil=True)
def _is_crowded(
    starts: NDArray[np.int64], rises: NDArray[np.float32], reach: int, most_small: int
) -> NDArray[np.bool_]:
    """Whether each has many edges of like size around it, both up and down."""
    found = np.zeros(len(starts), np.bool_)
    for edge in range(len(starts)):
        ups, downs, size = 0, 0, abs(rises[edge])
        most = most_small if size < BEYOND_AXLES_MICROSTRAIN else _MOST_EDGES // 2
        for other in range(np.searchsorted(starts, starts[edge] - reach), len(starts)):
            if found[edge] or starts[other] > starts[edge] + reach:
                break
            if size / 5 <= abs(rises[other]) <= size * 5:
                ups, downs = ups + (rises[other] > 0), downs + (rises[other] < 0)
                found[edge] = ups + downs > most and min(ups, downs) >= most // 4
    return found


@njit(cache=True, nogil=True)
def _with_their_like(
    starts: NDArray[np.int64], rises: NDArray[np.float32], hops: NDArray[np.bool_], reach: int
) -> NDArray[np.bool_]:
    """The hops and the edges of like size near them, for a spell thins out towards its ends."""
    found, places, sizes = hops.copy(), starts[hops], np.abs(rises[hops])
    for edge in np.flatnonzero(~hops):
        first = np.searchsorted(places, starts[edge] - reach)
        near = sizes[first : np.searchsorted(places, starts[edge] + reach)]
        found[edge] = len(near) > 0 and near.min() <= 5 * abs(rises[edge])
    return found


@njit(cache=True, nogil=True)
def _holds(
    values: NDArray[np.float32], starts: NDArray[np.int64], stops: NDArray[np.int64], stay: int
) -> NDArray[np.bool_]:
    """Whether the signal mostly stays where each edge landed. After a load's, it slopes away."""
    found = np.zeros(len(starts), np.bool_)
    for edge, stop in enumerate(stops):
        end = min(starts[edge + 1] if edge + 1 < len(starts) else len(values), stop + stay)
        slack, near = abs(values[stop] - values[starts[edge] - 1]) / 8, 0
        for i in range(16):
            near += abs(values[stop + (end - stop) * i // 16] - values[stop]) <= slack
        found[edge] = near >= 10
    return found


@njit(cache=True, nogil=True)
def _is_homeless(
    values: NDArray[np.float32], starts: NDArray[np.int64], stops: NDArray[np.int64], reach: int
) -> NDArray[np.bool_]:
    """Whether the signal spends much of its time at neither level, both before and after."""
    found = np.zeros(len(starts), np.bool_)
    for edge, stop in enumerate(stops):
        left, reached = values[starts[edge] - 1], values[stop]
        slack, shares = abs(reached - left) / 5, [1.0][:0]
        for side in (values[max(stop - reach, 0) : stop], values[stop : stop + reach]):
            elsewhere = 0
            for i in range(61):
                value = side[scattered(i, 0, len(side))]
                elsewhere += min(abs(value - left), abs(value - reached)) > slack
            if len(side) >= min(reach, len(values) // 2):
                shares.append(elsewhere / 61)
        found[edge] = len(shares) > 0 and min(shares) >= 0.3
    return found


@njit(cache=True, nogil=True)
def _transitions(
    values: NDArray[np.float32], steps: NDArray[np.int64], slew: int, level: int
) -> NDArray[np.int64]:
    """(start, stop) of each run of steps one way that has a level on either side."""
    found, count, done = np.empty((len(steps), 2), np.int64), 0, 0
    for first in steps:
        if first <= done:
            continue
        sign, done, steepest = np.sign(values[first] - values[first - 1]), first - 1, 0.0
        while done + 1 < len(values):
            step = sign * (values[done + 1] - values[done])
            if ABRUPT * step <= steepest:
                break
            done, steepest = done + 1, max(steepest, step)
        start = first
        while ABRUPT * sign * (values[start] - values[start - 1]) <= steepest:
            start += 1
        size, length = abs(values[done] - values[start - 1]), done - start + 1
        if length > slew or start < 3 or done > len(values) - 4:
            continue
        if length <= 2:
            near = max(
                largest_step(values, start - 2, start), largest_step(values, done + 1, done + 3)
            )
            if ABRUPT * near > steepest:
                continue
            far = max(
                largest_step(values, start - CALM, start),
                largest_step(values, done + 1, done + 1 + CALM),
            )
            # A short stay must be all the flatter.
            is_edge = ABRUPT * far <= steepest or (length == 1 and 40 * near <= steepest)
            is_edge &= size >= COARSEST_MICROSTRAIN or 0 < ABRUPT * far <= steepest
        elif (
            size < COARSEST_MICROSTRAIN or ABRUPT * abs(values[done + 3] - values[done + 1]) > size
        ):
            continue
        else:
            flat = max(2 * length, level)
            before = values[max(start - 1 - flat, 0) : start - 1]
            after = values[done + 1 : done + 1 + flat]
            is_edge = size >= 8 * max(np.ptp(before), np.ptp(after))
        if is_edge:
            found[count, 0], found[count, 1] = start, done
            count += 1
    return found[:count]
