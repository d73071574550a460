"""Everything derived from the raw samples. `shm update --full` makes it all again.

An hour that changed waits in `todo`, first to be counted, then to be joined to the hours before
it, then to enter its window. Each step commits with its result, so a killed update resumes.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm.core.analyses import Analysis, Step
from shm.signals.cycles import Cycles
from shm.store.database import Database, StoreError
from shm.store.packing import compact, fingerprint, pack, unpack
from shm.store.records import MINUTE_COLUMNS, Count, Counts, Event, Hour, Masked, Window

_SPAN = "channel = ? AND hour >= ? AND hour < ?"
_MEMO = "SELECT data FROM memos WHERE analysis = ? AND name = ? AND version = ? AND fingerprint = ?"
_NOT_FAILED = (
    "NOT EXISTS (SELECT 1 FROM failed_hours f WHERE f.channel = t.channel AND f.hour = t.hour)"
)
# No cycle spans a failure, for the gauge may have come back with another zero.
_FAILED = Counts(Count(Cycles.join([]), np.empty(0)), Count(Cycles.join([]), np.array([np.nan])))
FOREVER = 2**40


class AnalysisStore:
    """Channels are given by id, and spans as hours since 1970 UTC, without their stop.

    An hour in which the sensor failed reads as wholly masked.
    """

    def __init__(self, store: Path) -> None:
        self.db = Database(store / "analysis.sqlite", durable=False)

    def state(self) -> dict[str, Any]:
        with self.db.reading() as db:
            return {key: json.loads(value) for key, value in db.execute("SELECT * FROM state")}

    def set_state(self, values: dict[str, Any]) -> None:
        with self.db.writing() as db:
            rows = [(key, json.dumps(value)) for key, value in values.items()]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", rows)

    def queue(self, channel: int, hours: Iterable[int], step: Step) -> None:
        """Have these hours pass `step` and those after it."""
        with self.db.writing() as db:
            db.executemany(
                "INSERT INTO todo VALUES (?, ?, ?) "
                "ON CONFLICT (channel, hour) DO UPDATE SET step = min(step, excluded.step)",
                ((channel, hour, step) for hour in hours),
            )

    def waiting(self, channel: int, step: Step) -> list[int]:
        query = "SELECT hour FROM todo WHERE channel = ? AND step = ? ORDER BY hour"
        return [hour for (hour,) in self.rows(query, channel, step)]

    def is_idle(self) -> bool:
        return not self.rows("SELECT 1 FROM todo LIMIT 1")

    def finish(self, channel: int, start: int, stop: int, step: Step) -> None:
        """The hours of a span that waited for `step` have passed it."""
        with self.db.writing() as db:
            action = (
                "DELETE FROM todo" if step == Step.WINDOW else "UPDATE todo SET step = step + 1"
            )
            db.execute(f"{action} WHERE {_SPAN} AND step = ?", (channel, start, stop, step))

    def put_hours(self, channel: int, start: int, stop: int, hours: Sequence[Hour]) -> None:
        """Replace a span's hours."""
        with self.db.writing() as db:
            for table in ("hours", "minutes", "spectra", "joins", "faults", "events", "hourly"):
                db.execute(f"DELETE FROM {table} WHERE {_SPAN}", (channel, start, stop))
            for hour in hours:
                key = channel, hour.number
                row = (
                    hour.samples,
                    hour.masked,
                    hour.seconds,
                    hour.noise,
                    hour.start_ns,
                    hour.end_ns,
                )
                values = (*key, *row, *_envelope(hour.minutes))
                db.execute(f"INSERT INTO hours VALUES ({', '.join('?' * len(values))})", values)
                for f in hour.faults:
                    fault = f.start_ns, f.end_ns, f.reason, f.samples, pack(f.cycles)
                    db.execute("INSERT INTO faults VALUES (?, ?, ?, ?, ?, ?, ?)", (*key, *fault))
                db.executemany(
                    "INSERT INTO events VALUES (?, ?, ?, ?)",
                    [(*key, event.time_ns, event.range_microstrain) for event in hour.events],
                )
                minutes = hour.minutes.astype("<f4").tobytes()
                db.execute("INSERT INTO minutes VALUES (?, ?, ?)", (*key, minutes))
                db.executemany(
                    "INSERT INTO hourly VALUES (?, ?, ?, ?)",
                    [
                        (channel, name, hour.number, pack(v))
                        for name, v in hour.results.items()
                        if v is not None
                    ],
                )
                if hour.counts:
                    db.execute("INSERT INTO spectra VALUES (?, ?, ?)", (*key, _pack(hour.counts)))
            self.finish(channel, start, stop, Step.COUNT)

    def hours(self, channel: int, start: int = 0, stop: int = FOREVER) -> NDArray[np.float64]:
        """A row for each hour with data: its number, samples, seconds, then `MINUTE_COLUMNS`."""
        columns = ("hour", "samples", "seconds", *MINUTE_COLUMNS)
        query = f"SELECT {', '.join(columns)} FROM usable_hours WHERE {_SPAN} ORDER BY hour"
        return np.array(self.rows(query, channel, start, stop), float).reshape(-1, len(columns))

    def has_hours_before(self, channel: int, stop: int) -> bool:
        return bool(self.rows(f"SELECT 1 FROM hours WHERE {_SPAN} LIMIT 1", channel, 0, stop))

    def hourly(
        self, channel: int, analysis: Analysis, start: int = 0, stop: int = FOREVER, most: int = 0
    ) -> dict[int, Any]:
        """What an analysis' `of_hour` gave, by hour and in order.

        `most` asks for a sample: about so many hours that did not fail, evenly spread over the
        record, the week and the day.
        """
        where, given = f"FROM hourly t WHERE {_SPAN} AND analysis = ?", (channel, start, stop)
        if most:
            step = self.rows(f"SELECT count(*) {where}", *given, analysis.name)[0][0] // most + 1
            step = next(n for n in itertools.count(step) if math.gcd(n, 168) == 1)
            where += f" AND hour % {step} = 0 AND {_NOT_FAILED}"
        rows = self.rows(f"SELECT hour, data {where} ORDER BY hour", *given, analysis.name)
        return {hour: unpack(data) for hour, data in rows}

    def cover(self, channel: int, start: int, stop: int) -> dict[str, Any]:
        """The totals of a span's hours."""
        totals = {
            "samples": "sum(samples)",
            "masked": "sum(masked)",
            "measured_hours": "sum(seconds) / 3600",
            "noise_microstrain": "avg(noise)",
            "start_ns": "min(start_ns)",
            "end_ns": "max(end_ns)",
        }
        query = f"SELECT {', '.join(totals.values())} FROM usable_hours WHERE {_SPAN}"
        return dict(zip(totals, self.rows(query, channel, start, stop)[0], strict=True))

    def level_sums(self, channel: int, start: int, stop: int) -> list[float]:
        """Two sums that change when late or corrected data reach a span's baseline."""
        query = f"SELECT total(seconds), total(baseline) FROM usable_hours WHERE {_SPAN}"
        return list(self.rows(query, channel, start, stop)[0])

    def noise(
        self, channel: int, stop: int, count: int, *, latest: bool
    ) -> list[tuple[int, float]]:
        """(hour, noise level) of the first or the latest hours before `stop`, from that end on."""
        query = (
            f"SELECT hour, noise FROM usable_hours WHERE {_SPAN} AND noise IS NOT NULL "
            f"ORDER BY hour {'DESC' if latest else ''} LIMIT ?"
        )
        return self.rows(query, channel, 0, stop, count)

    def faults(
        self, channel: int, start: int = 0, stop: int = FOREVER, reasons: Sequence[str] = ()
    ) -> list[Masked]:
        """In order of time, cut at the full hours. With `reasons`, only those."""
        chosen = f"AND reason IN ({', '.join('?' * len(reasons))})" if reasons else ""
        columns = "start_ns, end_ns, reason, samples, cycles"
        query = f"SELECT {columns} FROM faults WHERE {_SPAN} {chosen} ORDER BY start_ns"
        rows = self.rows(query, channel, start, stop, *reasons)
        return [Masked(a, b, reason, n, unpack(cycles)) for a, b, reason, n, cycles in rows]

    def fault_counts(self, channel: int, start: int = 0, stop: int = FOREVER) -> dict[str, int]:
        """The intervals by reason. One that goes on past the full hour counts once."""
        query = (
            "SELECT reason, count(*) FROM (SELECT reason, start_ns, lag(end_ns) OVER "
            f"(PARTITION BY reason ORDER BY start_ns) AS last_end FROM faults WHERE {_SPAN}) "
            "WHERE last_end IS NOT start_ns GROUP BY reason"
        )
        return dict(self.rows(query, channel, start, stop))

    def events(self, channel: int, start: int, stop: int, most: int) -> list[Event]:
        """The largest first."""
        # From the record's start, the largest are the first in the index, however long it is.
        table = "events t" if start else "events t INDEXED BY events_by_size"
        query = (
            f"SELECT time_ns, size FROM {table} WHERE {_SPAN} AND {_NOT_FAILED} "
            "ORDER BY size DESC, hour LIMIT ?"
        )
        return [Event(*row) for row in self.rows(query, channel, start, stop, most)]

    def minutes(self, channel: int, start: int, stop: int) -> NDArray[np.float32]:
        """Shaped (MINUTE_COLUMNS, minute of the span), NaN in gaps."""
        table = np.full((len(MINUTE_COLUMNS), stop - start, 60), np.nan, np.float32)
        query = f"SELECT hour, data FROM minutes WHERE {_SPAN}"
        for hour, data in self.rows(query, channel, start, stop):
            table[:, hour - start] = np.frombuffer(data, "<f4").reshape(-1, 60)
        failed = np.array(self.failed_hours(channel, start, stop), int)
        table[MINUTE_COLUMNS.index("baseline") :, failed - start] = np.nan
        return table.reshape(len(MINUTE_COLUMNS), -1)

    def spectra(self, channel: int, start: int, stop: int) -> Iterator[tuple[int, Counts]]:
        """Each hour's own cycles and residue."""
        failed = set(self.failed_hours(channel, start, stop))
        for hour, counts in self._counts("spectra", channel, start, stop):
            yield hour, _FAILED if hour in failed else counts

    def failed_hours(self, channel: int, start: int = 0, stop: int = FOREVER) -> list[int]:
        query = f"SELECT hour FROM failed_hours WHERE {_SPAN} ORDER BY hour"
        return [hour for (hour,) in self.rows(query, channel, start, stop)]

    def joins(self, channel: int, start: int, stop: int) -> Iterator[tuple[int, Counts]]:
        """What each hour closed with those before it, and the record's residue after it."""
        return self._counts("joins", channel, start, stop)

    def join_before(self, channel: int, hour: int) -> tuple[int, Counts] | None:
        query = f"SELECT hour, data FROM joins WHERE {_SPAN} ORDER BY hour DESC LIMIT 1"
        return next(((at, _unpack(data)) for at, data in self.rows(query, channel, 0, hour)), None)

    def put_join(self, channel: int, hour: int, joined: Counts) -> bool:
        """Store it, and say whether it differs from what was there."""
        with self.db.writing() as db:
            changed = db.execute(
                "INSERT INTO joins VALUES (?, ?, ?) ON CONFLICT (channel, hour) "
                "DO UPDATE SET data = excluded.data WHERE data != excluded.data",
                (channel, hour, _pack(joined)),
            )
            return changed.rowcount > 0

    def put_window(self, channel: int, start: int, stop: int, window: Window | None) -> None:
        """Replace whatever windows meet the span."""
        with self.db.writing() as db:
            db.execute(
                f"DELETE FROM windows WHERE {_SPAN} AND stop > ?",
                (channel, start - 48, stop, start),
            )
            if window:
                summary, data = json.dumps(window.summary), _pack(window.counts)
                stamp = fingerprint(start, stop, summary, np.frombuffer(data, np.uint8))
                row = channel, start, stop, stamp, summary, data
                db.execute("INSERT INTO windows VALUES (?, ?, ?, ?, ?, ?)", row)
            self.finish(channel, start, stop, Step.WINDOW)

    def window_stamps(self, channel: int) -> list[tuple[int, int, str]]:
        """Each window's start, stop and a fingerprint of its content."""
        query = "SELECT hour, stop, stamp FROM windows WHERE channel = ? ORDER BY hour"
        return self.rows(query, channel)

    def windows(self, channel: int, start: int, stop: int) -> Iterator[Window]:
        """The windows that start in a span."""
        query = f"SELECT hour, stop, summary, data FROM windows WHERE {_SPAN} ORDER BY hour"
        for hour, end, summary, data in self.rows(query, channel, start, stop):
            yield Window(hour, end, json.loads(summary), _unpack(data))

    def remember(
        self, analysis: Analysis, name: str, inputs: Sequence[Any], compute: Callable[[], Any]
    ) -> Any:
        """`compute()`, or its stored value if this version made that from equal inputs."""
        key = analysis.name, name, analysis.version, fingerprint(*inputs)
        if rows := self.rows(_MEMO, *key):
            return unpack(rows[0][0])
        data = pack(compute())
        # Only time is lost if a reader may not write here, or another holds the database.
        with suppress(StoreError), self.db.writing(wait=False) as db:
            db.execute("INSERT OR REPLACE INTO memos VALUES (?, ?, ?, ?, ?)", (*key, data))
        return unpack(data)

    def recall(self, analysis: Analysis, name: str, inputs: Sequence[Any]) -> Any:
        """What `remember` stored from equal inputs, or else None."""
        rows = self.rows(_MEMO, analysis.name, name, analysis.version, fingerprint(*inputs))
        return unpack(rows[0][0]) if rows else None

    def forget(self) -> None:
        with self.db.writing() as db:
            db.execute("DELETE FROM memos")

    def rows(self, query: str, *parameters: Any) -> list[Any]:
        with self.db.reading() as db:
            return db.execute(query, parameters).fetchall()

    def _counts(
        self, table: str, channel: int, start: int, stop: int
    ) -> Iterator[tuple[int, Counts]]:
        query = f"SELECT hour, data FROM {table} WHERE {_SPAN} ORDER BY hour LIMIT 24"
        while rows := self.rows(query, channel, start, stop):
            yield from ((hour, _unpack(data)) for hour, data in rows)
            start = rows[-1][0] + 1


def _envelope(minutes: NDArray[np.float32]) -> list[float]:
    """An hour's `MINUTE_COLUMNS`."""
    low, high = np.fmin.reduce(minutes, axis=1), np.fmax.reduce(minutes, axis=1)
    levels = minutes[2][~np.isnan(minutes[2])]
    level = levels.mean(dtype=float) if len(levels) else np.nan
    return [float(value) for value in (low[0], high[1], level, low[3], high[4])]


def _pack(counts: Counts) -> bytes:
    return pack([[compact(count.closed), count.residue] for count in (counts.traffic, counts.slow)])


def _unpack(data: bytes) -> Counts:
    return Counts(*(Count(*count) for count in unpack(data)))
