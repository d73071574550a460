"""Plain real arrays in MATLAB files: versions 5 to 7 through SciPy, and 7.3 through h5py."""

import io
import math
import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from ingest.readers.binary import (
    BATCH_VALUES,
    DAY_S,
    Cursor,
    damaged,
    distinct_columns,
    grid_ns,
    need_extra,
    rate_of_step,
    refusing,
    seconds_ns,
)
from ingest.readers.text import delimited
from ingest.readers.text.rows import blank_overflow, overflow_notes
from shm.core.errors import ShmError, name_some
from shm.readers import Note, Reader, ReadOptions, Rows, Source
from shm.tables.header import name_and_unit
from shm.tables.layout import check_width

MAX_V5_BYTES = 512 << 20
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_REAL_CLASSES, _COMPLEX = range(6, 16), 0x800
_TIME = re.compile(r"(t|time|times|timestamps?|zeit|datenum|tt)(?:_(s|sec|ms|us|ns))?", re.I)
_RATE = re.compile(r"fs|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?|rate_hz", re.I)
_UNIT_S = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DATENUM_OF_1970 = 719_529


class _Series:
    """A vector or matrix, in memory or on disk, whose longer side is time."""

    def __init__(self, name: str, array: Any, transposed: bool) -> None:
        self.name, self._array = name, array
        rows, columns = array.shape
        self._along_rows = rows > columns or (rows == columns and not transposed)
        self.length, self.width = max(rows, columns), min(rows, columns)

    def read(self, first: int, count: int) -> NDArray[np.float64]:
        span = slice(first, first + count)
        part = self._array[span, :].T if self._along_rows else self._array[:, span]
        with np.errstate(invalid="ignore"):
            return np.asarray(part, np.float64)

    def names(self) -> list[str]:
        return (
            [self.name] if self.width == 1 else [f"{self.name}_{n + 1}" for n in range(self.width)]
        )


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream, refusing("a MATLAB file"):
        is_hdf5 = stream.read(_HEADER_BYTES).startswith(b"MATLAB 7.3")
        if not is_hdf5:
            yield from _read_series(source, *_load_v5(stream))
            return
        need_extra("h5py", "matlab", "MATLAB 7.3 files")
        import h5py

        with h5py.File(stream, "r") as file:
            yield from _read_series(source, *_open_v73(file))


def _load_v5(stream: BinaryIO) -> tuple[list[_Series], int]:
    """The real arrays, and a count of other variables. SciPy trusts tags, so they are checked."""
    from scipy.io import loadmat

    file = Cursor(stream)
    header = file.take(_HEADER_BYTES)
    file.order = "<" if header.endswith(b"IM") else ">"
    found, others, room = [], 0, MAX_V5_BYTES
    while stream.tell() < file.size:
        kind, size = file.numbers("II")
        if size > room and size <= file.size:
            raise _too_large()
        element = file.take(size)
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            element = unpacker.decompress(element, room + 1)
            if len(element) > room:
                raise _too_large()
            if not unpacker.eof:
                raise damaged(f"the variable before byte {stream.tell():,} is incomplete")
        else:
            element = struct.pack(f"{file.order}II", kind, size) + element
        if not _is_real_array(element, file.order):
            others += 1
            continue
        room -= len(element)
        for name, array in loadmat(io.BytesIO(header + element)).items():
            if not name.startswith("__") and array.ndim == 2 and array.size:
                found.append(_Series(name, array, transposed=False))
            else:
                others += not name.startswith("__")
    return found, others


def _is_real_array(element: bytes, order: str) -> bool:
    kind, size, _, _, flags = struct.unpack_from(f"{order}5I", element)
    if kind != _MATRIX or size + 8 != len(element):
        raise damaged("a variable is not as long as it says")
    if flags & 0xFF not in _REAL_CLASSES or flags & _COMPLEX:
        return False
    at = 24
    for _ in ("dimensions", "name", "values"):
        kind, size = struct.unpack_from(f"{order}II", element, at)
        size = 0 if kind >> 16 else size  # up to four bytes are packed into their tag
        if kind & 0xFFFF not in _PLAIN_TYPES or kind >> 16 > 4 or at + 8 + size > len(element):
            raise damaged("a variable has a part of unknown type or impossible size")
        at += 8 + size + -size % 8
    return True


def _too_large() -> ShmError:
    return ShmError(
        f"its arrays are past the limit of {MAX_V5_BYTES >> 20} MiB. Save it with -v7.3."
    )


