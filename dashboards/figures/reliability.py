"""The importance factors and the history of β, which only the dashboard plots."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import style
from shm.presentation import palette
from shm.presentation.chart import clipped_beta


def importance(shares: Mapping[str, float]) -> go.Figure:
    figure = style.new_figure("Importance α² (%)", "Variable", 300)
    percent = 100 * pd.Series(shares).sort_values()
    bars = {"orientation": "h", "marker_color": palette.BLUE, "texttemplate": "%{x:.1f}%"}
    figure.add_bar(x=percent, y=percent.index, textposition="outside", hoverinfo="skip", **bars)
    return figure.update_xaxes(range=[0, 1.15 * percent.max()])


def beta_history(past: pd.DataFrame, target: float) -> go.Figure:
    figure = style.new_figure("Last day of the record", "Annual β (–)", 380, hovermode="x unified")
    days = pd.to_datetime(past["day"])
    for key, name, colour, symbol in (
        ("beta_annual_now", "In that year", palette.BLUE, "circle"),
        ("beta_annual", "At the end of the service life", palette.GREEN, "diamond"),
    ):
        shown = clipped_beta(past[key].astype(float))
        line = {
            "mode": "lines+markers",
            "marker_symbol": symbol,
            "marker_size": 9 if len(days) < 60 else 4,
            "yhoverformat": ".2f",
        }
        style.add_line(figure, days, shown, name, colour, **line)
    figure.add_hline(
        target, line_color=palette.RED, line_dash="dash", name="Target", showlegend=True
    )
    if len(days) < 10:
        figure.update_xaxes(tickvals=list(days), tickformat="%d %b %Y")
    return figure
