"""Spectra, windows and the load model."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import style
from shm.assessment.forecasts import LEVEL, Forecast
from shm.presentation import palette
from shm.presentation.formats import return_period

if TYPE_CHECKING:
    from shm.loads.diagnostics import Diagnostics

_BAND = palette.translucent(palette.ORANGE, 0.25)
_FAMILY_MARKS = {
    "lognormal": (palette.BLUE, "circle"),
    "weibull": (palette.ORANGE, "square"),
    "gamma": (palette.GREEN, "diamond"),
    "mixture": (palette.PINK, "triangle-up"),
}


def spectrum(bins: pd.DataFrame) -> go.Figure:
    figure = style.new_figure("Stress range at the detail (MPa)", "Cycles")
    figure.update_yaxes(type="log", dtick=1)
    figure.add_bar(x=bins.index, y=bins["cycles"], name="Cycles", marker_color=palette.SKY)
    if "damage_percent" in bins:
        name = "Share of the damage (%)"
        style.add_line(figure, bins.index, bins["damage_percent"], name, palette.RED, yaxis="y2")
        right = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        figure.update_layout(yaxis2=right | {"title": {"text": name}, "rangemode": "tozero"})
    return figure


def matrix(counts: pd.DataFrame) -> go.Figure:
    figure = style.new_figure("Strain range (µε)", "Mean traffic strain (µε)")
    powers = np.arange(10)
    return figure.add_heatmap(
        x=counts.columns,
        y=counts.index,
        z=np.log10(counts.where(counts > 0).to_numpy()),
        zmin=0,
        zmax=np.log10(max(counts.to_numpy().max(), 10)),
        customdata=counts.to_numpy(),
        colorscale="Viridis",
        colorbar={
            "title": {"text": "Cycles"},
            "thickness": 12,
            "tickvals": powers,
            "ticktext": [f"{10**power:,}" for power in powers],
        },
        hoverongaps=False,
        hovertemplate="Range %{x:.1f}, mean %{y:.1f} µε: %{customdata:,} cycles<extra></extra>",
    )


def window_ranges(windows: pd.DataFrame) -> go.Figure:
    figure = style.new_figure(style.time_title(windows.index.tz), "Strain range (µε)")
    for key, name, colour, symbol in (
        ("max", "Largest", palette.RED, "triangle-up"),
        ("equivalent", "Damage-equivalent (slope 5)", palette.BLUE, "circle"),
        ("mean", "Mean", palette.GREY, "square"),
    ):
        marks = {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 5}, "line_width": 1}
        values = windows[f"{key}_range_microstrain"]
        style.add_line(figure, style.wall(windows.index), values, name, colour, **marks)
    return figure.update_yaxes(rangemode="tozero")


def window_fits(windows: pd.DataFrame) -> go.Figure:
    y_title = "Fitted ÷ measured damage (–)"
    figure = style.new_figure(style.time_title(windows.index.tz), y_title, showlegend=True)
    for family, rows in windows.groupby("family"):
        colour, symbol = _FAMILY_MARKS.get(family, (palette.GREY, "x"))
        times, name = style.wall(rows.index), family.capitalize()
        marks = {"mode": "markers", "marker_symbol": symbol}
        style.add_line(figure, times, rows["damage_ratio"], name, colour, **marks)
    return figure.add_hline(1, line_color=palette.GREY, line_dash="dash")


def weekly(pattern: pd.DataFrame, label: str) -> go.Figure:
    days, hours = (pattern.index.get_level_values(level) for level in (0, 1))
    mean = pattern["mean"]
    return style.new_figure("Start of the window (local time)", label).add_bar(
        x=[[style.WEEKDAYS[day] for day in days], [f"{hour:02}h" for hour in hours]],
        y=mean,
        marker_color=palette.SKY,
        error_y={"array": pattern["max"] - mean, "arrayminus": mean - pattern["min"]},
    )


def forecast(found: Forecast, label: str) -> go.Figure:
    future, ahead = found.future, style.wall(found.future.index)
    figure = style.new_figure(style.time_title(future.index.tz), label)
    marks = {"mode": "lines+markers", "marker_size": 4, "line_width": 1.5}
    style.add_line(
        figure, style.wall(found.history.index), found.history, "Measured", palette.BLUE, **marks
    )
    if len(found.gaps):
        marks = {"mode": "markers", "marker_symbol": "diamond-open"}
        times = style.wall(found.gaps.index)
        style.add_line(figure, times, found.gaps["mean"], "Filled in", palette.INK, **marks)
    if future["upper"].notna().any():
        style.add_line(figure, ahead, future["lower"], "Lower", palette.ORANGE, line_width=0)
        figure.data[-1].showlegend = False
        band = {"fill": "tonexty", "fillcolor": _BAND, "line_width": 0}
        style.add_line(
            figure, ahead, future["upper"], f"{LEVEL:.0%} interval", palette.ORANGE, **band
        )
    name = "Forecast (provisional)" if found.provisional else "Forecast"
    style.add_line(figure, ahead, future["mean"], name, palette.RED, line_width=1.5)
    return figure


def correlogram(checks: "Diagnostics") -> go.Figure:
    figure = style.new_figure("Lag (windows)", "Correlation of errors (–)", 280)
    figure.add_bar(x0=1, dx=1, y=checks.correlogram, marker_color=palette.BLUE)
    for sign in (-1, 1):
        figure.add_hline(sign * checks.correlogram_bound, line_color=palette.GREY, line_dash="dash")
    return figure


def quantiles(checks: "Diagnostics") -> go.Figure:
    figure = style.new_figure("Normal quantile (σ)", "Error quantile (σ)", 280, showlegend=False)
    normal = checks.qq_theoretical
    style.add_line(figure, normal, normal, "Normal", palette.GREY, line_dash="dash")
    style.add_line(figure, normal, checks.qq_sample, "Errors", palette.BLUE, mode="markers")
    return figure


def return_levels(levels: pd.DataFrame, largest_mpa: float) -> go.Figure:
    figure = style.new_figure("Exceeded about once in", "Stress range at the detail (MPa)", 380)
    days = levels["period_days"]
    style.add_line(
        figure, days, levels["upper_mpa"], "", palette.ORANGE, line_width=0, showlegend=False
    )
    band = {"fill": "tonexty", "fillcolor": _BAND, "line_width": 0}
    style.add_line(
        figure, days, levels["lower_mpa"], f"{LEVEL:.0%} interval", palette.ORANGE, **band
    )
    style.add_line(figure, days, levels["median_mpa"], "Median", palette.RED, mode="lines+markers")
    level = [largest_mpa] * len(days)
    style.add_line(figure, days, level, "Largest measured", palette.INK, line_dash="dash")
    return figure.update_xaxes(type="log", tickvals=days, ticktext=[return_period(d) for d in days])
