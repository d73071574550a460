"""Showing figures. Streamlit draws a changed figure anew, so the zoom is kept in the session."""

import math
from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from dashboards import widgets
from dashboards.figures.render import plotly_figure
from shm.presentation.chart import Chart

_CONFIG = {"displaylogo": False, "modeBarButtons": [["toImage"]]}
Box = dict[str, list[Any]]


def preload() -> None:
    """Have the browser load Plotly, which takes it a second, while a page without plots is read."""
    with st.container(key="unseen-plot"):
        st.plotly_chart(go.Figure(layout={"template": "none"}), key="preload", theme=None)


def show(chart: Chart, name: str, *, zoom: bool = True, advice: str = "") -> None:
    """Under its title and caption. `name` is as for `zoomable`."""
    widgets.section(chart.title, f"{advice} {chart.caption}".strip())
    (zoomable if zoom else plain)(plotly_figure(chart), name)


def plain(figure: go.Figure, name: str) -> None:
    figure.update_xaxes(fixedrange=True).update_yaxes(fixedrange=True)
    st.plotly_chart(figure, key=name, theme=None, config=_CONFIG)


def selectable(figure: go.Figure, name: str, on_box: Callable[[Box], None]) -> None:
    """`on_box` gets the sorted `x` and `y` limits of a box that the user drags."""
    # A new key for each box clears the last one from the figure.
    count = st.session_state.get(f"boxes {name}", 0)
    key = f"{name} {count}"

    def selected() -> None:
        if boxes := st.session_state[key].selection.box:
            st.session_state[f"boxes {name}"] = count + 1
            on_box({axis: sorted(boxes[-1][axis]) for axis in "xy"})

    figure.update_layout(dragmode="select")
    st.plotly_chart(
        figure, key=key, theme=None, config=_CONFIG, on_select=selected, selection_mode="box"
    )


def zoomable(figure: go.Figure, name: str) -> None:
    """`name` tells this figure, of this site and detail, from all others."""
    zooms = st.session_state.setdefault("zooms", {})
    for axis, limits in zooms.get(name, {}).items():
        layout = figure.layout[f"{axis}axis"]
        layout.range = [math.log10(v) for v in limits] if layout.type == "log" else limits
    selectable(figure.update_layout(selectdirection="d"), name, lambda b: zooms.update({name: b}))
    if name in zooms:
        st.button("Reset zoom", f"reset {name}", on_click=lambda: zooms.pop(name, None))
