"""Data quality: what was measured, what was left out, and whether the gauge is sound."""

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures import quality as figures
from dashboards.figures.strain import coverage_map
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.assessment.results import DetailResult
from shm.assessment.sensors import noise_floor
from shm.assessment.thermal import thermal_table
from shm.assessment.totals import Totals
from shm.presentation import exports, formats
from shm.presentation.coverage import (
    channel_coverage,
    coverage_by,
    daily_noise,
    hourly_coverage,
    sensors,
)
from shm.presentation.series.doubts import doubtful_waveforms
from shm.presentation.tables import health
from shm.presentation.tables import sensors as tables

_LISTED_INTERVALS = 20


def show(folders: Folders) -> None:
    selection = select(folders)
    detail = selection.detail
    if not any(found.periods for found in selection.result.health.values()):
        selection.explain_absence("analysed data")
        return
    panels = {"Coverage": lambda: _coverage(selection)} if selection.result.channels else {}
    panels["Sensor health"] = lambda: _health(selection)
    if detail and (totals := detail.totals):
        panels["Doubts"] = lambda: _doubts(selection, detail)
        panels["Masked intervals"] = lambda: _masked(selection, detail)
        panels["Noise"] = lambda: _noise(selection, detail, totals)
        panels["Thermal fit"] = lambda: _thermal(selection, detail, totals)
    widgets.tabs(panels)
    widgets.notes(selection.result.all_warnings())


def _coverage(selection: Selection) -> None:
    site, stored = selection.site, sensors(selection.site)
    # Every channel is held to the whole record, so that one that fell silent shows.
    analysed = selection.result.channels.values()
    start, end = min(t.start for t in analysed), max(t.end for t in analysed)
    if selection.detail and (channel := selection.detail.settings.channel) in stored.index:
        hours = hourly_coverage(site, channel, start.value, end.value)
        widgets.section(
            f"Coverage calendar of {channel}",
            "The share of each hour that was measured. A gap counts as unknown, never as no "
            "traffic: its damage is filled in, and shown apart.",
        )
        days = hours.index.tz_localize(None).normalize()
        percent = coverage_by(hours, hours.index.hour, days).unstack().reindex(range(24))
        charts.plain(coverage_map(percent, "Hour of the day (local)", 340), "calendar")
        selection.download("hourly coverage", hours.reset_index)
    table = channel_coverage(site, selection.result.channels, start.value, end.value)
    table = table.join(stored["end"], how="inner")
    shown = tables.coverage(table, selection.result.channels)
    widgets.table(shown.with_column("Newest data", map(formats.age, table["end"])))
    selection.download("coverage", table.reset_index, whole=True)


def _health(selection: Selection) -> None:
    found = selection.result.health
    widgets.table(health.channel_health(found.values()))
    widgets.hint("`shm health SITE CHANNEL --set sound` or `--set failed` overrules a judgement.")
    selection.download(
        "health", lambda: pd.DataFrame(h.summary() for h in found.values()), whole=True
    )
    if selection.detail and (own := found.get(selection.detail.settings.channel)) and own.periods:
        widgets.table(health.health_by_day(own))
        selection.download("health by day", lambda: health.days_frame(own))


def _doubts(selection: Selection, detail: DetailResult) -> None:
    widgets.finding(detail.verdict)
    if not detail.doubts:
        widgets.section("Doubts", "There is none about this detail.")
        return
    widgets.table(health.doubts(detail))
    for at, chart in enumerate(doubtful_waveforms(selection.site, detail)):
        charts.show(chart, f"doubt {at} {chart.title} {selection.owner}")


def _masked(selection: Selection, detail: DetailResult) -> None:
    table, channel = exports.masked(selection.site, detail), detail.settings.channel
    if table.empty:
        widgets.section(f"Masked on {channel}", "Nothing. Every stored sample was counted.")
        return
    widgets.table(tables.masked_by_reason(table, channel))
    widgets.table(tables.masked_intervals(table, _LISTED_INTERVALS))
    selection.download("masked intervals", lambda: table)


def _noise(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    channel, daily = detail.settings.channel, daily_noise(totals.windows)
    if daily.isna().all():
        widgets.section(f"Noise of {channel}", "There are too few samples to measure it.")
        return
    widgets.section(f"Noise of {channel}", "Rising noise adds false cycles, and hints at moisture.")
    if noise := noise_floor(selection.site, channel):
        widgets.metrics(tables.noise_figures(noise))
    charts.zoomable(figures.noise(daily), f"noise {selection.owner}")
    selection.download("noise", daily.reset_index)


def _thermal(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    channel, fit = detail.settings.channel, detail.thermal
    title = f"Slow strain of {channel} against temperature"
    if not selection.site.config.channel(channel).temperature:
        widgets.section(title, "Name its thermometer in site.toml: the channel's `temperature`.")
        return
    if fit is None or (table := thermal_table(selection.site, channel, totals)).empty:
        widgets.section(title, "There is no fit yet. The notes below say what it needs.")
        return
    widgets.section(
        title,
        f"Fitted to {', '.join(fit['thermometers'])}. What temperature does not explain should "
        "stay near zero: a drift can mean damage, a seized bearing or a failing gauge.",
    )
    widgets.metrics(tables.thermal_figures(fit))
    widgets.side_by_side(
        lambda: charts.plain(figures.thermal_scatter(table), "thermal"),
        lambda: charts.zoomable(figures.thermal_residuals(table), f"residuals {selection.owner}"),
    )
    selection.download("thermal fit", lambda: table)
