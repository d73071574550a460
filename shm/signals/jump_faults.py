"""Faults that break the signal: spikes, drop-outs, bursts of garbage, and steps.

Size alone never makes a fault, for an overload is large. A load builds up over several samples,
and has more than one axle. A fault leaves a calm signal in one jump, and rejoins it in another.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.core.grid import stretches
from shm.signals.faults import Fault, Reason

CONTEXT_S = 300
"""How far the signal is consulted on what is usual for it."""
LONGEST_S = 60
"""A longer excursion is two steps."""
IMPOSSIBLE_JUMP_MICROSTRAIN = 2000.0
"""From nothing to the yield strain of steel, between two samples."""

_ABRUPT = 6.0
_ALIKE = 0.03
_SAME_HEIGHT = 0.2
_SPIKE_SAMPLES = 3
_NEAR_S = 2.0
_LEAST_PLATEAU_S = 0.5
_MOST_PLATEAU_EDGES = 12
# Below this rate a lorry at 90 km/h moves over 2.5 m a sample, so on a deck plate it has the shape
# of a spike. Only a size that no axle makes (42 MPa in steel) then tells them apart.
_AXLES_SHOW_HZ, _LARGEST_AXLE_MICROSTRAIN = 10, 200.0
_LOAD, _SPIKE, _DROP_OUT, _IMPOSSIBLE = range(4)
_SHAPES: tuple[Reason | None, ...] = None, "spike", "drop-out", "impossible"


class _Jumps:
    """A signal's abrupt jumps; jump i leads from sample i − 1 to sample i."""

    def __init__(self, values: NDArray[np.float32], rate_hz: float, least_jump: float) -> None:
        self.values, self.rate_hz = values, rate_hz
        self.calm = max(round(0.1 * rate_hz), 8)
        found = np.array(_abrupt(values, least_jump, self.calm), np.int64).reshape(-1, 3)
        self.opening, self.closing = (found[found[:, side] == 1, 0].copy() for side in (1, 2))

    def samples(self, seconds: float) -> int:
        return max(round(seconds * self.rate_hz), 1)

    def is_away(self, start: int, stop: int, size: float, shape: int) -> bool:
        """Whether an excursion leaves the prevailing level, and is not a return to it."""
        reach = self.samples(LONGEST_S)
        sides = self.values[max(start - reach, 0) : start], self.values[stop : stop + reach]
        medians = np.array([np.median(side[:: len(side) // 100 + 1]) for side in sides])
        left = np.abs(medians - self.values[start - 1]).min()
        # The calm between two axles that are one sample wide lies at that level itself.
        if shape == _DROP_OUT and np.abs(medians - np.median(self.values[start:stop])).max() < left:
            return False
        return bool(left <= size * 0.75)


def jump_faults(values: NDArray[np.float32], rate_hz: float, least_jump: float) -> Iterator[Fault]:
    """`values` has no gaps. Jumps below `least_jump` are let be."""
    jumps = _Jumps(values, rate_hz, least_jump)
    shaped: list[tuple[Fault, float]] = []
    done, longest, plateau = 0, jumps.samples(LONGEST_S), jumps.samples(_LEAST_PLATEAU_S)
    for start in jumps.opening.tolist():
        if start <= done:
            continue
        stop, size, shape = _excursion(values, start, jumps.closing, longest, plateau)
        if (reason := _SHAPES[shape]) and jumps.is_away(start, stop, size, shape):
            shaped.append((Fault(reason, start, stop), size))
        elif other := _step(jumps, start) or _last_spike(jumps, start):
            shaped.append(other)
        else:
            continue
        done = shaped[-1][0].stop
    if shaped:
        yield from _unusual(jumps, shaped)
    yield from _garbage(jumps, [fault for fault, _ in shaped])


@njit(cache=True, nogil=True)
def _excursion(
    values: NDArray[np.float32], start: int, closing: NDArray[np.int64], longest: int, plateau: int
) -> tuple[int, float, int]:
    """Where the signal first jumps back to the level it left, how far it went, and its shape."""
    level, size, seen = values[start - 1], 0.0, start
    for stop in closing[np.searchsorted(closing, start + 1) :]:
        if stop >= start + longest:
            break
        for at in range(seen, stop):
            size = max(size, abs(values[at] - level))
        seen = stop
        if abs(values[stop] - level) <= size / 2:
            return stop, size, _shape(values[start - 1 : stop + 1], size, plateau)
    return start, 0.0, _LOAD


@njit(cache=True, nogil=True)
def _shape(around: NDArray[np.float32], size: float, plateau: int) -> int:
    """What an excursion looks like, given with the sound sample on either side."""
    length, level = len(around) - 2, np.float64(around[0])
    edge = min(abs(around[1] - around[0]), abs(around[-1] - around[-2]))
    first, last, largest, still, very_still = 0.0, 0.0, 0.0, 0, 0
    low, high, nearest, total, squares, products = 0.0, 0.0, size, 0.0, 0.0, 0.0
    for at in range(1, length + 2):
        step, away = abs(around[at] - around[at - 1]), around[at] - level
        largest = max(largest, step)
        first, last = max(first, step * (at <= 3)), max(last, step * (at >= length - 1))
        if at <= length:
            low, high, nearest = min(low, away), max(high, away), min(nearest, abs(away))
            total, squares = total + away, squares + away**2
            products += away * (around[at - 1] - level)
            still, very_still = still + (step <= edge / 10), very_still + (step <= edge / 50)
    if min(first, last) < size / 10:
        return _LOAD
    if largest >= IMPOSSIBLE_JUMP_MICROSTRAIN:
        return _SPIKE if length == 1 else _IMPOSSIBLE
    if length <= _SPIKE_SAMPLES:
        return _SPIKE
    stays_away = nearest >= size / 4
    if stays_away and 2 * still >= length and length >= min(plateau, 25):
        return _DROP_OUT
    if stays_away and 2 * very_still >= length:
        return _SPIKE
    # Neighbouring samples of a load are alike, and those of garbage are not.
    mean = total / length
    is_white = products - (length - 1) * mean**2 < 0.4 * (squares - length * mean**2)
    both_ways = min(high, -low) >= size / 2
    return _IMPOSSIBLE if is_white and (both_ways or (stays_away and length >= plateau)) else _LOAD


def _step(jumps: _Jumps, start: int) -> tuple[Fault, float] | None:
    """A jump, of three samples at most, after which the level stays where it landed."""
    values, reach = jumps.values, jumps.samples(LONGEST_S)
    low, high = np.searchsorted(jumps.closing, [start, start + _SPIKE_SAMPLES])
    if low == high:
        return None
    stop = int(jumps.closing[high - 1])
    jump = float(values[stop]) - float(values[start - 1])
    shift = np.median(values[stop : stop + reach]) - np.median(
        values[max(start - reach, 0) : start]
    )
    return (Fault("step", start, stop), abs(jump)) if abs(shift - jump) < abs(jump) / 2 else None


def _last_spike(jumps: _Jumps, start: int) -> tuple[Fault, float] | None:
    """A jump so near the end, as when a logger loses power, that no calm can follow it."""
    values = jumps.values
    if start < max(len(values) - jumps.calm - _SPIKE_SAMPLES, jumps.samples(_NEAR_S)):
        return None
    away = np.abs(values[start:] - values[start - 1])
    size, length = float(away.max()), int(np.flatnonzero(away >= away.max() / 10)[-1]) + 1
    is_spike = length <= _SPIKE_SAMPLES and away[0] >= size / 2
    return (Fault("spike", start, start + length), size) if is_spike else None


def _is_block_load(jumps: _Jumps, start: int) -> bool:
    """Whether a jump is one of several alike that go to and fro in time, as a test load does."""
    reach, values = jumps.samples(CONTEXT_S), jumps.values
    low, high = np.searchsorted(jumps.opening, [start - reach, start + reach + 1])
    edges, height = jumps.opening[low:high], abs(values[start] - values[start - 1])
    rises = values[edges] - values[edges - 1]
    same = np.abs(np.abs(rises) - height) <= _SAME_HEIGHT * height
    edges, rises = edges[same], rises[same]
    if height >= IMPOSSIBLE_JUMP_MICROSTRAIN or (rises[1:] * rises[:-1] > 0).any():
        return False
    for lag in (1, 2):
        periods = edges[lag:] - edges[:-lag]
        if len(periods) > lag and np.ptp(periods) <= 1 + periods.min() / 100:
            return True
    return False


def _unusual(jumps: _Jumps, shaped: list[tuple[Fault, float]]) -> Iterator[Fault]:
    """The suspects that the rest of the signal does not explain."""
    steps = np.abs(np.diff(jumps.values))
    for fault, _ in shaped:
        steps[fault.start - 1 : fault.stop] = 0
    plateaus = np.array([f.start for f, _ in shaped if f.reason in ("drop-out", "step")])
    near, context = jumps.samples(_NEAR_S), jumps.samples(CONTEXT_S)
    # The slower the logger, the more a single axle can look like a spike.
    margin = 0 if jumps.rate_hz >= 80 else 1.5 if jumps.rate_hz >= 40 else 3

    def usual(fault: Fault, size: float, reach: int) -> float:
        """The largest step nearby that is neither impossible nor the suspect's own flicker."""
        nearby = steps[max(fault.start - reach, 0) : fault.stop + reach]
        own = (np.abs(nearby - size) <= _ALIKE * size) | (nearby >= IMPOSSIBLE_JUMP_MICROSTRAIN)
        return float(nearby.max(initial=0, where=~own))

    for fault, size in shaped:
        may_be_block = fault.reason in ("drop-out", "step") or fault.stop == len(jumps.values)
        if may_be_block and _is_block_load(jumps, fault.start):
            continue
        is_brief = fault.reason != "step" and fault.stop - fault.start <= near
        if is_brief and jumps.rate_hz < _AXLES_SHOW_HZ and size < _LARGEST_AXLE_MICROSTRAIN:
            continue
        if size >= IMPOSSIBLE_JUMP_MICROSTRAIN / 2 and fault.reason != "spike":
            yield fault
        elif fault.reason in ("drop-out", "step"):
            # Jumping to and fro all the time is the signal's own way, as in a block loading.
            alike = np.count_nonzero(np.abs(plateaus - fault.start) <= context)
            if alike <= _MOST_PLATEAU_EDGES:
                yield fault
        elif size >= IMPOSSIBLE_JUMP_MICROSTRAIN:
            yield fault
        elif size >= 5 * usual(fault, size, near):
            far = usual(fault, size, context)
            # A signal with no noise at all gives nothing to judge a spike by.
            if far > 0 and size >= margin * far:
                yield fault


def _garbage(jumps: _Jumps, found: list[Fault]) -> Iterator[Fault]:
    """A second on either side of each impossible jump that has no recognisable shape."""
    at = jumps.opening
    at = at[np.abs(jumps.values[at] - jumps.values[at - 1]) >= IMPOSSIBLE_JUMP_MICROSTRAIN]
    if not len(at):
        return
    explained = np.zeros(len(jumps.values) + 1, bool)
    for fault in found:
        explained[fault.start : fault.stop + 1] = True
    masked, reach = np.zeros(len(jumps.values), bool), jumps.samples(1)
    for position in at[~explained[at]].tolist():
        masked[max(position - reach, 0) : position + reach] = True
    yield from (Fault("impossible", start, stop) for start, stop in stretches(masked))


@njit(cache=True, nogil=True)
def _abrupt(values: NDArray[np.float32], least: float, calm: int) -> list[tuple[int, int, int]]:
    """(jump, opens, closes): it opens if the `calm` steps before it are small beside it."""
    found = [(0, 0, 0)][:0]
    for block in range(1, len(values), 256):
        now, earlier = values[block : block + 256], values[block - 1 : block + 255]
        large = 0
        for i in range(len(now)):
            large += abs(now[i] - earlier[i]) >= np.float32(least)
        for at in range(block, block + len(now) if large else block):
            size = abs(values[at] - values[at - 1])
            if size < least:
                continue
            impossible = size >= IMPOSSIBLE_JUMP_MICROSTRAIN
            opens = impossible or _is_calm(values, at, -1, min(calm, at - 1))
            closes = at + calm < len(values) and _is_calm(values, at, 1, calm)
            if opens or closes:
                found.append((at, int(opens), int(closes)))
    return found


@njit(cache=True, nogil=True)
def _is_calm(values: NDArray[np.float32], at: int, way: int, count: int) -> bool:
    """Whether the steps on one side of a jump are small beside it.

    A sensor that flickers between two levels makes the same jump to and fro: that is calm too.
    """
    jump = values[at] - values[at - 1]
    for i in range(at + way, at + way * (count + 1), way):
        step = values[i] - values[i - 1]
        if abs(step + jump) <= _ALIKE * abs(jump):
            jump = -jump
        elif _ABRUPT * abs(step) > abs(jump):
            return False
    return True
