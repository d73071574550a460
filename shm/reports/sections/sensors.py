"""The section on the health of the sensors."""

from collections.abc import Iterator

from shm.presentation.tables.health import channel_health
from shm.presentation.tables.sensors import health
from shm.reports.render.document import Block
from shm.reports.sections.scope import ReportScope


def sensors(scope: ReportScope) -> Iterator[Block]:
    yield channel_health(scope.result.health.values())
    yield health(scope.result.site, scope.details, scope.first_hour, scope.title)
