"""The sensors' health. It shares the analysis' file, and so its transactions."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm.core.grid import HOUR_NS
from shm.health.periods import Period
from shm.health.signs import Sign
from shm.store.analysis import FOREVER, AnalysisStore
from shm.store.packing import pack, unpack
from shm.store.records import MINUTE_COLUMNS

HOUR_COLUMNS = ("channel", "hour", "samples", "masked", "raw_min", "raw_max", "baseline")
_DAY = "hour >= ? AND hour < ?"


class HealthStore:
    """Channels are given by id, and spans as hours since 1970 UTC, without their stop."""

    def __init__(self, analysis: AnalysisStore) -> None:
        self._analysis, self._db = analysis, analysis.db

    def counted_hours(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        """Rows of `HOUR_COLUMNS` as they were counted, whether the hour failed or not."""
        query = (
            f"SELECT {', '.join(HOUR_COLUMNS)} FROM hours "
            f"WHERE channel IN ({', '.join(map(str, channels))}) AND {_DAY}"
        )
        rows = self._analysis.rows(query, start, stop)
        return np.array(rows, float).reshape(-1, len(HOUR_COLUMNS))

    def minute_levels(self, channel: int, hour: int) -> NDArray[np.float32]:
        """The baseline in each minute of an hour, whether it failed or not."""
        query = "SELECT data FROM minutes WHERE channel = ? AND hour = ?"
        table = np.frombuffer(self._analysis.rows(query, channel, hour)[0][0], "<f4")
        return table.reshape(-1, 60)[MINUTE_COLUMNS.index("baseline")]

    def put_day(
        self, start: int, stop: int, signs: Any, confirmed: Iterable[tuple[int, int]]
    ) -> None:
        """What a day shows, or None without data; and its confirmed faults as (channel, start)."""
        with self._db.writing() as db:
            overlaps = (start - 48, stop, start)
            db.execute(f"DELETE FROM health_days WHERE {_DAY} AND stop > ?", overlaps)
            db.execute(f"DELETE FROM confirmed_faults WHERE {_DAY}", (start, stop))
            if signs is not None:
                db.execute("INSERT INTO health_days VALUES (?, ?, ?)", (start, stop, pack(signs)))
            db.executemany(
                "INSERT OR IGNORE INTO confirmed_faults VALUES (?, ?, ?)",
                [(channel, start_ns // HOUR_NS, start_ns) for channel, start_ns in confirmed],
            )

    def days(self) -> list[tuple[int, int, Any]]:
        rows = self._analysis.rows("SELECT hour, stop, data FROM health_days ORDER BY hour")
        return [(start, stop, unpack(data)) for start, stop, data in rows]

    def periods(self, channel: int, stop: int = FOREVER) -> list[Period]:
        """In order, and cut at the hour `stop`."""
        query = "SELECT * FROM health WHERE channel = ? AND hour < ? ORDER BY hour"
        rows = self._analysis.rows(query, channel, stop)
        periods = [Period(a, b, hours, Sign(sign), factor) for _, a, b, hours, sign, factor in rows]
        if periods and periods[-1].stop > stop:
            hours = self._analysis.hours(channel, periods[-1].start, stop)[:, 0]
            periods[-1] = replace(periods[-1], stop=int(hours[-1]) + 1, hours=len(hours))
        return periods

    def put_periods(self, channel: int, periods: Sequence[Period], failed: set[int]) -> set[int]:
        """`failed` are the hours with data that fail. Gives those that have changed."""
        with self._db.writing() as db:
            known = self.periods(channel)
            db.executemany(
                "DELETE FROM health WHERE channel = ? AND hour = ?",
                [(channel, period.start) for period in set(known) - set(periods)],
            )
            db.executemany(
                "INSERT INTO health VALUES (?, ?, ?, ?, ?, ?)",
                [(channel, *astuple(period)) for period in set(periods) - set(known)],
            )
            before = set(self._analysis.failed_hours(channel))
            for action, hours in (
                ("DELETE FROM failed_hours WHERE channel = ? AND hour = ?", before - failed),
                ("INSERT INTO failed_hours VALUES (?, ?)", failed - before),
            ):
                db.executemany(action, [(channel, hour) for hour in hours])
            return before ^ failed

    def confirmed_faults(self, channel: int) -> set[int]:
        """The starts, in nanoseconds, of masked pulses that were surely no loads."""
        query = "SELECT start_ns FROM confirmed_faults WHERE channel = ?"
        return {start_ns for (start_ns,) in self._analysis.rows(query, channel)}
