"""The two tables of a falsification study: the load test, and the models' predictions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shm.core.errors import ShmError, name_some, suggest
from shm.core.units import parse_unit
from shm.falsification.candidates import Floats
from shm.studies.columns import Columns, find_table, uncommented
from shm.tables.cells import is_comment, kind_of_cell
from shm.tables.header import name_and_unit

_SENSOR = ("sensor", "gauge", "channel", "name", "id")
_VALUE = ("value", "measured", "measurement", "reading", "strain")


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
    sensors = table.texts(sensor)
    for at, (line, name) in enumerate(zip(table.rows, sensors, strict=True)):
        if not name or name in sensors[:at]:
            cause = f"'{name}' comes twice" if name else "the sensor has no name"
            raise ShmError(f"{table.place}, line {line}: {cause}. Give each reading its own name.")
    own = table.texts("unit") if "unit" in table.names else [""] * len(sensors)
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


def _table(
    path: Path, score: Callable[[list[str]], int], whole: Sequence[str] = ()
) -> tuple[Columns, list[str]] | None:
    """The rows under the headings that score highest, and the headings' units.

    A heading in `whole` is a name as it stands, even if it seems to end in a unit.
    """

    def headings(cells: list[str]) -> list[tuple[str, str]]:
        return [(c, "") if c in whole else name_and_unit(uncommented(c)) for c in cells]

    table = find_table(path, lambda cells: score([name for name, _ in headings(cells)]))
    if table is None:
        return None
    names, units = map(list, zip(*headings(table.names), strict=True))
    rows = {line: row for line, row in table.rows.items() if not _is_remark(row)}
    if rows and _are_units(below := rows[min(rows)], names):
        for at, cell in enumerate(below[: len(units)]):
            units[at] = cell.strip("()[]-") or units[at]
        del rows[min(rows)]
    return replace(table, names=names, rows=rows).checked(), units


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
