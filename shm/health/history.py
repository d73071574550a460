"""A channel's hours against its own record: what no single day can show."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.core.grid import stretches
from shm.health.signs import Flags, Floats, Sign, Signs, is_failed

_LOUD_NOISE_MICROSTRAIN = 5.0
_LEAST_LOADED_HOURS = 6
_LONG_SILENCE_HOURS = 24
_WEEKEND_HOURS = 84
"""From Friday morning to Monday evening in UTC, which holds the weekend of any zone."""
# A thousand times smaller is a unit. Thirty times leaves room for the noise's own changes.
_SCALE_RATIO = 30
_UNLIKELY = 1e-6
_NEAR_READINGS = 84
_BAD_READINGS_A_DAY = 3
_LASTING = (Sign.RESTLESS, Sign.DEAD, Sign.UNRESPONSIVE, Sign.COPY, Sign.NOISE)
_NONSENSE = (Sign.ERRATIC, Sign.HOPPING, Sign.IMPOSSIBLE, Sign.RESTLESS, Sign.NOISE)
_LASTS_DAYS = 3
# From a clear week to an overcast one, the daily swing changes by less.
_SWING_RATIO, _FIRST_DAYS = 12, 14


@dataclass(frozen=True)
class Record:
    """A channel's hours that have data, in order. The rules change `signs` in place."""

    hours: NDArray[np.int64]
    days: NDArray[np.intp]
    """The number of each hour's day, counted over the site's days that have data."""
    signs: Signs
    value: Floats
    """A fast gauge's largest range, or a slow channel's mean reading."""
    noise: Floats
    alive: NDArray[np.int8]
    """That of the hour's day, as in `GaugeDay`."""

    def on_days_with(self, flags: Flags, least: int = 1) -> Flags:
        return np.bincount(self.days, flags)[self.days] >= least


def judge_silences(record: Record, others_loaded: Flags, resets: NDArray[np.int64]) -> None:
    """Find why a fast gauge shows no loads for a time.

    `others_loaded` says for each hour whether other gauges saw loads. `resets` are the hours at
    which this gauge was replaced or calibrated.
    """
    signs = record.signs
    loaded, calm = signs == Sign.SOUND, (signs == Sign.QUIET) | (signs == Sign.FAINT)
    usual_noise = float(np.median(record.noise[loaded])) if loaded.any() else np.nan
    silent = calm | (signs == Sign.DEAD) | (signs == Sign.UNRESPONSIVE)
    loads_before, busy_before = (np.r_[0, np.cumsum(f)] for f in (loaded, others_loaded))
    both_before, longest = np.r_[0, np.cumsum(loaded & others_loaded)], 0
    is_odd = (record.noise >= _LOUD_NOISE_MICROSTRAIN) | (record.noise < usual_noise / _SCALE_RATIO)
    is_odd |= signs == Sign.FAINT
    for start, stop in stretches(silent):
        length, part = stop - start, slice(start, stop)
        sign, is_last = None, stop == len(signs)
        if is_odd[part].any():
            sign = _odd_noise(record, part, usual_noise)
        if sign == Sign.NOISE and len(signs) == 1 and not busy_before[-1]:
            sign = None  # a few minutes, with nothing to compare them with
        if not sign and length >= _LEAST_LOADED_HOURS <= loads_before[start]:
            missed = busy_before[stop] - busy_before[start]
            chance = 1 - both_before[start] / (busy_before[start] + 2)
            # A lane closure passes within hours, so a silence that ended must have been longer.
            enough = missed >= _LEAST_LOADED_HOURS * (1 if is_last else 2)
            is_long = length >= max(_LONG_SILENCE_HOURS if is_last else _WEEKEND_HOURS, 2 * longest)
            is_long &= not _may_be_first_weekend(record.hours, start, stop)
            if enough and chance**missed < _UNLIKELY:
                sign = Sign.LOST
            elif is_long:
                ends = record.hours[stop - 1], record.hours[min(stop, len(signs) - 1)]
                was_replaced = np.any((resets >= ends[0] - 24) & (resets <= ends[1]))
                is_alone = not busy_before[start]
                sign = Sign.LOST if is_alone and (is_last or was_replaced) else Sign.NO_TRAFFIC
        if sign:
            signs[part] = sign
        elif loads_before[start]:
            longest = max(longest, length)


def _may_be_first_weekend(hours: NDArray[np.int64], start: int, stop: int) -> bool:
    """Freight may rest at weekends, and a record of under a week cannot know that yet."""
    since_friday = (hours[start] - 30) % 168  # 1970 began on a Thursday
    is_young = hours[start] - hours[0] < 168
    return bool(is_young and since_friday + hours[stop - 1] - hours[start] < _WEEKEND_HOURS)


