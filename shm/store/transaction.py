"""Writing samples: all or nothing, in bounded memory.

Changed blocks are staged as files and made durable; the catalogue's commit then makes them count,
and they are moved into place. Whoever writes next finishes or clears what a crash left staged.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm.core.errors import ShmError
from shm.core.grid import Run, block_samples, index_at, time_of, times_of
from shm.store import catalogue, chunks
from shm.store.aside import AsideFile
from shm.store.catalogue import BlockKey
from shm.store.database import Database, StoreError
from shm.store.files import sync

_OPEN_BYTES = 128 << 20
_YEAR_2200_NS = 7_258_118_400 * 10**9
MAX_RATE_HZ = 200_000


@dataclass
class Outcome:
    """Samples by channel."""

    added: Counter[str] = field(default_factory=Counter)
    repeated: Counter[str] = field(default_factory=Counter)
    conflicts: Counter[str] = field(default_factory=Counter)
    replaced: Counter[str] = field(default_factory=Counter)
    aside: Path | None = None


@dataclass(frozen=True)
class _Staged:
    first: int
    stop: int
    samples: int
    checksum: int


def checked_run(rate: Fraction, first: int, values: ArrayLike) -> Run:
    """Samples as they are stored: float32, with NaN for all that is not finite."""
    if (samples := np.asarray(values)).dtype != np.float32:
        with np.errstate(over="ignore"):
            samples = np.asarray(values, np.float32)
    if np.count_nonzero(np.isinf(samples)):
        samples = np.where(np.isinf(samples), np.float32("nan"), samples)
    if not 0 < float(rate) <= MAX_RATE_HZ:
        raise ShmError(f"A rate of {float(rate):g} Hz is not within 0 to {MAX_RATE_HZ} Hz.")
    run = Run(rate, int(first), samples)
    if run.first < 0 or run.end_ns > _YEAR_2200_NS:
        raise ShmError("Samples must lie between 1970 and 2200. Check the logger's clock.")
    return run


class Transaction:
    """Made by `Store.transaction`, which holds the writer's lock."""

    def __init__(
        self, db: Database, files: chunks.ChunkFiles, *, replace: bool, origin: str
    ) -> None:
        self._db, self._files = db, files
        self._open: dict[BlockKey, NDArray[np.float32]] = {}
        self._open_bytes = 0
        self._changed: set[BlockKey] = set()
        self._staged: dict[BlockKey, _Staged] = {}
        self._overruled: set[BlockKey] = set()
        self._aside = AsideFile(files.root.parent, origin)
        files.staging.mkdir(exist_ok=True)
        self._settle()
        self._replace, self._closed, self.outcome = False, 0, Outcome()
        with db.reading() as connection:
            known = catalogue.read_channels(connection).values()
            self._ids = {channel.name: channel.id for channel in known}
            self._units = {channel.name: channel.unit for channel in known}
            self._rates = {channel.id: set(channel.rates) for channel in known}
            # Acknowledged samples were here first, so they go in before anything new.
            self._journal_end = self._take_journal(connection)
            self._closed = catalogue.read_limit(connection, "closed")
        self.journal_outcome = self.outcome
        self._replace, self.outcome = replace, Outcome()

    def write(self, channel: str, unit: str, rate: Fraction, first: int, values: ArrayLike) -> None:
        """Add samples from grid index `first` on. NaN leaves what is there."""
        run = checked_run(rate, first, values)
        catalogue.refuse_if_closed(channel, run, self._closed)
        if self._units.setdefault(channel, unit) != unit:
            raise catalogue.unit_clash(channel, self._units[channel], unit)
        if channel not in self._ids:
            with self._db.writing() as db:
                self._ids[channel] = catalogue.reserve_channel(db, channel, unit)
        for key, part in _by_block(self._ids[channel], run):
            self._merge(channel, key, part)

    def read(self, channel: str, rate: Fraction, first: int, stop: int) -> NDArray[np.float32]:
        """What is stored or written so far at one rate, NaN in gaps."""
        run = Run(rate, first, np.full(max(stop - first, 0), np.nan, np.float32))
        if rate in self._rates.get(self._ids.get(channel, -1), ()):
            for key, part in _by_block(self._ids[channel], run):
                part.values[:] = self._view(channel, key, part)
                self._make_room()
        return run.values

    def _merge(self, channel: str, key: BlockKey, part: Run) -> None:
        new = part.values
        valid = ~np.isnan(new)
        if not valid.any():
            return
        rates = self._rates.setdefault(key.channel, set())
        refused = np.zeros(len(new), bool)
        for other in rates - {key.rate}:
            if self._replace:
                self._clear(channel, other, part)
            else:
                refused |= self._covered(channel, other, part)
        rates.add(key.rate)
        old = self._view(channel, key, part)
        taken = valid
        if refused.any() or not np.isnan(old).all():
            taken = self._resolve(channel, key, part, old, refused)
        else:
            self.outcome.added[channel] += int(np.count_nonzero(valid))
        if taken.all():
            old[:] = new
        else:
            np.copyto(old, new, where=taken)
        if taken.any():
            self._changed.add(key)
        if part.stop % block_samples(key.rate) == 0:
            self._put_away(key)
        self._make_room()

    def _resolve(
        self,
        channel: str,
        key: BlockKey,
        part: Run,
        old: NDArray[np.float32],
        refused: NDArray[np.bool_],
    ) -> NDArray[np.bool_]:
        """Which new samples to take where some are already stored."""
        new, outcome = part.values, self.outcome
        valid, empty, same = ~np.isnan(new), np.isnan(old), old == new
        differs = valid & ~empty & ~same
        outcome.repeated[channel] += int(np.count_nonzero(same))
        if self._replace:
            outcome.replaced[channel] += int(np.count_nonzero(differs))
            outcome.added[channel] += int(np.count_nonzero(valid & empty))
            return valid & ~same
        if len(where := np.flatnonzero(differs)):
            # A gap amid a disagreement stays one: mixing two signals would make cycles.
            refused[where[0] : where[-1] + 1] = True
        refused &= valid & ~same
        if len(where := np.flatnonzero(refused)):
            outcome.conflicts[channel] += len(where)
            times_ns = times_of(part.first, where, part.rate)
            self._aside.add(channel, self._units[channel], times_ns, new[where])
            self._overruled.add(key)
        taken = valid & empty & ~refused
        outcome.added[channel] += int(np.count_nonzero(taken))
        return taken

    def _covered(self, channel: str, rate: Fraction, part: Run) -> NDArray[np.bool_]:
        """Which samples of `part` lie within the channel's data at another rate."""
        covered = np.zeros(len(part.values), bool)
        for other in self._around(channel, rate, part):
            for run in other.without_gaps():
                last_ns = time_of(run.stop - 1, rate)
                covered[part.offset_at(run.start_ns) : part.offset_at(last_ns + 1)] = True
        return covered

    def _around(self, channel: str, rate: Fraction, part: Run) -> Iterator[Run]:
        """The blocks at another rate that meet `part`, each with the next one's first sample."""
        size = block_samples(rate)
        first, stop = index_at(part.start_ns, rate) - 1, index_at(part.end_ns, rate) + 1
        for start in range(first, stop, size):
            yield Run(rate, start, self.read(channel, rate, start, min(start + size + 1, stop)))

    def _clear(self, channel: str, rate: Fraction, part: Run) -> None:
        for run in part.without_gaps():
            first, stop = index_at(run.start_ns, rate), index_at(run.end_ns, rate)
            blank = Run(rate, first, np.broadcast_to(np.float32("nan"), stop - first))
            for key, piece in _by_block(self._ids[channel], blank):
                old = self._view(channel, key, piece)
                if count := int(np.count_nonzero(~np.isnan(old))):
                    self.outcome.replaced[channel] += count
                    old.fill(np.nan)
                    self._changed.add(key)
                self._make_room()

    def _view(self, channel: str, key: BlockKey, part: Run) -> NDArray[np.float32]:
        """The part of an open block under `part`."""
        size = block_samples(key.rate)
        if key not in self._open:
            values = np.full(size, np.nan, np.float32)
            with self._db.reading() as db:
                staged = self._staged.get(key)
                checksum = staged.checksum if staged else catalogue.read_checksum(db, key)
            if checksum is not None:
                if chunk := self._files.fetch(key, checksum):
                    chunks.decode(chunk, values)
                elif not self._replace:
                    raise self._files.damaged(channel, key)
            self._open[key] = values
            self._open_bytes += values.nbytes
        offset = part.first % size
        return self._open[key][offset : offset + len(part.values)]

    def _make_room(self) -> None:
        while self._open_bytes > _OPEN_BYTES:
            self._put_away(next(iter(self._open)))

    def _put_away(self, key: BlockKey) -> None:
        """Close a block, staging it if it changed."""
        values = self._open.pop(key)
        self._open_bytes -= values.nbytes
        if key not in self._changed:
            return
        self._changed.remove(key)
        chunk, checksum = chunks.encode(values)
        if earlier := self._staged.get(key):
            self._files.staged_path(key, earlier.checksum).unlink()
        try:
            self._files.staged_path(key, checksum).write_bytes(chunk)
        except OSError as error:
            raise StoreError(
                f"{self._files.staging.parent}: {error.strerror}. Nothing was stored; "
                "free some space or mend the permissions, then try again."
            ) from error
        valid, origin = ~np.isnan(values), key.block * len(values)
        first, stop = int(valid.argmax()), len(values) - int(valid[::-1].argmax())
        samples = int(np.count_nonzero(valid))
        self._staged[key] = _Staged(origin + first, origin + stop, samples, checksum)

    def _take_journal(self, db: sqlite3.Connection) -> int:
        """Write the journal's rows to blocks, and give the id of the last."""
        names = {number: name for name, number in self._ids.items()}
        last, held = 0, 0
        chains: dict[str, tuple[str, int, list[bytes], int]] = {}
        for last, number, rate, first, samples in db.execute(  # noqa: B007
            "SELECT id, channel, rate, first, samples FROM journal ORDER BY id"
        ):
            name = names[number]
            chain = chains.get(name)
            if chain and (chain[0], chain[3]) != (rate, first):
                self._write_chain(name, *chain)
                chain = None
            start, parts = chain[1:3] if chain else (first, [])
            parts.append(samples)
            chains[name] = rate, start, parts, first + len(samples) // 4
            if (held := held + len(samples)) > _OPEN_BYTES // 4:
                for name, chain in chains.items():
                    self._write_chain(name, *chain)
                chains, held = {}, 0
        for name, chain in chains.items():
            self._write_chain(name, *chain)
        return last

    def _write_chain(self, name: str, text: str, first: int, parts: list[bytes], stop: int) -> None:
        """Consecutive journal rows: one write, unless a conflict could spread from row to row."""
        rate = Fraction(text)
        if len(parts) > 1 and np.isnan(self.read(name, rate, first, stop)).all():
            parts = [b"".join(parts)]
        for part in parts:
            self.write(name, self._units[name], rate, first, np.frombuffer(part, "<f4"))
            first += len(part) // 4

    def commit(self) -> None:
        for key in list(self._open):
            self._put_away(key)
        self.outcome.aside = self._aside.keep()
        if not (self._staged or self._journal_end or self.outcome.aside):
            return
        sync([self._files.staged_path(key, new.checksum) for key, new in self._staged.items()])
        with self._db.writing() as db:
            revision = catalogue.next_revision(db)
            # `first` and `stop` only widen, so that cleared samples still count as a change.
            db.executemany(
                "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?) "
                "ON CONFLICT (channel, rate, block) DO UPDATE SET "
                "first = min(first, excluded.first), stop = max(stop, excluded.stop), "
                "samples = excluded.samples, checksum = excluded.checksum, "
                "revision = excluded.revision",
                (
                    (*key.row, new.first, new.stop, new.samples, new.checksum, revision)
                    for key, new in self._staged.items()
                ),
            )
            db.executemany(
                "INSERT OR IGNORE INTO rates VALUES (?, ?)", {key.row[:2] for key in self._staged}
            )
            if self.journal_outcome.conflicts:
                self._mark_overruled(db, revision)
            db.execute("DELETE FROM journal WHERE id <= ?", (self._journal_end,))
            if self.outcome.aside:
                self._aside.record(db, self.outcome.aside)

    def _mark_overruled(self, db: sqlite3.Connection, revision: int) -> None:
        """Readers saw some journal samples that are now set aside: their times have changed."""
        for key in self._overruled:
            size = block_samples(key.rate)
            start_ns, end_ns = (time_of(b * size, key.rate) for b in (key.block, key.block + 1))
            for rate in self._rates[key.channel]:
                db.execute(
                    "UPDATE blocks SET revision = ? "
                    "WHERE channel = ? AND rate = ? AND stop > ? AND first < ?",
                    (
                        revision,
                        key.channel,
                        str(rate),
                        *(index_at(t, rate) for t in (start_ns, end_ns)),
                    ),
                )

    def close(self) -> None:
        # What is committed is readable where it lies, so a full disk or a lost link loses nothing.
        with suppress(OSError, StoreError):
            self._settle()

    def _settle(self) -> None:
        """Move committed chunks into place, and delete the others."""
        committed = []
        with self._db.reading() as db:
            for key, checksum in self._files.staged():
                path = self._files.staged_path(key, checksum)
                # A kill can leave half a file under a committed name, if it was written again.
                if catalogue.read_checksum(db, key) == checksum and (
                    key in self._staged or chunks.is_whole(path.read_bytes(), checksum)
                ):
                    committed.append((key, checksum))
                else:
                    path.unlink()
            channels = db.execute("SELECT name, unit FROM channels ORDER BY id").fetchall()
        if committed:
            self._files.describe(channels, (key for key, _ in committed))
        self._files.place_all(committed)


def _by_block(channel: int, run: Run) -> Iterator[tuple[BlockKey, Run]]:
    size = block_samples(run.rate)
    for block in range(run.first // size, -(-run.stop // size) if len(run.values) else 0):
        start = max(block * size - run.first, 0)
        yield BlockKey(channel, run.rate, block), run.part(start, (block + 1) * size - run.first)
