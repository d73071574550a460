"""The sections behind the verdict: coverage, loads, damage and reliability."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.presentation.envelopes import history
from shm.presentation.formats import beta, cycle_count, duration, number
from shm.reports.render.charts import svg
from shm.reports.render.document import Block, Figure, Paragraph, table
from shm.reports.sections import charts
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope, local_time

_STRAIN_POINTS = 500


def _plotted_span(scope: ReportScope, start: pd.Timestamp, end: pd.Timestamp) -> list[pd.Timestamp]:
    """The part in the period; all of it if it ended before."""
    inside = scope.period and scope.period.start < end
    return [max(start, scope.period.start) if inside and scope.period else start, end]


def _title(detail: DetailResult, totals: Totals) -> str:
    return f"{detail.name} (provisional)" if totals.provisional else detail.name


def _who_is_plotted(count: int) -> Iterator[Block]:
    if count > MOST_PLOTTED:
        yield Paragraph(
            f"There are charts for the {MOST_PLOTTED} details in most need, of {count}."
        )


def coverage(scope: ReportScope) -> Iterator[Block]:
    channels = scope.result.channels
    if not channels:
        return
    rows = []
    for name, totals in channels.items():
        row = {
            "Channel": name,
            "From": local_time(totals.start),
            "To": local_time(totals.end),
            "Samples": f"{totals.windows['samples'].sum():,}",
            "Measured": duration(totals.measured_hours),
            "Coverage": f"{totals.coverage:.1%}",
        }
        rows.append(
            row
            | ({"In this period": duration(scope.hours_in_period(name))} if scope.period else {})
        )
    yield table(rows, "Coverage is the measured share of the time between a channel's ends.", 3)
    if any(len(totals.windows) > 2 for totals in channels.values()):
        period = scope.period
        start, end = (period.start, period.end) if period else scope.span
        chart = partial(charts.coverage, channels, start, end)
        yield Figure(
            svg(chart, height_inches=min(1.2 + 0.18 * len(channels), 8)),
            "When each channel measured, window by window. Pale stretches are gaps.",
        )


def loads(scope: ReportScope) -> Iterator[Block]:
    if not scope.measured:
        return
    yield Paragraph(
        "Traffic strain is the reading less its slow, mostly thermal, baseline. Cycles are counted "
        "on it, and once more on the reading itself, which adds the slow cycles."
    )
    yield table(
        (
            {
                "Detail": detail.name,
                "Channel": detail.settings.channel,
                "Traffic cycles": cycle_count(totals.traffic.total),
                "Per hour": number(
                    totals.traffic.total / (totals.measured_hours or math.nan), ",.1f"
                ),
                "With slow cycles": cycle_count(totals.slow.total),
                "Max range (µε)": f"{totals.max_range_microstrain:.1f}",
                "Max range (MPa)": number(detail.summary()["max_range_mpa"], ".1f"),
            }
            for detail, totals in scope.measured
        ),
        "Cycles from the start of the record. The largest range is that of the traffic strain.",
        text_columns=2,
    )
    yield from _who_is_plotted(len(scope.measured))
    for detail, totals in scope.measured[:MOST_PLOTTED]:
        channel = detail.settings.channel
        start, end = _plotted_span(scope, totals.start, totals.end)
        found = history(scope.result.site, channel, start.value, end.value, _STRAIN_POINTS)
        panels = [partial(charts.strain, found)]
        caption = f"{detail.name}. Strain of {channel} from {start:%Y-%m-%d}, with every peak kept"
        if totals.slow.total:
            curve = detail.fatigue.curve if detail.fatigue else None
            panels.append(partial(charts.spectrum, totals, detail.mpa_per_microstrain, curve))
            caption += (
                f", and the stress spectrum of all {duration(totals.measured_hours)} measured"
            )
        yield Figure(svg(*panels), f"{caption}.")


def damage(scope: ReportScope) -> Iterator[Block]:
    if not scope.assessed:
        return
    yield Paragraph(
        "Damage is Miner's sum on the detail's S-N curve, with no partial factors. Only the "
        "measured part was counted. The damage before monitoring carries the measured load back to "
        "the opening, that filled in stands for the gaps, and the forecast runs from the end of "
        "the data to the end of the service life."
    )
    rows = []
    for detail, _, fatigue in scope.assessed:
        end = fatigue.life.loc[fatigue.last_year]
        interval = detail.damage_filled_in_interval if fatigue.so_far["filled_in"] else None
        rows.append(
            {"Detail": detail.name}
            | {charts.PART_NAMES[part]: number(value) for part, value in fatigue.so_far.items()}
            | {
                "Filled in, 90% interval": " to ".join(map(number, interval)) if interval else "–",
                "So far": number(sum(fatigue.so_far.values())),
                "Forecast": number(end["forecast"]),
                "At end of life": number(end["damage"]),
                "Damage a year": number(fatigue.damage_per_year),
                "Its CoV": f"{fatigue.life_load.rate.cov:.0%}" if fatigue.damage_measured else "–",
            }
        )
    yield table(
        rows,
        "So far is the sum of the first three parts. The coefficient of variation (CoV) is the "
        "uncertainty of the yearly damage that comes from the record's limited length.",
    )
    damaged = [found for found in scope.assessed if found[2].damage_measured]
    yield from _who_is_plotted(len(damaged))
    for detail, totals, fatigue in damaged[:MOST_PLOTTED]:
        panels = [partial(charts.damage_over_life, fatigue)]
        caption = f"{_title(detail, totals)}. Damage by the end of each service year"
        if len(totals.windows) > 2:
            panels.append(partial(charts.damage_rate, totals, fatigue))
            caption += ", and its rate"
        if forecast := fatigue.damage_forecast:
            caption += f". Load model: {forecast.model}"
        chart = svg(*panels, height_inches=2.3 if len(panels) > 1 else 1.9)
        yield Figure(chart, f"{caption.rstrip('.')}.")


def reliability(scope: ReportScope) -> Iterator[Block]:
    if not scope.assessed:
        return
    yield Paragraph(
        "β = −Φ⁻¹(probability of fatigue failure). The annual β is for failure within one year, "
        "given survival to its start, and is the one compared with the target. The cumulative β "
        "is for failure at any time from the opening to that year's end."
    )
    yield table(
        (
            {
                "Detail": detail.name,
                "Annual target": f"{detail.settings.target_beta:g}",
                "Annual β now": beta(fatigue.beta("beta_annual", fatigue.this_year)),
                "Cumulative β now": beta(fatigue.beta("beta_cumulative", fatigue.this_year)),
                "End of life": str(fatigue.last_year),
                "Annual β then": beta(fatigue.beta("beta_annual", fatigue.last_year)),
                "Cumulative β then": beta(fatigue.beta("beta_cumulative", fatigue.last_year)),
                "First year below target": str(fatigue.year_below_target or "none found"),
            }
            for detail, _, fatigue in scope.assessed
        ),
        "Now is the service year of the day that this report is stated for.",
    )
    plotted = with_finite_beta(scope)
    yield from _who_is_plotted(len(plotted))
    if plotted:
        yield Paragraph(f"The chart of {plotted[0][0].name} is in the summary.")
    yield from (beta_chart(*found) for found in plotted[1:MOST_PLOTTED])


def with_finite_beta(scope: ReportScope) -> list[tuple[DetailResult, Totals, Fatigue]]:
    """The details whose β comes down into the range of a chart."""
    return [found for found in scope.assessed if found[2].life["beta_cumulative"].min() < 8]


def beta_chart(detail: DetailResult, totals: Totals, fatigue: Fatigue) -> Figure:
    chart = partial(charts.reliability, fatigue, detail.settings.target_beta)
    ahead = fatigue.life.loc[fatigue.this_year :, ["beta_annual", "beta_cumulative"]]
    is_cut = bool((ahead.abs() > 8).any(axis=None))
    return Figure(
        svg(chart, height_inches=2.0),
        f"{_title(detail, totals)}. β for failure within each year "
        "(annual) and by its end (cumulative)." + " Values beyond ±8 are drawn at ±8." * is_cut,
    )
