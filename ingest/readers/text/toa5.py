"""Campbell Scientific TOA5: lines for the logger, names, units and processing, then records."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ingest.readers.text.clocks import find_clock
from ingest.readers.text.headers import header_lines
from ingest.readers.text.rows import find_channels, read_rows
from shm.core.errors import ShmError
from shm.readers import Note, Reader, ReadOptions, Rows, Source
from shm.tables.batches import Batch
from shm.tables.cells import DELIMITERS, is_comment, kind_of_cell, split
from shm.tables.header import trimmed
from shm.tables.layout import Layout, lay_out, no_rows, read_head

_SIGNATURE = re.compile(r"""\s*"?TOA5"?\s*?([,;\t|]|$)""", re.I)
# The limits of the two-byte FP2 type, and of its forerunner in older loggers.
_MARKERS = (-7999.0, -6999.0, 7999.0)


def recognise(head: bytes) -> bool:
    return any(map(_SIGNATURE.match, header_lines(head)))


def read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        lines = read_head(stream, source.name)
    layout = _layout(lines, source.name, options)
    # A logger writes year, month, day. Another order can only come from a spreadsheet.
    as_logged = any(re.match(r"\d{4}-", row[0]) for row in layout.sample)
    clock = find_clock(source, layout, None if as_logged else options.date_format)
    channels, notes = find_channels(layout, clock, _strings(lines, layout))
    yield from notes
    yield from read_rows(source, options, layout, clock, channels, _markers, _refuse_unended)


def _layout(lines: list[str], name: str, options: ReadOptions) -> Layout:
    start = next((at for at, line in enumerate(lines) if _SIGNATURE.match(line)), None)
    if start is None:
        raise ShmError(f'{name}, line 1: a TOA5 file starts with "TOA5". Collect it again.')
    # Rows of empty cells count: a table may have no units, and no processing.
    header = [at for at in range(start, len(lines)) if lines[at].strip()]
    header = [at for at in header if not is_comment(lines[at])][:4]
    if len(header) < 4:
        raise ShmError(
            f"{name}, line {len(lines)}: the file ends within the four lines of its TOA5 header. "
            "It is truncated: collect it again."
        )
    delimiter = max(DELIMITERS[:-1], key=lambda mark: len(split(lines[header[1]], mark) or ()))
    names, units, processing = (split(lines[at], delimiter) or [] for at in header[1:])
    names = trimmed(names)
    for at, cells in zip(header[1:], (names, units, processing), strict=True):
        is_record = cells and kind_of_cell(cells[0]) in ("stamp", "number")
        if not names or len(cells) < len(names) or is_record:
            raise ShmError(
                f"{name}, line {at + 1}: the TOA5 header needs a line each of names, units and "
                "processing, with a field for every column. It is truncated or damaged: restore "
                "it, or collect the file again."
            )
    if not any(line.strip() for line in lines[header[3] + 1 :]):
        raise no_rows(name)
    pairs = list(zip(names, units, strict=False))
    return lay_out(lines, name, delimiter, pairs, header[3] + 2, options.decimal)


def _strings(lines: list[str], layout: Layout) -> set[int]:
    """The columns of strings and flags, which a logger quotes even if they hold only digits."""
    line = next((line for line in lines[layout.first_line - 1 :] if line.strip()), "")
    mark = re.escape(layout.delimiter)
    cells = re.findall(f'("[^"]*"|[^{mark}]*){mark}', line + layout.delimiter)
    if all(cell.startswith('"') for cell in cells if cell):
        return set()
    return {index for index, cell in enumerate(cells) if re.fullmatch(r'"\d*"', cell)}


def _markers(values: NDArray[np.float32], low: float, high: float) -> list[float]:
    return [marker for marker in _MARKERS if low <= marker <= high]


def _refuse_unended(batch: Batch) -> Iterator[Note]:
    raise batch.refuse(
        -1,
        "the last record has no line end, so the file is truncated or still being written. "
        "Collect it again, or remove the line.",
    )


READER = Reader("toa5", recognise, read)
