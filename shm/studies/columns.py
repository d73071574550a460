"""The tables of a study: columns of numbers under fixed headings, as text or xlsx."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from shm.core.errors import ShmError, name_some
from shm.fracture.variables import Floats
from shm.tables.cells import DELIMITERS, EITHER_WAY, SPACES, is_comment, shown_decimal, split
from shm.tables.header import trimmed
from shm.tables.numbers import to_numbers
from shm.tables.sheets import Sheet, readings
from shm.tables.text import read_blocks

_HEAD_LINES = 200


@dataclass(frozen=True)
class Columns:
    """`rows` are keyed by their line numbers."""

    place: str
    names: list[str]
    rows: dict[int, list[str]]
    delimiter: str | None

    def texts(self, name: str) -> list[str]:
        if name not in self.names:
            raise ShmError(f"{self.place}: no column '{name}'. It has {name_some(self.names)}.")
        if self.names.count(name) > 1:
            raise ShmError(f"{self.place}: two columns are headed '{name}'. Rename one.")
        at = self.names.index(name)
        return [row[at] if at < len(row) else "" for row in self.rows.values()]

    def checked(self) -> "Columns":
        """Itself, if it has rows and each of their cells is surely under its own heading."""
        if not self.rows:
            raise ShmError(f"{self.place}: there are headings but no rows under them.")
        for line, row in self.rows.items():
            if len(row) > len(self.names) and any(row[len(self.names) :]):
                raise ShmError(
                    f"{self.place}, line {line}: there are more fields than headings. Give each "
                    "column a heading. Between commas, numbers take a decimal point."
                )
            if self.delimiter == SPACES and len(row) < len(self.names):
                raise ShmError(
                    f"{self.place}, line {line}: there are fewer fields than headings, and spaces "
                    "do not show which is missing. Fill it in, or put a heading with spaces in "
                    "quotes."
                )
        return self

    def numbers(self, name: str, least: float = -np.inf, most: float = np.inf) -> Floats:
        def refuse(row: int, cause: str) -> ShmError:
            return ShmError(f"{self.place}, line {list(self.rows)[row]}, column '{name}': {cause}")

        cells = self.texts(name)
        decimal = "." if self.delimiter in (None, ",") else shown_decimal(cells)
        if decimal is None:
            decimal = shown_decimal(cell for row in self.rows.values() for cell in row)
        for row, cell in enumerate(() if decimal else cells):
            if re.fullmatch(EITHER_WAY, cell):
                raise refuse(row, f"{cell} can be read two ways. Give it one decimal more or less.")

        def unreadable(row: int, _: str) -> ShmError:
            return refuse(row, f"{cells[row][:40]!r} is not a plain number. Correct it.")

        parsed = to_numbers(pa.array(cells), decimal or ".", False, unreadable)
        values = np.array(parsed.to_numpy(zero_copy_only=False))
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise refuse(row, "the value is missing. Fill it in, or remove the row.")
        for row in np.flatnonzero((values < least) | (values > most))[:1]:
            raise refuse(row, f"{cells[row]} is not from {least:g} to {most:g}. Check its unit.")
        return values


def read_columns(path: Path, heading: str) -> Columns:
    """The table that has a column `heading`, with its names in lower case."""

    def names(cells: list[str]) -> list[str]:
        return [uncommented(cell).lower() for cell in cells]

    if (table := find_table(path, lambda cells: heading in names(cells))) is None:
        raise ShmError(f"{path}: no column is headed '{heading}'. Head the table with its names.")
    rows = {line: row for line, row in table.rows.items() if not is_comment(row[0])}
    return replace(table, names=names(table.names), rows=rows).checked()


def uncommented(heading: str) -> str:
    """NumPy and MATLAB write the row of headings as a comment."""
    return heading.lstrip("#% ")


def find_table(path: Path, score: Callable[[list[str]], int]) -> Columns | None:
    """All rows under the headings that score highest, not yet `checked`. None if none score."""
    content, lines = path.read_bytes(), []
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = list(readings(content, str(path)))
    else:
        # Not `readings`, which splits every line in every way and is meant for short tables.
        blocks = read_blocks(io.BytesIO(content), str(path))
        lines = [text for block in blocks for text in block.lines()]
        sheets = [_split(str(path), lines[:_HEAD_LINES], mark) for mark in DELIMITERS]
    scored = [
        (score(_headings(row)), not is_comment(row[0]), line, sheet)
        for sheet in sheets
        for line, row in list(sheet.rows.items())[:_HEAD_LINES]
    ]
    if not any(entry[0] for entry in scored):
        return None
    *_, first, sheet = max(scored, key=lambda entry: entry[:2])
    if sheet.delimiter:
        sheet = _split(sheet.place, lines, sheet.delimiter)
    head = sheet.rows[first]
    names, rows = _headings(head), {n: r for n, r in sheet.rows.items() if n > first and r != head}
    # Between spaces, the mark of a comment is a cell. It heads a column only if there is one.
    widths = {len(row) for row in rows.values() if not is_comment(row[0])}
    if sheet.delimiter == SPACES and not uncommented(names[0]) and widths == {len(names) - 1}:
        del names[0]
    return Columns(sheet.place, names, rows, sheet.delimiter)


def _headings(row: list[str]) -> list[str]:
    return [cell.strip("\u200b\ufeff") for cell in trimmed(row)]


def _split(place: str, lines: list[str], delimiter: str) -> Sheet:
    rows = {n: split(line, delimiter) or [line.strip()] for n, line in enumerate(lines, 1)}
    return Sheet(place, {n: row for n, row in rows.items() if any(row)}, delimiter)
