"""Recorded inspections and repairs."""

from collections.abc import Iterable

from shm.presentation.formats import UNKNOWN
from shm.presentation.table import Row, Table, table
from shm.presentation.text import one_line
from shm.store.inspections import Inspection


def inspection_records(found: Iterable[Inspection], caption: str = "") -> Table:
    return table(map(_row, found), "Inspections and repairs", caption, text_columns=7)


def _row(one: Inspection) -> Row:
    seen = f"crack {one.crack}" if one.crack else "nothing found" if one.method else ""
    withdrawal = f"WITHDRAWN by {one.withdrawn_by}. {one.withdrawn_note}".strip()
    return {
        "No.": str(one.id),
        "Date": one.date.isoformat(),
        "Detail": one.detail,
        "Method": one.method or UNKNOWN,
        "Result": ", ".join(filter(None, [seen, "repaired" * one.repaired])),
        "By": one_line(one.recorded_by),
        "Note": one_line(withdrawal if one.withdrawn else one.note),
    }
