"""A table of fatigue tests, one row for each specimen, as laboratories keep it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from shm.core.errors import ShmError, name_some, suggest
from shm.studies.sn_fit import specimen_words as words
from shm.tables.cells import (
    EITHER_WAY,
    SPACES,
    Decimal,
    is_comment,
    kind_of_cell,
    shorten,
    shown_decimal,
)
from shm.tables.header import trimmed
from shm.tables.numbers import to_numbers
from shm.tables.sheets import Exact, Sheet, readings

_STRESSES = ("range", "amplitude", "stress", "max")
_BEYOND = re.compile(r"^(?:>=?|≥) ?| ?\+$")
_MOST_MPA = 5_000


@dataclass(frozen=True)
class Specimens:
    """`notes` say what was assumed or converted."""

    ranges_mpa: NDArray[np.float64]
    cycles: NDArray[np.float64]
    runout: NDArray[np.bool_]
    notes: tuple[str, ...]


def read_specimens(
    content: bytes,
    name: str,
    columns: Mapping[str, str] | None = None,
    decimal: Decimal | None = None,
) -> Specimens:
    """`columns` gives the headings for some of `ROLES`; the others are found by their words."""
    columns = columns or {}
    for role in columns:
        if role not in words.ROLES:
            raise ShmError(f"--column knows no role '{role}'. {suggest(role, words.ROLES)}")
    sheets = list(readings(content, name))
    tables = [table for sheet in sheets if (table := _find_table(sheet, columns, decimal))]
    if not tables:
        wanted = f" ({name_some(columns.values())})" if columns else ""
        raise ShmError(
            f"{name}: no row of headings{wanted} names both a stress and the cycles. Head the "
            "columns like stress_range_mpa, cycles, runout, or name yours with "
            "--column range=HEADING --column cycles=HEADING."
        )
    if len(tables) > 1 and tables[0].sheet.delimiter is None:
        places = "; ".join(table.sheet.place for table in tables)
        raise ShmError(
            f"Several sheets hold tests ({places}). Save the one to fit as its own file."
        )
    return max(tables, key=_Table.regular_rows).read()


def _find_table(
    sheet: Sheet, columns: Mapping[str, str], decimal: Decimal | None
) -> "_Table | None":
    lines, named = list(sheet.rows), {text.casefold(): role for role, text in columns.items()}
    found = None
    for at, line in enumerate(lines[:200]):
        names = [cell.lstrip("#% ") for cell in sheet.rows[line]]
        if sheet.delimiter == SPACES and not names[0]:  # a comment's mark
            del names[0]
        if found and sum(kind_of_cell(cell) == "number" for cell in names) >= 2:
            break
        if len(names) > 200 or not set(named) <= {cell.casefold() for cell in names}:
            continue
        roles = [named.get(cell.casefold()) for cell in names]
        below = sheet.rows[lines[at + 1]] if at + 1 < len(lines) else []
        if has_units := _are_units(below):
            units = below + [""] * len(names)
            names = [f"{cell} {unit}".strip() for cell, unit in zip(names, units, strict=False)]
        guesses = [words.role_of(cell) for cell in names]
        taken = {*columns, *(_STRESSES if set(columns) & set(_STRESSES) else ())}
        taken |= {"runout", "failure", "status"} if taken & {"runout", "failure"} else set()
        roles = [r or (None if g in taken else g) for r, g in zip(roles, guesses, strict=True)]
        # A title may hold the same words, so the last such row above the numbers is the header.
        if "cycles" in roles and set(roles) & set(_STRESSES) and not (found and _are_units(names)):
            rows = {n: sheet.rows[n] for n in lines[at + 1 + has_units :]}
            skipped = sheet.rows[line], below if has_units else None
            rows = {n: r for n, r in rows.items() if r not in skipped and not _is_remark(r)}
            found = _Table(sheet, trimmed(names), roles, rows, decimal, [])
    return found


def _are_units(cells: list[str]) -> bool:
    return any(words.mpa_per_unit(cell) and len(cell) < 9 for cell in cells) and not any(
        re.match(r"\d{2}(?!\^|[³⁶]|00\b)", cell) for cell in cells
    )


def _is_remark(cells: list[str]) -> bool:
    """A comment or a rule. A specimen may be called #3."""
    commented = is_comment(cells[0]) and not re.fullmatch(r"# ?\d+", cells[0])
    return commented or not "".join(cells).strip("-=_:+ ")


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    names: list[str]
    roles: list[str | None]
    rows: dict[int, list[str]]
    decimal: Decimal | None
    notes: list[str]

    def regular_rows(self) -> int:
        """How well this way of splitting the lines suits the file."""
        at = self.roles.index("cycles")
        fitting = [row for row in self.rows.values() if at < len(trimmed(row)) <= len(self.names)]
        return sum(
            (kind_of_cell(row[at]) == "number") + (len(trimmed(row)) == len(self.names))
            for row in fitting
        )

    def read(self) -> Specimens:
        self._check_rows()
        ranges, cycles = self._ranges(), self._cycles()
        return Specimens(ranges, cycles, self._runouts(), tuple(self.notes))

    def _refused(self, row: int, at: int, cause: str) -> ShmError:
        line = list(self.rows)[row]
        return ShmError(f"{self.sheet.place}, line {line}, column '{self.names[at]}': {cause}")

    def _check_rows(self) -> None:
        for line, row in reversed(list(self.rows.items())):
            if any(kind_of_cell(_BEYOND.sub("", cell)) == "number" for cell in row):
                break
            self.notes.append(f"Line {line}, under the table, has no numbers and is left out.")
            del self.rows[line]
        if not self.rows:
            raise ShmError(f"{self.sheet.place}: there are headings but no tests under them.")
        for line, row in self.rows.items():
            if self.sheet.delimiter and len(trimmed(row)) > len(self.names):
                raise ShmError(
                    f"{self.sheet.place}, line {line}: there are {len(trimmed(row))} fields under "
                    f"{len(self.names)} headings. Give each column a heading, and put a number in "
                    "quotes if it holds the delimiter."
                )

    def _cells(self, at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in self.rows.values()]

    def _column(self, role: str) -> int | None:
        places = [at for at, found in enumerate(self.roles) if found == role]
        if len(places) > 1:
            raise ShmError(
                f"{self.sheet.place}: several columns may hold the {role} "
                f"({name_some(self.names[at] for at in places)}). Choose one with "
                f"--column {'range' if role == 'stress' else role}=HEADING."
            )
        return places[0] if places else None

    def _numbers(self, at: int, likely: Decimal | None = None) -> NDArray[np.float64]:
        """`likely` is the decimal mark to take if the column itself shows none."""
        cells = self._cells(at)
        exact = [isinstance(cell, Exact) for cell in cells]
        texts = ["0" if e else c for c, e in zip(cells, exact, strict=True)]
        texts = [_BEYOND.sub("", c) for c in texts] if self.roles[at] == "cycles" else texts
        texts = [re.sub(r" ?[x×*·] ?10\^", "e", text) for text in texts]
        decimal = self.decimal or shown_decimal(texts) or likely or self._decimal_elsewhere()
        for row, text in enumerate(texts):
            if words.is_blank(text):
                raise self._refused(row, at, "the value is missing. Fill it in, or delete the row.")
            if kind_of_cell(text) != "number":
                raise self._refused(row, at, f"{shorten(text)} is not a number. Correct it.")
        # With no mark known, 1.234 and 1,234 must both be refused.
        mark = decimal or ("," if any("." in text for text in texts) else ".")
        values = to_numbers(
            pa.array(texts), mark, bool(decimal), lambda row, cause: self._refused(row, at, cause)
        ).to_pylist()
        return np.array(
            [float(c) if e else v for c, e, v in zip(cells, exact, values, strict=True)]
        )

    def _decimal_elsewhere(self) -> Decimal | None:
        typed = (c for row in self.rows.values() for c in row if not isinstance(c, Exact))
        return shown_decimal(typed) or ("." if self.sheet.delimiter == "," else None)

    def _two_ways(self, at: int) -> list[str]:
        cells = (_BEYOND.sub("", cell) for cell in self._cells(at) if not isinstance(cell, Exact))
        return [cell for cell in cells if re.fullmatch(EITHER_WAY, cell)]

    def _positive(self, values: NDArray[np.float64], at: int, what: str) -> NDArray[np.float64]:
        for row in np.flatnonzero(~(np.isfinite(values) & (values > 0))).tolist():
            raise self._refused(row, at, f"{what} must be above zero, not {values[row]:g}.")
        return values

    def _stress_mpa(self, at: int) -> NDArray[np.float64]:
        scale, open_cells = words.mpa_per_unit(self.names[at]), self._two_ways(at)
        if scale is None:
            self.notes.append(f"Column '{self.names[at]}' names no unit, and is taken as MPa.")
        # No metal bears 284,393 MPa.
        likely: Decimal | None = None
        if any(float(re.sub("[.,]", "", cell)) * (scale or 1) > _MOST_MPA for cell in open_cells):
            likely = "," if "," in open_cells[0] else "."
        values = self._numbers(at, likely) * (scale or 1)
        for row in np.flatnonzero(np.abs(values) > _MOST_MPA).tolist():
            cause = f"{values[row]:g} MPa is more than any steel bears. Check the heading's unit."
            raise self._refused(row, at, cause)
        return values

    def _ranges(self) -> NDArray[np.float64]:
        role, at = next((r, at) for r in _STRESSES if (at := self._column(r)) is not None)
        values, name = self._stress_mpa(at), self.names[at]
        if role == "amplitude":
            self.notes.append(f"Column '{name}' holds amplitudes, which are doubled into ranges.")
            values = 2 * values
        elif role == "stress":
            self.notes.append(
                f"Column '{name}' is taken as stress ranges. If it holds amplitudes, pass "
                f"--column 'amplitude={name}'."
            )
        elif role == "max":
            values = values - self._lower_stress(values, name)
            self.notes.append(f"The ranges are '{name}' less the minimum stress.")
        return self._positive(values, at, "the stress range")

    def _lower_stress(self, upper: NDArray[np.float64], name: str) -> NDArray[np.float64]:
        if (at := self._column("min")) is not None:
            return self._stress_mpa(at)
        if (at := self._column("ratio")) is not None:
            return upper * self._numbers(at)
        raise ShmError(
            f"{self.sheet.place}: '{name}' alone gives no stress range. Add a column of the range, "
            "of the minimum stress or of the stress ratio R."
        )

    def _cycles(self) -> NDArray[np.float64]:
        at = self._column("cycles") or 0
        scale, open_cells = words.cycles_per_unit(self.names[at]), self._two_ways(at)
        # Single cycles are whole, so the mark in 347.328 groups thousands.
        likely: Decimal | None = None
        if scale <= 1 and open_cells:
            likely = "." if "," in open_cells[0] else ","
        values = self._positive(self._numbers(at, likely) * scale, at, "the number of cycles")
        if scale != 1:
            self.notes.append(f"Column '{self.names[at]}' is multiplied by {scale:,.7g}.")
        elif np.median(values) < 2_000:
            advice = "If these are thousands or millions, say so in the heading, like kilocycles."
            for row in np.flatnonzero(values % 1).tolist():
                raise self._refused(row, at, f"{values[row]:g} is not a whole number. {advice}")
            self.notes.append(f"Most lives are under 2,000 cycles. {advice}")
        return values

    def _runouts(self) -> NDArray[np.bool_]:
        """From every column that says, and from lives written like >2000000."""
        lives = self._cells(self.roles.index("cycles"))
        verdicts = [[True if _BEYOND.search(cell) else None for cell in lives]]
        marked = {"runout", "failure", "status"} & set(self.roles)
        for at, role in enumerate(self.roles[: len(self.names)]):
            if role in marked:
                verdicts.append([self._mark(i, at, c) for i, c in enumerate(self._cells(at))])
            elif role in ("remark", None) and not marked:
                verdicts.append([words.says_runout(cell) for cell in self._cells(at)])
        for line, said in zip(self.rows, zip(*verdicts, strict=True), strict=True):
            if True in said and False in said:
                raise ShmError(
                    f"{self.sheet.place}, line {line}: the test is marked both as a failure and as "
                    "a run-out. Correct it, or choose a column with --column runout=HEADING."
                )
        runout = np.array([True in said for said in zip(*verdicts, strict=True)])
        if not any(said is not None for column in verdicts for said in column):
            self.notes.append(
                "No run-outs are marked, so every test is taken as a failure. If a column marks "
                "them, name it with --column runout=HEADING."
            )
        return runout

    def _mark(self, row: int, at: int, cell: str) -> bool | None:
        role, name = self.roles[at], self.names[at]
        if (said := words.says_runout(cell)) is not None:
            return said
        letters = {"f": False, "r": True, "s": True}
        if cell.lower() in letters and not {"t", "T"} & set(self._cells(at)):
            return letters[cell.lower()]
        if role != "status" and (yes := words.says_yes(cell)) is not None:
            return yes == (role == "runout")
        if words.is_blank(cell):
            # A blank is the other outcome only where no row spells that outcome out.
            others = {c for c in self._cells(at) if not words.is_blank(c)}
            if role == "runout" and all(words.says_yes(c) is not False for c in others):
                return None
            if others and all(words.says_runout(c) for c in others):
                return None
            raise self._refused(row, at, "the result is missing. Write failure or run-out.")
        raise self._refused(
            row,
            at,
            f"{shorten(cell)} does not say whether the specimen failed. Write failure or run-out; "
            f"or pass --column 'runout={name}' if 1 marks a run-out, or --column 'failure={name}' "
            "if 1 marks a failure.",
        )
