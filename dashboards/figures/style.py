"""The look of all figures."""

from datetime import tzinfo
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from shm.presentation.chart import time_axis
from shm.presentation.palette import GREY, INK, RULE, translucent

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_MOST_MARKERS = 300
_AXIS = {
    "gridcolor": translucent(RULE, 0.6),
    "linecolor": GREY,
    "zeroline": False,
    "automargin": True,
    "ticklabelstandoff": 4,
    "exponentformat": "power",
    "title": {"standoff": 8},
}
_TEMPLATE = go.layout.Template(layout={"xaxis": _AXIS, "yaxis": _AXIS})


def new_figure(x_title: str, y_title: str, height: int = 340, **layout: Any) -> go.Figure:
    return go.Figure(
        layout={
            "template": _TEMPLATE,
            "height": height,
            "font": {"family": "Source Sans, sans-serif", "size": 13, "color": INK},
            "margin": {"l": 65, "r": 15, "t": 35, "b": 45},
            "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "xaxis": {"title": {"text": x_title}},
            "yaxis": {"title": {"text": y_title}},
        }
    ).update_layout(**layout)


def add_line(figure: go.Figure, x: Any, y: Any, name: str, colour: str, **trace: Any) -> None:
    if trace.get("mode") == "lines+markers" and len(x) > _MOST_MARKERS:
        # Each marker costs the browser an element. Only a point that no line shows keeps its own.
        known = np.pad(pd.notna(np.asarray(y)), 1)
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            dots = {"mode": "markers", "marker": {"color": colour, "size": 3}, "showlegend": False}
            figure.add_scatter(x=x[alone], y=y[alone], name=name, **dots)
        trace["mode"] = "lines"
    figure.add_scatter(x=x, y=y, name=name, line_color=colour, **{"mode": "lines"} | trace)


def as_text(name: str) -> str:
    """Plotly reads tags in labels, so a user's name goes through this."""
    return escape(name, quote=False)


def wall(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Plotly knows no zones: it gets the times as the site's clock shows them."""
    return times.tz_localize(None)


def time_title(zone: tzinfo | None) -> str:
    return time_axis(zone).title