def _odd_noise(record: Record, part: slice, usual: float) -> Sign | None:
    """Of a silence. `usual` is the noise in hours with loads, and NaN if there are none."""
    noise, has_shapes = float(np.median(record.noise[part])), Sign.FAINT in record.signs[part]
    if (0 < noise < usual / _SCALE_RATIO and usual < 1) or (has_shapes and not np.isnan(usual)):
        return Sign.SCALE
    is_long = part.stop - part.start >= _LONG_SILENCE_HOURS
    if noise >= _LOUD_NOISE_MICROSTRAIN and (is_long or not noise < 5 * usual):
        return Sign.NOISE
    return None


def judge_hops(record: Record, impossible_step: float) -> None:
    """Find slow readings that jump away from the level around them. A new zero passes."""
    signs = record.signs
    known = np.flatnonzero(~is_failed(signs) & ~np.isnan(record.value))
    values = record.value[known]
    jumps = (np.abs(np.diff(values)) > impossible_step) & (np.diff(record.hours[known]) <= 6)
    if jumps.any():
        near = np.convolve(np.r_[jumps, False], np.ones(49))[24:-24] > 0
        for at in np.flatnonzero(near).tolist():
            around = values[max(at - _NEAR_READINGS, 0) : at + _NEAR_READINGS + 1]
            middle = np.partition(around, len(around) // 2)[len(around) // 2]
            if abs(values[at] - middle) > impossible_step:
                signs[known[at]] = Sign.HOPPING
    # On a day with several bad readings, the others are no better.
    failed = is_failed(signs)
    spoilt = record.on_days_with(failed, _BAD_READINGS_A_DAY) & ~failed
    signs[spoilt] = Sign.ERRATIC


def judge_swings(record: Record) -> None:
    """Find days on which slow readings move far less, or far more, than they did at first."""
    known = np.flatnonzero(record.signs == Sign.SOUND)
    is_next = np.diff(record.hours[known]) == 1
    steps, days = np.abs(np.diff(record.value[known]))[is_next], record.days[known[1:]][is_next]
    counts = np.bincount(days)
    if len(full := np.flatnonzero(counts >= 12)) < 2 * _LASTS_DAYS:
        return
    swings = np.bincount(days, steps)[full] / counts[full]
    if not (usual := np.median(swings[: min(_FIRST_DAYS, len(full) // 3)])):
        return
    for sign, is_odd in (
        (Sign.CONSTANT, swings * _SWING_RATIO < usual),
        (Sign.UNSTEADY, swings > usual * _SWING_RATIO),
    ):
        for start, stop in stretches(is_odd):
            if stop - start >= _LASTS_DAYS:
                record.signs[known[np.isin(record.days[known], full[start:stop])]] = sign


def carry_failures(record: Record, is_fast: bool) -> None:
    """A detached or dead gauge does not heal. It stays so on nearby days that show no life."""
    signs, days = record.signs, record.days
    has_loads = record.on_days_with(signs == Sign.SOUND) & is_fast
    for sign in _LASTING:
        if not (found := signs == sign).any():
            continue
        # Loads show that a dead gauge lives, but on a detached one they may be its own unrest.
        is_open = (record.alive == 0) if sign == Sign.RESTLESS else (record.alive <= 0) & ~has_loads
        for start, stop in stretches(is_open | is_failed(signs) | found):
            part, own = signs[start:stop], days[start:stop]
            if len(near := own[found[start:stop]]):
                within = (own >= near[0] - _LASTS_DAYS) & (own <= near[-1] + _LASTS_DAYS)
                # A gauge that follows no other on its sound days either lies on another member.
                if sign != Sign.RESTLESS or (within | is_failed(part)).all():
                    part[within & ~is_failed(part)] = sign


def distrust_remainder(record: Record) -> None:
    """If a sensor gives nonsense most of the time, its short spells of sense are chance."""
    nonsense = np.isin(record.signs, _NONSENSE)
    if nonsense.sum() >= _LEAST_LOADED_HOURS and nonsense.mean() > 0.5:
        for start, stop in stretches(~is_failed(record.signs)):
            if stop - start < _LONG_SILENCE_HOURS:
                record.signs[start:stop] = Sign.ERRATIC


def settle_quiet_hours(record: Record) -> None:
    """A quiet hour is sound if the gauge showed life on that day, and else stays open."""
    signs = record.signs
    quiet = (signs == Sign.QUIET) | (signs == Sign.FAINT)
    lives = record.on_days_with(signs == Sign.SOUND) | (record.alive > 0)
    signs[quiet] = np.where(lives[quiet], Sign.SOUND, Sign.QUIET)
