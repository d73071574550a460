"""Where each live batch went, committed with its samples: a resent one is never placed anew."""

import sqlite3
from dataclasses import astuple, dataclass
from time import time
from typing import Literal

KEPT_DAYS = 30


@dataclass(frozen=True)
class Receipt:
    """Rows that the logger timed from `start_ns` to `end_ns` lie on cells `first` up to `stop`."""

    stream: int
    """Stands for the channels and their rate."""
    start_ns: int
    end_ns: int
    first: int
    stop: int
    jitter: float
    """By how many samples the clock has lately missed at seams."""


class Receipts:
    """For use within one writing transaction of the catalogue."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def renew(self, digest: bytes) -> bool:
        """Whether the batch is stored. The write makes sure that it has also reached the disk."""
        query = "UPDATE receipts SET received = max(received + 1, ?) WHERE digest = ?"
        return self._db.execute(query, (int(time()), digest)).rowcount > 0

    def nearest(
        self, stream: int, side: Literal["start_ns", "end_ns"], time_ns: int, reach_ns: int
    ) -> Receipt | None:
        row = self._db.execute(
            "SELECT stream, start_ns, end_ns, first, stop, jitter FROM receipts "
            f"WHERE stream = ? AND {side} BETWEEN ? AND ? ORDER BY abs({side} - ?) LIMIT 1",
            (stream, time_ns - reach_ns, time_ns + reach_ns, time_ns),
        ).fetchone()
        return Receipt(*row) if row else None

    def add(self, digest: bytes, receipts: list[Receipt]) -> None:
        now = int(time())
        self._db.executemany(
            "INSERT INTO receipts VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [(digest, now, *astuple(receipt)) for receipt in receipts],
        )
        self._db.execute(
            "DELETE FROM receipts WHERE rowid IN "
            "(SELECT rowid FROM receipts WHERE received < ? LIMIT 100)",
            (now - KEPT_DAYS * 86_400,),
        )
