"""A site's raw samples: reading them, and the way in to writing them."""

import re
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from shm.errors import ShmError, suggest
from shm.grid import Run, block_samples, index_at, join_spans, time_of
from shm.store import catalogue, chunks
from shm.store.catalogue import BlockKey, Channel
from shm.store.database import Database, StoreError
from shm.store.transaction import Transaction

T = TypeVar("T")


class _ChunkGone(Exception):
    """A chunk is not the one in the snapshot: replaced since, or else damaged."""

    def __init__(self, channel: Channel, key: BlockKey, checksum: int) -> None:
        self.channel, self.key, self.checksum = channel, key, checksum


class Store:
    """Readers take no lock, and see each commit whole or not at all. Writers take turns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        catalogue_path = path / "catalogue.sqlite"
        self.chunks = chunks.ChunkFiles(path)
        if self.chunks.root.exists() and not catalogue_path.exists():
            raise StoreError(f"{catalogue_path} is missing. Restore it from a backup.")
        path.mkdir(exist_ok=True)
        self.db = Database(catalogue_path, catalogue.SCHEMA, durable=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.path,)

    def revision(self) -> int:
        """A number that grows with every change."""
        with self.db.reading() as db:
            return catalogue.read_revision(db)

    def channels(self) -> dict[str, Channel]:
        with self.db.reading() as db:
            return catalogue.read_channels(db)

    def channel(self, name: str) -> Channel:
        channels = self.channels()
        if name not in channels:
            raise ShmError(f"No channel '{name}' is stored. {suggest(name, channels)}")
        return channels[name]

    def extent(self, channel: Channel) -> tuple[int, int] | None:
        """From the first sample's time to the end of the last, in nanoseconds."""
        spans = []
        with self.db.reading() as db:
            for rate in channel.rates:
                where, key = "WHERE channel = ? AND rate = ?", (channel.id, str(rate))
                filled = f"SELECT first, stop FROM blocks {where} AND samples > 0 ORDER BY block"
                for query in (
                    f"{filled} LIMIT 1",
                    f"{filled} DESC LIMIT 1",
                    f"SELECT min(first), max(stop) FROM journal {where} GROUP BY channel",
                ):
                    spans += [
                        (time_of(a, rate), time_of(b, rate)) for a, b in db.execute(query, key)
                    ]
        return (min(a for a, _ in spans), max(b for _, b in spans)) if spans else None

    def changes(self, since: int) -> tuple[int, dict[int, list[tuple[int, int]]]]:
        """The present revision, and for each channel id the times written after `since`."""
        spans: dict[int, list[tuple[int, int]]] = {}
        with self.db.reading() as db:
            rates = {text: Fraction(text) for (text,) in db.execute("SELECT rate FROM rates")}
            for table in ("blocks INDEXED BY blocks_by_revision", "journal"):
                for channel, text, first, stop in db.execute(
                    f"SELECT channel, rate, first, stop FROM {table} WHERE revision > ?", (since,)
                ):
                    span = time_of(first, rates[text]), time_of(stop - 1, rates[text]) + 1
                    known = spans.setdefault(channel, [])
                    # Joined as they come, so that years of blocks make a short list.
                    if known and known[-1][0] <= span[0] <= known[-1][1] + 10**9:
                        known[-1] = known[-1][0], max(known[-1][1], span[1])
                    else:
                        known.append(span)
            return catalogue.read_revision(db), spans

    def read(self, name: str, start_ns: int, end_ns: int) -> list[Run]:
        """The samples in [start, end), in order of time. Long gaps lie between the runs."""
        return self.read_together([name], start_ns, end_ns)[0]

    def read_together(self, names: list[str], start_ns: int, end_ns: int) -> list[list[Run]]:
        """`read` for several channels, all as they were at one moment."""
        return self.consistently(
            lambda db: [self._runs(db, self.channel(name), start_ns, end_ns) for name in names]
        )

    def consistently(self, read: Callable[[sqlite3.Connection], T]) -> T:
        """Run `read` in a snapshot, and again if a writer replaces one of its chunks meanwhile."""
        failed = None
        while True:
            try:
                with self.db.reading() as db:
                    return read(db)
            except _ChunkGone as gone:
                if failed == (gone.key, gone.checksum):
                    raise self.chunks.damaged(gone.channel.name, gone.key) from None
                failed = gone.key, gone.checksum

    def _runs(
        self, db: sqlite3.Connection, channel: Channel, start_ns: int, end_ns: int
    ) -> list[Run]:
        by_rate = [
            self._runs_at(db, channel, rate, index_at(start_ns, rate), index_at(end_ns, rate))
            for rate in channel.rates
        ]
        runs = [run for found in by_rate for run in found]
        if sum(map(bool, by_rate)) > 1:
            return _interleaved(runs)
        return runs

    def _runs_at(
        self, db: sqlite3.Connection, channel: Channel, rate: Fraction, first: int, stop: int
    ) -> list[Run]:
        size = block_samples(rate)
        where, key = "WHERE channel = ? AND rate = ?", (channel.id, str(rate))
        blocks = {
            block: (checksum, a, b)
            for block, checksum, a, b in db.execute(
                f"SELECT block, checksum, first, stop FROM blocks {where} "
                "AND block BETWEEN ? AND ? AND samples > 0",
                (*key, first // size, (stop - 1) // size),
            )
        }
        live = db.execute(
            f"SELECT first, stop, samples FROM journal {where} AND stop > ? AND first < ? "
            "ORDER BY id",
            (*key, first, stop),
        ).fetchall()
        spans = [(a, b) for _, a, b in blocks.values()] + [(a, b) for a, b, _ in live]
        runs = []
        for low, high in join_spans(spans, size):
            origin = low // size * size
            values = np.empty((-((origin - high) // size), size), np.float32)
            for block, out in enumerate(values, origin // size):
                if block in blocks:
                    self._load(channel, BlockKey(channel.id, rate, block), blocks[block][0], out)
                else:
                    out.fill(np.nan)
            flat = values.reshape(-1)
            for a, b, samples in live:
                if low <= a < high:
                    place = flat[a - origin : b - origin]
                    np.copyto(place, np.frombuffer(samples, "<f4"), where=np.isnan(place))
            low, high = max(low, first), min(high, stop)
            if low < high:
                runs.append(Run(rate, low, flat[low - origin : high - origin]))
        return runs

    def _load(
        self, channel: Channel, key: BlockKey, checksum: int, out: NDArray[np.float32]
    ) -> None:
        chunk = self.chunks.fetch(key, checksum)
        if chunk is None:
            raise _ChunkGone(channel, key, checksum)
        chunks.decode(chunk, out)

    @contextmanager
    def transaction(
        self, *, replace: bool = False, origin: str = "", wait: bool = True
    ) -> Iterator[Transaction]:
        """Writes that are stored together when the block ends, or not at all if it raises.

        Without `wait`, it raises `filelock.Timeout` if another writer is at work.
        """
        with take_turn(self.path / "writer.lock", "another command that stores data", wait):
            transaction = Transaction(self.db, self.chunks, replace=replace, origin=origin)
            try:
                yield transaction
                transaction.commit()
            finally:
                transaction.close()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary folder on the store's disk. Those of killed processes are cleared here."""
        root = self.path / "scratch"
        root.mkdir(exist_ok=True)
        with FileLock(self.path / "scratch.lock"):
            for folder in root.iterdir():
                try:
                    with FileLock(folder / ".lock", timeout=0):
                        pass
                except Timeout:
                    continue
                shutil.rmtree(folder, ignore_errors=True)
            folder = Path(tempfile.mkdtemp(dir=root))
            in_use = FileLock(folder / ".lock")
            in_use.acquire()
        try:
            yield folder
        finally:
            in_use.release()
            shutil.rmtree(folder, ignore_errors=True)

    def conflicts(self) -> list[tuple[str, int]]:
        """(channel, samples) of what was set aside, while its file is still there."""
        with self.db.reading() as db:
            rows = db.execute("SELECT file, channel, samples FROM aside").fetchall()
        return [row[1:] for row in rows if (self.path / "aside" / row[0]).exists()]

    def unplaced(self) -> list[str]:
        """The files in aside/ with data that could not be read, or whose clock was wrong."""
        names = sorted(path.name for path in (self.path / "aside").glob("[!.]*"))
        return [name for name in names if not name.startswith("conflict-")]

    def aside_path(self, origin: str, suffix: str) -> Path:
        """A new file for data that were not stored, named after where they came from."""
        folder = self.path / "aside"
        folder.mkdir(exist_ok=True)
        label = re.sub(r"[^A-Za-z0-9]+", "-", origin)[-60:].strip("-")
        return folder / f"{label}-{uuid4().hex[:8]}{suffix}"


def _interleaved(runs: list[Run]) -> list[Run]:
    """In order of time, each run cut where another rate's samples lie in a gap of it."""
    parts = [(part, at) for at, run in enumerate(runs) for part in run.without_gaps()]
    parts.sort(key=lambda pair: pair[0].start_ns)
    ordered = []
    for at, members in groupby(parts, lambda pair: pair[1]):
        own, run = [part for part, _ in members], runs[at]
        ordered.append(run.part(own[0].first - run.first, own[-1].stop - run.first))
    return ordered


@contextmanager
def take_turn(path: Path, holder: str, wait: bool = True) -> Iterator[None]:
    """Hold a lock that the system frees when a process dies; say so if the wait is long."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=3 if wait else 0)
    except Timeout:
        if not wait:
            raise
        print(f"Waiting for {holder} in {path.parent} ...", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
