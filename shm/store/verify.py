"""Checking a store against its catalogue. It takes no lock, so ingest may run meanwhile."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np

from shm.core.grid import block_samples, time_of
from shm.core.progress import Progress, silent
from shm.store import catalogue, chunks
from shm.store.catalogue import BlockKey
from shm.store.raw import Store
from shm.store.retention import is_retired

Fault = Literal["missing", "corrupt", "stale", "unlisted"]

_PAGE = 512
_RESTORE = "Restore it from a backup."
_INGEST = "Restore that file from a backup, or ingest the logger's files again with --replace."
_REMEDIES = {
    "catalogue.sqlite": "Restore the store from a backup, or ingest the files into a new site.",
    "analysis.sqlite": "Delete it and run `shm update`; if raw data are retired, restore it.",
    "watch.sqlite": "Delete it; `shm watch` then reads its folders again.",
}


@dataclass(frozen=True)
class Problem:
    fault: Fault
    file: str
    remedy: str
    channel: str | None = None
    start: str | None = None
    end: str | None = None

    def __str__(self) -> str:
        what = f" It holds '{self.channel}' from {self.start} to {self.end}." * bool(self.channel)
        return f"{self.file} is {self.fault}.{what} {self.remedy}"


@dataclass(frozen=True)
class Verification:
    chunks: int
    problems: list[Problem]


def verify_store(store: Store, progress: Progress = silent) -> Verification:
    """A store of an earlier format is left in it."""
    store = store.as_found()
    files = sorted(store.path.glob("*.sqlite"))
    problems = [problem for path in files if (problem := check_database(path))]
    if any(problem.file == str(store.db.path) for problem in problems):
        return Verification(0, problems)
    with store.db.reading() as db:
        (total,) = db.execute("SELECT count(*) FROM blocks").fetchone()
    count = 0
    shapes: dict[Fraction, tuple[int, int]] = {}
    for count, (key, checksum) in enumerate(listed_blocks(store), 1):
        progress("Checking chunks", count, total)
        if fetch_latest(store, key, checksum) is None:
            with store.db.reading():
                if not is_retired(store, key):  # since it was listed
                    problems.append(chunk_problem(store, key))
        # The metadata grow before a chunk is put in place.
        elif not store.chunks.staged_path(key, checksum).exists():
            rows, blocks = shapes.get(key.rate, (0, 0))
            shapes[key.rate] = max(rows, key.channel + 1), max(blocks, key.block + 1)
    problems += [*_check_journal(store), *_check_unlisted(store), *_check_metadata(store, shapes)]
    return Verification(count, problems)


def check_database(path: Path) -> Problem | None:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as db:
            if db.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",):
                return None
    except sqlite3.OperationalError as error:
        return Problem("corrupt", str(path), f"Check its permissions and its disk ({error}).")
    except (sqlite3.DatabaseError, UnicodeError):
        pass
    return Problem("corrupt", str(path), _REMEDIES.get(path.name, _RESTORE))


def listed_blocks(store: Store, since: int = -1) -> Iterator[tuple[BlockKey, int]]:
    """The blocks written after a revision, with their checksums.

    They are read in pages: one snapshot held for hours would let the write-ahead log grow.
    """
    after = (-1, "", -1)
    while True:
        with store.db.reading() as db:
            rows = db.execute(
                "SELECT channel, rate, block, checksum FROM blocks "
                "WHERE (channel, rate, block) > (?, ?, ?) AND revision > ? "
                "ORDER BY channel, rate, block LIMIT ?",
                (*after, since, _PAGE),
            ).fetchall()
        if not rows:
            return
        for channel, rate, block, checksum in rows:
            yield BlockKey(channel, Fraction(rate), block), checksum
        after = rows[-1][:3]


def fetch_latest(store: Store, key: BlockKey, checksum: int) -> tuple[bytes, int] | None:
    """A chunk and its checksum, or those that a writer has put in their place. None if damaged."""
    while True:
        try:
            if chunk := store.chunks.fetch(key, checksum):
                return chunk, checksum
        except OSError:
            return None
        with store.db.reading() as db:
            latest = catalogue.read_checksum(db, key)
        if latest is None or latest == checksum:
            return None
        checksum = latest


def chunk_problem(store: Store, key: BlockKey) -> Problem:
    """What is wrong with a chunk that could not be fetched."""
    name = store.chunks.name(key)
    fault: Fault = "missing"
    try:
        if (chunk := store.chunks.objects.get(name)) is not None:
            whole = len(chunk) > 4 and chunks.is_whole(chunk, int.from_bytes(chunk[-4:], "little"))
            fault = "stale" if whole else "corrupt"
    except OSError:
        fault = "corrupt"
    with store.db.reading() as db:
        first, stop = db.execute(
            "SELECT first, stop FROM blocks WHERE channel = ? AND rate = ? AND block = ?", key.row
        ).fetchone()
    return Problem(
        fault, store.chunks.where(name), _INGEST, *_place(store, key.channel, key.rate, first, stop)
    )


def _place(store: Store, channel: int, rate: Fraction, first: int, stop: int) -> list[str]:
    """A channel's name, and the times of two grid indices."""
    with store.db.reading() as db:
        row = db.execute("SELECT name FROM channels WHERE id = ?", (channel,)).fetchone()
    seconds = time_of(first, rate) // 10**9, -(-time_of(stop, rate) // 10**9)
    return [row[0] if row else f"number {channel}", *(f"{np.datetime64(s, 's')}Z" for s in seconds)]


