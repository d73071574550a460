"""How far each file of the drop folders is stored. Losing it only has the files read again."""

import os
from pathlib import Path

from shm.store.database import Database


class WatchStore:
    """A place is text that the watcher wrote. A refusal holds only under its own `settings`."""

    def __init__(self, store: Path, settings: str) -> None:
        self._db = Database(store / "watch.sqlite", durable=False)
        self._settings = settings

    def signatures(self) -> dict[str, str]:
        with self._db.reading() as db:
            query = "SELECT path, signature FROM files WHERE refusal = '' OR settings = ?"
            return {os.fsdecode(path): each for path, each in db.execute(query, (self._settings,))}

    def file(self, path: str) -> tuple[str, str | None, str]:
        """Its signature, its place, and why it was refused if it was."""
        with self._db.reading() as db:
            row = db.execute(
                "SELECT signature, place, CASE settings WHEN ? THEN refusal ELSE '' END "
                "FROM files WHERE path = ?",
                (self._settings, os.fsencode(path)),
            ).fetchone()
        return row or ("", None, "")

    def place_by_beginning(self, fingerprint: str) -> str | None:
        with self._db.reading() as db:
            rows = db.execute("SELECT place FROM beginnings WHERE fingerprint = ?", (fingerprint,))
            return (rows.fetchone() or [None])[0]

    def put(
        self, path: str, signature: str, place: str | None, refusal: str, beginning: str | None
    ) -> None:
        """`beginning` is a fingerprint by which the file is found again under another name."""
        with self._db.writing() as db:
            db.execute(
                "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)",
                (os.fsencode(path), signature, place, refusal, self._settings),
            )
            if beginning:
                db.execute("INSERT OR REPLACE INTO beginnings VALUES (?, ?)", (beginning, place))
