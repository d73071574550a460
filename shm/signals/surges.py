"""Surges: a jump from one sample to the next that then dies away, as a circuit discharges.

A wheel leaves as fast as it came. A structure that is struck starts from rest, and rings for long.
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
    CONTEXT_S,
    LORRIES_SHOW_HZ,
    LORRY_MICROSTRAIN,
    Fault,
    largest_step,
)

_LEAST_MICROSTRAIN = 30.0
_GONE_MICROSTRAIN = 2.0
_LONGEST_SAMPLES, _LONGEST_S = 400, 3.0
# Bridges have damping ratios of up to 5%.
_DAMPING = 0.06


def surges(
    values: NDArray[np.float32], rate_hz: float, steps: NDArray[np.int64]
) -> Iterator[Fault]:
    """`values` has no gaps, and `steps` are its large ones."""
    reach, done = round(CONTEXT_S * rate_hz), 0
    longest = min(max(_LONGEST_SAMPLES, round(_LONGEST_S * rate_hz)), reach // 2)
    for start, peak in _onsets(values, steps).tolist():
        if start < done:
            continue
        before = np.diff(values[start - CALM : start])
        if before[0] and np.ptp(before) < 1e-3:
            continue  # A sawtooth from a signal generator.
        away = values[peak : peak + 2 * longest].astype(np.float64) - values[start - 1]
        size, noise = abs(away[0]), float(np.abs(before).max())
        shape, is_huge = away / away[0], size >= BEYOND_AXLES_MICROSTRAIN
        if rate_hz < LORRIES_SHOW_HZ and size < LORRY_MICROSTRAIN:
            continue
        shows_axles = rate_hz >= AXLES_APART_HZ
        least = 3 if is_huge else 4 * (peak - start + 1) + 2 * (not shows_axles)
        decay = _ringing(shape, noise / size, least, shows_axles, is_huge) if peak == start else 0
        decay = max(decay, _plain(shape, noise / size, least))
        if 0 < decay <= longest / 2:
            length = min(int(decay * np.log(size / _GONE_MICROSTRAIN)) + 1, reach)
            done = min(peak + length, len(values))
            yield Fault("surge", start, done)


def _plain(shape: NDArray[np.float64], noise: float, least: int) -> float:
    """The time constant in samples of a steady fall from 1 towards 0, or 0 if it is not one."""
    half = int(np.argmax(shape < 0.5))
    if not half or np.count_nonzero(shape[:least] > max(0.04, noise)) < least:
        return 0.0
    early, slack = shape[: half + 12], 0.03 + 2 * noise
    falls = -np.diff(early)
    is_steady = (early - np.minimum.accumulate(np.maximum(early, 0))).max() <= slack
    is_steady &= early.min() >= -0.15
    # A drop-out or a flat-topped load falls late, and a surge at once.
    is_prompt = falls.max() <= 2 * (1 - shape[half // 2 + 1]) / (half // 2 + 1) + 2 * noise
    ends = shape[: 4 * half].min() <= 0.25 and (half > 3 or early.min() <= shape[least - 1] / 3)
    settles = shape[3 * half : 5 * half].max(initial=-1) >= -0.15
    return half / np.log(2) if is_steady and is_prompt and ends and settles else 0.0


def _ringing(
    shape: NDArray[np.float64], noise: float, least: int, shows_axles: bool, is_huge: bool
) -> float:
    """The time constant in samples of ringing that is not the structure's, or else 0."""
    loud = np.flatnonzero(np.abs(shape) > max(0.1, 1.5 * noise))
    pauses = np.diff(loud, append=len(shape)) > np.maximum(CALM, loud // 2)
    length = int(loud[pauses.argmax()]) + 1
    part = shape[: length + CALM]
    if not pauses.any() or length < least or np.abs(part).max() > 1.25:
        return 0.0
    if np.abs(part[length * 2 // 3 :]).max() > 0.6:
        return 0.0
    changes = np.diff(part)
    ways = np.sign(changes[np.abs(changes) > 1.5 * noise])
    half_cycles = np.count_nonzero(np.diff(ways[: length - 1]))
    damping = float(np.log(10)) / (np.pi * max(int(half_cycles), 1))
    if is_huge:
        is_surge = True
    elif np.abs(changes).max() <= 0.4:
        swings_back = bool(part.min() < -0.1 or (shows_axles and half_cycles > 3))
        is_surge = swings_back and damping >= _DAMPING
    else:
        is_surge = shows_axles and damping >= _DAMPING and _is_one_mode(part, length)
    return 1.2 * length / np.log(10) if is_surge else 0.0


def _is_one_mode(part: NDArray[np.float64], length: int) -> bool:
    """Whether one damped oscillation and a decay explain it, by Prony's method.

    Axles in a row do not fit. A wheel that leaves a little ringing behind it falls too fast.
    """
    if np.abs(part[2:]).max() < 0.15 or np.count_nonzero(np.abs(part[:length]) > 0.05) < length / 2:
        return False
    past = np.column_stack([part[2:-1], part[1:-2], part[:-3]])
    roots = np.roots(np.r_[1, -np.linalg.lstsq(past, part[3:])[0]])
    roots = roots[np.abs(roots) < 1]
    poles = np.log(roots[roots.imag > 0.1])
    if not len(poles) or -poles[0].real < _DAMPING * abs(poles[0]):
        return False
    modes = roots ** np.arange(len(part))[:, None]
    return bool(np.abs(modes @ np.linalg.lstsq(modes, part)[0] - part).max() <= 0.08)


@njit(cache=True, nogil=True)
def _onsets(values: NDArray[np.float32], steps: NDArray[np.int64]) -> NDArray[np.int64]:
    """(start, peak) of the rises of one or two steps from calm, that are not over at once."""
    found, count = np.empty((len(steps), 2), np.int64), 0
    for start in steps:
        if not CALM < start < len(values) - CALM:
            continue
        level = values[start - 1]
        first, second = values[start] - level, values[start + 1] - level
        peak = start + (second / first > 1.25)
        size = abs(values[peak] - level)
        if size < _LEAST_MICROSTRAIN or ABRUPT * abs(level - values[start - 2]) > abs(first):
            continue
        if ABRUPT * largest_step(values, start - CALM, start) > abs(first):
            continue
        lasting = 0
        for at in range(peak + 1, peak + 5):
            lasting += abs(values[at] - level) > 0.04 * size
        # A wheel is gone within a sample or two of rising, and does not swing back.
        ahead = (values[peak + 1 : peak + 4] - level) / (values[peak] - level)
        is_wheel = ahead.min() > -0.04 and ahead[: 1 + 2 * (peak - start)].min() < 0.04
        if lasting >= 2 and ahead[0] <= 1.25 and not is_wheel:
            found[count, 0], found[count, 1] = start, peak
            count += 1
    return found[:count]
