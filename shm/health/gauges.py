"""One day of a site's fast strain gauges, each against its own noise and against the others.

A real load shows on several gauges. A gauge that moves while the others rest is faulty, and so is
one that shows nothing at all under the loads that the others see.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.health import shape
from shm.health.activity import SLOTS_AN_HOUR
from shm.health.signs import Flags, Floats, Sign, Signs

# The range of a slot of normal noise stays under 9 deviations, even over years. A narrow peak
# needs more size than a sustained one, because small spikes pass the screening.
_SUSTAINED_LOAD = 3.0, 8.0
_PEAK_LOAD = 10.0, 12.0
"""The least size in µε, and in deviations of the noise."""
# The largest slot of coloured noise stays under this many times the usual one.
_STANDS_OUT, _WEAK_MICROSTRAIN = 3.5, 15.0
_IMPOSSIBLE_RANGE_MICROSTRAIN = 10_000
_LEAST_SLOTS = 12
_FOLLOWS = 0.5
"""The rank correlation with the others' activity from which a gauge follows them."""
_RESTLESS_RATIO, _RESTLESS_MICROSTRAIN = 5.0, 8.0
_CLEAR_LOAD_MICROSTRAIN = 10.0
_LEAST_RESPONSE_MICROSTRAIN, _DEAD_SHARE = 0.3, 0.02
_LEAST_SLOTS_FOR_LEVEL = 30


@dataclass(frozen=True)
class Gauges:
    """A row for each gauge, with the fields of `Activity`. NaN where there are no data."""

    peak: Floats
    sustained: Floats
    drift: Floats
    """These three by slot of the day."""
    noise: Floats
    level: Floats
    shape: NDArray[np.int8]
    """These three by hour. The level is the mean of the baseline."""

    @property
    def loads(self) -> Flags:
        """The slots that show more than noise."""
        noise = np.repeat(self.noise, SLOTS_AN_HOUR, axis=1)
        return (self.sustained > np.fmax(_SUSTAINED_LOAD[0], _SUSTAINED_LOAD[1] * noise)) | (
            self.peak > np.fmax(_PEAK_LOAD[0], _PEAK_LOAD[1] * noise)
        )


@dataclass(frozen=True)
class GaugeDay:
    signs: Signs
    """By gauge and hour."""
    largest: Floats
    """Each hour's largest range, where enough of the hour was measured to compare it."""
    alive: NDArray[np.int8]
    """For each gauge: 1 if it follows the others, 0 if it does not, and -1 if none can tell."""


def judge_gauges(gauges: Gauges) -> GaugeDay:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # gaps make slices of NaN alone
        signs, largest = _by_hour(gauges)
        alive = _compare(gauges, signs)
    counts = _hours(~np.isnan(gauges.sustained)).sum(axis=2)
    return GaugeDay(signs, np.where(counts >= _LEAST_SLOTS_FOR_LEVEL, largest, np.nan), alive)


def _hours(slots: NDArray) -> NDArray:
    return slots.reshape(len(slots), -1, SLOTS_AN_HOUR)


