"""The S-N diagram, damage and reliability."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboards.figures import look
from shm.fatigue.curves import SNCurve
from shm.pipeline.fatigue import Fatigue

PART_LOOKS = {
    "before_monitoring": ("Before monitoring (estimated)", look.GREY),
    "measured": ("Measured", look.BLUE),
    "filled_in": ("Filled in for gaps", look.ORANGE),
    "forecast": ("Forecast", look.SKY),
}
_HIGHEST_BETA = 8


def sn_diagram(curve: SNCurve, spectra: Mapping[str, pd.DataFrame]) -> go.Figure:
    figure = look.new_figure("Cycles of at least this range", "Stress range (MPa)", 380)
    most = 1e10
    least = max(curve.branches[-1].range_at(most), curve.cutoff_mpa or 0)
    ranges = np.geomspace(least, curve.branches[0].range_at(1e4), 200)
    ranges = np.sort(np.r_[ranges, curve.knee_mpa or least].clip(least))
    cycles = np.r_[most, curve.cycles_to_failure(ranges)]
    look.add_line(figure, cycles, np.r_[least, ranges], "S-N curve", look.INK)
    styles = ((look.BLUE, "solid"), (look.ORANGE, "dot"))
    for (name, rows), (colour, dash) in zip(spectra.items(), styles, strict=True):
        steps = {"line_dash": dash, "line_shape": "vh"}
        look.add_line(figure, rows["cycles"], rows["range_mpa"], name, colour, **steps)
    ticks = [step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5)]
    figure.update_yaxes(type="log", tickvals=ticks, ticktext=[f"{tick:g}" for tick in ticks])
    return figure.update_xaxes(type="log", dtick=1)


def damage_over_life(fatigue: Fatigue) -> go.Figure:
    figure = look.new_figure("End of year", "Miner sum (–)", 380, hovermode="x unified")
    life = fatigue.life
    for key, (name, colour) in PART_LOOKS.items():
        area = {"stackgroup": "all", "fillcolor": colour, "line_width": 0, "yhoverformat": ".3g"}
        look.add_line(figure, life.index, life[key], name, colour, **area)
    if life["damage"].max() > 0.5:
        figure.add_hline(1, line_color=look.RED, line_dash="dash", annotation_text="Miner sum 1")
        figure.update_annotations(x=0, xanchor="left")
    return _mark_years(figure, fatigue)


def damage_by_window(damage: pd.DataFrame) -> go.Figure:
    x_title = look.time_title(damage.index.tz)
    figure = look.new_figure(x_title, "Damage in the window (–)", 380, barmode="stack")
    for key in damage:
        name, colour = PART_LOOKS[key]
        figure.add_bar(x=look.wall(damage.index), y=damage[key], name=name, marker_color=colour)
    return figure


def reliability(fatigue: Fatigue, target: float) -> go.Figure:
    figure = look.new_figure("Year", "Reliability index β (–)", 380, hovermode="x unified")
    figure.update_yaxes(rangemode="tozero")
    life = fatigue.life
    betas = life[["beta_annual", "beta_cumulative"]].where(life["converged"], axis=0)
    shown = betas.clip(-_HIGHEST_BETA, _HIGHEST_BETA)
    for key, name, colour, dash in (
        ("beta_annual", "Annual β", look.BLUE, "solid"),
        ("beta_cumulative", "Cumulative β", look.GREEN, "dot"),
    ):
        line = {"line_dash": dash, "line_width": 2.5, "yhoverformat": ".2f"}
        look.add_line(figure, life.index, shown[key], name, colour, **line)
    level = [target] * len(life)
    look.add_line(figure, life.index, level, "Target for annual β", look.RED, line_dash="dash")
    if year := fatigue.year_below_target:
        text = f"Below target from {year}"
        figure.add_annotation(x=year, y=target, text=text, ax=0, ay=-45, bgcolor="white")
    return _mark_years(figure, fatigue)


def _mark_years(figure: go.Figure, fatigue: Fatigue) -> go.Figure:
    for year, text, height in (
        (fatigue.this_year, "Now", 1.0),
        (fatigue.last_year, "End of service life", 0.0),
    ):
        figure.add_vline(year, line_color=look.INK, line_width=1, line_dash="dot")
        side = "left" if year - fatigue.life.index[0] < len(fatigue.life) / 5 else "right"
        figure.add_annotation(
            x=year, y=height, yref="paper", text=text, showarrow=False, xanchor=side
        )
    return figure
