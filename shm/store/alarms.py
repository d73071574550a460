"""Alarms, their log, and what is yet to be sent. Unlike the analysis, none of it can be remade."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from shm.store.database import Database

Level = Literal["warning", "critical"]
Happening = Literal["opened", "escalated", "eased", "acknowledged", "cleared"]


@dataclass(frozen=True)
class Entry:
    """A line of an alarm's log. `text` is the alarm's message then, or the note of `who`."""

    id: int
    alarm: int
    time: datetime
    event: Happening
    level: Level
    who: str
    text: str


@dataclass(frozen=True)
class Alarm:
    """One incident. Times are in UTC."""

    id: int
    kind: str
    subject: str
    """The detail or channel; empty for the whole site."""
    level: Level
    message: str
    opened: datetime
    cleared: datetime | None
    acknowledged_by: str | None
    """None again after an escalation."""
    log: tuple[Entry, ...]

    def summary(self) -> dict[str, Any]:
        """The public JSON keys."""
        return {
            "id": self.id,
            "kind": self.kind,
            "subject": self.subject or None,
            "level": self.level,
            "message": self.message,
            "opened": self.opened.isoformat(timespec="seconds"),
            "cleared": self.cleared and self.cleared.isoformat(timespec="seconds"),
            "acknowledged_by": self.acknowledged_by,
            "log": [
                {"time": entry.time.isoformat(timespec="seconds"), "event": entry.event}
                | {"level": entry.level, "by": entry.who or None, "text": entry.text}
                for entry in self.log
            ],
        }


class AlarmStore:
    def __init__(self, store: Path) -> None:
        self.db = Database(store / "alarms.sqlite", durable=True)

    def get(self, key: str, default: Any = None) -> Any:
        rows = self.rows("SELECT value FROM state WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def set(self, key: str, value: Any) -> None:
        if self.get(key) != value:
            self.write("INSERT OR REPLACE INTO state VALUES (?, ?)", key, json.dumps(value))

    def open(self) -> list[Alarm]:
        """Critical ones first, then the newest."""
        return self._alarms("cleared IS NULL ORDER BY level = 'critical' DESC, id DESC")

    def past(self, most: int) -> list[Alarm]:
        return self._alarms("cleared IS NOT NULL ORDER BY cleared DESC, id DESC LIMIT ?", most)

    def between(self, start: datetime, end: datetime) -> list[Alarm]:
        where = "opened < ? AND (cleared IS NULL OR cleared >= ?) ORDER BY id"
        return self._alarms(where, end.timestamp(), start.timestamp())

    def find(self, number: int) -> Alarm | None:
        return next(iter(self._alarms("id = ?", number)), None) if 0 < number < 2**63 else None

    def entries_after(self, entry: int) -> list[Entry]:
        return self._entries("id > ?", entry)

    def add(self, kind: str, subject: str, level: Level, message: str, now: datetime) -> int:
        with self.db.writing() as db:
            row = kind, subject, level, message, now.timestamp()
            made = db.execute("INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, ?, NULL, NULL)", row)
            self._log(made.lastrowid, now, "opened", level, "", message)
            return made.lastrowid or 0

    def add_past_incident(
        self, kind: str, subject: str, level: Level, message: str, now: datetime
    ) -> int:
        """For an incident that is over already."""
        with self.db.writing():
            number = self.add(kind, subject, level, message, now)
            self.set(f"bygone {number}", True)
            return number

    def is_past_incident(self, alarm: Alarm) -> bool:
        """Then no cause can go away, and only an acknowledgement closes it."""
        return alarm.kind == "overload" or self.get(f"bygone {alarm.id}", False)

    def revise(self, alarm: Alarm, level: Level, message: str, now: datetime) -> None:
        with self.db.writing() as db:
            if (level, message) != (alarm.level, alarm.message):
                query = "UPDATE alarms SET level = ?, message = ? WHERE id = ?"
                db.execute(query, (level, message, alarm.id))
            if level == "critical" != alarm.level:
                db.execute("UPDATE alarms SET acknowledged_by = NULL WHERE id = ?", (alarm.id,))
                self._log(alarm.id, now, "escalated", level, "", message)
            elif level != alarm.level:
                self._log(alarm.id, now, "eased", level, "", message)

    def acknowledge(self, alarm: Alarm, who: str, note: str, now: datetime) -> None:
        with self.db.writing() as db:
            db.execute("UPDATE alarms SET acknowledged_by = ? WHERE id = ?", (who, alarm.id))
            self._log(alarm.id, now, "acknowledged", alarm.level, who, note)

    def clear(self, alarm: Alarm, now: datetime, who: str = "") -> None:
        with self.db.writing() as db:
            db.execute("UPDATE alarms SET cleared = ? WHERE id = ?", (now.timestamp(), alarm.id))
            self._log(alarm.id, now, "cleared", alarm.level, who, "")

    def overload_times(self) -> list[int]:
        """Those that have had their alarm, in nanoseconds and in order."""
        return [time for (time,) in self.rows("SELECT time_ns FROM overloads ORDER BY time_ns")]

    def add_overload_times(self, times_ns: Sequence[int]) -> None:
        with self.db.writing() as db:
            db.executemany("INSERT OR IGNORE INTO overloads VALUES (?)", [(t,) for t in times_ns])

    def reported(self) -> list[str]:
        """The periods whose scheduled report is written."""
        return [name for (name,) in self.rows("SELECT period FROM reports")]

    def add_reported(self, period: str, now: datetime) -> None:
        self.write("INSERT INTO reports VALUES (?, ?)", period, now.timestamp())

    def rows(self, query: str, *parameters: Any) -> list[Any]:
        with self.db.reading() as db:
            return db.execute(query, parameters).fetchall()

    def write(self, query: str, *parameters: Any) -> None:
        with self.db.writing() as db:
            db.execute(query, parameters)

    def _log(self, alarm: int | None, now: datetime, *row: str) -> None:
        self.write("INSERT INTO log VALUES (NULL, ?, ?, ?, ?, ?, ?)", alarm, now.timestamp(), *row)

    def _entries(self, where: str, number: int) -> list[Entry]:
        rows = self.rows(f"SELECT * FROM log WHERE {where} ORDER BY id", number)
        return [Entry(key, alarm, _time(time), *rest) for key, alarm, time, *rest in rows]

    def _alarms(self, where: str, *parameters: Any) -> list[Alarm]:
        alarms = []
        with self.db.reading():
            for row in self.rows(f"SELECT * FROM alarms WHERE {where}", *parameters):
                key, kind, subject, level, message, opened, cleared, who = row
                times = _time(opened), None if cleared is None else _time(cleared)
                log = tuple(self._entries("alarm = ?", key))
                alarms.append(Alarm(key, kind, subject, level, message, *times, who, log))
        return alarms


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
