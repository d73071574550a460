"""Interference: a burst in which each sample says nothing about the next.

Loads are smooth or one-sided, with calm between the axles. Ringing is predictable and dies away.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import (
    AXLES_APART_HZ,
    CALM,
    CONTEXT_S,
    LEAST_JUMP_MICROSTRAIN,
    Fault,
    largest_step,
    typical,
)

_LEAST_STEPS = 7
# A shorter burst could be one vehicle, and so is only called a spike.
_CERTAIN_SAMPLES = 25
_ABOVE_FLANKS = 4.0
_FLANK_S = 2.0
_HIGHEST_MODE_HZ = 150


def interference(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """`values` has no gaps, and `steps` are its large ones.

    Bursts are sought at several heights, so that they also show above noise or hum.
    """
    least, flank = LEAST_JUMP_MICROSTRAIN, max(round(_FLANK_S * rate_hz), 50)
    is_found, longest = np.zeros(len(values), bool), round(CONTEXT_S * rate_hz)
    # The steps of white noise have a correlation of −0.5, and those of a mode cos(2π f / rate).
    smoothest = max(-0.15, np.cos(2 * np.pi * min(_HIGHEST_MODE_HZ / rate_hz, 0.5)))
    while len(steps) >= _LEAST_STEPS:
        for start, stop in _rough(values, steps, longest, smoothest).tolist():
            if not is_found[start] and _is_garbage(values, start, stop, flank, rate_hz):
                is_found[start:stop] = True
                is_certain = stop - start >= _CERTAIN_SAMPLES
                # Steps that were too small to count may still belong to it.
                more = CALM * (least > LEAST_JUMP_MICROSTRAIN)
                first = start - more if start > CALM else 0
                end = stop + more if stop < len(values) - CALM else len(values)
                yield Fault("interference" if is_certain else "spike", first, end)
        least *= 2.5
        steps = steps[np.abs(values[steps] - values[steps - 1]) >= least]


@njit(cache=True, nogil=True)
def _rough(
    values: NDArray[np.float32], steps: NDArray[np.int64], longest: int, smoothest: float
) -> NDArray[np.int64]:
    """(start, stop) of each dense group of steps whose correlation is below `smoothest`."""
    found, count, first = np.empty((len(steps) // _LEAST_STEPS, 2), np.int64), 0, 0
    for last, stop in enumerate(steps):
        if last + 1 < len(steps) and steps[last + 1] - stop < 2 * CALM:
            continue
        start, members, first = steps[first], last + 1 - first, last + 1
        if members < max(_LEAST_STEPS, 0.4 * (stop - start)) or stop - start > longest:
            continue
        power, products, before = 0.0, 0.0, 0.0
        for at in range(start, stop + 1):
            change = float(values[at] - values[at - 1])
            power, products, before = power + change**2, products + change * before, change
        if products <= smoothest * power:
            found[count, 0], found[count, 1] = start, stop
            count += 1
    return found[:count]


def _is_garbage(
    values: NDArray[np.float32], start: int, stop: int, flank: int, rate_hz: float
) -> bool:
    changes = np.diff(values[start - 1 : stop + 1].astype(np.float64))
    power, length = float(changes @ changes), stop - start
    size = np.sqrt(power / len(changes))
    if typical(np.abs(changes)) < 0.3 * size:
        return False
    sides = values[max(start - flank, 0) : start], values[stop : stop + flank]
    flanks = [side for side in sides if len(side) >= 2 * CALM]
    if not flanks or any(_ABOVE_FLANKS * typical(np.abs(np.diff(x))) > 0.7 * size for x in flanks):
        return False
    away = values[start:stop].astype(np.float64) - typical(np.concatenate(flanks))
    above, below = (float(np.sum(np.maximum(sign * away, 0) ** 2)) for sign in (1, -1))
    is_two_sided = min(above, below) >= 0.2 * max(above, below)
    # Axles in a row are one-sided, and the gauge rests between them.
    rests = np.mean(np.abs(away) < 0.05 * np.abs(away).max()) > 0.15
    if not is_two_sided and (rests or rate_hz < AXLES_APART_HZ or length < 2 * CALM):
        return False
    if power < (above + below) / 4:
        return False
    if length < _CERTAIN_SAMPLES:
        beside = max(
            largest_step(values, start - flank, start),
            largest_step(values, stop + 1, stop + flank),
        )
        if beside > size / 2:
            return False
    third = len(changes) // 3
    if changes[:third].std() > 2.5 * changes[-third:].std():
        return False
    # A tone is hum or resonance, unless it is cut off.
    after = largest_step(values, stop + 2, stop + 2 + CALM)
    is_cut_off = _ABOVE_FLANKS * after <= np.abs(changes[-CALM:]).max() >= size / 2
    return bool(is_cut_off or not _is_predictable(changes))


def _is_predictable(changes: NDArray[np.float64]) -> bool:
    """Whether a few modes explain most of it. Of the steps of white noise they explain half."""
    order = 2 if len(changes) < 40 else 6
    rows = np.lib.stride_tricks.sliding_window_view(changes, order + 1)
    rows = rows[:: len(rows) // 2000 + 1]
    past, now = rows[:, :-1], rows[:, -1]
    left = now - past @ np.linalg.lstsq(past, now)[0]
    return bool(left @ left < 0.25 * (now @ now))
