"""The store's formats, in order. Each SQLite file is brought to the last one when it is opened.

A format is a module with `STEPS`: for each file that it changes, SQL statements or functions of the
connection. A new file passes through every format too, so it equals an upgraded one. A released
format is never edited.
"""

import sqlite3
from collections.abc import Callable, Mapping, Sequence

from shm.store.migrations import format_1, format_2, format_3

Steps = Mapping[str, Sequence[str | Callable[[sqlite3.Connection], None]]]

FORMATS: list[Steps] = [format_1.STEPS, format_2.STEPS, format_3.STEPS]


def format_of(db: sqlite3.Connection) -> int:
    """0 for an empty file."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: sqlite3.Connection, file: str) -> None:
    """Each format commits together with its number, so a kill leaves a whole format behind."""
    while format_of(db) < len(FORMATS):
        db.execute("BEGIN IMMEDIATE")
        try:
            # Another process may have gone first while this one waited for the lock.
            if (found := format_of(db)) < len(FORMATS):
                for step in FORMATS[found].get(file, ()):
                    if isinstance(step, str):
                        db.execute(step)
                    else:
                        step(db)
                db.execute(f"PRAGMA user_version = {found + 1}")
            db.commit()
        finally:
            db.rollback()
