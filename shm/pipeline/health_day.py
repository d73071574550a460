"""One local day of all channels: what each hour shows, by itself and beside the other channels."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from shm.core.grid import HOUR_NS, SECOND_NS
from shm.core.kinds import KINDS, STRAIN, TEMPERATURE
from shm.health import readings, shape
from shm.health.activity import LEAST_RATE_HZ, SLOT_S, SLOTS_AN_HOUR
from shm.health.gauges import Gauges, confirmed_faults, judge_gauges
from shm.health.pulses import may_be_load
from shm.health.signs import Sign, is_failed
from shm.pipeline.analyses.activity import ACTIVITY
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.health import HealthStore
from shm.store.records import Masked

_FAILING_MASKED_SHARE = 0.25
_FAILING_STUCK_SHARE = 0.75
# These masks have clean edges, and cast no doubt on the samples beside them.
_CLEAN_MASKS = ("excluded", "step", "saturated", "stuck")
_MOST_INTERFERENCES_A_DAY = 10


def is_fast(channel: Channel) -> bool:
    return ACTIVITY.name in channel.kind.analyses and channel.rates[-1] >= LEAST_RATE_HZ


class SiteDay:
    """Arrays have a row for each channel, and a column for each hour from `start` up to `stop`."""

    def __init__(self, site: Site, channels: Sequence[Channel], start: int, stop: int) -> None:
        self._site, self._channels, self._start, self._stop = site, channels, start, stop
        self._ids = np.array([channel.id for channel in channels])
        size = len(channels), stop - start
        rows = HealthStore(site.analysis).counted_hours(self._ids.tolist(), start, stop)
        columns = np.full((rows.shape[1] - 2, *size), np.nan)
        columns[:, np.searchsorted(self._ids, rows[:, 0]), rows[:, 1].astype(int) - start] = rows.T[
            2:
        ]
        self._samples, self._masked, self._low, self._high, self._level = columns
        self._signs = np.where(self._samples > 0, Sign.UNKNOWN, Sign.NO_DATA).astype(np.uint8)
        self._value, self._noise = self._level.astype(np.float32), np.zeros(size, np.float32)
        self._alive, self._clipped = np.full(len(channels), -1, np.int8), np.zeros(size, bool)
        self._excluded = np.zeros(size, bool)
        self._pulses: list[tuple[int, Masked]] = []
        self.confirmed: list[tuple[int, int]] = []
        """The channel and start of each masked pulse that was surely no load."""

    def judge(self) -> dict[str, Any] | None:
        """What is stored for the day. None if it has no data."""
        if not self._signs.any():
            return None
        for row in np.flatnonzero((self._masked > 0).any(axis=1)).tolist():
            self._judge_masks(row)
        fast = np.array([is_fast(channel) for channel in self._channels])
        if len(rows := np.flatnonzero(fast & self._signs.any(axis=1))):
            self._judge_gauges(rows)
        self._judge_readings(~fast)
        return {
            "channels": self._ids,
            "signs": self._signs,
            "value": self._value,
            "noise": self._noise[fast],
            "fast": fast,
            "alive": self._alive,
            "clipped": self._clipped,
        }

    def _judge_masks(self, row: int) -> None:
        by_hour: dict[int, Counter[str]] = {}
        for fault in self._site.analysis.faults(int(self._ids[row]), self._start, self._stop):
            hour = fault.start_ns // HOUR_NS - self._start
            by_hour.setdefault(hour, Counter())[fault.reason] += fault.samples
            if may_be_load(fault.reason, fault.cycles.largest):
                self._pulses.append((row, fault))
        for hour, counts in by_hour.items():
            kept = self._samples[row, hour] - counts["excluded"]
            faulty = counts.total() - sum(counts[reason] for reason in _CLEAN_MASKS)
            self._clipped[row, hour] = counts["saturated"] > 0
            self._excluded[row, hour] = counts["excluded"] > 0
            if kept and counts["stuck"] >= _FAILING_STUCK_SHARE * kept:
                self._signs[row, hour] = Sign.STUCK
            elif faulty and faulty >= _FAILING_MASKED_SHARE * (kept - counts["stuck"]):
                self._signs[row, hour] = Sign.ERRATIC

    def _judge_gauges(self, rows: np.ndarray) -> None:
        hours = self._stop - self._start
        slots = np.full((3, len(rows), hours * SLOTS_AN_HOUR), np.nan, np.float32)
        shapes = np.full((len(rows), hours), shape.UNKNOWN, np.int8)
        for at, row in enumerate(rows.tolist()):
            stored = self._site.analysis.hourly(
                int(self._ids[row]), ACTIVITY, self._start, self._stop
            )
            for number, found in stored.items():
                hour, activity = number - self._start, found["slots"]
                if found["hops"] and not self._excluded[row, hour]:
                    self._signs[row, hour] = Sign.HOPPING
                if activity and self._signs[row, hour] == Sign.UNKNOWN:
                    places = hour * SLOTS_AN_HOUR + activity["slots"].astype(int)
                    slots[:, at, places] = [activity[key] for key in ("peak", "sustained", "drift")]
                    self._noise[row, hour] = activity["noise"]
                    shapes[at, hour] = found.get("shape", shape.UNKNOWN)
        gauges = Gauges(slots[0], slots[1], slots[2], self._noise[rows], self._level[rows], shapes)
        day = judge_gauges(gauges)
        self._signs[rows] = np.where(day.signs > 0, day.signs, self._signs[rows])
        self._value[rows], self._alive[rows] = day.largest, day.alive
        self._confirm_faults(rows, gauges)

    def _confirm_faults(self, rows: np.ndarray, gauges: Gauges) -> None:
        """A fault shows on one gauge, or on all of them in the same sample."""
        if not (pulses := [(row, fault) for row, fault in self._pulses if row in rows]):
            return
        starts = np.array([fault.start_ns for _, fault in pulses])
        alone = confirmed_faults(
            gauges,
            np.searchsorted(rows, [row for row, _ in pulses]),
            (starts - self._start * HOUR_NS) // (SLOT_S * SECOND_NS),
            np.array([fault.cycles.largest for _, fault in pulses]),
        )
        times, place, counts = np.unique(starts, return_inverse=True, return_counts=True)
        on_all = counts >= max(len(rows), 3)
        # The gauges of one rosette see each wheel in the same sample too, but all day long.
        on_all &= on_all.sum() <= _MOST_INTERFERENCES_A_DAY
        for at in np.flatnonzero(alone | on_all[place]).tolist():
            self.confirmed.append((int(self._ids[pulses[at][0]]), int(times[place[at]])))

    def _judge_readings(self, slow: np.ndarray) -> None:
        of_kind = {kind: slow & [one.kind == kind for one in self._channels] for kind in KINDS}
        low, high = self._lasting_extremes(slow)
        for kind, rows in of_kind.items():
            if rows.any():
                found = readings.judge_readings(kind, low[rows], high[rows])
                is_open = (self._signs[rows] == Sign.UNKNOWN) & (found > 0)
                self._signs[rows] = np.where(is_open, found, self._signs[rows])
        thermometers, gauges = of_kind[TEMPERATURE], of_kind[STRAIN]
        if not thermometers.any():
            return
        heat = np.where(is_failed(self._signs), np.nan, self._level)[thermometers]
        signs = self._signs[thermometers]
        self._signs[thermometers] = np.where(readings.outliers(heat), Sign.OUTLIER, signs)
        if gauges.any():
            per_hour = np.fmax.reduce(self._samples[gauges], axis=1)
            copies, compared = readings.copies(self._level[gauges], per_hour, heat)
            self._alive[gauges] = np.where(compared, ~copies, -1)
            rows = np.flatnonzero(gauges)[copies]
            self._signs[rows] = np.where(self._signs[rows] > 0, Sign.COPY, Sign.NO_DATA)

    def _lasting_extremes(self, slow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's least and greatest value, less what is masked or passes within a minute."""
        low, high = (np.where(self._masked > 0, self._level, v) for v in (self._low, self._high))
        steps = np.array([[channel.kind.impossible_step] for channel in self._channels])
        store = HealthStore(self._site.analysis)
        for row, hour in np.argwhere(slow[:, None] & (high - low > steps)).tolist():
            levels = store.minute_levels(int(self._ids[row]), self._start + hour)
            low[row, hour], high[row, hour] = np.fmin.reduce(levels), np.fmax.reduce(levels)
        return low, high
