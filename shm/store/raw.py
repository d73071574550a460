"""A site's raw samples: reading them, and the way in to writing them."""

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from shm.core.errors import ShmError, suggest
from shm.core.grid import Run, time_of
from shm.store import catalogue, chunks
from shm.store.catalogue import Channel
from shm.store.database import Database, StoreError
from shm.store.excerpt import ChunkGone, Excerpt, take_excerpt
from shm.store.transaction import Transaction


class Store:
    """Readers take no lock, and see each commit whole or not at all. Writers take turns."""

    def __init__(self, path: Path, *, upgrade: bool = True) -> None:
        self.path = path
        catalogue_path = path / "catalogue.sqlite"
        self.chunks = chunks.ChunkFiles(path)
        if (self.chunks.root.exists() or self.chunks.url) and not catalogue_path.exists():
            raise StoreError(f"{catalogue_path} is missing. Restore it from a backup.")
        path.mkdir(exist_ok=True)
        self.db = Database(catalogue_path, durable=True, upgrade=upgrade)

    def as_found(self) -> "Store":
        """This store in whatever format it has. It is only for checking and copying."""
        return Store(self.path, upgrade=False)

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
        failed = None
        while True:
            with self.db.reading():
                excerpts = [self.excerpt(self.channel(name), start_ns, end_ns) for name in names]
            try:
                return [excerpt.load() for excerpt in excerpts]
            except ChunkGone as gone:
                # Gone twice with the same checksum, it was not a writer that replaced it.
                if failed == (gone.key, gone.checksum):
                    raise self.chunks.damaged(gone.channel, gone.key) from None
                failed = gone.key, gone.checksum

    def excerpt(self, channel: Channel, start_ns: int, end_ns: int) -> Excerpt:
        with self.db.reading() as db:
            return take_excerpt(db, self.chunks, channel, start_ns, end_ns)

    def retired_before(self) -> int:
        """The hour before which raw samples are retired, and the analysis is final; else 0."""
        with self.db.reading() as db:
            return catalogue.read_limit(db, "retired")

    def writers_turn(self, wait: bool = True) -> AbstractContextManager[None]:
        return take_turn(self.path / "writer.lock", "another command that stores data", wait)

    def backups_turn(self) -> AbstractContextManager[None]:
        """Whoever needs other turns too takes this one first."""
        return take_turn(self.path / "backup.lock", "a backup or `shm retire`")

    @contextmanager
    def transaction(
        self, *, replace: bool = False, origin: str = "", wait: bool = True
    ) -> Iterator[Transaction]:
        """Writes that are stored together when the block ends, or not at all if it raises.

        Without `wait`, it raises `filelock.Timeout` if another writer is at work.
        """
        with self.writers_turn(wait):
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
