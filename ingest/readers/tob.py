"""Campbell Scientific TOB1 and TOB3, after the LoggerNet manual, appendix B.

Both have a text header. TOB1 goes on with bare records. TOB3 goes on with frames of one size, each
a stamp and a record number, some records, and a footer that tells it from older data on the card.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.readers.binary import (
    BATCH_BYTES,
    Cursor,
    damaged,
    decode,
    distinct_columns,
    measured,
    seconds_ns,
)
from shm.core.errors import ShmError, name_some
from shm.core.grid import SECOND_NS
from shm.readers import Column, Note, Reader, ReadOptions, Rows, Source
from shm.tables.cells import shorten, split
from shm.tables.layout import check_width
from shm.tables.text import MAX_LINE_BYTES

_1990_NS = 631_152_000 * SECOND_NS
_NUMBERS = {
    "FP2": ">u2", "IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "IEEE8": "<f8",
    "IEEE8L": "<f8", "IEEE8B": ">f8", "BYTE": "u1", "INT1": "i1", "UINT2": ">u2", "INT2": ">i2",
    "UINT4": ">u4", "INT4": ">i4", "USHORT": "<u2", "SHORT": "<i2", "ULONG": "<u4", "LONG": "<i4",
    "BOOL": "u1", "BOOL2": ">u2", "BOOL4": ">u4",
}  # fmt: skip
_OTHER_BYTES = {"BOOL8": 1, "SEC": 4, "USEC": 6, "NSEC": 8, "SECNANO": 8}
_INTERVAL_NS = {
    "NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": SECOND_NS, "MIN": 60 * SECOND_NS,
    "HR": 3600 * SECOND_NS, "HOUR": 3600 * SECOND_NS, "DAY": 86_400 * SECOND_NS,
}  # fmt: skip
_TICK_NS = {"SECMSEC": 10**6, "SEC100USEC": 10**5, "SEC10USEC": 10**4, "SECUSEC": 10**3}
_HEAD_BYTES, _FOOT_BYTES = 12, 4
_SIZE_BITS, _EMPTY, _MINOR = 0x0FFF, 0x4000, 0x8000


@dataclass(frozen=True)
class _Record:
    size: int
    columns: tuple[Column, ...]
    fields: list[tuple[int, str]]
    """The offset and type of each column."""
    offsets: dict[str, int]
    """Of TOB1's SECONDS and NANOSECONDS."""
    skipped: list[str]

    def values(self, records: NDArray[np.uint8]) -> NDArray[np.float64]:
        return measured([_decode(records, *field) for field in self.fields], len(records))

    def notes(self) -> Iterator[Note]:
        if self.skipped:
            yield Note(f"Left out as text, flags or times: {name_some(self.skipped)}.")


def _header(file: Cursor, count: int) -> list[list[str]]:
    lines = []
    for number in range(1, count + 1):
        line = file.stream.readline(MAX_LINE_BYTES)
        cells = split(decode(line), ",")
        if not line.endswith(b"\n") or not cells:
            raise damaged(f"line {number} of the header is incomplete")
        lines.append(cells)
    return lines


def _record(source: Source, names: list[str], units: list[str], types: list[str]) -> _Record:
    check_width(len(names), source.name)
    if len(names) != len(types):
        raise damaged(f"the header has {len(names)} names and {len(types)} types")
    size, pairs, fields, offsets, skipped = 0, [], [], {}, []
    for name, unit, kind in zip(names, units + [""] * len(names), types, strict=False):
        kind = kind.upper()
        if name in ("SECONDS", "NANOSECONDS", "RECORD") and kind in ("ULONG", "UINT4", "LONG"):
            offsets[name] = size
            size += 4
        elif kind in _NUMBERS:
            pairs.append((name, unit))
            fields.append((size, kind))
            size += np.dtype(_NUMBERS[kind]).itemsize
        elif (text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,4})\)", kind)) or kind in _OTHER_BYTES:
            skipped.append(name)
            size += int(text[1]) if text else _OTHER_BYTES[kind]
        else:
            raise ShmError(
                f"the field {shorten(name)} has the unsupported type {shorten(kind)}. "
                "Convert the file to TOA5 with CardConvert."
            )
    return _Record(size, tuple(distinct_columns(pairs)), fields, offsets, skipped)


