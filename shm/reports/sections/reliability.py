"""The section on β."""

from collections.abc import Iterator

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.presentation.formats import BETA_LIMIT
from shm.presentation.series.life import beta_over_life
from shm.presentation.tables.reliability import betas
from shm.reports.render.charts import figure
from shm.reports.render.document import Block, Figure, Paragraph
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope, caption_lead, who_is_plotted


def reliability(scope: ReportScope) -> Iterator[Block]:
    if not scope.assessed:
        return
    yield Paragraph(
        "β = −Φ⁻¹(probability of fatigue failure). The annual β is for failure within one year, "
        "given survival to its start, and is the one compared with the target. The cumulative β "
        "is for failure at any time from the opening to that year's end."
    )
    yield betas(scope.details)
    plotted = with_finite_beta(scope)
    yield from who_is_plotted(len(plotted))
    if plotted:
        yield Paragraph(f"The chart of {plotted[0][0].name} is in the summary.")
    yield from (beta_figure(*found) for found in plotted[1:MOST_PLOTTED])


def with_finite_beta(scope: ReportScope) -> list[tuple[DetailResult, Totals, Fatigue]]:
    """The details whose β comes down into the range of a chart."""
    return [one for one in scope.assessed if one[2].life["beta_cumulative"].min() < BETA_LIMIT]


def beta_figure(detail: DetailResult, totals: Totals, fatigue: Fatigue) -> Figure:
    chart = beta_over_life(fatigue, detail.settings.target_beta, near_target=True)
    return figure(chart, lead=caption_lead(detail, totals), height_inches=2.0)
