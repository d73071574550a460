"""A consistent copy of a site, made while ingest runs.

All that is new is first staged beside the earlier backup, which stays whole meanwhile. While it
is moved into place the copy has no `site.toml`, so one that is interrupted there does not open.
"""

import filecmp
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any
from uuid import uuid4

from shm.core.errors import ShmError
from shm.core.progress import Progress, silent
from shm.store import catalogue, chunks
from shm.store.catalogue import BlockKey
from shm.store.files import sync, write_whole
from shm.store.raw import Store
from shm.store.verify import check_database, chunk_problem, fetch_latest, listed_blocks

_RECORD = ".shm-backup.json"
_PENDING = ".shm-backup-pending"
_NOT_FILES_OF_THE_STORE = ("raw.zarr", chunks.URL_FILE, "staging", "scratch", "catalogue.sqlite")
_SIDE_FILES = ("-wal", "-shm", "-journal")
_PASSES = 4
_FEW_CHUNKS = 64


@dataclass(frozen=True)
class Backup:
    chunks: int
    copied_chunks: int


def back_up(site: Path, store: Store, copy: Path, progress: Progress = silent) -> Backup:
    """Copy the site in folder `site` to the folder `copy`: new, empty or an earlier backup.

    A site of an earlier format is left in it, and the copy has that format too.
    """
    site, store, copy = site.resolve(), store.as_found(), copy.resolve()
    if copy.is_relative_to(site) or copy.is_relative_to(store.path.resolve()):
        raise ShmError(f"{copy} lies within the site. Choose a folder outside it.")
    # Two backups at once would mix their staged files.
    with store.backups_turn():
        record = _claim(store, copy)
        pending = copy / _PENDING
        shutil.rmtree(pending, ignore_errors=True)
        (pending / "store").mkdir(parents=True)
        # These go before the catalogue, so that none knows of samples that the copy lacks.
        for path, name in _other_files(site, store):
            _stage_file(path, copy / name, pending / name)
        files = chunks.ChunkFiles(copy / "store")
        files.staging.mkdir(parents=True, exist_ok=True)
        copied = _stage_samples(store, files, pending / "store" / store.db.path.name, progress)
        for path in store.path.glob("aside/*"):  # those of the commits made meanwhile
            name = Path("store", "aside", path.name)
            if path.is_file() and not (pending / name).exists():
                _stage_file(path, copy / name, pending / name)
        sync([path for top in (pending, files.staging) for path in _files_under(top)])
        return Backup(_put_in_place(store, copy, files, record), copied)


