"""The two tables of a falsification study: the load test, and the models' predictions."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shm.errors import ShmError, name_some, suggest
from shm.planning.falsification import Floats
from shm.studies.columns import Columns
from shm.tables.cells import DELIMITERS, is_comment, kind_of_cell, split
from shm.tables.header import name_and_unit, trimmed
from shm.tables.sheets import Sheet, readings
from shm.tables.text import read_blocks
from shm.units import parse_unit

_SENSOR = ("sensor", "gauge", "channel", "name", "id")
_VALUE = ("value", "measured", "measurement", "reading", "strain")
_HEAD_LINES = 200


@dataclass(frozen=True)
class Measurements:
    """A unit is empty where the table gives none."""

    sensors: list[str]
    values: Floats
    units: list[str]


def unit_key(text: str) -> object:
    """Equal for two spellings of one unit."""
    return parse_unit(text) or text


def read_measurements(path: Path) -> Measurements:
    def score(names: list[str]) -> int:
        return all(set(words) & {name.lower() for name in names} for words in (_SENSOR, _VALUE))

    found = _table(path, score)
    if found is None:
        raise ShmError(
            f"{path}: no row of headings names a sensor and a value. Head the columns sensor, "
            "value and unit, and give each sensor a row."
        )
    table, units = found
    table = replace(table, names=[name.lower() for name in table.names])
    sensor, value = (next(w for w in words if w in table.names) for words in (_SENSOR, _VALUE))
    _refuse_twice(table, [sensor, value])
    sensors = _texts(table, sensor)
    for at, (line, name) in enumerate(zip(table.rows, sensors, strict=True)):
        if not name or name in sensors[:at]:
            cause = f"'{name}' comes twice" if name else "the sensor has no name"
            raise ShmError(f"{table.place}, line {line}: {cause}. Give each reading its own name.")
    own = _texts(table, "unit") if "unit" in table.names else [""] * len(sensors)
    headed = units[table.names.index(value)]
    return Measurements(sensors, table.numbers(value), [unit or headed for unit in own])


def read_predictions(path: Path, wanted: dict[str, str]) -> dict[str, Floats]:
    """The columns of a table with a row for each model. `wanted` gives the unit of each, if any."""
    found = _table(path, lambda names: len(set(names) & set(wanted)), list(wanted))
    if found is None:
        raise ShmError(
            f"{path}: no column is headed by a sensor's name ({name_some(wanted, 4)}). Give each "
            "model a row, and each sensor and detail a column, named as in the study."
        )
    table, units = found
    check_names(table.place, list(wanted), table.names)
    _refuse_twice(table, list(wanted))
    for name, unit in wanted.items():
        own = units[table.names.index(name)]
        same = unit_key(own) == unit_key(unit) or (unit, own[:4].lower()) == ("MPa", "n/mm")
        if own and unit and not same:
            raise ShmError(f"{table.place}: column '{name}' is in {own}, not {unit}. Convert it.")
    return {name: table.numbers(name) for name in wanted}


def check_names(place: str, wanted: Sequence[str], given: Sequence[str]) -> None:
    if missing := [name for name in wanted if name not in given]:
        spare = [name for name in given if name and name not in wanted]
        raise ShmError(
            f"{place} predicts nothing for {name_some(missing)}. Sensors and details must have "
            f"the same names throughout. {suggest(missing[0], spare or given)}"
        )


def _refuse_twice(table: Columns, names: Sequence[str]) -> None:
    for name in names:
        if table.names.count(name) > 1:
            raise ShmError(f"{table.place}: two columns are headed '{name}'. Rename one.")


def _texts(table: Columns, name: str) -> list[str]:
    at = table.names.index(name)
    return [row[at] if at < len(row) else "" for row in table.rows.values()]


def _table(
    path: Path, score: Callable[[list[str]], int], whole: Sequence[str] = ()
) -> tuple[Columns, list[str]] | None:
    """The rows under the headings that score highest, and the headings' units.

    A heading in `whole` is a name as it stands, even if it seems to end in a unit.
    """

    def headings(row: list[str]) -> list[tuple[str, str]]:
        cells = [cell.strip("\u200b\ufeff") for cell in trimmed(row)]
        return [(c, "") if c in whole else name_and_unit(c.lstrip("#% ")) for c in cells]

    content, lines = path.read_bytes(), []
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = list(readings(content, str(path)))
    else:
        # Not `readings`, which splits every line in every way and is meant for short tables.
        blocks = read_blocks(io.BytesIO(content), str(path))
        lines = [text for block in blocks for text in block.lines()]
        sheets = [_split(str(path), lines[:_HEAD_LINES], mark) for mark in DELIMITERS]
    scored = [
        (score([name for name, _ in headings(row)]), not is_comment(row[0]), line, sheet)
        for sheet in sheets
        for line, row in list(sheet.rows.items())[:_HEAD_LINES]
    ]
    if not any(entry[0] for entry in scored):
        return None
    *_, first, sheet = max(scored, key=lambda entry: entry[:2])
    if sheet.delimiter:
        sheet = _split(sheet.place, lines, sheet.delimiter)
    head = sheet.rows[first]
    names, units = map(list, zip(*headings(head), strict=True))
    rows = {n: r for n, r in sheet.rows.items() if n > first and r != head and not _is_remark(r)}
    if rows and _are_units(below := rows[min(rows)], names):
        for at, cell in enumerate(below[: len(units)]):
            units[at] = cell.strip("()[]-") or units[at]
        del rows[min(rows)]
    if not rows:
        raise ShmError(f"{sheet.place}: there are headings but no rows under them.")
    for line, row in rows.items():
        if len(row) > len(names) and any(row[len(names) :]):
            raise ShmError(
                f"{sheet.place}, line {line}: there are more fields than headings. Give each "
                "column a heading. Between commas, numbers take a decimal point."
            )
    return Columns(sheet.place, names, rows, sheet.delimiter), units


def _split(place: str, lines: Sequence[str], delimiter: str) -> Sheet:
    rows = {n: split(line, delimiter) or [line.strip()] for n, line in enumerate(lines, 1)}
    return Sheet(place, {n: row for n, row in rows.items() if any(row)}, delimiter)


def _is_remark(row: list[str]) -> bool:
    """A comment or a rule. A sensor may be called #3."""
    commented = is_comment(row[0]) and not re.fullmatch(r"# ?\d\w*", row[0])
    return commented or not any(cell.strip("-=_:+ ") for cell in row)


def _are_units(row: list[str], names: list[str]) -> bool:
    """A reading whose value is missing also has a unit and no number, but it has a name."""
    if any(
        cell.strip("-()[]") for cell, n in zip(row, names, strict=False) if n.lower() in _SENSOR
    ):
        return False
    known = [parse_unit(cell) is not None for cell in row if cell.strip("-()[]")]
    return 2 * sum(known) > len(known) and all(kind_of_cell(cell) != "number" for cell in row)
