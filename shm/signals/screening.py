"""Finding sensor faults before cycles are counted. docs/screening.md gives the rules."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from shm.core.grid import SECOND_NS, stretches
from shm.core.kinds import STRAIN
from shm.signals.clipping import clipped_peaks
from shm.signals.faults import (
    BEYOND_AXLES_MICROSTRAIN,
    CALM,
    CONTEXT_S,
    IMPOSSIBLE_JUMP_MICROSTRAIN,
    JUMPS_TELL_HZ,
    LEAST_JUMP_MICROSTRAIN,
    LORRY_MICROSTRAIN,
    Fault,
    joined,
    large_steps,
    standing_out,
)
from shm.signals.flat_faults import drops_to_zero, flat_faults, in_noise, rail_to_rail
from shm.signals.flicker import flicker
from shm.signals.interference import interference
from shm.signals.levels import hopping, shifts
from shm.signals.spikes import spikes
from shm.signals.statistics import extremes
from shm.signals.surges import surges

LOOK_AHEAD_NS = (CONTEXT_S + 60) * SECOND_NS
"""Whether a sample is a fault depends on nothing further away than this."""

_BEYOND_ANY_GAUGE_MICROSTRAIN = STRAIN.plausible[1]
_LEAST_RATE_FOR_LEVELS_HZ = 1
_LONGEST_BRIDGED_GAP_S = 120
_BROKEN_S = 30

_Finder = Callable[[NDArray[np.float32], float], Iterable[Fault]]


def find_faults(values: NDArray[np.float32], rate_hz: float) -> list[Fault]:
    """The faults of a strain signal in µε, NaN in gaps, in order of time. They do not overlap."""
    faults: list[Fault] = []
    rate_hz = float(rate_hz)
    (low,), (high,), (count,) = extremes(values, np.array([0, len(values)]))
    if max(-low, high) > _BEYOND_ANY_GAUGE_MICROSTRAIN:
        beyond = stretches(np.abs(values) > _BEYOND_ANY_GAUGE_MICROSTRAIN)
        faults = [Fault("impossible", start, stop) for start, stop in beyond]

    def search(find: _Finder) -> list[Fault]:
        if faults or count < len(values):
            return _across_gaps(find, without(values, faults), rate_hz)
        return list(find(values, rate_hz))

    if rate_hz < _LEAST_RATE_FOR_LEVELS_HZ:
        return _apart(faults + search(flat_faults))
    if rate_hz < JUMPS_TELL_HZ:
        return _apart(faults + search(_by_level))
    faults += search(_by_shape)
    return _apart(faults + search(_in_the_rest))


def _by_level(values: NDArray[np.float32], rate_hz: float) -> Iterator[Fault]:
    """The faults that show in where the signal stays, or in a jump that is too large for a load."""
    steps = large_steps(values, LEAST_JUMP_MICROSTRAIN)
    sizes = np.abs(values[steps] - values[steps - 1])
    found = [*drops_to_zero(values, rate_hz, steps), *rail_to_rail(values, rate_hz, steps)]
    huge, steps = steps[sizes >= BEYOND_AXLES_MICROSTRAIN], steps[sizes >= LORRY_MICROSTRAIN]
    spells = hopping(values, rate_hz, steps)
    found += surges(values, rate_hz, _outside(huge, found + spells))
    steps = _outside(steps[in_noise(values, steps)], found)
    found += spells + [_settled(fault, len(values)) for fault in shifts(values, rate_hz, steps)]
    yield from found
    yield from _broken(values, rate_hz, _outside(steps, found), least=1, within=int(rate_hz))
    yield from flat_faults(values, rate_hz)
    yield from clipped_peaks(values, rate_hz)


def _settled(fault: Fault, length: int) -> Fault:
    """With the samples in which the logger's filter leaves and settles again."""
    return Fault(fault.reason, max(fault.start - 1, 0), min(fault.stop + CALM, length))


def _by_shape(values: NDArray[np.float32], rate_hz: float) -> Iterator[Fault]:
    steps = large_steps(values, LEAST_JUMP_MICROSTRAIN)
    yield from (found := list(interference(values, rate_hz, steps)))
    steps = _outside(standing_out(values, steps), found)
    for find in (flicker, hopping, surges, _broken):
        found = list(find(values, rate_hz, steps))
        yield from found
        # A fault explains its own steps, and is no company for a spike.
        steps = _outside(steps, found)
    yield from spikes(values, rate_hz, steps)
    yield from flat_faults(values, rate_hz)
    yield from clipped_peaks(values, rate_hz)


def _in_the_rest(values: NDArray[np.float32], rate_hz: float) -> Iterator[Fault]:
    """Changes of level, and the surroundings of impossible jumps that nothing else explains."""
    steps = standing_out(values, large_steps(values, LEAST_JUMP_MICROSTRAIN))
    yield from (found := list(shifts(values, rate_hz, steps)))
    yield from _broken(values, rate_hz, _outside(steps, found), least=1)


def _broken(
    values: NDArray[np.float32],
    rate_hz: float,
    steps: NDArray[np.int64],
    least: int = 6,
    within: int = 1,
) -> list[Fault]:
    """The time in which impossible jumps come `least` or more together, and a second around it.

    A jump may take `within` samples.
    """
    earlier = values[np.maximum(steps[:, None] - 1 - np.arange(within), 0)]
    jumps = steps[np.abs(values[steps, None] - earlier).max(axis=1) >= IMPOSSIBLE_JUMP_MICROSTRAIN]
    reach, second = _BROKEN_S * rate_hz, round(rate_hz)
    together = np.searchsorted(jumps, jumps + reach) - np.searchsorted(jumps, jumps - reach)
    jumps = jumps[together >= least]
    spans = ((max(at - second, 0), min(at + second, len(values))) for at in jumps.tolist())
    return joined("impossible", spans, reach)


def _outside(steps: NDArray[np.int64], faults: list[Fault]) -> NDArray[np.int64]:
    is_outside = np.ones(len(steps), bool)
    for fault in faults:
        is_outside[slice(*np.searchsorted(steps, [fault.start, fault.stop + 1]))] = False
    return steps[is_outside] if faults else steps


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
        for fault in find(values[part], rate_hz) if len(part) else ():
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
