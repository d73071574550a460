"""What the watcher remembers. It is written after the samples, so a crash only repeats work."""

import json
import os
from dataclasses import astuple, dataclass, field
from pathlib import Path

from ingest.watch.content import Content
from shm.store.database import Database

_SCHEMA = """
CREATE TABLE IF NOT EXISTS files (
    path BLOB PRIMARY KEY, signature TEXT, place TEXT, refusal TEXT, settings TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS beginnings (fingerprint TEXT PRIMARY KEY, place TEXT) WITHOUT ROWID
"""
_BEGINNING_BYTES = 1 << 14


@dataclass(frozen=True)
class Place:
    """How far a file is stored: its first `offset` bytes, and the rows of each table in them."""

    offset: int
    fingerprint: str
    checksum: int
    rows: dict[str, int] = field(default_factory=dict)
    last_stamps_ns: dict[str, int] = field(default_factory=dict)

    def begins(self, content: Content) -> bool:
        return self.offset <= content.size and content.fingerprint(self.offset) == self.fingerprint


class State:
    def __init__(self, store: Path, settings: str) -> None:
        """A file refused under other `settings` is tried again."""
        self._db = Database(store / "watch.sqlite", _SCHEMA, durable=False)
        self._settings = settings

    def signatures(self) -> dict[str, str]:
        """The size and times that each file had when it was last dealt with."""
        with self._db.reading() as db:
            query = "SELECT path, signature FROM files WHERE refusal = '' OR settings = ?"
            return {os.fsdecode(path): each for path, each in db.execute(query, (self._settings,))}

    def recall(self, path: str) -> tuple[str, Place | None, str]:
        """A file's signature, its place, and why it was refused if it was."""
        with self._db.reading() as db:
            row = db.execute(
                "SELECT signature, place, CASE settings WHEN ? THEN refusal ELSE '' END "
                "FROM files WHERE path = ?",
                (self._settings, os.fsencode(path)),
            ).fetchone()
        return (row[0], _place(row[1]), row[2]) if row else ("", None, "")

    def place_under_another_name(self, content: Content) -> Place | None:
        if content.size < _BEGINNING_BYTES:
            return None
        with self._db.reading() as db:
            key = content.fingerprint(_BEGINNING_BYTES)
            row = db.execute("SELECT place FROM beginnings WHERE fingerprint = ?", (key,))
            place = _place((row.fetchone() or [None])[0])
        return place if place and place.begins(content) else None

    def remember(self, content: Content, signature: str, place: Place | None, refusal: str) -> None:
        text = json.dumps(astuple(place)) if place else None
        with self._db.writing() as db:
            db.execute(
                "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)",
                (os.fsencode(content.name), signature, text, refusal, self._settings),
            )
            if place and place.offset >= _BEGINNING_BYTES:
                key = content.fingerprint(_BEGINNING_BYTES)
                db.execute("INSERT OR REPLACE INTO beginnings VALUES (?, ?)", (key, text))


def _place(text: str | None) -> Place | None:
    return Place(*json.loads(text)) if text else None
