"""The section on the cycles that were counted."""

from collections.abc import Iterator

from shm.presentation.envelopes import history
from shm.presentation.formats import day
from shm.presentation.series.record import sn_diagram, traffic_strain
from shm.presentation.tables.loads import cycle_counts
from shm.reports.render.charts import figure
from shm.reports.render.document import Block, Paragraph
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope, who_is_plotted

_STRAIN_POINTS = 500


def loads(scope: ReportScope) -> Iterator[Block]:
    if not scope.measured:
        return
    yield Paragraph(
        "Traffic strain is the reading less its slow, mostly thermal, baseline. Cycles are counted "
        "on it, and once more on the reading itself, which adds the slow cycles."
    )
    yield cycle_counts(scope.details)
    yield from who_is_plotted(len(scope.measured))
    for detail, totals in scope.measured[:MOST_PLOTTED]:
        channel, start, end = detail.settings.channel, totals.start, totals.end
        # A channel that ended before the period is plotted whole.
        if scope.period and scope.period.start < end:
            start = max(start, scope.period.start)
        found = history(scope.result.site, channel, start.value, end.value, _STRAIN_POINTS)
        panels = [traffic_strain(found, f"{channel} from {day(start)}")]
        if totals.slow.total:
            panels.append(sn_diagram(detail, totals))
        yield figure(*panels, lead=f"{detail.name}.")
