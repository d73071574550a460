"""Loads: the cycles that were counted, their rhythm and their forecast."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd
import streamlit as st

from dashboards import charts, widgets
from dashboards.figures import loads as figures
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.assessment.expected_loads import daily_return_levels
from shm.assessment.forecasts import (
    FORECAST_WEEKS,
    SERIES,
    Forecast,
    ModelChecks,
    channel_forecasts,
    model_checks,
)
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.pipeline.analyses.hours import EXACT_FROM_MICROSTRAIN
from shm.presentation import exports, formats, load_statistics
from shm.presentation.tables import loads as tables
from shm.site.folder import Site

_MATRIX_WEEKS, _SHOWN_WEEKS = 4, 8


def show(folders: Folders) -> None:
    selection = select(folders)
    detail = selection.detail
    if detail is None or detail.totals is None or not detail.totals.traffic.total:
        selection.explain_absence("traffic cycles")
        return
    found = selection, detail, detail.totals
    widgets.tabs(
        {
            "Cycles": lambda: _cycles(*found),
            "Forecast": lambda: _model(*found, _forecast),
            "Model checks": lambda: _model(*found, _diagnostics),
            "Extremes": lambda: _extremes(*found),
        }
    )
    widgets.notes(detail.warnings)


def _cycles(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    found = selection, detail, totals
    widgets.side_by_side(lambda: _spectrum(*found), lambda: _matrix(*found))
    _windows(*found)


def _spectrum(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    table = exports.spectrum(detail, totals)
    widgets.section(
        "Spectrum", f"All {formats.whole(totals.traffic.total)} traffic cycles, by size."
    )
    charts.plain(figures.spectrum(load_statistics.binned_spectrum(table)), "spectrum")
    selection.download("spectrum", lambda: table)


def _matrix(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    start, end = totals.end - pd.Timedelta(weeks=_MATRIX_WEEKS), totals.end
    counts = load_statistics.rainflow_matrix(
        selection.site, detail.settings.channel, start.value, end.value
    )
    what = f"of {EXACT_FROM_MICROSTRAIN:g} µε or more in the last {_MATRIX_WEEKS} weeks."
    widgets.section("Rainflow matrix", f"{'No closed' if counts.empty else 'Closed'} cycles {what}")
    if not counts.empty:
        charts.plain(figures.matrix(counts), "matrix")
        selection.download("matrix", lambda: counts.stack().rename("cycles").reset_index())


def _windows(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        hours = selection.site.config.analysis.window_hours
        widgets.section("Ranges by window", f"A window lasts {hours} h on the local clock.")
        charts.zoomable(figures.window_ranges(totals.windows), f"ranges {selection.owner}")
        selection.download("windows", lambda: exports.windows(detail, totals))
    with right:
        if totals.windows["family"].isna().all():
            widgets.section("Window fits", "No window has enough cycles for a fit yet.")
        else:
            widgets.section(
                "Window fits", "Each window's best distribution. At 1 it keeps the damage."
            )
            charts.zoomable(figures.window_fits(totals.windows), f"fits {selection.owner}")


def _extremes(selection: Selection, detail: DetailResult, totals: Totals) -> None:
    levels, title = daily_return_levels(detail, totals), tables.RETURN_LEVELS_TITLE
    if levels.empty:
        widgets.section(title, "This needs 14 well-covered days whose largest loads differ.")
        return
    table = tables.return_levels(levels)
    widgets.section(title, table.caption)
    largest_mpa = totals.max_range_microstrain * detail.mpa_per_microstrain
    widgets.side_by_side(
        lambda: charts.plain(figures.return_levels(levels, largest_mpa), "extremes"),
        lambda: widgets.table(replace(table, caption=""), titled=False),
    )
    selection.download("return levels", lambda: levels)


def _model(
    selection: Selection,
    detail: DetailResult,
    totals: Totals,
    panel: Callable[[Selection, DetailResult, Totals, str, Forecast], None],
) -> None:
    forecasts = channel_forecasts(selection.site, detail.settings.channel, totals.windows)
    if not forecasts:
        widgets.section("Forecast", "It starts when the first window is complete.")
        return
    # Damage follows this one. The plain count is mostly of cycles too small to matter.
    keys = sorted(forecasts, key=lambda key: key != "equivalent_range_microstrain")
    key = st.selectbox("Quantity", keys, format_func=SERIES.__getitem__, width=420, key="quantity")
    panel(selection, detail, totals, key, forecasts[key])


def _forecast(
    selection: Selection, detail: DetailResult, totals: Totals, key: str, found: Forecast
) -> None:
    label = SERIES[key].removeprefix("Fitted distribution: ").replace(", slope 5", "")
    figure, since = figures.forecast(found, label), totals.end - pd.Timedelta(weeks=_SHOWN_WEEKS)
    if totals.start < since and not st.toggle("Show the whole record", key="whole record"):
        figure.update_xaxes(range=[t.tz_localize(None) for t in (since, found.future.index[-1])])
    if detail.fatigue and (change := detail.fatigue.life_load.change):
        text = f"Around {formats.day(change.start)}, the load of working days changed by "
        widgets.banner(
            "caution",
            widgets.signed("caution", "Traffic changed"),
            f"{text}{change.factor - 1:+.0%}.",
        )
        figure.add_vline(change.start.tz_localize(None), line_dash="dot", line_width=1)
    widgets.section(
        f"Forecast for {FORECAST_WEEKS} weeks", f"{found.model}. Drag a box to zoom in."
    )
    charts.zoomable(figure, f"forecast {key} {selection.owner}")
    selection.download("forecast", lambda: exports.forecast(selection.site, detail, totals))
    pattern = load_statistics.weekly_pattern(totals.windows, key)
    widgets.section(
        "Weekly pattern", "The mean of the measured weeks, with the least and greatest."
    )
    charts.plain(figures.weekly(pattern, label), "weekly")
    selection.download("weekly pattern", pattern.add_prefix(f"{key}_").reset_index)


@st.cache_resource(max_entries=32, show_spinner="Checking the model")
def _checks(_site: Site, settings: str, channel: str, key: str, series: pd.Series) -> ModelChecks:
    return model_checks(_site, channel, key, series)


def _diagnostics(
    selection: Selection, detail: DetailResult, totals: Totals, key: str, found: Forecast
) -> None:
    title, site, channel = tables.CHECKS_TITLE, selection.site, detail.settings.channel
    if found.provisional:
        widgets.section(title, "It is provisional. The checks need two weeks of windows.")
        return
    checks = _checks(site, repr(site.config), channel, key, found.history)
    if table := tables.forecast_checks(checks):
        widgets.table(table)
        selection.download("checks", lambda: pd.DataFrame(table.records))
    if tests := checks.diagnostics:
        left, right = st.columns(2, gap="large")
        with left:
            widgets.hint("By chance alone, 19 bars in 20 stay between the dashed lines.")
            charts.plain(figures.correlogram(tests), "correlogram")
        with right:
            widgets.hint("Normally distributed errors lie on the dashed line.")
            charts.plain(figures.quantiles(tests), "quantiles")
