"""What each day's update concluded. Unlike the analysis, it cannot be made again."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from shm.store.database import Database

_PUT = """
INSERT INTO results VALUES (?, ?, ?, ?)
ON CONFLICT (detail, day) DO UPDATE SET updated = excluded.updated, data = excluded.data
WHERE data != excluded.data
"""


class HistoryStore:
    def __init__(self, store: Path) -> None:
        self.db = Database(store / "history.sqlite", durable=True)

    def put(self, updated: str, rows: Iterable[tuple[str, str, dict[str, Any]]]) -> None:
        """Each row is a detail, a day and its figures, which replace that day's earlier ones."""
        values = [(detail, day, updated, json.dumps(data)) for detail, day, data in rows]
        with self.db.writing() as db:
            db.executemany(_PUT, values)

    def of(self, detail: str) -> list[dict[str, Any]]:
        """By day."""
        if not self.db.path.exists():
            return []
        with self.db.reading() as db:
            query = "SELECT day, updated, data FROM results WHERE detail = ? ORDER BY day"
            rows = db.execute(query, (detail,)).fetchall()
        return [{"day": day, "updated": at} | json.loads(data) for day, at, data in rows]