def _check_journal(store: Store) -> Iterator[Problem]:
    with store.db.reading() as db:
        rows = db.execute(
            "SELECT channel, rate, first, stop FROM journal "
            "WHERE typeof(samples) != 'blob' OR length(samples) != 4 * (stop - first) "
            "OR (channel, rate) NOT IN (SELECT channel, rate FROM rates) "
            "OR channel NOT IN (SELECT id FROM channels)"
        ).fetchall()
    for channel, rate, first, stop in rows:
        place = _place(store, channel, Fraction(rate), first, stop)
        remedy = _REMEDIES[store.db.path.name]
        yield Problem("corrupt", f"A batch in the journal of {store.db.path}", remedy, *place)


def _check_unlisted(store: Store) -> Iterator[Problem]:
    """A chunk is put in place only after its commit, so one with no row shows a lost commit."""
    for key in store.chunks.placed():
        with store.db.reading() as db:
            if catalogue.read_checksum(db, key) is not None or is_retired(store, key):
                continue
        size = block_samples(key.rate)
        place = _place(store, key.channel, key.rate, key.block * size, (key.block + 1) * size)
        remedy = (
            "The catalogue is older than the chunks: restore both from one backup, "
            "or ingest the logger's files again."
        )
        yield Problem("unlisted", store.chunks.where(store.chunks.name(key)), remedy, *place)


def _check_metadata(store: Store, shapes: dict[Fraction, tuple[int, int]]) -> Iterator[Problem]:
    """`shapes` has, for each rate, the channels and blocks that the array must reach."""
    if not shapes:
        return
    rows = max(rows for rows, _ in shapes.values())
    stored = [one for one in store.channels().values() if one.id < rows]

    def is_right(node: Any, rate: Fraction | None, is_array: bool) -> bool:
        if rate and is_array:
            channels, blocks, _ = node["shape"]
            reaches = channels >= shapes[rate][0] and blocks >= shapes[rate][1]
            return bool(reaches and node == chunks.array_node(channels, blocks, rate))
        if rate:
            return bool(node == chunks.rate_node(rate))
        names = node["attributes"]["channels"]
        return node == chunks.group_node(node["attributes"]) and all(
            names[one.id] == one.name for one in stored
        )

    nodes: list[tuple[str, Fraction | None, bool]] = [("", None, False)]
    for rate in shapes:
        group = chunks.group_name(rate)
        nodes += [(f"{group}/", rate, False), (f"{group}/values/", rate, True)]
    for prefix, node_rate, is_array in nodes:
        node = None
        with suppress(OSError, json.JSONDecodeError, UnicodeError, LookupError, TypeError):
            if is_right(node := store.chunks.read_node(prefix), node_rate, is_array):
                continue
        remedy = "No sample is lost. `shm backup` writes it anew in its copy: take it from there."
        where = store.chunks.where(f"{prefix}zarr.json")
        yield Problem("missing" if node == {} else "corrupt", where, remedy)
