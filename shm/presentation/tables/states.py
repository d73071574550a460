"""A detail's state beside its figures, so that no figure reads as a verdict of its own."""

from collections.abc import Iterable

from shm.assessment.doubts import State
from shm.assessment.results import DetailResult
from shm.presentation.formats import UNKNOWN
from shm.presentation.names import STATE_LABELS
from shm.presentation.palette import STATE_TONES
from shm.presentation.table import Table, Toned, table, toned


def state_cell(state: State, is_in_doubt: bool = False) -> Toned:
    """A recorded crack decides the state even if the figures are in doubt."""
    more = ", β in doubt" if is_in_doubt and state != "inconclusive" else ""
    return toned(STATE_LABELS[state] + more, STATE_TONES[state])


def detail_state(detail: DetailResult) -> Toned:
    return state_cell(detail.verdict.state, detail.verdict.is_in_doubt)


def with_states(figures: Table, details: Iterable[DetailResult]) -> Table:
    """A table by "Detail", with each one's state. A detail that it lacks gets unknown cells."""
    if not (records := figures.records):
        return figures
    rows = (
        {"Detail": detail.name, "State": detail_state(detail)}
        | dict.fromkeys(figures.header[1:], UNKNOWN)
        | row
        for detail in details
        for row in [row for row in records if row["Detail"] == detail.name] or [{}]
    )
    return table(rows, figures.title, figures.caption, figures.text_columns + 1)