def _quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, without NaN. Much faster than `np.nanquantile` on many rows."""
    counts = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    at = (share * np.maximum(counts - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=-1), at, axis=-1)[..., 0]


def _by_hour(gauges: Gauges) -> tuple[Signs, Floats]:
    peak = _hours(gauges.peak)
    largest, usual = np.fmax.reduce(peak, axis=2), _quantile(peak, 0.5)
    full = np.where(np.isnan(_hours(gauges.sustained)), np.nan, peak)
    # A test rig's fast wave has the rough steps of noise, but the same range in every slot.
    steady = (_quantile(full, 0) > 0.98 * largest) & ((full > _PEAK_LOAD[0]).sum(axis=2) >= 4)
    signs = np.where(np.isnan(largest), Sign.NO_DATA, Sign.QUIET).astype(np.uint8)
    signs[(largest < 1) & (largest > 5 * usual) & (gauges.noise < 0.005)] = Sign.FAINT
    sustained = _hours(gauges.sustained)
    is_murmur = (gauges.shape != shape.UNKNOWN) & (usual < _WEAK_MICROSTRAIN)
    is_murmur &= largest < _STANDS_OUT * usual
    is_murmur &= np.fmax.reduce(sustained, axis=2) < _STANDS_OUT * _quantile(sustained, 0.5)
    signs[(_hours(gauges.loads).any(axis=2) & ~is_murmur) | steady] = Sign.SOUND
    signs[largest >= _IMPOSSIBLE_RANGE_MICROSTRAIN] = Sign.IMPOSSIBLE
    return signs, largest


def _compare(gauges: Gauges, signs: Signs) -> NDArray[np.int8]:
    """Marks restless and dead gauges in `signs`."""
    alive = np.full(len(signs), -1, np.int8)
    has_data, loaded = signs != Sign.NO_DATA, (signs == Sign.SOUND).any(axis=1)
    restless = _restless_hours(gauges)
    is_restless = 3 * restless.sum(axis=1) >= np.maximum(has_data.sum(axis=1), 1)
    witnesses = loaded & ~is_restless & ~(signs == Sign.IMPOSSIBLE).any(axis=1)
    logs = np.log(gauges.sustained + 0.5)
    logs -= _quantile(logs, 0.5)[:, None]
    logs[~witnesses] = np.nan
    total, count = np.nansum(logs, axis=0), np.count_nonzero(~np.isnan(logs), axis=0)
    for at, own in enumerate(gauges.sustained):
        site = (total - np.nan_to_num(logs[at])) / (count - ~np.isnan(logs[at]))
        if len(slots := np.flatnonzero(np.isfinite(site + own))) < _LEAST_SLOTS:
            continue
        ranks = _ranks(own[slots])
        follows = _follows(own[slots], site[slots])
        order = np.argsort(site[slots])[-np.clip(len(slots) // 20, 3, 20) :]
        busy, usual = slots[order], np.median(own[slots])
        response = np.median(own[busy]) - usual
        # The mean of k random ranks from 0 to 1 has the deviation 1 / √(12 k).
        stands_out = (ranks[order].mean() - 0.5) * np.sqrt(12 * len(busy)) > 2.5
        alive[at] = (follows or stands_out) and response >= _LEAST_RESPONSE_MICROSTRAIN
        if is_restless[at] and not follows:
            signs[at, has_data[at]], alive[at] = Sign.RESTLESS, 0
        elif (bouts := restless[at] & (gauges.shape[at] == shape.NOISE)).any():
            within = slots[bouts[slots // SLOTS_AN_HOUR]]
            if len(within) >= _LEAST_SLOTS and not _follows(own[within], site[within]):
                # The hours in which a bout begins and ends are calm in part.
                bouts = np.convolve(bouts, np.ones(3))[1:-1] > 0
                signs[at, bouts & has_data[at]] = Sign.RESTLESS
        elif not (loaded[at] or alive[at] or (signs[at] == Sign.FAINT).any()):
            error = 1.86 * np.median(np.abs(own[slots] - usual)) / np.sqrt(len(busy))
            if sign := _without_response(gauges, at, witnesses, busy, response + 2 * error):
                signs[at, has_data[at]] = sign
    return alive


def _follows(own: Floats, others: Floats) -> bool:
    return bool(np.corrcoef(_ranks(own), _ranks(others))[0, 1] >= _FOLLOWS)


def _restless_hours(gauges: Gauges) -> Flags:
    """Where a gauge moves far more than the others, even in the calmest quarter of the hour.

    One that mostly moves as a load does has traffic or wind of its own.
    """
    unrest = _quantile(_hours(gauges.sustained + gauges.drift), 0.25)
    enough = np.count_nonzero(~np.isnan(unrest), axis=0) >= 3
    limit = np.fmax(_RESTLESS_RATIO * _quantile(unrest.T, 0.5), _RESTLESS_MICROSTRAIN)
    restless = enough & (unrest >= limit)
    as_load = (restless & (gauges.shape == shape.LOAD)).sum(axis=1)
    return restless & (2 * as_load <= restless.sum(axis=1))[:, None]


def _without_response(
    gauges: Gauges, at: int, witnesses: Flags, busy: NDArray[np.intp], most: float
) -> Sign | None:
    """For a response of `most` or less in the `busy` slots. None if that proves nothing."""
    others = gauges.sustained[witnesses]
    responses = _quantile(others[:, busy], 0.5) - _quantile(others, 0.5)
    clear = np.sort(responses[responses >= _CLEAR_LOAD_MICROSTRAIN])
    if not len(clear) or most > max(_DEAD_SHARE * clear[-2:][0], _LEAST_RESPONSE_MICROSTRAIN):
        return None
    # On the neutral axis a sound gauge sees no traffic either, but it does follow the temperature.
    swings = np.fmax.reduce(gauges.level, axis=1) - np.fmin.reduce(gauges.level, axis=1)
    feels_heat = swings[at] > max(2.0, 0.1 * np.nanmedian(swings[witnesses]))
    return Sign.UNRESPONSIVE if feels_heat or len(clear) < 2 else Sign.DEAD


def _ranks(values: Floats) -> Floats:
    """From 0 to 1. Equal values share their mean rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[place]


def confirmed_faults(
    gauges: Gauges, gauge: NDArray[np.intp], slot: NDArray[np.intp], size: Floats
) -> Flags:
    """Which masked pulses were surely no loads: so large a load would have shown on the others.

    Each pulse is given by its gauge's row, its slot and its size.
    """
    confirmed, loads = np.zeros(len(gauge), bool), gauges.loads
    padded = np.pad(gauges.peak, ((0, 0), (1, 1)), constant_values=np.nan)
    nearby = np.fmax.reduce([padded[:, :-2], gauges.peak, padded[:, 2:]])
    for at in np.unique(gauge) if len(loads) > 1 else ():
        own, witnesses = gauge == at, loads.any(axis=1) & (np.arange(len(loads)) != at)
        # If it happens with many of the vehicles, it may be their wheels.
        if not witnesses.any() or 5 * own.sum() > loads[at].sum():
            continue
        others = np.fmax.reduce(nearby[witnesses])
        ratio = _quantile(others[loads[at]] / gauges.peak[at, loads[at]], 0.05)
        shows = loads[witnesses].any(axis=0)
        shows_nearby = np.convolve(shows, np.ones(3), "same") > 0
        if shows_nearby[loads[at]].mean() >= 0.95:
            confirmed[own] = others[slot[own]] < ratio * size[own] / 2
    return confirmed
