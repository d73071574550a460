"""The rows of a table, a block at a time.

A block goes straight through Arrow's parser. Only one that Arrow turns down is taken apart line
by line, which either mends it or finds the line to refuse.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from shm.core.errors import ShmError
from shm.tables.cells import (
    EITHER_WAY,
    MISSING,
    SPACES,
    Decimal,
    is_comment,
    shown_decimal,
    split,
)
from shm.tables.layout import Layout, no_rows
from shm.tables.text import Block, read_blocks

# Arrow tries these on every cell, so none may start like a number.
_NULLS = sorted(
    case(word)
    for word in MISSING
    for case in (str.lower, str.upper, str.title)
    if not re.match("[-+]?[0-9]", word)
)


@dataclass(frozen=True)
class Batch:
    name: str
    columns: dict[int, pa.Array]
    """By position. A column asked for as a timestamp comes as text if Arrow cannot parse it."""
    lines: Sequence[int]
    """The number of each row's line."""
    unended: list[str] | None
    """The cells of the last row, if the file stops there without a line end."""

    def numbers(self, index: int) -> NDArray:
        """A column of floats, NaN where missing, or one of timestamps as integers.

        Arrow's own `to_numpy` would import pandas, which takes longer than most files do.
        """
        column = self.columns[index]
        kind = "f" if pa.types.is_floating(column.type) else "i"
        valid, data = column.buffers()
        span = slice(column.offset, column.offset + len(column))
        values = np.frombuffer(data, f"{kind}{column.type.byte_width}", span.stop)[span]
        if not column.null_count:
            return values
        bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
        return np.where(bits[span], values, np.nan)

    def refuse(self, row: int, cause_and_remedy: str) -> ShmError:
        return ShmError(f"{self.name}, line {self.lines[row]}: {cause_and_remedy}")


def read_batches(
    stream: BinaryIO, name: str, layout: Layout, types: Mapping[int, pa.DataType]
) -> Iterator[Batch]:
    """The columns at the positions in `types`, as floats, strings or timestamps.

    Blank rows, comments and repeats of the header are skipped. Any other line is a row or an error.
    """
    parser = _Parser(name, layout, types)
    found = False
    for block in read_blocks(stream, name):
        block = block.from_line(layout.first_line)
        if block.data and (batch := parser.parse_clean(block) or parser.parse_untidy(block)):
            found = True
            yield batch
    if not found:
        raise no_rows(name)


