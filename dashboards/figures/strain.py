"""Strain and temperature over time, and how much of it was measured."""

from datetime import tzinfo

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import style
from shm.presentation import palette
from shm.presentation.envelopes import History

_COVERAGE_SCALE = [[0, palette.RED], [0.5, palette.LOOKS["caution"].tint], [1, palette.BLUE]]


def strain_history(
    strain: History,
    temperature: History | None,
    span_ns: tuple[int, int],
    unsettled_ns: tuple[int, int],
    zone: tzinfo,
) -> go.Figure:
    """Panels on one time axis. The baseline is not final within `unsettled_ns`."""

    def local(times_ns: object) -> pd.DatetimeIndex:
        return style.wall(pd.to_datetime(times_ns, utc=True).tz_convert(zone))

    figure = style.new_figure(
        style.time_title(zone), "Traffic strain (µε)", 520, selectdirection="h"
    )
    foot = 0.22 if temperature else 0.0
    figure.update_layout(
        xaxis={"range": list(local(list(span_ns))), "anchor": "y3" if temperature else "y2"},
        yaxis={"domain": [0.54 + foot / 3, 1]},
        yaxis2={"domain": [foot, 0.5 + foot / 3], "title": {"text": "Raw strain (µε)"}},
    )
    for source, key, name, colour, axis in (
        (strain, "traffic", "Traffic strain (raw minus baseline)", palette.BLUE, "y"),
        (strain, "raw", "Raw strain", palette.GREY, "y2"),
        (temperature, "raw", "Temperature", palette.GREEN, "y3"),
    ):
        if source:
            times, values = local(source.table.index), source.table[f"{key}_max"].to_numpy()
            if source.step_s:  # a stroke from each step's least value to its greatest
                values = np.column_stack([source.table[f"{key}_min"], values]).ravel()
                times = times.repeat(2)
            style.add_line(figure, times, values, name, colour, yaxis=axis, line_width=1)
    baseline = strain.table["baseline"]
    style.add_line(figure, local(baseline.index), baseline, "Baseline", palette.RED, yaxis="y2")
    if temperature:
        figure.update_layout(yaxis3={"domain": [0, 0.18], "title": {"text": "Temp. (°C)"}})
    if unsettled_ns[0] < span_ns[1]:
        left, right = local(list(unsettled_ns))
        figure.add_shape(
            {"type": "rect", "x0": left, "x1": right, "y0": 0, "y1": 1, "yref": "paper"},
            fillcolor=palette.translucent(palette.ORANGE, 0.1),
            line_width=0,
            layer="below",
            name="Baseline not final yet",
            showlegend=True,
        )
    return figure


def coverage_map(percent: pd.DataFrame, y_title: str, height: int) -> go.Figure:
    """Columns are days, and rows numbers."""
    figure = style.new_figure("Day (local)", y_title, height)
    gap = 1 if percent.shape[1] < 120 else 0
    figure.add_heatmap(
        x=percent.columns,
        y=percent.index,
        z=percent.to_numpy(),
        zmin=0,
        zmax=100,
        xgap=gap,
        ygap=gap,
        colorscale=_COVERAGE_SCALE,
        colorbar={"title": {"text": "Measured (%)"}, "thickness": 12},
        hoverongaps=False,
        hovertemplate="%{x|%a %Y-%m-%d}, %{y}:00 · %{z:.1f}% measured<extra></extra>",
    )
    half_day, days = pd.Timedelta(hours=12), percent.columns
    if len(days) < 10:
        figure.update_xaxes(tickvals=list(days), range=[days[0] - half_day, days[-1] + half_day])
    figure.update_xaxes(showgrid=False, tickformat="%a %d %b<br>%Y")
    return figure.update_yaxes(showgrid=False, range=[23.5, -0.5], dtick=6)


def waveform(samples: pd.DataFrame) -> go.Figure:
    figure = style.new_figure("Time from the peak (s)", "Traffic strain (µε)", 380)
    style.add_line(
        figure, samples["seconds"], samples["traffic_microstrain"], "Strain", palette.BLUE
    )
    return figure
