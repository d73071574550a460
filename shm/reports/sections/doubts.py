"""The section with the waveforms that leave a detail's state open."""

from collections.abc import Iterator
from itertools import islice

from shm.presentation.series.doubts import doubtful_waveforms
from shm.presentation.tables import health
from shm.reports.render.charts import figure
from shm.reports.render.document import Block, Heading
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope


def doubts(scope: ReportScope) -> Iterator[Block]:
    """Every doubt is among the warnings. Here are those that an engineer can settle by eye."""
    shown = [detail for detail in scope.details if any(doubt.intervals for doubt in detail.doubts)]
    for detail in shown[:MOST_PLOTTED]:
        yield Heading(detail.name)
        yield health.doubts(detail)
        if charts := list(islice(doubtful_waveforms(scope.result.site, detail), 2)):
            yield figure(*charts)
