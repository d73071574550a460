"""NI LabVIEW Measurement text: a file header, then segments of a header, names and rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.readers.binary import (
    LABVIEW_EPOCH_S,
    damaged,
    distinct_columns,
    grid_ns,
    measured,
    rate_of_step,
    seconds_ns,
)
from ingest.readers.text.headers import header_lines, header_stamp_ns
from shm.core.errors import ShmError
from shm.readers import Column, Note, Reader, ReadOptions, Rows, Source
from shm.tables.cells import Decimal, shorten, shown_decimal
from shm.tables.header import name_and_unit, trimmed
from shm.tables.layout import check_width
from shm.tables.text import read_blocks

_SIGNATURE = "labview measurement"
_KEYS = ("samples", "date", "time", "y_unit_label", "x_dimension", "x0", "delta_x")


@dataclass(frozen=True)
class _Clock:
    x_column: int
    origin_ns: int | None
    """When x is zero."""
    x0_ns: int
    rate_hz: Fraction | None


@dataclass
class _Segment:
    width: int
    tables: dict[_Clock, dict[int, Column]]
    promised: int
    """Rows, by the header. More follow where one header serves many writes."""
    count: int = 0
    held: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class _Parser:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.delimiter = ""
        self.header: dict[str, list[str]] = {}
        self.segment: _Segment | None = None
        self.in_header, self.in_special = True, False
        self.last_starts: dict[Column, tuple[int, int, int]] = {}
        self.notes: dict[str, None] = {}

    def feed(self, line: str, number: int) -> Iterator[Rows]:
        if not self.delimiter:
            if match := re.match(r'(?i)[ "]*separator"?([\t,;|])', line):
                self.delimiter = match[1]
            elif re.match(r'(?i)[ "]*\*\*\*end_of_header', line):
                self.delimiter = "\t"
            return
        cells = [cell.strip(' "') for cell in line.split(self.delimiter)]
        key = cells[0].lower()
        if key in ("***start_special***", "***end_special***"):
            self.in_special = "start" in key
        elif self.in_special or not any(cells):
            return
        elif key == "x_value":
            yield from self.flush()
            self.segment, self.in_header = self._segment(cells, number), False
        elif key in ("channels", "notes", "test_name") or self.in_header:
            self.in_header = True
            if key == "channels":
                self.header = {}
            elif key in _KEYS:
                self.header[key] = cells
        elif self.segment:
            if len(cells) < self.segment.width:
                raise damaged(f"line {number} has {len(cells)} of {self.segment.width} fields")
            self.segment.held.append(cells)
            self.segment.lines.append(number)

    def _segment(self, names: list[str], number: int) -> _Segment:
        names = trimmed(names)
        names = names[:-1] if names[-1].lower() == "comment" else names
        check_width(len(names), f"line {number}")
        places = [at for at, name in enumerate(names) if name.lower() != "x_value"]
        cells = {
            key: dict(zip_longest(range(len(names)), self.header.get(key, []), fillvalue=""))
            for key in _KEYS
        }
        # With a time column for each channel, the header's values stand one column apart too.
        own = {at: {key: str(cells[key][at]) for key in _KEYS} for at in places}
        pairs = [name_and_unit(names[at], own[at]["y_unit_label"]) for at in places]
        tables: dict[_Clock, dict[int, Column]] = defaultdict(dict)
        x_column, promised = 0, 0
        for at, column in zip(places, distinct_columns(pairs), strict=True):
            x_column = at - 1 if at - 1 not in own else x_column
            tables[self._clock(column, own[at], x_column, number)][at] = column
            if re.fullmatch("[0-9]{1,12}", own[at]["samples"]):
                promised = max(promised, int(own[at]["samples"]))
        self.close_segment()
        return _Segment(len(names), tables, promised)

    def _clock(self, column: Column, header: dict[str, str], x_column: int, number: int) -> _Clock:
        if header["x_dimension"].lower() not in ("", "time"):
            raise ShmError(
                f"line {number}: '{column.name}' runs over {shorten(header['x_dimension'])}, "
                "not time. Export the time signal."
            )
        try:
            x0_s, step_s = (float(header[key].replace(",", ".") or 0) for key in ("x0", "delta_x"))
        except ValueError:
            raise damaged(f"X0 or Delta_X above line {number} is not a number") from None
        # Old writers round the step to six decimals: 0.000977 is 1024 Hz.
        rounding_s = 5e-7 if re.fullmatch(r"0[.,]\d{6}", header["delta_x"]) else 0
        rate_hz, x0_ns, origin_ns = rate_of_step(step_s, rounding_s), int(seconds_ns(x0_s)), None
        if rate_hz and rounding_s > 1e-3 * step_s:
            self.notes[f"Delta_X has few digits; it was read as {float(rate_hz):g} Hz."] = None
        if header["date"] and header["time"] and not header["date"].startswith(("1903", "1904")):
            time = re.sub(r"[.,](\d{1,9})\d*", r".\1", header["time"])
            start_ns = origin_ns = header_stamp_ns(f"{header['date']} {time}", None)
            if last := self.last_starts.get(column):
                # Where a segment's time and X0 have both moved on, they tell of the same time.
                moved_ns = start_ns - last[0]
                if abs(x0_ns - last[1] - moved_ns) <= moved_ns / 2:
                    origin_ns = last[2]
            self.last_starts[column] = start_ns, x0_ns, origin_ns
        return _Clock(x_column, origin_ns, x0_ns, rate_hz)

    def close_segment(self) -> None:
        if self.segment and self.segment.count < self.segment.promised:
            self.notes[
                f"A segment has {self.segment.count:,} rows where its header says "
                f"{self.segment.promised:,}. Check that the file is not truncated."
            ] = None

    def flush(self) -> Iterator[Rows]:
        segment = self.segment
        if not segment or not segment.held:
            return
        cells = list(zip(*segment.held, strict=False))[: segment.width]
        sample = (cell for column in cells for cell in column[:50])
        decimal = self.options.decimal or shown_decimal(sample)
        decimal = decimal or ("," if any("," in "".join(column) for column in cells) else ".")
        for clock, columns in segment.tables.items():
            # The columns of shorter channels end early.
            filled = np.any([np.array(cells[at], object) != "" for at in columns], axis=0)
            if not (count := len(np.trim_zeros(filled, "b"))):
                continue
            numbers = [_numbers(cells[at][:count], decimal, segment.lines) for at in columns]
            x = cells[clock.x_column][:count]
            x_s = _numbers(x, decimal, segment.lines) if any(x) else None
            yield _rows(clock, tuple(columns.values()), measured(numbers, count), x_s, segment)
        segment.count += len(segment.held)
        segment.held, segment.lines = [], []


def _numbers(cells: tuple[str, ...], decimal: Decimal, lines: list[int]) -> NDArray[np.float64]:
    from shm.tables.numbers import to_numbers  # pyarrow.compute is slow to import

    def refuse(row: int, text: str) -> ShmError:
        return ShmError(f"line {lines[row]}: {text}")

    return np.array(to_numbers(pa.array(cells), decimal, False, refuse).to_pylist(), np.float64)


def _rows(
    clock: _Clock,
    columns: tuple[Column, ...],
    values: NDArray[np.float64],
    x_s: NDArray[np.float64] | None,
    segment: _Segment,
) -> Rows:
    rate_hz, x_ns = clock.rate_hz, None
    if x_s is not None:
        # Single readings are written with a Delta_X of 1, whatever their pace.
        rate_hz = rate_hz if segment.promised > 1 else None
        if x_s[0] > 2e9:
            return Rows(columns, values, seconds_ns(x_s + LABVIEW_EPOCH_S), "utc", rate_hz)
        x_ns = seconds_ns(x_s)
    elif rate_hz:
        x_ns = clock.x0_ns + grid_ns(segment.count, values.shape[1], rate_hz)
    if x_ns is None or clock.origin_ns is None:
        return Rows(columns, values, x_ns, "relative", rate_hz)
    return Rows(columns, values, clock.origin_ns + x_ns, "wall", rate_hz)


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    parser = _Parser(options)
    with source.open() as stream:
        for block in read_blocks(stream, source.name):
            if not block.ended and block.last_line().strip():
                raise ShmError(
                    f"line {block.first_line + block.line_count - 1} has no line end, so the file "
                    "may be truncated. Fetch it again, or end the line if it is whole."
                )
            for number, line in enumerate(block.lines(), block.first_line):
                yield from parser.feed(line, number)
            yield from parser.flush()
    if parser.in_header:
        raise damaged("it ends in a header, with no line of names that starts with X_Value")
    parser.close_segment()
    yield from map(Note, parser.notes)


def _recognise(head: bytes) -> bool:
    return any(line.lower().startswith(_SIGNATURE) for line in header_lines(head))


READER = Reader("lvm", _recognise, _read)
