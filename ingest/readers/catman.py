"""HBK catman, binary and ASCII. Each channel has its own start `T0` and step `dt`."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.readers.binary import (
    BATCH_VALUES,
    Cursor,
    damaged,
    distinct_columns,
    grid_ns,
    measured,
    ole_day_ns,
    rate_of_step,
    seconds_ns,
)
from ingest.readers.text.headers import header_lines, header_stamp_ns
from shm.core.errors import ShmError, name_some
from shm.readers import Column, Note, Reader, ReadOptions, Rows, Source
from shm.tables.batches import read_batches
from shm.tables.cells import kind_of_cell, split
from shm.tables.header import trimmed
from shm.tables.layout import check_width, lay_out, no_rows, read_head

_OVERFLOW = -1e6
_TIME_NAME = re.compile(r"(?<![a-z])(time|zeit|temps|tiempo|tempo)", re.I)
_STORAGE = {0: "<f8", 1: "<f4", 2: "<u2"}
_STORAGE_AT = 140
_STEP_S = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "us": 1e-6}


@dataclass(frozen=True)
class _Channel:
    column: Column
    start_ns: int | None
    rate_hz: Fraction | None
    length: int = 0

    @property
    def is_time(self) -> bool:
        return self.column.unit == "s" and bool(_TIME_NAME.search(self.column.name))


@dataclass(frozen=True)
class _Table:
    """Channels on one clock, by position, with the time channel that comes before them."""

    clock: _Channel
    time: int | None
    members: list[int]
    columns: tuple[Column, ...]

    def rows(self, first: int, values: Any, times_s: NDArray[Any] | None) -> Rows:
        count, rate_hz = len(values[0]), self.clock.rate_hz
        elapsed_ns = grid_ns(first, count, rate_hz) if rate_hz else None
        if times_s is not None:
            written_ns = seconds_ns(times_s)
            if elapsed_ns is None or not _agree(written_ns / 1e9, elapsed_ns / 1e9, rate_hz):
                elapsed_ns = written_ns
        start_ns = self.clock.start_ns
        return Rows(
            self.columns,
            measured(values, count, _OVERFLOW),
            None if elapsed_ns is None else elapsed_ns + (start_ns or 0),
            "relative" if start_ns is None else "wall",
            rate_hz,
        )


def _agree(written_s: NDArray[Any], grid_s: NDArray[Any], rate_hz: Any) -> bool:
    """Whether a time channel shows only its own rounding, which can be many samples, or a pause."""
    decade = 10 ** np.floor(np.log10(np.maximum(np.abs(written_s), 1e-3)))
    for digits in range(4, 8):
        last_digit = decade / 10 ** (digits - 1)
        if (np.abs(written_s / last_digit - np.rint(written_s / last_digit)) < 1e-4).all():
            break
    return bool((np.abs(written_s - grid_s) <= last_digit + 0.5 / float(rate_hz)).all())


def _tables(channels: Sequence[_Channel]) -> list[_Table]:
    groups = defaultdict(list)
    times: dict[tuple[Fraction | None, int], int] = {}
    for at, channel in enumerate(channels):
        if not channel.is_time:
            time = times.get((channel.rate_hz, channel.length), times.get((None, channel.length)))
            groups[time, channel.start_ns, channel.rate_hz, channel.length].append(at)
        elif not re.search("hardware|ntp|irig|ptp", channel.column.name, re.I):  # these are epochs
            times[channel.rate_hz, channel.length] = times[None, channel.length] = at
    return [
        _Table(channels[members[0]], time, members, tuple(channels[at].column for at in members))
        for (time, *_), members in groups.items()
    ]


def _is_binary(head: bytes) -> bool:
    return len(head) >= 8 and 5010 <= int.from_bytes(head[:2], "little") <= 5019


def _read_binary(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        file = Cursor(stream)
        version, position = file.numbers("hI")
        if version < 5012:
            raise ShmError("it is from a catman before 5.0. Save it again with a later one.")
        for _ in range(33):  # a comment and reserved strings
            file.counted()
        count, _ = file.numbers("Hi")
        check_width(count, source.name)
        file.take(4 * count + 4)  # the headers' offsets and a reduction factor
        headers = [_binary_header(file) for _ in range(count)]
        if position < stream.tell():
            raise damaged("its samples start within its header")
        columns = distinct_columns(header[0] for header in headers)
        channels, places, skipped = [], [], []
        for column, (_, start_ns, rate_hz, length, dtype) in zip(columns, headers, strict=True):
            if dtype is None:
                skipped.append(column.name)
                break
            if length:
                channels.append(_Channel(column, start_ns, rate_hz, length))
                places.append((position, dtype))
                position += length * dtype.itemsize + 16 * (dtype.kind == "u")
        if position > file.size:
            raise damaged(f"its samples run to byte {position:,} of {file.size:,}")
        if skipped:
            left = [column.name for column in columns]
            yield Note(
                f"'{skipped[0]}' holds no numbers, so it and the channels after it are left out: "
                f"{name_some(left[left.index(skipped[0]) :])}. Export them as ASCII."
            )
        for table in _tables(channels):
            step = max(BATCH_VALUES // len(table.members), 1)
            for first in range(0, table.clock.length, step):
                size = min(step, table.clock.length - first)
                values = [_samples(file, *places[at], first, size) for at in table.members]
                time = table.time
                times_s = None if time is None else _samples(file, *places[time], first, size)
                yield table.rows(first, values, times_s)


def _binary_header(file: Cursor) -> tuple[tuple[str, str], int | None, Fraction | None, int, Any]:
    _, length = file.numbers("hI")
    name, unit, _ = file.text(), file.text(), file.text()
    kind, _, _ = file.numbers("hhd")
    extended = file.counted("I")
    _, _, points = file.numbers("3B")
    file.take(8 * points + 2)  # the linearisation, which is already applied
    file.counted()  # a formula
    file.counted("I")  # the sensor
    start_days, step_ms = struct.unpack("<dd", extended[:16].ljust(16, b"\0"))
    storage = extended[_STORAGE_AT] if len(extended) > _STORAGE_AT else 0
    if storage not in _STORAGE:
        raise damaged(f"the channel {name!r} has the unknown storage {storage}")
    dtype = None if kind and length else np.dtype(_STORAGE[storage])
    start_ns = ole_day_ns(start_days) if start_days else None
    return (name, unit), start_ns, rate_of_step(step_ms / 1000), length, dtype


def _samples(file: Cursor, position: int, dtype: Any, first: int, count: int) -> NDArray[Any]:
    scaled = dtype.kind == "u"
    at = position + 16 * scaled + first * dtype.itemsize
    raw = np.frombuffer(file.take(count * dtype.itemsize, at), dtype)
    if not scaled:
        return raw
    low, high = struct.unpack("<dd", file.take(16, position))
    with np.errstate(all="ignore"):
        return low + raw * ((high - low) / 32767)


def _is_ascii(head: bytes) -> bool:
    return any(line.startswith("HBM_CATMAN_DATAFILE") for line in header_lines(head))


def _read_ascii(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        lines = read_head(stream, source.name)
    keys = {
        match[1].upper(): (int(match[2]), at)
        for at, line in enumerate(lines[:40])
        if (match := re.match(r'(?i)[ "]*(CHANNELS|SEPARATOR|MAXLINES): *([0-9]{1,12})', line))
    }
    if len(keys) < 3 or keys["SEPARATOR"][0] not in list(b"\t;,|"):
        raise damaged("its header lacks CHANNELS, MAXLINES or a SEPARATOR of tab, ; , or |")
    delimiter, width = chr(keys["SEPARATOR"][0]), keys["CHANNELS"][0]
    check_width(width, source.name)
    header: list[list[str]] = []
    for start in range(max(at for _, at in keys.values()) + 1, len(lines)):
        cells = split(lines[start], delimiter) or []
        kinds = set(map(kind_of_cell, cells))
        if len(header) >= 2 and "number" in kinds and kind_of_cell(cells[0]) != "text":
            break
        if header or any(cells):
            header.append(cells)
    else:
        raise no_rows(source.name)
    if not 0 < len(trimmed(header[0])) <= width <= len(header[0]):
        raise damaged(f"it does not name its {width} channels")
    header = [(cells + [""] * width)[:width] for cells in header]
    pairs = list(zip(header[0], header[1], strict=True))
    channels = [
        _ascii_channel(column, cells, options)
        for column, cells in zip(distinct_columns(pairs), zip(*header, strict=True), strict=True)
    ]
    layout = lay_out(lines, source.name, delimiter, pairs, start + 1, options.decimal)
    tables, first = _tables(channels), 0
    with source.open() as stream:
        types = dict.fromkeys(range(width), pa.float64())
        for batch in read_batches(stream, source.name, layout, types):
            if batch.unended and batch.unended[-1]:
                raise damaged(f"line {batch.lines[-1]} has no line end")
            for table in tables:
                values = np.array([batch.numbers(at) for at in table.members])
                times_s = None if table.time is None else batch.numbers(table.time)
                # The columns of slower channels end early.
                filled = ~np.isnan(values).all(axis=0)
                if times_s is not None:
                    filled |= ~np.isnan(times_s)
                if count := len(np.trim_zeros(filled, "b")):
                    times_s = None if times_s is None else times_s[:count]
                    yield table.rows(first, values[:, :count], times_s)
            first += len(batch.lines)
    if first < keys["MAXLINES"][0]:
        raise damaged(f"it has {first:,} rows, and MAXLINES says {keys['MAXLINES'][0]:,}")


def _ascii_channel(column: Column, cells: Sequence[str], options: ReadOptions) -> _Channel:
    start_ns, rate_hz = None, None
    for cell in cells[2:]:
        if match := re.fullmatch(r"(?i)T0 *= *(\d.*)", cell):
            start_ns = header_stamp_ns(match[1], options.date_format)
        elif match := re.fullmatch(r"(?i:dt) *= *([0-9]+)[.,]?([0-9]*) *([mµu]?s)", cell):
            # 3,333 ms is rounded, and 2,5 ms is not.
            rounded = len((match[1] + match[2]).lstrip("0")) >= 3 and match[2]
            rounding = 0.5 * 10 ** -len(match[2]) if rounded else 0
            unit_s = _STEP_S[match[3]]
            rate_hz = rate_of_step(float(f"{match[1]}.{match[2]}") * unit_s, rounding * unit_s)
    return _Channel(column, start_ns, rate_hz)


BINARY = Reader("catman-binary", _is_binary, _read_binary)
ASCII = Reader("catman-ascii", _is_ascii, _read_ascii)
