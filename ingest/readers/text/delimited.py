"""Delimited text: CSV, TSV and columns between spaces. The last resort among the formats."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ingest.readers.mixed_rates import split_rates
from ingest.readers.text.clocks import find_clock
from ingest.readers.text.rows import find_channels, read_rows
from shm.core.errors import ShmError
from shm.readers import HEAD_BYTES, Note, Reader, ReadOptions, Rows, Source
from shm.tables.batches import Batch
from shm.tables.cells import SPACES, is_comment, kind_of_cell, shorten, split
from shm.tables.layout import HEAD_LINES, Layout, find_delimiter, find_layout, read_head
from shm.tables.text import head_lines

CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
CHANNEL_COLUMN = re.compile(r"(channel|sensor|gauge|gage|tag|variable)[ _]?(id|name)?|name", re.I)
_NINES = [9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999, 9999999]
_MARKERS = np.array(
    [*_NINES, *(-nines for nines in _NINES), -999, -999.9, -999.99, -1e6], np.float32
)


def recognise(head: bytes) -> bool:
    lines = head_lines(head)
    if len(head) >= HEAD_BYTES and len(lines) > 1:
        lines.pop()
    lines = lines[:HEAD_LINES]
    written = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    if not written or any(map(CONTROL.search, written[:3])) or written[0].lstrip()[0] in "{<":
        return False
    delimiter = find_delimiter(lines)
    if delimiter is None:
        return len(written) <= 2 and _is_header(written[0])
    rows = [split(line, delimiter) or [] for line in written[len(written) // 2 :][-20:]]
    return 2 * sum(_is_row(cells, delimiter) for cells in rows) >= len(rows)


def _is_header(line: str) -> bool:
    """A header without rows is ours, so that the refusal can say what is wrong."""
    return bool(re.match(r'(?i)"?(time|date|zeit|datum|t\b)[^,;\t]{0,20}[,;\t]', line))


def _is_row(cells: list[str], delimiter: str) -> bool:
    kinds = [kind_of_cell(cell) for cell in cells[:200]]
    values = kinds.count("number") + kinds.count("stamp")
    if delimiter == SPACES:
        return values > kinds.count("text")
    return values > 0 or set(kinds) == {"missing"}


def read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        lines = read_head(stream, source.name)
    layout = find_layout(lines, source.name, options.decimal)
    _refuse_stacked_channels(source, layout)
    clock = find_clock(source, layout, options.date_format)
    channels, notes = find_channels(layout, clock)
    if layout.sample and not channels:
        raise ShmError(
            f"{source.name}, line {layout.first_line}: no column holds measured numbers. "
            "Export each channel as a column of plain numbers, with its unit in the header."
        )
    yield from notes
    unended = partial(_note_cut_number, layout)
    yield from split_rates(read_rows(source, options, layout, clock, channels, markers, unended))


def _refuse_stacked_channels(source: Source, layout: Layout) -> None:
    for index, name in enumerate(layout.names):
        if not CHANNEL_COLUMN.fullmatch(name) or len(set(layout.column(index))) < 2:
            continue
        # Numbers are labels if they are whole and the first column, the time, stands still.
        numbered = all(map(str.isdigit, layout.column(index))) and (
            index > 0 and len(set(layout.column(0))) <= 0.7 * len(layout.sample)
        )
        if layout.kinds[index] == "text" or numbered:
            raise ShmError(
                f"{source.name}: {layout.label(index)} names several channels, whose rows "
                "would be read as one signal. Export each channel as a column of its own."
            )


def markers(values: NDArray[np.float32], low: float, high: float) -> list[float]:
    """A row of nines is a marker only if no other value comes even half as far from zero."""
    return [
        extreme
        for extreme in (low, high)
        if extreme in _MARKERS and not ((values / extreme > 0.5) & (values != extreme)).any()
    ]


def _note_cut_number(layout: Layout, batch: Batch) -> Iterator[Note]:
    def decimals(cell: str) -> int:
        return len(re.sub(r"^[^.,]*", "", cell))

    cell = (batch.unended or [""])[-1]
    usual = [each for each in layout.column(-1)[:-1] if kind_of_cell(each) == "number"]
    if not usual or len(batch.unended or ()) > len(layout.names):
        return
    shorter = decimals(cell) < min(map(decimals, usual)) or (
        len(cell) < min(len(each.lstrip("+-")) for each in usual)
    )
    if shorter and cell.lower() != "nan":
        yield Note(
            f"Line {batch.lines[-1]} has no line end, and its last value {shorten(cell)} is "
            "shorter than those above. Check that the file is not truncated."
        )


READER = Reader("delimited", recognise, read)