class _Parser:
    def __init__(self, name: str, layout: Layout, types: Mapping[int, pa.DataType]) -> None:
        self.name, self.layout, self.types = name, layout, types
        self.decimal = layout.decimal
        # Once 1.234 has been read as a little over one, no later row may overturn that.
        numeric = (index for index, kind in enumerate(layout.kinds) if kind == "number")
        if not self.decimal and any("." in cell for at in numeric for cell in layout.column(at)):
            self.decimal = "."
        self.above = {line.strip() for line in layout.above if not is_comment(line)}

    def parse_clean(self, block: Block) -> Batch | None:
        delimiter, width = self.layout.delimiter, len(self.layout.names)
        last = split(block.last_line(), delimiter)
        if not last or len(last) < width or any(last[width:]) or self._has_comment(block.data):
            return None
        # What a trailing delimiter leaves is read too, to be sure that it is empty.
        types = {**self.types, **dict.fromkeys(range(width, len(last)), pa.null())}
        try:
            table = csv.read_csv(
                pa.py_buffer(_squeeze(block.data) if delimiter == SPACES else block.data),
                csv.ReadOptions(
                    column_names=[str(index) for index in range(len(last))],
                    use_threads=False,
                    block_size=len(block.data) + 1,
                ),
                csv.ParseOptions(delimiter=delimiter),
                csv.ConvertOptions(
                    column_types={str(index): kind for index, kind in types.items()},
                    include_columns=[str(index) for index in types],
                    null_values=_NULLS,
                    strings_can_be_null=True,
                    decimal_point=self.decimal or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        # Fewer rows than lines: blank lines, or a stray quote that has swallowed some rows.
        if table.num_rows != block.line_count:
            return None
        columns = {index: _whole(table[str(index)]) for index in self.types}
        nulls = [column.null_count for column in columns.values()]
        if all(nulls) and re.search(rb'(?m)(?:^|\r)[ \t,;|"]+\r?$', block.data):
            return None
        if delimiter == SPACES and any(nulls):
            return None
        lines = range(block.first_line, block.first_line + block.line_count)
        return Batch(self.name, columns, lines, None if block.ended else last)

    def _has_comment(self, data: bytes) -> bool:
        """A comment fails in Arrow by itself, unless it starts in a column that takes any text."""
        if self.types.get(0, pa.string()) != pa.string():
            return False
        return any(
            mark[:1] in data and (data.startswith(mark) or b"\n" + mark in data)
            for mark in (b"#", b"%", b"!", b"//")
        )

    def parse_untidy(self, block: Block) -> Batch | None:
        from shm.tables.numbers import to_numbers  # pyarrow.compute is slow to import

        rows, lines = self._split(block)
        if not rows:
            return None
        cells = {index: [row[index] for row in rows] for index in self.types}
        numeric = [index for index, kind in self.types.items() if pa.types.is_floating(kind)]
        decimal = self.decimal or self._find_decimal([cells[index] for index in numeric])
        unended = not block.ended and lines[-1] >= block.first_line + block.line_count - 1
        columns = {index: pa.array(column, pa.string()) for index, column in cells.items()}
        batch = Batch(self.name, columns, lines, rows[-1] if unended else None)

        def refuse(index: int, row: int, text: str) -> ShmError:
            return batch.refuse(row, f"in {self.layout.label(index)}, {text}")

        for index in numeric:
            known = self.layout.decimal_given
            numbers = to_numbers(columns[index], decimal, known, partial(refuse, index))
            columns[index] = numbers.cast(self.types[index], safe=False)
        return batch

    def _find_decimal(self, columns: list[list[str]]) -> Decimal:
        cells = {cell for column in columns for cell in column}
        self.decimal = shown_decimal(cells)
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        commas = any("," in cell and re.fullmatch(EITHER_WAY, cell) for cell in cells)
        if self.decimal is None and commas and self.layout.delimiter == ";":
            self.decimal = ","
        return self.decimal or "."

    def _split(self, block: Block) -> tuple[list[list[str]], list[int]]:
        delimiter, width = self.layout.delimiter, len(self.layout.names)
        rows, numbers = [], []
        lines = block.lines()
        for number, line in enumerate(lines, block.first_line):
            if line.strip() in self.above or is_comment(line) or not line.strip("\x1a"):
                continue
            cells = split(line, delimiter)
            # A quoted nothing is how a missing value is written where it is alone in its row.
            if cells is not None and not any(cells) and not (width == 1 and line == '""'):
                continue
            if cells is None or len(cells) < width or any(cells[width:]):
                last = number == block.first_line + len(lines) - 1
                raise self._ragged(number, cells, last)
            rows.append(cells)
            numbers.append(number)
        return rows, numbers

    def _ragged(self, line: int, cells: list[str] | None, last: bool) -> ShmError:
        width = len(self.layout.names)
        if cells is None:
            cause = "a quote is left open"
        else:
            cause = f"the row has {len(cells)} field{'s' * (len(cells) != 1)} instead of {width}"
        remedy = "Correct or remove the line."
        if last and (cells is None or len(cells) < width):
            remedy = "The file looks truncated: copy it again when complete, or remove the line."
        return ShmError(f"{self.name}, line {line}: {cause}. {remedy}")


def _squeeze(data: bytes) -> NDArray[np.uint8]:
    """Leaves one space between the cells of aligned columns, and none at the ends of a line."""
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    space = ord(" ")
    codes = codes[(codes != space) | np.append(codes[1:] > space, False)]
    return codes[(codes != space) | np.append(False, codes[:-1] > space)]


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
