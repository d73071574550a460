"""The table that the terminal, the dashboard and the reports all render. It holds plain text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from shm.presentation.formats import UNKNOWN
from shm.presentation.palette import Tone

Row = dict[str, str]
"""Cells by their headings."""


class Toned(str):
    """A cell that an output may colour. Its words must say the same without the colour."""

    tone: Tone


def toned(text: str, tone: Tone) -> Toned:
    cell = Toned(text)
    cell.tone = tone
    return cell


def met(is_met: bool, figure: str = "") -> Toned:
    lead = f"{figure}, " if figure else ""
    return toned(f"{lead}met", "good") if is_met else toned(f"{lead}not met", "danger")


@dataclass(frozen=True)
class Table:
    """False if it has no rows. The terminal leaves out the `caption` if there is a `title`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    caption: str = ""
    text_columns: int = 1
    """So many leading columns hold words. A report sets the others, numbers, to the right."""
    kind: str = field(default="table", init=False)

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def records(self) -> list[Row]:
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]

    @property
    def tones(self) -> list[list[Tone | None]]:
        return [[c.tone if isinstance(c, Toned) else None for c in row] for row in self.rows]

    def with_column(self, heading: str, cells: Iterable[str]) -> "Table":
        """It replaces the column of that heading, or else comes last."""
        rows = (row | {heading: cell} for row, cell in zip(self.records, cells, strict=True))
        return table(rows, self.title, self.caption, self.text_columns)

    def of_one(self) -> Self:
        """Without the first column, for an output that has named the one detail already."""
        rows, text_columns = [row[1:] for row in self.rows], max(self.text_columns - 1, 1)
        return replace(self, header=self.header[1:], rows=rows, text_columns=text_columns)

    def upright(self, label: str = "Quantity", value: str = "Value") -> Self:
        """The only row, as a row for each of its columns but the first."""
        (row,) = self.rows
        rows = list(zip(self.header[1:], row[1:], strict=True))
        return replace(self, header=[label, value], rows=rows, text_columns=1)


def table(
    rows: Iterable[Mapping[str, str]], title: str = "", caption: str = "", text_columns: int = 1
) -> Table:
    """From rows that are keyed by their headings. A cell that a row lacks is shown as unknown."""
    rows = list(rows)
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    cells = [[row.get(heading, UNKNOWN) for heading in header] for row in rows]
    return Table(header, cells, title, caption, text_columns)
