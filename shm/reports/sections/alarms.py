"""The section on the alarms of the period."""

from collections.abc import Iterator

from shm.presentation.tables.alarms import alarm_list
from shm.reports.render.document import Block, Paragraph
from shm.reports.sections.scope import ReportScope

_MOST_ALARMS = 40


def alarms(scope: ReportScope) -> Iterator[Block]:
    if scope.period and not scope.alarms:
        yield Paragraph(f"No alarm was recorded for {scope.title}.")
    yield alarm_list(scope.alarms, scope.result.site.config.zone, scope.until, _MOST_ALARMS)
