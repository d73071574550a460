"""What screening finds, and the limits of real loads by which it judges."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numba import njit
from numpy.typing import NDArray

Reason = Literal[
    "spike",
    "drop-out",
    "surge",
    "interference",
    "hopping",
    "impossible",
    "saturated",
    "stuck",
    "step",
    "excluded",
]

CONTEXT_S = 600
"""How far the signal is consulted on what is usual for it."""
LEAST_JUMP_MICROSTRAIN = 8.0
"""Anything smaller does no damage, and is let be."""
COARSEST_MICROSTRAIN = 50.0
"""In a signal that is otherwise still, a smaller jump may be the logger's resolution."""
BEYOND_AXLES_MICROSTRAIN = 1000.0
"""No axle adds this much (210 MPa in steel) between two samples."""
IMPOSSIBLE_JUMP_MICROSTRAIN = 2000.0
"""From nothing to the yield strain of steel, between two samples."""
AXLES_APART_HZ = 40
"""From this rate the axles of a bogie, 1.3 m apart at 25 m/s, lie on different samples."""
JUMPS_TELL_HZ = 5
"""Below this rate a load may come and go between two samples, so one jump says nothing."""
LORRIES_SHOW_HZ, LORRY_MICROSTRAIN = 10, 200.0
"""Below this rate a whole lorry looks like a fault, and only a larger size tells them apart."""
ABRUPT = 6.0
"""A jump is this many times any of the `CALM` steps beside it."""
CALM = 8
SPIKE_SAMPLES = 3

_HUM_MICROSTRAIN = 30.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_BLOCK = 256


@dataclass(frozen=True)
class Fault:
    """Samples `start` up to `stop` are not strain. A step masks only its transition, if any."""

    reason: Reason
    start: int
    stop: int


def joined(reason: Reason, spans: Iterable[tuple[int, int]], gap: float) -> list[Fault]:
    """One fault for each group of spans, given in order, that lie within `gap` of one another."""
    faults: list[Fault] = []
    for start, stop in spans:
        if faults and start - faults[-1].stop <= gap:
            last = faults.pop()
            faults.append(Fault(reason, min(last.start, start), max(last.stop, stop)))
        else:
            faults.append(Fault(reason, start, stop))
    return faults


def typical(values: NDArray[np.float32]) -> float:
    """A median that is one of the values, taken from a few hundred of them."""
    some = np.sort(values[:: len(values) // 301 + 1])
    return float(some[len(some) // 2])


@njit(cache=True, nogil=True)
def prevailing(values: NDArray[np.float32], at: int, reach: int) -> float:
    """The median of a few samples within `reach` of this one."""
    first, stop, some = max(at - reach, 0), min(at + reach, len(values)), np.empty(31)
    for i in range(len(some)):
        some[i] = values[scattered(i, first, stop)]
    return float(np.median(some))


@njit(cache=True, nogil=True)
def scattered(i: int, first: int, stop: int) -> int:
    """The i-th of places that cover a span, and cannot fall in time with a periodic load."""
    return first + int(i * _GOLDEN_RATIO % 1 * (stop - first))


@njit(cache=True, nogil=True)
def standing_out(values: NDArray[np.float32], steps: NDArray[np.int64]) -> NDArray[np.int64]:
    """The steps less the small ones that come in a steady stream, as those of hum do."""
    found, count = np.empty(len(steps), np.int64), 0
    for i, at in enumerate(steps):
        is_stream = CALM <= i < len(steps) - CALM and steps[i + CALM] - steps[i - CALM] <= 6 * CALM
        found[count] = at
        count += not is_stream or abs(values[at] - values[at - 1]) >= _HUM_MICROSTRAIN
    return found[:count]


@njit(cache=True, nogil=True)
def large_steps(values: NDArray[np.float32], least: float) -> NDArray[np.int64]:
    """Each i for which the step from sample i − 1 to sample i is `least` or more."""
    found, count = np.empty(len(values), np.int64), 0
    for block in range(1, len(values), _BLOCK):
        now, earlier = values[block : block + _BLOCK], values[block - 1 : block + _BLOCK - 1]
        large = 0
        for i in range(len(now)):
            large += abs(now[i] - earlier[i]) >= np.float32(least)
        for i in range(len(now) if large else 0):
            found[count] = block + i
            count += abs(now[i] - earlier[i]) >= np.float32(least)
    return found[:count]


@njit(cache=True, nogil=True)
def largest_step(values: NDArray[np.float32], first: int, stop: int) -> float:
    """Of the steps that lead to samples `first` up to `stop`, as far as there are any."""
    largest = 0.0
    for at in range(max(first, 1), min(stop, len(values))):
        largest = max(largest, abs(values[at] - values[at - 1]))
    return largest
