"""Spikes, told from narrow wheel pulses by their company.

A wheel on a deck plate can be one sample wide, so its shape says little. But a vehicle has more
than one axle, and vehicles recur. A pulse is a spike when the pulses like it come singly.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import (
    ABRUPT,
    AXLES_APART_HZ,
    BEYOND_AXLES_MICROSTRAIN,
    CALM,
    COARSEST_MICROSTRAIN,
    CONTEXT_S,
    IMPOSSIBLE_JUMP_MICROSTRAIN,
    LEAST_JUMP_MICROSTRAIN,
    LORRIES_SHOW_HZ,
    LORRY_MICROSTRAIN,
    SPIKE_SAMPLES,
    Fault,
    largest_step,
)

_LONGEST_TAIL = 5
# The shortest contact, 0.3 m at 30 m/s.
_BRIEFEST_WHEEL_S = 0.01
# The next axle follows within this. The narrower a pulse is, the faster its vehicle was.
_NEXT_AXLE_S, _NEXT_AXLE_SAMPLES = 1.5, 90
_LIGHTEST_PARTNER = 0.25
_LEAST_WHEEL_SHARE = 0.3
# Below this rate an axle often falls between two samples.
_PARTNERS_SHOW_HZ = 25
# A full axle and an overloaded one on a steel deck plate: about 60 and 100 MPa.
_AXLE_MICROSTRAIN, _HEAVY_AXLE_MICROSTRAIN = 280.0, 500.0


def spikes(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """`values` has no gaps, and `steps` are its large ones."""
    at, heights, is_bell = _pulses(values, steps)
    suspects = _isolated(values, at, heights)
    if not len(suspects):
        return
    reach = round(CONTEXT_S * rate_hz)
    near = min(round(_NEXT_AXLE_S * rate_hz), _NEXT_AXLE_SAMPLES)
    has_partner = _has_partner(at, heights, near)

    def is_load(pulse: int, start: int, stop: int) -> bool:
        size = abs(heights[pulse])
        before, after = values[max(start - reach, 0) : start], values[stop : stop + reach]
        if not (len(before) and len(after)) and size < IMPOSSIBLE_JUMP_MICROSTRAIN:
            # Where the data begin or end, it may be one more edge of a block load.
            return size < COARSEST_MICROSTRAIN or _steps_like(np.r_[before, after], size) > 1
        if (stop - start + 1) / rate_hz < _BRIEFEST_WHEEL_S:
            return False
        if size >= BEYOND_AXLES_MICROSTRAIN * (1 + is_bell[pulse]):
            # Only a signal generator repeats one pulse with no noise at all.
            is_made = size < IMPOSSIBLE_JUMP_MICROSTRAIN and _is_still(np.r_[before, after], size)
            return is_made and _steps_like(np.r_[before, after], size) > 1
        if rate_hz < LORRIES_SHOW_HZ and size < LORRY_MICROSTRAIN:
            return True
        # A slow logger catches each wheel at a chance height, and misses many.
        is_chance = rate_hz < AXLES_APART_HZ and size < _HEAVY_AXLE_MICROSTRAIN
        least = 0.2 if is_chance else 0.5
        likes, wheels = _company(at, heights, has_partner, is_bell, pulse, reach, least)
        if wheels >= _LEAST_WHEEL_SHARE * likes:
            return True
        if is_chance:
            others = _company(at, heights, has_partner, is_bell, pulse, reach, 0.0)[0] - 1
            may_be_lone = rate_hz < _PARTNERS_SHOW_HZ and size < _AXLE_MICROSTRAIN
            is_girder = _has_broad_loads(before, near) or _has_broad_loads(after, near)
            if (others or may_be_lone) and not is_girder:
                return True
        # A signal with no noise at all gives nothing to judge a spike by.
        return _is_still(before, size) and _is_still(after, size)

    for pulse, start, stop in suspects.tolist():
        if not is_load(pulse, start, stop):
            yield Fault("spike", start, stop)


def _steps_like(values: NDArray[np.float32], size: float) -> int:
    return int(np.count_nonzero(np.abs(np.abs(np.diff(values)) - size) <= size / 30))


@njit(cache=True, nogil=True)
def _has_broad_loads(values: NDArray[np.float32], span: int) -> bool:
    """Whether loads last for several samples here, as on a girder and not on a deck plate."""
    lasting = 0
    for at in range(span, len(values) - span):
        rise, fall = values[at] - values[at - span], values[at] - values[at + span]
        is_loaded = rise * fall > 0 and min(abs(rise), abs(fall)) >= 2 * LEAST_JUMP_MICROSTRAIN
        lasting = (lasting + 1) * is_loaded
        if lasting > 2 * SPIKE_SAMPLES:
            return True
    return False


@njit(cache=True, nogil=True)
def _is_still(values: NDArray[np.float32], size: float) -> bool:
    """Whether it has no steps but those of pulses of this very size."""
    for at in range(1, len(values)):
        step = abs(values[at] - values[at - 1])
        if step and abs(step - size) > size / 30:
            return False
    return True


@njit(cache=True, nogil=True)
def _company(
    at: NDArray[np.int64],
    heights: NDArray[np.float64],
    has_partner: NDArray[np.bool_],
    is_bell: NDArray[np.bool_],
    pulse: int,
    reach: int,
    least: float,
) -> tuple[int, int]:
    """How many pulses nearby reach `least` of this one, and how many of them behave as wheels."""
    size, likes, wheels = abs(heights[pulse]), 0, 0
    first, stop = np.searchsorted(at, at[pulse] - reach), np.searchsorted(at, at[pulse] + reach)
    for other in range(first, stop):
        if least <= heights[other] / heights[pulse] <= max(BEYOND_AXLES_MICROSTRAIN / size, 1):
            likes += 1
            wheels += has_partner[other] or (is_bell[other] and other != pulse)
    return likes, wheels


@njit(cache=True, nogil=True)
def _has_partner(
    at: NDArray[np.int64], heights: NDArray[np.float64], near: int
) -> NDArray[np.bool_]:
    found = np.zeros(len(at), np.bool_)
    for pulse in range(len(at)):
        for way in (-1, 1):
            other = pulse + way
            while not found[pulse] and 0 <= other < len(at) and abs(at[other] - at[pulse]) <= near:
                found[pulse] = heights[other] / heights[pulse] >= _LIGHTEST_PARTNER
                other += way
    return found


@njit(cache=True, nogil=True)
def _pulses(
    values: NDArray[np.float32], steps: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    """The narrow peaks: where, their signed heights, and whether both their flanks were sampled."""
    at, heights = np.empty(len(steps), np.int64), np.empty(len(steps))
    is_bell, count, last = np.empty(len(steps), np.bool_), 0, len(values) - 1
    for step in steps:
        sign, peak = np.sign(values[step] - values[step - 1]), step
        while (
            peak < min(step + SPIKE_SAMPLES, last) and sign * (values[peak + 1] - values[peak]) > 0
        ):
            peak += 1
        if count and at[count - 1] == peak:
            continue
        # Where the data begin or end, one flank has to do.
        rise, fall = 0.0, np.inf if peak == last else 0.0
        for i in range(1, SPIKE_SAMPLES + 1):
            rise = max(rise, sign * (values[peak] - values[max(peak - i, 0)]))
            fall = max(fall, sign * (values[peak] - values[min(peak + i, last)]))
        if step == 1 and fall < rise / ABRUPT:
            sign, peak, fall = -sign, 0, rise
        height = min(rise, fall)
        if height >= LEAST_JUMP_MICROSTRAIN:
            left = abs(values[peak] - values[max(peak - 1, 0)]) / height
            right = abs(values[peak] - values[min(peak + 1, last)]) / height
            at[count], heights[count] = peak, sign * height
            is_bell[count] = min(left, right) > 0.1 and max(left, right) < 0.85
            count += 1
    return at[:count], heights[:count], is_bell[:count]


@njit(cache=True, nogil=True)
def _isolated(
    values: NDArray[np.float32], at: NDArray[np.int64], heights: NDArray[np.float64]
) -> NDArray[np.int64]:
    """(pulse, start, stop) of the pulses of a few samples that have calm on either side."""
    found, count, size = np.empty((len(at), 3), np.int64), 0, len(values)
    for pulse, peak in enumerate(at):
        height, start, stop = abs(heights[pulse]), peak, peak + 1
        for i in range(max(peak - SPIKE_SAMPLES + 1, 1), min(peak + SPIKE_SAMPLES + 1, size)):
            if ABRUPT * abs(values[i] - values[i - 1]) > height:
                start, stop = min(start, i), max(stop, i)
        if stop - start > SPIKE_SAMPLES:
            continue
        before, after = values[max(start - 1, 0)], values[min(stop, size - 1)]
        # It comes back to where it left, unless the data end first.
        if (abs(after - before) > height / 2) == (start > 0 and stop < size):
            continue
        calm = CALM if height < BEYOND_AXLES_MICROSTRAIN else 2
        beside = max(
            largest_step(values, start - calm, start),
            largest_step(values, stop + 1, stop + 1 + calm),
        )
        if ABRUPT * beside > height or (beside == 0 and height < COARSEST_MICROSTRAIN):
            continue
        found[count, 0] = pulse
        found[count, 1] = start - _tail(values, start - 1, -1)
        found[count, 2] = stop + _tail(values, stop + 1, 1)
        count += 1
    return found[:count]


@njit(cache=True, nogil=True)
def _tail(values: NDArray[np.float32], step: int, way: int) -> int:
    """For how many steps, from this one outwards, the signal is still settling."""
    far = step + way * _LONGEST_TAIL
    usual = largest_step(values, min(far, far + way * CALM), max(far, far + way * CALM))
    least = max(3 * usual, LEAST_JUMP_MICROSTRAIN / 2)
    for length in range(_LONGEST_TAIL):
        if largest_step(values, step + way * length, step + way * length + 1) < least:
            return length
    return _LONGEST_TAIL
