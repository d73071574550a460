"""The section on damage."""

from collections.abc import Iterator

from shm.presentation.series.life import damage_over_life
from shm.presentation.series.record import damage_by_window
from shm.presentation.tables.damage import damage_parts
from shm.reports.render.charts import figure
from shm.reports.render.document import Block, Figure
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope, caption_lead, who_is_plotted


def damage(scope: ReportScope) -> Iterator[Block]:
    yield damage_parts(scope.details)
    damaged = [found for found in scope.assessed if found[2].damage_measured]
    yield from who_is_plotted(len(damaged))
    for detail, totals, fatigue in damaged[:MOST_PLOTTED]:
        panels = [damage_over_life(fatigue, scope.result.site.config.traffic_growth_percent)]
        if len(totals.windows) > 2:
            panels.append(damage_by_window(totals, fatigue, overview=True))
        height = 2.3 if len(panels) > 1 else 1.9
        drawn = figure(*panels, lead=caption_lead(detail, totals), height_inches=height)
        if forecast := fatigue.damage_forecast:
            drawn = Figure(drawn.svg, f"{drawn.caption} Load model: {forecast.model.rstrip('.')}.")
        yield drawn