def _claim(store: Store, copy: Path) -> dict[str, Any]:
    """The record of the backup in `copy`. Refuses a folder that holds anything else."""
    name_file = store.path / "identity"
    if not name_file.exists():
        write_whole(name_file, uuid4().hex.encode())
    record: dict[str, Any] = {"site": name_file.read_text(), "finished": None}
    if copy.exists() and not copy.is_dir():
        raise ShmError(f"{copy} is a file. Name a new or empty folder.")
    if all(path.name == "lost+found" or _RECORD in path.name for path in copy.glob("*")):
        write_whole(copy / _RECORD, json.dumps(record).encode())
        return record
    try:
        found = dict(json.loads((copy / _RECORD).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        found = {}
    if found.get("site") != record["site"]:
        raise ShmError(
            f"{copy} is neither empty nor a backup of this site. Name a new or empty folder."
        )
    if found.get("finished"):
        revision = found["revision"]
        path = copy / "store" / store.db.path.name
        # A damaged catalogue in the copy is simply replaced.
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as db:
            revision = catalogue.read_revision(db)
        if revision > min(found["revision"], store.revision()):
            raise ShmError(
                f"{copy} holds data that this site may lack: it was written to after the backup, "
                "or the site was restored from an older one. Name a new or empty folder."
            )
    return found


def _files_under(top: Path, skip: tuple[str, ...] = ()) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for folder, folders, names in os.walk(top, onerror=fail):
        left_out = skip if folder == str(top) else ()
        folders[:] = [name for name in folders if name not in left_out]
        for name in names:
            beside_database = name.endswith(_SIDE_FILES) and name.rpartition("-")[0] in names
            if name not in left_out and not beside_database and Path(folder, name).is_file():
                yield Path(folder, name)


def _other_files(site: Path, store: Store) -> Iterator[tuple[Path, Path]]:
    """Every file but the chunks and the catalogue, with its path within the site."""
    for path in _files_under(site, ("store", _RECORD, _PENDING)):
        yield path, path.relative_to(site)
    for path in _files_under(store.path, _NOT_FILES_OF_THE_STORE):
        if path.suffix not in (".lock", ".partial"):
            yield path, "store" / path.relative_to(store.path)


def _stage_file(path: Path, earlier: Path, staged: Path) -> None:
    staged.parent.mkdir(parents=True, exist_ok=True)
    try:
        # By name: closing a database opened as a plain file would drop this process's locks.
        if path.suffix == ".sqlite":
            if problem := check_database(path):
                raise ShmError(f"The backup was not made: {problem}")
            with closing(sqlite3.connect(path, timeout=60)) as db:
                _stage_database(db, path, staged)
        elif path.name == "site.toml" or not (earlier.exists() and filecmp.cmp(path, earlier)):
            before = path.stat()
            shutil.copy2(path, staged)
            same = filecmp.cmp(path, staged, shallow=False)
            if not same and path.stat().st_mtime_ns == before.st_mtime_ns:
                raise _misread(staged)
    except FileNotFoundError:
        if path.exists():
            raise


def _stage_database(db: sqlite3.Connection, path: Path, staged: Path) -> None:
    try:
        with closing(sqlite3.connect(staged)) as target:
            db.backup(target)
    except sqlite3.DatabaseError as error:
        raise ShmError(
            f"{path} could not be copied to {staged.parent}: {error}. Check the free space there."
        ) from error
    with suppress(OSError):  # some shares keep no permissions
        shutil.copymode(path, staged)
    if check_database(staged):
        raise _misread(staged)


def _stage_samples(
    store: Store, files: chunks.ChunkFiles, staged_catalogue: Path, progress: Progress
) -> int:
    """Stage the catalogue and every chunk of it that the copy lacks. Gives the chunks copied."""
    if problem := check_database(store.db.path):
        raise ShmError(f"The backup was not made: {problem}")

    def copy_since(revision: int) -> int:
        with store.db.reading() as db:
            query = "SELECT count(*) FROM blocks WHERE revision > ?"
            (total,) = db.execute(query, (revision,)).fetchone()
        count = 0
        for done, (key, listed) in enumerate(listed_blocks(store, revision)):
            progress("Copying chunks", done, total)
            if files.fetch(key, listed):
                continue
            if not (found := fetch_latest(store, key, listed)):
                raise ShmError(f"The backup was not made: {chunk_problem(store, key)}")
            chunk, checksum = found
            path = files.staged_path(key, checksum)
            path.write_bytes(chunk)
            if path.read_bytes() != chunk:
                raise _misread(path)
            count += 1
        return count

    copied, since = 0, -1
    for _ in range(_PASSES):
        revision = store.revision()
        count = copy_since(since)
        copied, since = copied + count, revision
        if count <= _FEW_CHUNKS:
            break
    with closing(sqlite3.connect(store.db.path, timeout=60, isolation_level=None)) as snapshot:
        with store.writers_turn():
            snapshot.execute("BEGIN")
            catalogue.read_revision(snapshot)  # a snapshot starts with its first read
            copied += copy_since(since)
        _stage_database(snapshot, store.db.path, staged_catalogue)
    return copied


def _put_in_place(
    store: Store, copy: Path, files: chunks.ChunkFiles, record: dict[str, Any]
) -> int:
    """Turn the earlier backup into the new one. Gives the number of its chunks."""
    pending, settings = copy / _PENDING, copy / "site.toml"
    write_whole(copy / _RECORD, json.dumps(record | {"finished": None}).encode())
    settings.unlink(missing_ok=True)
    sync([copy / _RECORD])
    placed = []
    for path in list(_files_under(pending, ("site.toml",))):
        target = copy / path.relative_to(pending)
        target.parent.mkdir(parents=True, exist_ok=True)
        for ending in _SIDE_FILES if path.suffix == ".sqlite" else ():
            Path(f"{target}{ending}").unlink(missing_ok=True)
        placed.append(path.replace(target))
    for path in copy.glob("store/aside/*"):  # deleting one is how a conflict is dismissed
        if path.is_file() and not (store.path / "aside" / path.name).exists():
            path.unlink()
    with closing(sqlite3.connect(copy / "store" / store.db.path.name)) as db:
        for key, checksum in files.staged():
            path = files.staged_path(key, checksum)
            listed = catalogue.read_checksum(db, key) == checksum
            if listed and chunks.is_whole(path.read_bytes(), checksum):
                files.place(key, checksum)
                placed.append(files.path(key))
            else:
                path.unlink()
        for pattern in ("zarr.json", "*/zarr.json", "*/values/zarr.json"):
            for path in files.root.glob(pattern):
                path.unlink()
        ends = db.execute("SELECT rate, max(block), count(*) FROM blocks GROUP BY rate").fetchall()
        if ends:
            channels = db.execute("SELECT name, unit FROM channels ORDER BY id").fetchall()
            files.describe(channels, (BlockKey(0, Fraction(rate), end) for rate, end, _ in ends))
        revision = catalogue.read_revision(db)
    sync(placed)
    (pending / "site.toml").replace(settings)
    shutil.rmtree(pending)
    finished = {"finished": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", "revision": revision}
    write_whole(copy / _RECORD, json.dumps(record | finished).encode())
    sync([settings])
    return sum(count for *_, count in ends)


def _misread(path: Path) -> ShmError:
    return ShmError(f"{path} does not read back as it was written. Back up to another disk.")
