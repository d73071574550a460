"""One line into cells, and what a cell holds: a number, a date or time, nothing, or text."""

import csv
import re
from collections.abc import Iterable
from typing import Literal

Decimal = Literal[".", ","]
CellKind = Literal["number", "stamp", "missing", "text"]

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = ("\t", ";", "|", ",", SPACES)

_MISSING = (
    "|nan|-nan|+nan|nan(ind)|-nan(ind)|na|n/a|n.a.|n.a|#n/a|#n/a n/a|#na|<na>|null|none|nil|nat|nd"
    "|missing|-|--|---|----|–|—|?|.|\\n|#nv|#value!|#wert!|#div/0!|#num!|#zahl!|#ref!"
    "|1.#qnan|-1.#qnan|1.#ind|-1.#ind|1.#inf|-1.#inf|inf|+inf|-inf|infinity|+infinity|-infinity"
    "|∞|-∞|overflow|overrange|underrange|over|+over|-over|ovf|ovfl"
)
MISSING = frozenset(_MISSING.split("|"))
"""Spellings of a missing or overflowed value, in lower case."""

GROUP_MARKS = " '’\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"


def plain_pattern(decimal: Decimal) -> str:
    return rf"[-+−]?(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}"


def grouped_pattern(decimal: Decimal) -> str:
    """A number with thousands separators."""
    marks = GROUP_MARKS + other_mark(decimal)
    return rf"[-+−]?[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+(?:[{decimal}][0-9]*)?"


def other_mark(decimal: Decimal) -> Decimal:
    return "," if decimal == "." else "."


EITHER_WAY = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"
"""1.234 and 1,234: a little over one, or over a thousand."""

_WITH_POINT = re.compile(f"{plain_pattern('.')}|{grouped_pattern('.')}")
_WITH_COMMA = re.compile(f"{plain_pattern(',')}|{grouped_pattern(',')}")
_DATE = (
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,4}[-/. ]+[A-Za-z]{3,9}[-/., ]+\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4})"
)
_TIME = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: ?[AP]M)? ?(?:Z|UTC|GMT)?(?:[-+]\d\d?(?::?\d\d)?)?"
_STAMP = re.compile(
    rf"{_DATE}(?:(?:[T_-]|,? +){_TIME}(?: [A-Z]{{3,4}})?)?|{_TIME}|\d{{8}}[T_]\d{{6}}\S*", re.I
)
# Between spaces, a date and its time stay together, as do a name and its unit.
_WORD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\s+\d\d?:\S+(?: [AP]M\b)?|\d\d?:\S+ [AP]M\b|\S+'
)
_COMMENT_MARKS = ("#", "//", "%", "!")


def split(line: str, delimiter: str) -> list[str] | None:
    """The trimmed cells of a line, or None if a quote is left open."""
    if delimiter == SPACES:
        if '"' not in line and ":" not in line:
            return line.split()
        return None if line.count('"') % 2 else [w.strip('"').strip() for w in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return None if cells[-1].endswith("\n") else [cell.strip() for cell in cells]


def kind_of_cell(cell: str) -> CellKind:
    if _WITH_POINT.fullmatch(cell) or _WITH_COMMA.fullmatch(cell):
        return "number"
    if cell.lower() in MISSING:
        return "missing"
    return "stamp" if _STAMP.fullmatch(cell) else "text"


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's #N/A is not one."""
    line = line.lstrip(' \t"')
    return line.startswith(_COMMENT_MARKS) and re.split('[,;\t|" ]', line)[0].lower() not in MISSING


def shown_decimal(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark of most cells that can be read only one way, if there are any."""
    points = commas = 0
    for cell in cells:
        point, comma = bool(_WITH_POINT.fullmatch(cell)), bool(_WITH_COMMA.fullmatch(cell))
        points += point and not comma
        commas += comma and not point
    if not points and not commas:
        return None
    return "," if commas > points else "."


def shorten(cell: str) -> str:
    """A cell, quoted and made safe for a message."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
