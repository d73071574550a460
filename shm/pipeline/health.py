"""The step between counting and joining: judge the sensors, so that failed hours become gaps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from typing import Any

import numpy as np

from shm.core.analyses import Step
from shm.core.grid import HOUR_NS
from shm.core.kinds import STRAIN, TEMPERATURE
from shm.core.progress import Progress
from shm.health import history
from shm.health.periods import periods_of
from shm.health.response import daily_response, response_changes
from shm.health.signs import Sign, is_failed
from shm.pipeline.analyses.activity import HEALTH
from shm.pipeline.health_day import SiteDay, is_fast
from shm.pipeline.processing import HealthSettings, health_settings
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.health import HealthStore


def judge_health(site: Site, channels: Sequence[Channel], progress: Progress) -> None:
    """Judge the days whose hours wait to be joined, then every channel over its whole record.

    An hour that now fails, or no longer does, is queued to be joined again.
    """
    analysis, store = site.analysis, HealthStore(site.analysis)
    if not (channels := [one for one in channels if HEALTH.name in one.kind.analyses]):
        return
    waiting = {hour for one in channels for hour in analysis.waiting(one.id, Step.JOIN)}
    days = list(local_days(sorted(waiting), site.config.zone))
    for done, span in enumerate(days):
        progress("Judging sensors", done, len(days))
        day = SiteDay(site, channels, *span)
        store.put_day(*span, day.judge(), day.confirmed)
    records = _Records.of(channels, store.days())
    settings = [health_settings(site.config, channel) for channel in channels]
    factors = _judge_records(records, channels, settings)
    with analysis.db.writing():
        for row, channel in enumerate(channels):
            own = records.signs[row] > 0
            hours, signs = records.hours[own], records.signs[row, own]
            periods = periods_of(
                hours, signs, np.where(signs == Sign.CHANGED, factors[row, own], 1)
            )
            changed = store.put_periods(channel.id, periods, set(hours[is_failed(signs)].tolist()))
            analysis.queue(channel.id, changed, Step.JOIN)


def local_days(hours: Iterable[int], zone: tzinfo) -> Iterator[tuple[int, int]]:
    """The (start, stop) of the days that hold these sorted hours, in whole UTC hours."""
    stop = None
    for hour in hours:
        if stop is None or hour >= stop:
            date = datetime.fromtimestamp(hour * 3600, zone).date()
            midnights = (datetime.combine(date + timedelta(n), time(), zone) for n in range(-1, 4))
            edges = [-(-int(midnight.timestamp()) // 3600) for midnight in midnights]
            stop = min(edge for edge in edges if edge > hour)
            yield max(edge for edge in edges if edge <= hour), stop


@dataclass(frozen=True)
class _Records:
    """The stored days side by side, with a row for each channel and a column for each hour."""

    hours: np.ndarray
    days: np.ndarray
    signs: np.ndarray
    value: np.ndarray
    noise: np.ndarray
    alive: np.ndarray
    clipped: np.ndarray

    @classmethod
    def of(cls, channels: Sequence[Channel], days: list[tuple[int, int, Any]]) -> "_Records":
        lengths = [stop - start for start, stop, _ in days]
        hours = np.concatenate([np.empty(0, int), *(np.arange(a, b) for a, b, _ in days)])
        shape, ids = (len(channels), len(hours)), [channel.id for channel in channels]
        arrays = (np.zeros(shape, t) for t in (np.uint8, np.float32, np.float32, np.int8, bool))
        records = cls(hours, np.repeat(np.arange(len(days)), lengths), *arrays)
        for (start, stop, day), end in zip(days, np.cumsum(lengths, dtype=int), strict=True):
            rows, span = np.searchsorted(ids, day["channels"]), slice(end - (stop - start), end)
            for key in ("signs", "value", "clipped"):
                getattr(records, key)[rows, span] = day[key]
            records.noise[rows[day["fast"]], span] = day["noise"]
            records.alive[rows, span] = day["alive"][:, None]
        return records

    def record(self, row: int) -> history.Record:
        """A copy of a channel's hours that have data."""
        own = self.signs[row] > 0
        rows = (values[row, own] for values in (self.signs, self.value, self.noise, self.alive))
        return history.Record(self.hours[own], self.days[own], *rows)


def _judge_records(
    records: _Records, channels: Sequence[Channel], settings: Sequence[HealthSettings]
) -> np.ndarray:
    """Changes `records.signs` in place. Gives the factors of changed responses, by hour."""
    signs, fast = records.signs, np.array([is_fast(channel) for channel in channels])
    has_data = signs > 0
    loaded = (signs == Sign.SOUND) & fast[:, None]
    working = loaded | (signs == Sign.QUIET)
    loaded_count, working_count = loaded.sum(axis=0), working.sum(axis=0)
    for row in np.flatnonzero(has_data.any(axis=1)).tolist():
        record, own = records.record(row), has_data[row]
        if fast[row]:
            others = loaded_count - loaded[row]
            is_busy = (others > 0) & (2 * others >= working_count - working[row])
            history.judge_silences(record, is_busy[own], _hours(settings[row].calibrated_ns))
        else:
            history.judge_hops(record, channels[row].kind.impossible_step)
            if channels[row].kind in (STRAIN, TEMPERATURE):
                history.judge_swings(record)
        history.carry_failures(record, bool(fast[row]))
        history.distrust_remainder(record)
        history.settle_quiet_hours(record)
        signs[row, own] = record.signs
    factors = _mark_changes(records, np.flatnonzero(fast), settings)
    signs[records.clipped & (signs == Sign.SOUND)] = Sign.CLIPPED
    for row, own_settings in enumerate(settings):
        if not own_settings.screening:
            signs[row, has_data[row]] = Sign.UNKNOWN
        for start_ns, end_ns, health in own_settings.overrules:
            within = (records.hours >= start_ns // HOUR_NS) & (records.hours * HOUR_NS < end_ns)
            signs[row, within & has_data[row]] = Sign.SOUND if health == "sound" else Sign.OVERRULED
    return factors


def _mark_changes(
    records: _Records, rows: np.ndarray, settings: Sequence[HealthSettings]
) -> np.ndarray:
    factors = np.ones(records.signs.shape, np.float32)
    if not (len(rows) and len(records.hours)):
        return factors
    sound, days = records.signs == Sign.SOUND, records.days
    levels = np.array(
        [daily_response(days[sound[r]], records.value[r, sound[r]], days[-1] + 1) for r in rows]
    )
    for at, row in enumerate(rows.tolist()):
        accepted = [start for start, _, health in settings[row].overrules if health == "sound"]
        places = np.searchsorted(records.hours, _hours([*settings[row].calibrated_ns, *accepted]))
        resets = np.unique(days[places[places < len(days)]])
        for change in response_changes(levels, at, resets):
            within = (days >= change.start) & (days < change.stop)
            within &= records.signs[row] == Sign.SOUND
            records.signs[row, within], factors[row, within] = Sign.CHANGED, round(change.factor, 2)
    return factors


def _hours(times_ns: Sequence[int]) -> np.ndarray:
    return np.array(times_ns, np.int64) // HOUR_NS
