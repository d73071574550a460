"""Paths to readable sources: folders are walked, and gzip and zip archives unpacked."""

import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO

from shm.core.errors import ShmError
from shm.readers import Source

MAX_UNPACKED_BYTES = 64 << 30
MAX_PACKING_RATIO = 500
MAX_MEMBERS = 100_000
MAX_NESTING = 4
_GZIP_MARK = b"\x1f\x8b"
ARCHIVE_MARKS = (_GZIP_MARK, b"PK\x03\x04", b"PK\x05\x06")

_ALWAYS_UNPACKED_BYTES = 256 << 20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeError)
_NOT_DATA = ("__MACOSX", "Thumbs.db", "desktop.ini")

Scratch = Callable[[], AbstractContextManager[Any]]
"""Gives a temporary folder for as long as it is entered."""


@dataclass(frozen=True)
class Refusal:
    name: str
    reason: str

    @classmethod
    def of(cls, name: str, error: Exception) -> "Refusal":
        reason = (isinstance(error, OSError) and error.strerror) or str(error)
        return cls(name, reason.removeprefix(name).lstrip(":, "))

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


def find_files(paths: Iterable[Path]) -> list[Path | Refusal]:
    """The files named and those under the folders named, each once, without hidden ones."""
    found: dict[Path, Path | Refusal] = {}

    def refuse(error: OSError) -> None:
        found[Path(error.filename)] = Refusal.of(error.filename, error)

    for path in paths:
        files = [] if path.is_dir() else [path]
        for folder, folders, names in os.walk(path, onerror=refuse) if not files else ():
            is_site = "site.toml" in names
            folders[:] = sorted(
                name
                for name in folders
                if may_be_data(name) and not (is_site and name in ("store", "reports"))
            )
            files += [Path(folder, name) for name in sorted(names) if may_be_data(name)]
        if not files:
            found.setdefault(path, Refusal(str(path), "the folder holds no files."))
        for file in files:
            reason = "not a regular file." if file.exists() else "no such file or folder."
            found.setdefault(file.resolve(), file if file.is_file() else Refusal(str(file), reason))
    return list(found.values())


def may_be_data(name: str) -> bool:
    return not (
        name.startswith(".") or name.endswith(".tdms_index") or name in (*_NOT_DATA, "site.toml")
    )


class _Watched(io.FileIO):
    """A file that reports which share of it has been read."""

    def __init__(self, path: Path, report: Callable[[float], None]) -> None:
        super().__init__(path)
        self._report, self._size, self._read = report, max(path.stat().st_size, 1), 0

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer) or 0
        self._read += count
        self._report(min(self._read / self._size, 1))
        return count


class Unpacker:
    """The sources in one file. Members are unpacked one at a time, under names of our own."""

    def __init__(
        self,
        path: Path,
        scratch: Scratch = tempfile.TemporaryDirectory,
        report: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._path, self._scratch, self._report = path, scratch, report
        self._bytes_left, self._members_left = 0, MAX_MEMBERS

    def __iter__(self) -> Iterator[Source | Refusal]:
        """A source can be opened until the next is asked for."""
        try:
            allowed = max(MAX_PACKING_RATIO * self._path.stat().st_size, _ALWAYS_UNPACKED_BYTES)
            self._bytes_left = min(allowed, MAX_UNPACKED_BYTES)
            yield from self._sources(self._path, str(self._path), 0)
        except (OSError, ShmError) as error:
            yield Refusal.of(str(self._path), error)

    def _open(self, path: Path) -> BinaryIO:
        return io.BufferedReader(_Watched(path, self._report))

    def _sources(self, path: Path, name: str, depth: int) -> Iterator[Source | Refusal]:
        with path.open("rb") as stream:
            magic = stream.read(4)
        if not magic.startswith(ARCHIVE_MARKS):
            yield Source(name, partial(self._open, path))
        elif depth == MAX_NESTING:
            raise ShmError(f"archives are nested over {MAX_NESTING} deep. Unpack it first.")
        elif magic.startswith(_GZIP_MARK):
            yield from self._member(partial(gzip.GzipFile, path), name, depth)
        else:
            yield from self._zip_members(path, name, depth)

    def _zip_members(self, path: Path, name: str, depth: int) -> Iterator[Source | Refusal]:
        try:
            archive = zipfile.ZipFile(path)
        except (*_DAMAGE, NotImplementedError) as error:
            yield _damaged(name, error)
            return
        with archive:
            if "[Content_Types].xml" in archive.namelist():  # an Office file is no archive
                yield Source(name, partial(self._open, path))
                return
            members = [
                member
                for member in archive.infolist()
                if not member.filename.endswith("/")
                and "__MACOSX/" not in member.filename
                and may_be_data(PurePosixPath(member.filename).name)
            ]
            self._members_left -= len(members)
            if self._members_left < 0:
                raise ShmError(f"it has over {MAX_MEMBERS:,} members. Unpack it first.")
            if sum(member.file_size for member in members) > self._bytes_left:
                raise _too_large()
            if not members:
                yield Refusal(name, "the archive holds no files.")
            for member in members:
                shown = "".join(c if c.isprintable() else "?" for c in member.filename)
                label = f"{name} ({shown})" if len(members) > 1 else name
                if member.flag_bits & 1:
                    yield Refusal(label, "it needs a password. Unpack it first.")
                else:
                    yield from self._member(partial(archive.open, member), label, depth)

    def _member(
        self, open_member: Callable[[], IO[bytes] | gzip.GzipFile], name: str, depth: int
    ) -> Iterator[Source | Refusal]:
        # Unpacked whole before it is read: only its end shows that it is complete.
        with self._scratch() as folder:
            path = Path(folder, "member")
            try:
                with open_member() as packed, path.open("wb") as unpacked:
                    while block := packed.read(1 << 20):
                        self._bytes_left -= len(block)
                        if self._bytes_left < 0:
                            raise _too_large()
                        unpacked.write(block)
                        self._report(0)
            except _DAMAGE as error:
                yield _damaged(name, error)
            except NotImplementedError as error:
                yield Refusal(name, f"{error}. Unpack it first.")
            else:
                yield from self._sources(path, name, depth + 1)


def _damaged(name: str, error: Exception) -> Refusal:
    return Refusal(name, f"the archive is truncated or damaged ({error}). Fetch it again.")


def _too_large() -> ShmError:
    return ShmError(
        f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB, or of "
        f"{MAX_PACKING_RATIO} times its size. If that is as it should be, unpack it first."
    )
