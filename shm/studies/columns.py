"""The tables of a study: columns of numbers under fixed headings, as text or xlsx."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from shm.errors import ShmError, name_some
from shm.fracture.variables import Floats
from shm.tables.cells import DELIMITERS, EITHER_WAY, is_comment, shown_decimal, split
from shm.tables.header import trimmed
from shm.tables.numbers import to_numbers
from shm.tables.sheets import Sheet, readings
from shm.tables.text import read_blocks


@dataclass(frozen=True)
class Columns:
    """`rows` are keyed by their line numbers."""

    place: str
    names: list[str]
    rows: dict[int, list[str]]
    delimiter: str | None

    def numbers(self, name: str, least: float = -np.inf, most: float = np.inf) -> Floats:
        def refuse(row: int, cause: str) -> ShmError:
            return ShmError(f"{self.place}, line {list(self.rows)[row]}, column '{name}': {cause}")

        if name not in self.names:
            raise ShmError(f"{self.place}: no column '{name}'. It has {name_some(self.names)}.")
        at = self.names.index(name)
        cells = [row[at] if at < len(row) else "" for row in self.rows.values()]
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
    """The table under the first row that holds `heading`."""
    for sheet in _sheets(path):
        rows = {n: row for n, row in sheet.rows.items() if any(row) and not is_comment(row[0])}
        for line, row in list(rows.items())[:200]:
            names = [cell.lower() for cell in trimmed(row)]
            if heading in names:
                below = {n: row for n, row in rows.items() if n > line}
                _check_shape(sheet.place, names, below)
                return Columns(sheet.place, names, below, sheet.delimiter)
    raise ShmError(f"{path}: no column is headed '{heading}'. Head the table with its names.")


def _check_shape(place: str, names: Sequence[str], rows: dict[int, list[str]]) -> None:
    if not rows:
        raise ShmError(f"{place}: there are headings but no rows under them.")
    if len(set(names)) < len(names):
        raise ShmError(f"{place}: two columns have the same heading. Rename one.")
    for line, row in rows.items():
        if len(trimmed(row)) > len(names):
            raise ShmError(
                f"{place}, line {line}: there are more fields than headings. Between commas, "
                "numbers take a decimal point."
            )


def _sheets(path: Path) -> list[Sheet]:
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return list(readings(content, str(path)))
    # Not `readings`: a sequence of cycles is far longer than the tables that it is meant for.
    lines = [line for part in read_blocks(io.BytesIO(content), str(path)) for line in part.lines()]
    head = next((line for line in lines if "_m" in line.lower() and not is_comment(line)), "")
    delimiter = next((mark for mark in DELIMITERS if mark in head.strip()), ";")
    rows = {n: split(line, delimiter) or [line.strip()] for n, line in enumerate(lines, 1)}
    return [Sheet(str(path), rows, delimiter)]
