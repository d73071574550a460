"""The sections that list every detail and every warning, as `shm status` does."""

from collections.abc import Iterator

from shm.presentation.tables.details import overview
from shm.presentation.text import in_print
from shm.reports.render.document import Block, Bullets
from shm.reports.sections.scope import ReportScope


def all_details(scope: ReportScope) -> Iterator[Block]:
    yield overview(scope.result)


def warnings(scope: ReportScope) -> Iterator[Block]:
    if lines := scope.result.all_warnings():
        yield Bullets([in_print(line) for line in lines])