def _decode(records: NDArray[np.uint8], offset: int, kind: str) -> NDArray[Any]:
    dtype = np.dtype(_NUMBERS[kind])
    raw = records[:, offset : offset + dtype.itemsize].view(dtype)[:, 0]
    if kind.startswith("BOOL"):
        return np.where(raw, -1, 0)
    if kind != "FP2":
        return raw
    # A sign, two bits of negative decimal exponent, and 13 of mantissa. NAN and INF lie past 7999.
    mantissa = raw & 0x1FFF
    values = np.where(raw >> 15, -1.0, 1.0) * mantissa / 10.0 ** (raw >> 13 & 3)
    return np.where((mantissa > 7999) | np.isin(values, (7999, -7999, -6999)), np.nan, values)


def _read_tob1(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        file = Cursor(stream)
        _, names, units, _, types = _header(file, 5)
        record = _record(source, names, units, types)
        count, rest = divmod(file.size - stream.tell(), record.size)
        if rest:
            raise damaged(f"it ends within record {count + 1:,}")
        yield from record.notes()
        step = max(BATCH_BYTES // record.size, 1)
        tiny: dict[str, None] = {}
        for first in range(0, count, step):
            data = file.take(min(step, count - first) * record.size)
            records = np.frombuffer(data, np.uint8).reshape(-1, record.size)
            stamps_ns = None
            if "SECONDS" in record.offsets:
                stamps_ns = _1990_NS + seconds_ns(
                    _decode(records, record.offsets["SECONDS"], "ULONG")
                )
                if "NANOSECONDS" in record.offsets:
                    stamps_ns += _decode(records, record.offsets["NANOSECONDS"], "ULONG")
            values = record.values(records)
            for at in np.flatnonzero(((values != 0) & (np.abs(values) < 1e-300)).any(axis=1)):
                tiny[record.columns[at].name] = None
            yield Rows(record.columns, values, stamps_ns, "wall")
    if tiny:
        yield Note(
            f"Do not trust {name_some(tiny)}: values under 1e-300 suggest that the logger wrote "
            "its IEEE8 bytes in the wrong order. Log them as IEEE4, or in TOB3."
        )


@dataclass(frozen=True)
class _Framing:
    size: int
    validation: int
    interval_ns: int
    tick_ns: int


def _framing(cells: list[str], record: _Record) -> _Framing:
    pattern = r"([0-9]{1,9}) *([A-Z]+),([0-9]{1,7}),[^,]*,([0-9]{1,5}),(\w+)"
    match = re.fullmatch(pattern, ",".join(cells[1:6]).upper())
    if not match or match[2] not in _INTERVAL_NS or match[5] not in _TICK_NS:
        raise damaged("line 2 gives no interval, frame size, validation stamp and resolution")
    interval_ns = int(match[1]) * _INTERVAL_NS[match[2]]
    if int(match[3]) < _HEAD_BYTES + record.size + _FOOT_BYTES or interval_ns > 10**17:
        raise damaged("the frame size or interval on line 2 does not fit the records")
    return _Framing(int(match[3]), int(match[4]), interval_ns, _TICK_NS[match[5]])


def _minor_frames(frame: bytes, record_bytes: int) -> list[tuple[int, int]] | None:
    """The start and record count of each part of a frame, or None if they do not add up.

    A lapse in time starts a new part. Each footer gives its part's size, so they chain backwards.
    """
    parts, end = [], len(frame)
    while end >= _FOOT_BYTES:
        (flags,) = struct.unpack_from("<H", frame, end - _FOOT_BYTES)
        size = flags & _SIZE_BITS
        if not _FOOT_BYTES <= size <= end:
            return None
        end -= size
        count, rest = divmod(size - _HEAD_BYTES - _FOOT_BYTES, record_bytes)
        if not flags & _EMPTY:
            if count < 0 or rest:
                return None
            parts.append((end, count))
    return None if end else parts[::-1]


def _find_runs(file: Cursor, framing: _Framing, record_bytes: int) -> NDArray[np.int64]:
    """For each run of records in a valid frame: byte, count, seconds, ticks and record number."""
    start = file.stream.tell()
    total, rest = divmod(file.size - start, framing.size)
    if rest:
        raise damaged(f"it ends within frame {total + 1:,}")
    step = max(BATCH_BYTES // framing.size, 1)
    whole = (framing.size - _HEAD_BYTES - _FOOT_BYTES) // record_bytes
    found = [np.empty((0, 5), np.int64)]
    for first in range(0, total, step):
        data = np.frombuffer(file.take(min(step, total - first) * framing.size), np.uint8)
        frames = data.reshape(-1, framing.size)
        flags, validation = frames[:, -_FOOT_BYTES:].view("<u2").T
        # Each pass round a ring inverts the validation stamp.
        valid = np.isin(validation, (framing.validation, framing.validation ^ 0xFFFF))
        runs = [(at * framing.size, whole) for at in np.flatnonzero(valid & (flags < _EMPTY))]
        for at in np.flatnonzero(valid & (flags >= _MINOR)):
            parts = _minor_frames(frames[at].tobytes(), record_bytes) or []
            runs += [(at * framing.size + offset, count) for offset, count in parts if count]
        if runs:
            offsets, counts = np.array(sorted(runs), np.int64).T
            heads = data[offsets[:, None] + np.arange(_HEAD_BYTES)].view("<u4")
            bytes_at = start + first * framing.size + offsets + _HEAD_BYTES
            found.append(np.column_stack([bytes_at, counts, heads]))
    return np.concatenate(found)


def _in_order(runs: NDArray[np.int64], start: int, framing: _Framing) -> NDArray[np.int64]:
    """Oldest first, without the old bytes of the card that pass for a frame once in 32,768."""
    runs = runs[runs[:, 3] * framing.tick_ns < SECOND_NS]
    if not len(runs):
        return runs
    frames = (runs[:, 0] - start) // framing.size
    numbers = (runs[:, 4] - runs[0, 4] + 2**31) % 2**32 - 2**31
    ends = numbers + runs[:, 1]
    unbroken = np.cumsum(np.diff(frames, prepend=-1) > 1) == 0
    joined = np.isin(numbers, ends) | np.isin(ends, numbers)
    kept = np.column_stack([runs[:, :4], numbers])[unbroken | joined]
    return kept[np.argsort(kept[:, 4], kind="stable")]


def _read_tob3(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        file = Cursor(stream)
        _, table, names, units, _, types = _header(file, 6)
        record = _record(source, names, units, types)
        framing, start = _framing(table, record), stream.tell()
        runs = _in_order(_find_runs(file, framing, record.size), start, framing)
        yield from record.notes()
        if lost := int(np.maximum(np.diff(runs[:, 4]) - runs[:-1, 1], 0).sum()):
            yield Note(f"By their numbers, {lost:,} records are missing or in damaged frames.")
        rate_hz = Fraction(SECOND_NS, framing.interval_ns) if framing.interval_ns else None
        cuts = np.flatnonzero(np.diff(runs[:, 0] // BATCH_BYTES)) + 1
        for batch in np.split(runs, cuts) if len(runs) else ():
            low, high = int(batch[:, 0].min()), int((batch[:, 0] + batch[:, 1] * record.size).max())
            data = np.frombuffer(file.take(high - low, low), np.uint8)
            counts = batch[:, 1]
            within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            offsets = np.repeat(batch[:, 0] - low, counts) + within * record.size
            records = np.lib.stride_tricks.sliding_window_view(data, record.size)[offsets]
            firsts_ns = _1990_NS + seconds_ns(batch[:, 2]) + batch[:, 3] * framing.tick_ns
            later_ns = seconds_ns(within * (framing.interval_ns / SECOND_NS))
            stamps_ns = np.repeat(firsts_ns, counts) + later_ns
            yield Rows(record.columns, record.values(records), stamps_ns, "wall", rate_hz)


TOB1 = Reader("tob1", lambda head: head.startswith((b'"TOB1"', b"TOB1,")), _read_tob1)
TOB3 = Reader("tob3", lambda head: head.startswith((b'"TOB3"', b"TOB3,")), _read_tob3)
