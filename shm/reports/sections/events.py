"""The section on the largest loads of the period."""

from collections.abc import Iterator

from shm.presentation.tables import loads
from shm.reports.render.document import Block
from shm.reports.sections.scope import ReportScope


def events(scope: ReportScope) -> Iterator[Block]:
    yield loads.events(scope.events, scope.title)
