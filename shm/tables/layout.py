"""How a table is laid out, found from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain
from typing import BinaryIO

from shm.core.errors import ShmError
from shm.tables.cells import (
    DELIMITERS,
    SPACES,
    CellKind,
    Decimal,
    is_comment,
    kind_of_cell,
    shown_decimal,
    split,
)
from shm.tables.header import (
    header_cells,
    is_units_row,
    join_wrapped_names,
    looks_like_names,
    name_and_unit,
    pick_header,
    trimmed,
)
from shm.tables.text import read_blocks

MAX_COLUMNS = 10_000
HEAD_LINES = 1_000

_SAMPLE_CELLS = 4_000
_VALUES = ("number", "stamp")
_ONE_COLUMN = "\x1f"


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: tuple[str, ...]
    """One for each column, empty where the file gives none."""
    units: tuple[str, ...]
    kinds: tuple[CellKind, ...]
    """What each column holds in `sample`."""
    sample: tuple[tuple[str, ...], ...]
    """The cells of the first rows."""
    first_line: int
    """The number of the line on which the rows start, from 1."""
    above: tuple[str, ...]
    """The lines before it."""
    decimal: Decimal | None
    """None if neither the user nor the sample says."""
    decimal_given: bool

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.sample]

    def label(self, index: int) -> str:
        return f"column '{self.names[index]}'" if self.names[index] else f"column {index + 1}"


def read_head(stream: BinaryIO, name: str) -> list[str]:
    """The first lines of a file that is not empty."""
    lines: list[str] = []
    size = 0
    for block in read_blocks(stream, name):
        lines += block.lines(HEAD_LINES - len(lines))
        size += len(block.data)
        if len(lines) >= HEAD_LINES or size > 1 << 23:
            break
    if not any(line.strip() for line in lines):
        raise ShmError(f"{name}: the file is empty. Copy or export it again.")
    return lines


def find_layout(lines: list[str], name: str, decimal: Decimal | None = None) -> Layout:
    """Finds the delimiter, the header and the first row of a table with numbers in it."""
    delimiter = find_delimiter(lines, decimal)
    if delimiter is None:
        raise no_rows(name)
    check_width(max(line.count(delimiter) for line in lines) * (delimiter != SPACES), name)
    lines = join_wrapped_names(lines, delimiter)
    rows = {
        index: cells
        for index, line in enumerate(lines)
        if not is_comment(line) and any(cells := _cells(line, delimiter))
    }
    body = [cells for cells in _tail(list(rows.values())) if _has_value(cells)]
    if not body:
        raise no_rows(name)
    fields = Counter(map(len, body)).most_common(1)[0][0]
    check_width(fields, name)
    body = [cells for cells in body if len(cells) == fields]
    filled = max(len(trimmed(cells)) for cells in body)
    start = _first_row(rows, body, filled)
    names, units, start = _find_header(lines, rows, start, delimiter, filled, fields, name)
    if delimiter == "," and decimal is None and not any(names) and _may_be_one_column(body):
        raise ShmError(
            f"{name}, line {start + 1}: '{','.join(body[0])}' may be two whole numbers or one "
            "with a decimal comma. Pass --decimal . or --decimal , to say which."
        )
    pairs = [name_and_unit(*pair) for pair in zip(names, units, strict=True)]
    return lay_out(lines, name, delimiter, pairs, start + 1, decimal)


def lay_out(
    lines: list[str],
    name: str,
    delimiter: str,
    names_and_units: list[tuple[str, str]],
    first_line: int,
    decimal: Decimal | None,
) -> Layout:
    """The layout of a table whose header is known, as it is in a logger's own format."""
    width = len(names_and_units)
    check_width(width, name)
    above = tuple(lines[: first_line - 1])
    sample: list[tuple[str, ...]] = []
    for line in lines[first_line - 1 :]:
        cells = None if is_comment(line) or line in above else split(line, delimiter)
        if cells and any(cells) and len(cells) >= width:
            sample.append(tuple(cells[:width]))
        if len(sample) >= max(20, _SAMPLE_CELLS // width):
            break
    columns = list(zip(*sample, strict=True)) or [()] * width
    kinds = tuple(map(_kind_of_column, columns))
    numbers = (cells for cells, kind in zip(columns, kinds, strict=True) if kind == "number")
    names, units = zip(*names_and_units, strict=True)
    shown = decimal or shown_decimal(set(chain.from_iterable(numbers)))
    return Layout(
        delimiter, names, units, kinds, tuple(sample), first_line, above, shown, bool(decimal)
    )


def find_delimiter(lines: list[str], decimal: Decimal | None = None) -> str | None:
    """The delimiter that suits the header and leaves least text, or None if no row has numbers."""
    if lines and (declared := re.fullmatch(r'"?sep=([\t -~])"?[,;\t ]*', lines[0], re.I)):
        return None if declared[1] == '"' else declared[1]
    written = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    tail = _tail(written)[-max(3, 4_000 // max(map(len, written[-3:]), default=1)) :]
    if len(written) <= 4 and _is_all_numbers(written[0]):
        tail = written
    ranked = []
    for order, delimiter in enumerate((*DELIMITERS, _ONE_COLUMN)):
        rows = [cells for line in tail if (cells := split(line, delimiter))]
        rows = [cells[: MAX_COLUMNS + 1] for cells in rows]
        kinds = [(cell, kind_of_cell(cell)) for cells in rows for cell in cells]
        widths = Counter(len(cells) for cells in rows if _has_value(cells))
        if not widths:
            continue
        width = widths.most_common(1)[0][0]
        if width == 1 and delimiter != _ONE_COLUMN:
            continue
        if delimiter == decimal and not any('"' in line for line in tail):
            continue
        text = sum(len(cell.replace(" ", "")) for cell, kind in kinds if kind == "text")
        text += sum(len(line) for line in tail if split(line, delimiter) is None)
        headed = delimiter != SPACES and _has_header(written, delimiter, width, bool(text))
        ranked.append((not headed, text, order, delimiter))
    return min(ranked)[-1] if ranked else None


def no_rows(name: str) -> ShmError:
    return ShmError(
        f"{name}: there are no rows of numbers, only a header or text. "
        "Export the file again with its data."
    )


def check_width(columns: int, name: str) -> None:
    if columns > MAX_COLUMNS:
        raise ShmError(
            f"{name}: there are more columns than the limit of {MAX_COLUMNS:,}. "
            "Export one channel to a column and one sample to a row."
        )


def _tail(rows: list) -> list:
    """The last rows of the head, which lie below any title and header."""
    return rows[max(len(rows) // 2, len(rows) - 40) :] if len(rows) > 4 else rows[1:] or rows


def _cells(line: str, delimiter: str) -> list[str]:
    """A row with an open quote must still be seen as a row, to be refused and not skipped."""
    return split(line, delimiter) or split(line.replace('"', ""), delimiter) or []


def _is_all_numbers(line: str) -> bool:
    """Whether a line is a row of numbers, whatever its delimiter."""
    words = re.findall(r"[^\s,;|]+", line)
    return len(words) > 1 and all(kind_of_cell(word) == "number" for word in words)


def _has_value(cells: list[str]) -> bool:
    return any(kind_of_cell(cell) in _VALUES for cell in cells)


def _has_header(lines: list[str], delimiter: str, width: int, leaves_text: bool) -> bool:
    if delimiter == _ONE_COLUMN and (leaves_text or any(mark in lines[0] for mark in "\t;|,")):
        return False
    for line in lines[:100]:
        cells = split(line, delimiter) or []
        if width in (len(cells), len(trimmed(cells))) and not _has_value(cells):
            return any(kind_of_cell(cell) == "text" for cell in cells)
    return False


def _may_be_one_column(body: list[list[str]]) -> bool:
    return all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", ",".join(cells)) for cells in body)


def _kind_of_column(cells: tuple[str, ...]) -> CellKind:
    kinds = {cell: kind_of_cell(cell) for cell in set(cells)}
    counts = Counter(kinds[cell] for cell in cells if kinds[cell] != "missing")
    if not counts:
        return "missing"
    if counts["stamp"] >= max(counts["number"], counts["text"]):
        return "stamp"
    # A measured value among words marks a channel, so that the words are refused, not skipped.
    measured = any(kind == "number" and not cell.isdigit() for cell, kind in kinds.items())
    return "number" if measured or counts["number"] >= counts["text"] else "text"


def _first_row(rows: dict[int, list[str]], body: list[list[str]], filled: int) -> int:
    """The index of the first line whose leading value is one: damage further on is refused."""
    kinds = map(_kind_of_column, zip(*body, strict=True))
    lead = next((index for index, kind in enumerate(kinds) if kind in _VALUES), 0)
    start = None
    for index, cells in rows.items():
        kind = kind_of_cell(cells[lead]) if lead < len(cells) else "text"
        if kind == "missing":
            dashes = not "".join(cells).strip("-–")  # a rule, or a row of units that gives none
            is_row = not dashes and all(kind_of_cell(cell) != "text" for cell in cells)
        else:
            is_row = kind in _VALUES
        if not is_row:
            start = None
            continue
        start = index if start is None else start
        if len(cells) >= filled and sum(map(bool, cells)) >= min(2, filled):
            break
    return next(i for i, cells in rows.items() if cells is body[0]) if start is None else start


def _find_header(
    lines: list[str],
    rows: dict[int, list[str]],
    start: int,
    delimiter: str,
    filled: int,
    fields: int,
    name: str,
) -> tuple[list[str], list[str], int]:
    """Names, units, and the index of the first line after them that must be a row."""
    found = {
        index: header_cells(lines[index], cells, delimiter, fields)
        for index, cells in rows.items()
        if index < start
        and not re.match(r'"?sep=', lines[index], re.I)
        and not re.fullmatch(r"[-=_+|\s,;]*[-=_]{3}[-=_+|\s,;]*", lines[index])
    }

    def fits(cells: list[str]) -> bool:
        return len(cells) >= filled and len(trimmed(cells)) <= fields

    def is_names(cells: list[str]) -> bool:
        return fits(cells) and 2 * sum(map(bool, cells[:filled])) >= filled + bool(cells[0])

    # Words above and numbers here: this is a damaged row, and not the header.
    for index in reversed(list(found)):
        numbers = [cell for cell in found[index] if kind_of_cell(cell) == "number"]
        under_names = any(
            is_names(cells) and not _has_value(cells) for at, cells in found.items() if at < index
        )
        measured = fits(found[index]) and not "".join(numbers).isdigit()
        if (numbers and (under_names or measured)) or _is_all_numbers(lines[index]):
            start = index
            del found[index]
        elif filled == 1 or fits(found[index]) or not under_names:
            break

    run: list[list[str]] = []
    for index in reversed(found):
        if fits(found[index]):
            run.insert(0, found[index])
        elif run:
            break
    if not run and found and delimiter != SPACES:
        index, cells = list(found.items())[-1]
        if len(trimmed(cells)) > 1:
            raise ShmError(
                f"{name}, line {start + 1}: the rows have {fields} fields, but the header on line "
                f"{index + 1} has {len(cells)}. If the file is truncated, copy it again; otherwise "
                "give each column one name, and keep the delimiter out of the numbers."
            )
    if not run:
        for line in filter(is_comment, lines[:start]):
            line = line.lstrip("#/%! \t")
            cells = header_cells(line, split(line, delimiter) or [], delimiter, fields)
            if fits(cells) and not _has_value(cells):
                plain = delimiter not in (SPACES, _ONE_COLUMN)
                if plain or looks_like_names(cells) or (run and is_units_row(cells, run[-1])):
                    run.append(cells)

    names, units = pick_header(run, is_names)
    width = max(filled, len(trimmed(names)))
    return (names + [""] * width)[:width], (units + [""] * width)[:width], start
