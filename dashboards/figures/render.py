"""A `Chart` as a Plotly figure."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboards.figures import style
from shm.presentation.chart import Axis, Chart, Mark, Series
from shm.presentation.palette import translucent

_HEIGHT = 380
_SHAPES = {None: "linear", "pre": "vh", "post": "hv"}
_MARKER_SIZES = {"dot": 3, "circle": 6, "star": 16}
_LOG_TICKS = [step * 10.0**power for power in range(-2, 13) for step in (1, 2, 5)]


def plotly_figure(chart: Chart) -> go.Figure:
    figure = style.new_figure(chart.x.title, chart.y.title, _HEIGHT)
    for series in chart.series:
        _add_series(figure, chart, series)
    for mark in chart.marks:
        _add_mark(figure, chart, mark)
    figure.update_layout(xaxis=_axis(chart.x), yaxis=_axis(chart.y))
    if chart.x.scale == "years" or chart.x.zone:
        figure.update_layout(hovermode="x unified")
    if chart.x.scale == "log":
        figure.update_xaxes(dtick=1)
    if chart.y.scale == "log":
        figure.update_yaxes(tickvals=_LOG_TICKS, ticktext=[f"{t:,.15g}" for t in _LOG_TICKS])
    return figure


def _add_series(figure: go.Figure, chart: Chart, series: Series) -> None:
    x, colour = series.x, series.colour
    if chart.x.zone:
        x = style.wall(x.tz_convert(chart.x.zone))
    line = {"dash": series.dash, "width": 2.5 if series.bold else 2, "shape": _SHAPES[series.steps]}
    trace: dict[str, Any] = {"line": line, "showlegend": bool(series.name)}
    if series.kind == "stack":
        trace |= {"stackgroup": "all", "fillcolor": colour, "line": line | {"width": 0}}
    elif series.kind == "band":
        trace["line"] = line | {"width": int(series.bold)}
        style.add_line(figure, x, series.lower, "", colour, line=trace["line"], showlegend=False)
        trace |= {"fill": "tonexty", "fillcolor": translucent(colour, 1 if series.bold else 0.3)}
    elif marker := series.marker:
        trace["mode"] = "markers" if series.kind == "points" else "lines+markers"
        symbol = "circle" if marker == "dot" else marker
        trace["marker"] = {"symbol": symbol, "size": _MARKER_SIZES.get(marker, 10)}
    if series.notes:
        trace["hovertext"] = [style.as_text(note) for note in series.notes]
    style.add_line(figure, x, np.asarray(series.y), style.as_text(series.name), colour, **trace)


def _add_mark(figure: go.Figure, chart: Chart, mark: Mark) -> None:
    label: dict[str, Any] = {"text": style.as_text(mark.text), "x": mark.x, "y": mark.y}
    if mark.x is None:
        figure.add_hline(mark.y, line_color=mark.colour, line_dash="dash")
        label |= {"x": 0, "xref": "paper", "yanchor": "bottom", "showarrow": False}
    elif mark.y is None:
        figure.add_vline(mark.x, line_color=mark.colour, line_width=1, line_dash="dot")
        xs = np.concatenate([series.x for series in chart.series])
        side = "left" if mark.x < xs.min() + np.ptp(xs) / 5 else "right"
        label |= {"y": mark.label_height, "yref": "paper", "xanchor": side, "showarrow": False}
    else:
        label |= {"ax": 0, "ay": -45, "bgcolor": "white"}
    figure.add_annotation(label)


def _axis(axis: Axis) -> dict[str, Any]:
    layout: dict[str, Any] = (
        {} if axis.zone or axis.scale == "years" else {"hoverformat": axis.pattern}
    )
    limits = axis.limits
    if axis.scale == "log":
        layout["type"] = "log"
        limits = (limits[0] and math.log10(limits[0]), limits[1] and math.log10(limits[1]))
    elif axis.pattern.startswith(","):
        layout["tickformat"] = ","
    if limits == (0, None):
        return layout | {"rangemode": "tozero"}
    return layout if limits == (None, None) else layout | {"range": limits}
