"""Columns of text to numbers, whatever their decimal mark and thousands separators."""

import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from shm.core.errors import ShmError
from shm.tables.cells import (
    EITHER_WAY,
    GROUP_MARKS,
    MISSING,
    Decimal,
    grouped_pattern,
    other_mark,
    plain_pattern,
    shorten,
)

Refuse = Callable[[int, str], ShmError]
"""Makes the error for a row, from its cause and remedy."""


def to_numbers(cells: pa.Array, decimal: Decimal, groups_known: bool, refuse: Refuse) -> pa.Array:
    """Trimmed cells as float64, null where missing.

    Beside decimal commas, 1.234 is over a thousand only if `groups_known`, or if another cell
    such as 1.234,5 shows that the column groups its digits. The same holds the other way round.
    """
    missing = pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING)))
    cells = pc.if_else(missing, None, cells)
    plain = _matches(cells, plain_pattern(decimal))
    if pc.all(plain).as_py() is False:
        grouped = pc.and_not(_matches(cells, grouped_pattern(decimal)), plain)
        if (
            not groups_known
            and not pc.any(pc.and_not(grouped, _matches(cells, EITHER_WAY))).as_py()
        ):
            grouped = pc.and_not(grouped, grouped)
        row = pc.index(pc.or_(plain, grouped), False).as_py()
        if row >= 0:
            raise refuse(row, _complaint(cells[row].as_py(), decimal))
        cells = pc.replace_substring_regex(cells, f"[{GROUP_MARKS}{other_mark(decimal)}]", "")
    for written, meant in ((",", "."), ("−", "-"), ("d", "e"), ("D", "e")):
        cells = pc.replace_substring(cells, written, meant)
    return pc.cast(cells, pa.float64())


def _matches(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def _complaint(cell: str, decimal: Decimal) -> str:
    if re.fullmatch(EITHER_WAY, cell):
        return (
            f"{shorten(cell)} may have a decimal mark or a thousands separator. "
            "Pass --decimal . or --decimal , to say which is the decimal mark."
        )
    if re.fullmatch(plain_pattern(other_mark(decimal)), cell):
        return (
            f"{shorten(cell)} is not a number with the decimal mark '{decimal}'. "
            "Use one mark throughout the file, and check --decimal."
        )
    return f"{shorten(cell)} is not a number. Correct it, or write NaN for a missing value."
