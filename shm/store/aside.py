"""Samples that disagree with stored ones are kept in Parquet files, never dropped."""

import hashlib
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm.store.files import sync


class AsideFile:
    """The disagreeing samples of one transaction. The same samples twice make one file."""

    def __init__(self, store: Path, origin: str) -> None:
        self._folder = store / "aside"
        self._partial = store / "staging" / "aside.partial"
        self._origin = origin
        self._writer: Any = None
        self._digest = hashlib.sha256()
        self._totals: dict[str, tuple[int, int, int]] = {}

    def add(
        self, channel: str, unit: str, times_ns: NDArray[np.int64], values: NDArray[np.float32]
    ) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = pa.table(
            {
                "channel": pa.repeat(channel, len(values)),
                "time": pa.array(times_ns, pa.timestamp("ns", "UTC")),
                "value": values,
                "unit": pa.repeat(unit, len(values)),
            }
        )
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._partial, table.schema)
        self._writer.write_table(table)
        self._digest.update(channel.encode() + times_ns.tobytes() + values.tobytes())
        start, end = int(times_ns[0]), int(times_ns[-1])
        count, earliest, latest = self._totals.get(channel, (0, start, end))
        self._totals[channel] = count + len(values), min(earliest, start), max(latest, end)

    def keep(self) -> Path | None:
        """Make the file durable, if anything was added."""
        if self._writer is None:
            return None
        self._writer.close()
        self._folder.mkdir(exist_ok=True)
        path = self._folder / f"conflict-{self._digest.hexdigest()[:16]}.parquet"
        self._partial.replace(path)
        sync([path])
        return path

    def record(self, db: sqlite3.Connection, path: Path) -> None:
        db.executemany(
            "INSERT OR REPLACE INTO aside VALUES (?, ?, ?, ?, ?, ?)",
            [(path.name, name, self._origin, *totals) for name, totals in self._totals.items()],
        )
