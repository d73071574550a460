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
        """Each row is a detail, a day and its figures, which replace that day's earlier ones.

        Figures from other versions of the `analyses` are kept, within the row that follows them.
        """
        with self.db.writing() as db:
            for detail, day, data in rows:
                query = "SELECT updated, data FROM results WHERE detail = ? AND day = ?"
                found = db.execute(query, (detail, day)).fetchone()
                kept = _unfolded(*found) if found else []
                if kept and kept[-1].get("analyses") == data.get("analyses"):
                    kept.pop()
                folded = data | {"superseded": kept} if kept else data
                db.execute(_PUT, (detail, day, updated, json.dumps(folded)))

    def of(self, detail: str) -> list[dict[str, Any]]:
        """By day, and within a day in the order of the updates."""
        if not self.db.path.exists():
            return []
        with self.db.reading() as db:
            query = "SELECT day, updated, data FROM results WHERE detail = ? ORDER BY day"
            rows = db.execute(query, (detail,)).fetchall()
        return [{"day": day} | one for day, at, data in rows for one in _unfolded(at, data)]


def _unfolded(updated: str, data: str) -> list[dict[str, Any]]:
    figures = json.loads(data)
    superseded = figures.pop("superseded", [])
    return [*superseded, {"updated": updated} | figures]
