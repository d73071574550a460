"""A gauge's noise, and its strain against temperature."""

import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import style
from shm.presentation import palette

# Each costs the browser time.
_MOST_DOTS, _MOST_POINTS = 1000, 4000


def noise(daily: pd.Series) -> go.Figure:
    figure = style.new_figure("Day (local)", "Noise, standard deviation (µε)", 300)
    style.add_line(figure, daily.index, daily, "Noise", palette.BLUE, mode="lines+markers")
    figure.update_traces(marker_size=5 if len(daily) < 100 else 2)
    if len(daily) < 10:
        figure.update_xaxes(tickvals=list(daily.index), tickformat="%d %b %Y")
    return figure.update_yaxes(range=[0, 1.3 * daily.max() or 1])


def thermal_scatter(table: pd.DataFrame) -> go.Figure:
    figure = style.new_figure("Temperature (°C)", "Slow strain (µε)", 380)
    # Every n-th step, with n no multiple of 2 or 3, so that all hours of the day are among them.
    rows = table.iloc[:: 6 * round(len(table) / (6 * _MOST_DOTS)) + 1]
    for key, name, marker in (
        ("slow_strain_microstrain", "Measured", {"color": palette.BLUE, "size": 6, "opacity": 0.5}),
        ("fitted_microstrain", "Fitted, with the lag", {"color": palette.ORANGE, "size": 3}),
    ):
        x = rows["temperature_degc"]
        figure.add_scatter(x=x, y=rows[key], name=name, mode="markers", marker=marker)
    return figure


def thermal_residuals(table: pd.DataFrame) -> go.Figure:
    times = pd.DatetimeIndex(table["start"])
    figure = style.new_figure(style.time_title(times.tz), "Measured minus fitted (µε)", 380)
    values = table["residual_microstrain"].set_axis(times)
    if len(times) > 1:
        values = values.asfreq(times.diff().min())  # a gap breaks the line
    if len(values) > _MOST_POINTS:  # a stroke from each day's least value to its greatest
        values = values.resample("D").agg(["min", "max"]).stack().droplevel(1)
    style.add_line(figure, style.wall(values.index), values, "Residual", palette.BLUE, line_width=1)
    return figure
