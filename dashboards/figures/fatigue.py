"""The S-N diagram, damage and reliability."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import style
from shm.assessment.fatigue import Fatigue
from shm.assessment.scenarios import Outcome
from shm.fatigue.curves import SNCurve

PART_LOOKS = {
    "before_monitoring": ("Before monitoring (estimated)", style.GREY),
    "measured": ("Measured", style.BLUE),
    "filled_in": ("Filled in for gaps", style.ORANGE),
    "forecast": ("Forecast", style.SKY),
}
_HIGHEST_BETA = 8
_YEARS_BACK = 10
_MOST_BARS = 200


def sn_diagram(curve: SNCurve, spectra: Mapping[str, pd.DataFrame]) -> go.Figure:
    figure = style.new_figure("Cycles of at least this range", "Stress range (MPa)", 380)
    most = 1e10
    least = max(curve.branches[-1].range_at(most), curve.cutoff_mpa or 0)
    ranges = np.geomspace(least, curve.branches[0].range_at(1e4), 200)
    ranges = np.sort(np.r_[ranges, curve.knee_mpa or least].clip(least))
    cycles = np.r_[most, curve.cycles_to_failure(ranges)]
    style.add_line(figure, cycles, np.r_[least, ranges], "S-N curve", style.INK)
    styles = ((style.BLUE, "solid"), (style.ORANGE, "dot"))
    for (name, rows), (colour, dash) in zip(spectra.items(), styles, strict=True):
        steps = {"line_dash": dash, "line_shape": "vh"}
        style.add_line(figure, rows["cycles"], rows["range_mpa"], name, colour, **steps)
    ticks = [step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5)]
    figure.update_yaxes(type="log", tickvals=ticks, ticktext=[f"{tick:g}" for tick in ticks])
    return figure.update_xaxes(type="log", dtick=1)


def damage_over_life(fatigue: Fatigue) -> go.Figure:
    figure = style.new_figure("End of year", "Miner sum (–)", 380, hovermode="x unified")
    life = fatigue.life
    for key, (name, colour) in PART_LOOKS.items():
        area = {"stackgroup": "all", "fillcolor": colour, "line_width": 0, "yhoverformat": ".3g"}
        style.add_line(figure, life.index, life[key], name, colour, **area)
    if life["damage"].max() > 0.5:
        figure.add_hline(1, line_color=style.RED, line_dash="dash", annotation_text="Miner sum 1")
        figure.update_annotations(x=0, xanchor="left")
    return _mark_years(figure, fatigue)


def damage_by_window(damage: pd.DataFrame) -> go.Figure:
    x_title, times = style.time_title(damage.index.tz), style.wall(damage.index)
    figure = style.new_figure(x_title, "Damage in the window (–)", 380, barmode="stack")
    for key in damage:
        name, colour = PART_LOOKS[key]
        if len(damage) <= _MOST_BARS:
            figure.add_bar(x=times, y=damage[key], name=name, marker_color=colour)
        else:  # the same steps as one area, which the browser draws far sooner
            area = {"stackgroup": "all", "fillcolor": colour, "line": {"width": 0, "shape": "hvh"}}
            style.add_line(figure, times, damage[key], name, colour, **area)
    return figure


def reliability(fatigue: Fatigue, target: float) -> go.Figure:
    figure = style.new_figure("Year", "Reliability index β (–)", 380, hovermode="x unified")
    figure.update_yaxes(rangemode="tozero")
    life = fatigue.life
    betas = life[["beta_annual", "beta_cumulative"]].where(life["converged"], axis=0)
    shown = betas.clip(-_HIGHEST_BETA, _HIGHEST_BETA)
    for key, name, colour, dash in (
        ("beta_annual", "Annual β", style.BLUE, "solid"),
        ("beta_cumulative", "Cumulative β", style.GREEN, "dot"),
    ):
        line = {"line_dash": dash, "line_width": 2.5, "yhoverformat": ".2f"}
        style.add_line(figure, life.index, shown[key], name, colour, **line)
    level = [target] * len(life)
    style.add_line(figure, life.index, level, "Target for annual β", style.RED, line_dash="dash")
    if year := fatigue.year_below_target:
        text = f"Below target from {year}"
        figure.add_annotation(x=year, y=target, text=text, ax=0, ay=-45, bgcolor="white")
    return _mark_years(figure, fatigue)


def scenarios(outcomes: Sequence[Outcome], fatigue: Fatigue, target: float) -> go.Figure:
    figure = style.new_figure("Year", "Annual β (–)", 400, hovermode="x unified")
    colours = cycle((style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY))
    first = fatigue.this_year - _YEARS_BACK
    dashes = cycle(("solid", "dashdot", "dot", "longdash"))
    for outcome, colour, dash in zip(outcomes, colours, dashes, strict=False):
        shown = outcome.life["beta_annual"].loc[first:].clip(-_HIGHEST_BETA, _HIGHEST_BETA)
        line = {"line_dash": dash, "line_width": 2.5, "yhoverformat": ".2f"}
        style.add_line(figure, shown.index, shown, style.as_text(outcome.name), colour, **line)
    years = fatigue.life.loc[first:].index
    style.add_line(figure, years, [target] * len(years), "Target", style.RED, line_dash="dash")
    return _mark_years(figure, fatigue).update_xaxes(range=[years[0], years[-1]])


def importance(percent: pd.Series) -> go.Figure:
    figure = style.new_figure("Importance α² (%)", "Variable", 300)
    percent = percent.sort_values()
    bars = {"orientation": "h", "marker_color": style.BLUE, "texttemplate": "%{x:.1f}%"}
    figure.add_bar(x=percent, y=percent.index, textposition="outside", hoverinfo="skip", **bars)
    return figure.update_xaxes(range=[0, 1.15 * percent.max()])


def beta_history(past: pd.DataFrame, target: float) -> go.Figure:
    figure = style.new_figure("Last day of the record", "Annual β (–)", 380, hovermode="x unified")
    days = pd.to_datetime(past["day"])
    for key, name, colour, symbol in (
        ("beta_annual_now", "In that year", style.BLUE, "circle"),
        ("beta_annual", "At the end of the service life", style.GREEN, "diamond"),
    ):
        shown = past[key].astype(float).clip(-_HIGHEST_BETA, _HIGHEST_BETA)
        line = {
            "mode": "lines+markers",
            "marker_symbol": symbol,
            "marker_size": 9 if len(days) < 60 else 4,
            "yhoverformat": ".2f",
        }
        style.add_line(figure, days, shown, name, colour, **line)
    figure.add_hline(target, line_color=style.RED, line_dash="dash", name="Target", showlegend=True)
    if len(days) < 10:
        figure.update_xaxes(tickvals=list(days), tickformat="%d %b %Y")
    return figure


def _mark_years(figure: go.Figure, fatigue: Fatigue) -> go.Figure:
    for year, text, height in (
        (fatigue.this_year, "Now", 1.0),
        (fatigue.last_year, "End of service life", 0.0),
    ):
        figure.add_vline(year, line_color=style.INK, line_width=1, line_dash="dot")
        side = "left" if year - fatigue.life.index[0] < len(fatigue.life) / 5 else "right"
        figure.add_annotation(
            x=year, y=height, yref="paper", text=text, showarrow=False, xanchor=side
        )
    return figure