def _open_v73(file: Any) -> tuple[list[_Series], int]:
    import h5py

    found, others = [], 0
    for name in (name for name in file if not name.startswith("#")):
        # Links and external storage would read other files on this machine.
        array = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if (
            not isinstance(array, h5py.Dataset)
            or array.external
            or array.is_virtual
            or array.ndim != 2
            or array.dtype.kind not in "fiu"
            or array.attrs.get("MATLAB_class") in (b"char", "char")
            or "MATLAB_object_decode" in array.attrs
            or not array.size
        ):
            others += 1
            continue
        # HDF5 reads what was never written as zeros.
        if array.chunks:
            due = math.prod(-(-n // c) for n, c in zip(array.shape, array.chunks, strict=True))
            whole = array.id.get_num_chunks() == due
        else:
            whole = array.id.get_storage_size() == array.nbytes
        if not whole:
            raise damaged(f"the variable {name!r} is not wholly written")
        found.append(_Series(name, array, transposed=True))
    return found, others


def _read_series(source: Source, found: list[_Series], others: int) -> Iterator[Rows | Note]:
    check_width(sum(series.width for series in found), source.name)
    if others:
        yield Note(f"Variables left out as no plain real vectors or matrices: {others}.")
    rate_hz, tables = None, defaultdict(list)
    for series in found:
        if series.length > 1:
            tables[series.length].append(series)
        elif _RATE.fullmatch(series.name) and (hertz := float(series.read(0, 1)[0, 0])):
            rate_hz = rate_of_step(1 / hertz)
        elif series.name == "dt":
            rate_hz = rate_of_step(float(series.read(0, 1)[0, 0]))
    if len(tables) > 1:
        longest = max(tables)
        # One rate, or none, cannot time arrays of different lengths.
        untimed = [n for n in tables if n != longest and not any(map(_is_time, tables[n]))]
        if left := [series.name for length in untimed for series in tables.pop(length)]:
            yield Note(f"Left out, as they are shorter and have no times: {name_some(left)}.")
    marked: dict[str, None] = {}
    for length, members in tables.items():
        time = next(filter(_is_time, members), None)
        members = [series for series in members if series is not time]
        names = [name for series in members for name in series.names()]
        leads = not time and len(members) == 1 and len(names) > 1 and _is_axis(members[0])
        if leads:
            time = members[0]
            yield Note(f"The first column of '{time.name}' rises evenly and was read as its time.")
        columns = tuple(distinct_columns(map(name_and_unit, names[leads:])))
        step = max(BATCH_VALUES // max(len(names), 1), 1)
        for first in range(0, length, step) if columns else ():
            with np.errstate(over="ignore", invalid="ignore"):
                parts = [series.read(first, step) for series in members]
                values = np.concatenate(parts, dtype=np.float32)[leads:]
            marked |= blank_overflow(columns, values, delimited.markers)
            if time:
                yield Rows(columns, values, *_stamps(time, first, step))
            else:
                stamps_ns = grid_ns(first, values.shape[1], rate_hz) if rate_hz else None
                yield Rows(columns, values, stamps_ns, "relative", rate_hz)
    yield from overflow_notes(marked)


def _is_time(series: _Series) -> bool:
    """`T` may as well be a temperature, so it has to rise evenly."""
    named = series.width == 1 and bool(_TIME.fullmatch(series.name))
    return named and (series.name != "T" or _is_axis(series))


def _is_axis(series: _Series) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(series.read(0, 1000)[0])
        even = len(steps) > 1 and steps[0] > 0 and (np.abs(steps / steps[0] - 1) < 0.02).all()
    return bool(even and (series.width == 1 or steps[0] != 1))  # 1, 2, 3 counts rows


def _stamps(
    time: _Series, first: int, count: int
) -> tuple[NDArray[np.int64], Literal["utc", "wall", "relative"]]:
    match = _TIME.fullmatch(time.name)
    unit = ((match and match[2]) or "").lower()
    times, (start, second) = time.read(first, count)[0], time.read(0, 2)[0].tolist()
    with np.errstate(all="ignore"):
        # From 1990 to 2100. Seconds that large do not come in steps of under a millisecond.
        if (
            not unit
            and 726_834 < start < 767_011
            and (second - start < 1e-3 or "date" in time.name)
        ):
            return seconds_ns((times - _DATENUM_OF_1970) * DAY_S), "wall"
        unit_s = _UNIT_S.get(unit, 1)
        return seconds_ns(times * unit_s), "utc" if start * unit_s > 6.3e8 else "relative"


READER = Reader("matlab", lambda head: head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")), _read)
