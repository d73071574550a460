"""Column names and units, from the rows above the data."""

import re
from collections.abc import Callable

from shm.core.units import parse_unit
from shm.tables.cells import SPACES, kind_of_cell, split

_NO_UNIT = {"", "-", "--", "–"}
_TIME_UNIT = re.compile(
    r"ts|rn|utc|local|secs?|seconds?|min|h|[hmsdy]{1,4}([-/.: t]+[hmsdyf]{1,6})+", re.I
)
_TIME_NAME = re.compile(r"t|(time|date|zeit|datum).*", re.I)
_BRACKETS = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\})")


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a trailing delimiter leaves."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def header_cells(line: str, cells: list[str], delimiter: str, width: int) -> list[str]:
    """The cells of a header row. Between spaces, a name may itself hold spaces."""
    if delimiter != SPACES:
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and cell.startswith(("(", "[")) and not joined[-1].endswith((")", "]")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    wide = re.split(r"\s{2,}|\t", line.strip())
    ways = [joined, cells, wide]
    if len(joined) > 1 and all(_TIME_NAME.fullmatch(cell) for cell in joined[:2]):
        ways.append([" ".join(joined[:2]), *joined[2:]])
    return next((way for way in ways if len(way) == width), cells)


def join_wrapped_names(lines: list[str], delimiter: str) -> list[str]:
    """Puts a header whose quoted cells hold line breaks on one line. Line numbers are kept."""
    start = next((at for at, line in enumerate(lines) if line.count('"') % 2), len(lines))
    joined = ""
    for at, line in enumerate(lines[start : start + 200], start):
        joined = f"{joined} {line}" if joined else line
        if any(kind_of_cell(cell.strip()) in ("number", "stamp") for cell in line.split(delimiter)):
            break
        if joined.count('"') % 2 == 0 and split(joined, delimiter):
            return [*lines[:start], *[""] * (at - start), joined, *lines[at + 1 :]]
    return lines


def pick_header(
    rows: list[list[str]], is_names: Callable[[list[str]], bool]
) -> tuple[list[str], list[str]]:
    """The names and the units among the rows above the data that are as wide as the table."""
    timed = [
        at
        for at, cells in enumerate(rows)
        if is_names(cells)
        and any(map(_TIME_NAME.fullmatch, cells))
        and not any(kind_of_cell(cell) in ("number", "stamp") for cell in cells)
    ]
    for at in [*reversed(timed), len(rows) - 2]:
        paired = 0 <= at < len(rows) - 1 and is_names(rows[at])
        if paired and is_units_row(rows[at + 1], rows[at]):
            return rows[at], rows[at + 1]
        if at in timed and at == len(rows) - 1 and not _names_type_of_time(rows[at], rows[at - 1]):
            break
    return next(filter(is_names, reversed(rows)), []), []


def looks_like_names(cells: list[str]) -> bool:
    """Tells names in a comment from a sentence with as many words."""
    return all(any(letter.isalnum() for letter in cell) for cell in cells) and (
        bool(_TIME_NAME.fullmatch(cells[0]))
        or all(re.search(r"[^\W\d].*[\d(\[]", cell) or _is_unit(cell) for cell in cells)
    )


def is_units_row(cells: list[str], above: list[str]) -> bool:
    written = [cell for cell in cells if cell]
    if not written or any(kind_of_cell(cell) == "number" and cell != "1" for cell in written):
        return False
    if _names_type_of_time(cells, above):
        return True
    if any(map(_TIME_NAME.fullmatch, above)):
        if _TIME_NAME.fullmatch(cells[0]) and not _TIME_NAME.fullmatch(above[0]):
            return False
        if not cells[0] or _is_unit(cells[0]) or any(map(_is_unit, cells[1:])):
            return not _TIME_NAME.fullmatch(cells[0])
    # Under a title, "time" and "strain" are names.
    if _TIME_NAME.fullmatch(cells[0]) or [cell.lower() for cell in cells] == ["strain"]:
        return False
    return 2 * sum(map(_is_unit, written)) >= len(written)


def name_and_unit(heading: str, unit_cell: str = "") -> tuple[str, str]:
    """Splits `SG1 (µε)`, `SG1 [µε]` and `SG1 in µε`. `SG1_ue` gives its unit and stays whole."""
    heading = " ".join(heading.replace("（", "(").replace("）", ")").split())
    name, unit = heading, ""
    if match := _BRACKETS.fullmatch(heading):
        inside = next(group for group in match.groups()[1:] if group is not None).strip()
        square = match[2] is not None and not inside.isdigit()
        if match[1] and (square or not inside or _is_unit(inside)):
            name, unit = match[1], inside
    elif (match := re.fullmatch(r"(.+?)(?: in | / |, )(\S+)", heading)) and _is_unit(match[2]):
        if len(match[2]) > 1 or match[2] == "s":
            name, unit = match[1], match[2]
    elif match := re.fullmatch(r".+[_ ]([^_ ]{2,})", heading):
        # A last word such as "strain" or "C" may just as well say what or where the gauge is.
        known = parse_unit(match[1])
        if known and known.kind != "other" and known.scale == 1 and not known.offset:
            unit = "" if match[1].lower() in ("oc", "ppm", "ust") else match[1]
    if (match := _BRACKETS.fullmatch(unit_cell)) and not match[1]:
        unit_cell = unit_cell[1:-1].strip()
    unit = unit if unit_cell in _NO_UNIT else unit_cell
    return name, "" if unit in _NO_UNIT else unit


def _names_type_of_time(cells: list[str], above: list[str]) -> bool:
    """A row of units such as `datetime, µε` under `Time, SG1`."""
    timed = _TIME_NAME.fullmatch(above[0]) and cells[0].lower() in ("datetime", "date", "timestamp")
    return bool(timed) and cells is not above and all(map(_is_unit, cells[1:]))


def _is_unit(cell: str) -> bool:
    bracketed = cell.startswith(("(", "[")) and cell.endswith((")", "]"))
    return bool(bracketed or cell in ("-", "--") or _TIME_UNIT.fullmatch(cell) or parse_unit(cell))
