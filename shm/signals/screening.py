"""Finding sensor faults before cycles are counted. docs/screening.md gives the rules."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from shm.core.grid import SECOND_NS, stretches
from shm.core.kinds import STRAIN
from shm.signals.faults import Fault
from shm.signals.flat_faults import DEAD_S, flat_faults
from shm.signals.jump_faults import jump_faults
from shm.signals.statistics import extremes

LOOK_AHEAD_NS = (DEAD_S + 60) * SECOND_NS
"""Whether a sample is a fault depends on nothing further away than this."""

LEAST_JUMP_MICROSTRAIN = 8.0
_BEYOND_ANY_GAUGE_MICROSTRAIN = STRAIN.plausible[1]
# Below this rate a load may come and go between two samples, so a jump says nothing.
_LEAST_RATE_FOR_SHAPES_HZ = 5
_LONGEST_BRIDGED_GAP_S = 120
_PASSES = 3

_Finder = Callable[[NDArray[np.float32], float, float], Iterable[Fault]]


def find_faults(values: NDArray[np.float32], rate_hz: float) -> list[Fault]:
    """The faults of a strain signal in µε, NaN in gaps, in order of time. They do not overlap."""
    faults: list[Fault] = []
    (low,), (high,), (count,) = extremes(values, np.array([0, len(values)]))
    if max(-low, high) > _BEYOND_ANY_GAUGE_MICROSTRAIN:
        beyond = stretches(np.abs(values) > _BEYOND_ANY_GAUGE_MICROSTRAIN)
        faults = [Fault("impossible", start, stop) for start, stop in beyond]

    def search(find: _Finder) -> list[Fault]:
        if faults or count < len(values):
            return _across_gaps(find, without(values, faults), rate_hz)
        return list(find(values, rate_hz, LEAST_JUMP_MICROSTRAIN))

    faults += search(flat_faults)
    for _ in range(_PASSES if rate_hz >= _LEAST_RATE_FOR_SHAPES_HZ else 0):
        found = search(jump_faults)
        steps = {fault.stop for fault in faults if fault.reason == "step"}
        found = [fault for fault in found if fault.reason != "step" or fault.stop not in steps]
        faults += found
        # Faults close together hide one another, until some of them are out of the way.
        if all(fault.start == fault.stop for fault in found):
            break
    return _apart(faults)


def without(values: NDArray[np.float32], faults: Iterable[Fault]) -> NDArray[np.float32]:
    """The values with NaN for the faults: a copy, unless nothing is masked."""
    masks = [fault for fault in faults if fault.stop > fault.start]
    screened = values.copy() if masks else values
    for fault in masks:
        screened[fault.start : fault.stop] = np.nan
    return screened


def noise_level(values: NDArray[np.float32]) -> float:
    """The deviation of white noise, from the smaller three quarters of some of the steps.

    For normal noise of deviation σ, those steps average 0.728 σ. Vehicles make the others.
    """
    stride = max(len(values) // 2000, 1)
    steps = np.abs(values[1::stride] - values[:-1:stride])
    steps = np.sort(steps[~np.isnan(steps)])
    return float(steps[: len(steps) * 3 // 4].mean()) / 0.728 if len(steps) >= 100 else np.nan


def _across_gaps(find: _Finder, values: NDArray[np.float32], rate_hz: float) -> list[Fault]:
    """Run `find` with short gaps closed up, and apart on either side of a long one."""
    places = np.flatnonzero(~np.isnan(values))
    longest = max(_LONGEST_BRIDGED_GAP_S * rate_hz, 2)
    faults = []
    for part in np.split(places, np.flatnonzero(np.diff(places) > longest) + 1):
        for fault in find(values[part], rate_hz, LEAST_JUMP_MICROSTRAIN):
            start = int(part[fault.start])
            stop = int(part[fault.stop - 1]) + 1 if fault.stop > fault.start else start
            faults.append(Fault(fault.reason, start, stop))
    return faults


def _apart(faults: list[Fault]) -> list[Fault]:
    """In order, each cut to begin where those before it end."""
    apart, end = [], 0
    for fault in sorted(faults, key=lambda fault: (fault.start, -fault.stop)):
        if fault.stop > end or fault.reason == "step":
            apart.append(Fault(fault.reason, max(fault.start, end), max(fault.stop, end)))
            end = apart[-1].stop
    return apart
