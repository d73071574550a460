"""Peaks that an amplifier cut off before noise was added, so that no value repeats.

One flat top proves nothing. Clipping makes several, with sharp shoulders, at a level that nothing
passes. Flat-topped loads differ in height, and smooth pulses have no shoulders.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.signals.faults import CONTEXT_S, Fault, prevailing

_LEAST_PEAK_MICROSTRAIN = 30.0
# How far below its highest sample a top is taken to reach: about five times the noise.
_BANDS_MICROSTRAIN = (1.0, 3.0, 9.0)
_LEAST_TOPS = 3
_LEAST_SAMPLES, _LEAST_SAMPLES_IN_ALL = 4, 24
_LONGEST_S = 10.0
# Tops that last this long, and all equally long, are one load that repeats.
_STANDING_S = 1.0
# Under a round top the flank gets 1.73 times steeper between two depths. Under a cut it does not.
_MOST_BEND = 1.4
_BLOCK = 128


def clipped_peaks(values: NDArray[np.float32], rate_hz: float) -> Iterator[Fault]:
    """`values` has no gaps. The first sample of each top stays, so that its height counts."""
    turns, reach = _turning_points(values), round(CONTEXT_S * rate_hz)
    for sign in (1, -1):
        peaks = np.abs(turns[turns * sign > 0])
        tops = _flat_tops(values, peaks, sign, round(_LONGEST_S * rate_hz), reach)
        starts, heights = tops[:, 0], sign * values[peaks]
        for top in np.flatnonzero(_is_ceiling(tops, peaks, heights, reach)):
            start, stop, level, band = int(starts[top]), int(tops[top, 1]), *tops[top, 2:4]
            near = tops[slice(*np.searchsorted(starts, [start - reach, start + reach]))]
            near = near[np.abs(near[:, 2] - level) <= band]
            widths = near[:, 1] - near[:, 0]
            width = np.median(widths)
            repeats = (
                width >= _STANDING_S * rate_hz and np.median(abs(widths - width)) <= width / 20
            )
            # In dense traffic the level of rest does not prevail, but it takes much of the time.
            is_rest = widths.sum() > 0.15 * len(values[max(start - reach, 0) : start + reach])
            is_cut = widths.sum() >= _LEAST_SAMPLES_IN_ALL and np.median(near[:, 5]) <= _MOST_BEND
            if is_cut and not repeats and not is_rest:
                first = start + int(np.argmax(sign * values[start:stop] >= level))
                if first + 1 < stop:
                    yield Fault("saturated", first + 1, stop)


@njit(cache=True, nogil=True)
def _is_ceiling(
    tops: NDArray[np.float64], peaks: NDArray[np.int64], heights: NDArray[np.float32], reach: int
) -> NDArray[np.bool_]:
    """Whether most flat tops near each share its level, and no peak passes it."""
    found, starts = np.zeros(len(tops), np.bool_), tops[:, 0].copy()
    for top, start in enumerate(starts):
        level, band, reaching = tops[top, 2], tops[top, 3], 0
        first, stop = np.searchsorted(peaks, start - reach), np.searchsorted(peaks, start + reach)
        passing = 0
        for height in heights[first:stop]:
            reaching += height >= level - band / 3
            passing += height > level + 2 * band
        first, stop = np.searchsorted(starts, start - reach), np.searchsorted(starts, start + reach)
        alike = 0
        for other in range(first, stop):
            alike += abs(tops[other, 2] - level) <= tops[other, 4] + tops[top, 4]
        # One peak may pass, for it may be a spike.
        is_common = alike >= max(_LEAST_TOPS + passing, 0.7 * (stop - first), 0.3 * reaching)
        found[top] = is_common and passing <= 1
    return found


@njit(cache=True, nogil=True)
def _flat_tops(
    values: NDArray[np.float32], peaks: NDArray[np.int64], sign: int, longest: int, reach: int
) -> NDArray[np.float64]:
    """(start, stop, level × sign, band, error of the level, bend) of the flat, noisy peaks."""
    found, count = np.empty((len(peaks), 6)), 0
    for peak in peaks:
        for band in _BANDS_MICROSTRAIN:
            left, right = _crossings(values, peak, sign, 3 * band, longest)
            if not _LEAST_SAMPLES <= right - left <= longest:
                continue
            start, stop, floor = int(left) + 1, int(np.ceil(right)), sign * values[peak] - band
            while sign * values[start] < floor:
                start += 1
            while sign * values[stop - 1] < floor:
                stop -= 1
            if stop - start < max(_LEAST_SAMPLES, 0.75 * (right - left) - 1):
                continue
            rim = (stop - start + 4) // 8
            top = values[start + rim : stop - rim]
            level, noise = sign * top.mean(), top.std()
            if not 0.01 < noise <= band / 3 or noise > 1.5 * np.diff(top).std():
                continue
            # The level at which the gauge rests between loads is flat and common too.
            if level - sign * prevailing(values, peak, reach) < _LEAST_PEAK_MICROSTRAIN:
                break
            inner = _crossings(values, peak, sign, 1.5 * band, longest)
            outer = _crossings(values, peak, sign, 7.5 * band, longest)
            upper = (right - left - inner[1] + inner[0]) / 1.5
            lower = (outer[1] - outer[0] - right + left) / 4.5
            # A rectangle has no flanks to judge by.
            rise = abs(values[start] - values[max(start - 1, 0)])
            is_rectangle = rise > 20 * abs(values[max(start - 1, 0)] - values[max(start - 2, 0)])
            if lower > 0 and not (is_rectangle and stop - start > 4 * _LEAST_SAMPLES):
                error = 2 * noise / np.sqrt(len(top)) + band / 50
                found[count] = float(start), float(stop), level, band, error, upper / lower
                count += 1
            break
    return found[:count]


@njit(cache=True, nogil=True)
def _crossings(
    values: NDArray[np.float32], peak: int, sign: int, depth: float, longest: int
) -> tuple[float, float]:
    """Where the signal first lies `depth` below a peak, on either side. NaN if that is too far."""
    floor, ends = sign * values[peak] - depth, np.full(2, np.nan)
    for side, way in enumerate((-1, 1)):
        last = min(max(peak + way * longest, 0), len(values) - 1)
        for at in range(peak + way, last + way, way):
            if sign * values[at] < floor:
                ends[side] = at - way * (floor - sign * values[at]) / abs(
                    values[at - way] - values[at]
                )
                break
        else:
            break
    return ends[0], ends[1]


@njit(cache=True, nogil=True)
def _turning_points(values: NDArray[np.float32]) -> NDArray[np.int64]:
    """The places of the peaks, and minus those of the troughs, that stand out on both sides."""
    found, sign, best = [0][:0], np.float32(1), 0
    for block in range(0, len(values), _BLOCK):
        part, top, news = values[block : block + _BLOCK], sign * values[best], 0
        floor = top - np.float32(_LEAST_PEAK_MICROSTRAIN)
        for i in range(len(part)):
            news += (sign * part[i] > top) | (sign * part[i] < floor)
        for i in range(len(part) if news else 0):
            if sign * part[i] > top:
                best, top = block + i, sign * part[i]
            elif sign * part[i] < top - np.float32(_LEAST_PEAK_MICROSTRAIN):
                found.append(best if sign > 0 else -best)
                sign, best, top = -sign, block + i, -sign * part[i]
    return np.array(found, np.int64)
