"""A small table, as text or as an xlsx workbook, held in memory as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from shm.core.errors import ShmError
from shm.tables.cells import DELIMITERS, SPACES, kind_of_cell, split
from shm.tables.text import read_blocks

MAX_BYTES = 16 << 20
MAX_ROWS = 20_000
_MAX_COLUMNS = 200


class Exact(str):
    """A workbook's number, whose point is surely a decimal mark."""


@dataclass(frozen=True)
class Sheet:
    """`rows` are keyed by their line numbers, and leave out the empty ones."""

    place: str
    rows: dict[int, list[str]]
    delimiter: str | None = None


def readings(content: bytes, name: str) -> Iterator[Sheet]:
    """Each sheet of a workbook, or a text as split by each delimiter."""
    if len(content) > MAX_BYTES:
        raise _too_large(name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ShmError(f"{name}: this is an old or encrypted workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        yield from _workbook(content, name)
        return
    lines = [line for block in read_blocks(io.BytesIO(content), name) for line in block.lines()]
    if not any(line.strip() for line in lines):
        raise ShmError(f"{name}: the file is empty. Copy or export it again.")
    if len(lines) > MAX_ROWS:
        raise _too_large(name)
    for delimiter in DELIMITERS:
        rows = [_cells(line, delimiter) for line in _join_wrapped(lines, delimiter)]
        yield Sheet(name, {at: row for at, row in enumerate(rows, 1) if any(row)}, delimiter)
    # In aligned text, names and numbers may hold single spaces.
    aligned = {at: re.split(r"\s{2,}", line.strip()) for at, line in enumerate(lines, 1)}
    yield Sheet(name, {at: row for at, row in aligned.items() if any(row)}, SPACES)


def _join_wrapped(lines: list[str], delimiter: str) -> list[str]:
    """Joins a row whose quoted cells hold line breaks. A stray quote swallows no row of numbers."""
    lines = list(lines)
    for start, joined in enumerate(lines):
        if split(joined, delimiter) is not None:
            continue
        for end in range(start + 1, min(start + 30, len(lines))):
            inside = split(lines[end].partition('"')[0], delimiter) or []
            if sum(kind_of_cell(cell) == "number" for cell in inside) > 1:
                break
            joined += " " + lines[end]
            if split(joined, delimiter) is not None:
                lines[start : end + 1] = [joined, *[""] * (end - start)]
                break
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split(line, delimiter) or split(line.replace('"', ""), delimiter) or []
    return [_visible(cell) for cell in cells]


def _visible(cell: str) -> str:
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", cell).split())


def _workbook(content: bytes, name: str) -> list[Sheet]:
    from openpyxl import load_workbook

    sheets = []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(part.file_size for part in archive.infolist()) > 8 * MAX_BYTES:
                raise _too_large(name)
            warnings.simplefilter("ignore")  # of styles and extensions
            for sheet in load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
                sheet.reset_dimensions()
                values = sheet.iter_rows(max_col=_MAX_COLUMNS, values_only=True)
                rows = [[_text(cell) for cell in row] for row in islice(values, MAX_ROWS + 1)]
                filled = {at: row for at, row in enumerate(rows, 1) if any(row)}
                if MAX_ROWS + 1 in filled:
                    raise _too_large(name)
                sheets.append(Sheet(f"{name}, sheet '{sheet.title}'", filled))
    except ShmError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ShmError(
            f"{name}: this is not a readable xlsx workbook. Save it again, or as CSV."
        ) from None
    return sheets


def _text(cell: Any) -> str:
    if type(cell) in (int, float):
        return Exact(repr(cell))
    return "" if cell is None else _visible(str(cell))


def _too_large(name: str) -> ShmError:
    return ShmError(
        f"{name}: this is past the limit of {MAX_ROWS:,} rows or {MAX_BYTES >> 20} MiB for a "
        "table of tests. Give a table with one row for each specimen."
    )
