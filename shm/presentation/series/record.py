"""What was measured: strain, its spectrum against the S-N curve, and the damage that it did."""

import numpy as np
import pandas as pd

from shm.assessment.fatigue import Fatigue
from shm.assessment.forecasts import LEVEL, Forecast
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.fatigue.curves import SNCurve
from shm.presentation import formats
from shm.presentation.chart import Axis, Chart, Dash, Series, held, time_axis
from shm.presentation.envelopes import History
from shm.presentation.names import PART_NAMES
from shm.presentation.palette import BLUE, INK, ORANGE, SKY
from shm.presentation.series.life import PART_COLOURS
from shm.signals.cycles import Cycles

_MOST_POINTS = 600
_MOST_STEPS = 400
_WEEK_HOURS = 168


def traffic_strain(found: History, of: str) -> Chart:
    table = found.table
    low, high = table["traffic_min"], table["traffic_max"]
    return Chart(
        "Traffic strain",
        f"Strain of {of}, with every peak kept.",
        time_axis(table.index.tz),
        Axis("Traffic strain (µε)"),
        [Series("", table.index, high, BLUE, "band", bold=True, lower=low)],
    )


def sn_diagram(detail: DetailResult, totals: Totals) -> Chart:
    spectra: tuple[tuple[str, Cycles, str, Dash], ...] = (
        ("With slow cycles", totals.slow, ORANGE, "dash"),
        ("Traffic", totals.traffic, BLUE, "solid"),
    )
    series = [
        Series(name, *_exceedance(cycles, detail), colour, dash=dash, steps="pre")
        for name, cycles, colour, dash in spectra
        if cycles.total
    ]
    caption = f"The stress spectrum of all {formats.duration(totals.measured_hours)} measured."
    if detail.fatigue:
        series.append(_curve(detail.fatigue.curve, max(1e10, totals.slow.total)))
        caption += f" Curve: {detail.fatigue.curve.title}."
    return Chart(
        "Spectrum against the S-N curve",
        caption,
        Axis("Cycles of at least this range", "log"),
        Axis("Stress range (MPa)", "log"),
        series,
    )


def _exceedance(cycles: Cycles, detail: DetailResult) -> tuple[np.ndarray, np.ndarray]:
    """The cycles that reach each range, and the ranges in MPa. Only the small ones are thinned."""
    order = np.argsort(-cycles.ranges)
    kept = np.unique(np.geomspace(1, len(order), _MOST_POINTS).round().astype(int)) - 1
    ranges = cycles.ranges[order][kept] * detail.mpa_per_microstrain
    # The first step starts under a half cycle, so that the largest range has a length.
    return np.r_[0.3, np.cumsum(cycles.counts[order])[kept]], np.r_[ranges[0], ranges]


def _curve(curve: SNCurve, most_cycles: float) -> Series:
    lives = np.geomspace(1e4, most_cycles, 300)
    borne = np.max([[branch.range_at(n) for n in lives] for branch in curve.branches], axis=0)
    return Series("S-N curve", lives, np.maximum(borne, curve.cutoff_mpa or 0), INK)


def damage_by_window(totals: Totals, fatigue: Fatigue, *, overview: bool = False) -> Chart:
    """An `overview` adds the forecast, and pools the windows of a long record into whole weeks."""
    damage, window_hours = fatigue.damage_by_window, totals.windows["hours"].median()
    week, size = round(_WEEK_HOURS / window_hours), 1
    if overview and len(damage) > _MOST_STEPS:
        size = week * -(-len(damage) // (week * _MOST_STEPS))
    inner = totals.windows.index[size::size].as_unit("ns").asi8
    edges_ns = np.r_[totals.start.value, inner, totals.end.value]
    edges = pd.to_datetime(edges_ns, utc=True)
    hours = np.maximum(np.diff(edges_ns), 1) / 3.6e12
    pooled = damage.groupby(np.arange(len(damage)) // size).sum().div(hours, axis=0)
    series = [
        Series(PART_NAMES[p], edges, held(pooled[p]), PART_COLOURS[p], "stack", steps="post")
        for p in pooled
    ]
    step = formats.duration(size * window_hours).replace(".0", "")
    caption = f"Damage per hour in steps of {step}, with the gaps filled in."
    if overview and (forecast := fatigue.damage_forecast):
        series += _forecast(forecast, pd.Timedelta(hours=window_hours), size)
    y_axis = Axis("Damage per hour", limits=(0, None))
    return Chart("Damage while monitored", caption, time_axis(totals.end.tzinfo), y_axis, series)


def _forecast(forecast: Forecast, window: pd.Timedelta, size: int) -> list[Series]:
    future = forecast.future
    edges = future.index[::size].append(future.index[-1:] + window)
    if size > 1:
        # The windows' intervals do not add up to that of their mean, so none is drawn.
        mean = held(future["mean"].groupby(np.arange(len(future)) // size).mean())
        return [
            Series("Forecast", edges, mean, SKY, "band", bold=True, steps="post", lower=0 * mean)
        ]
    low, high = held(future["lower"]), held(future["upper"])
    band = Series(f"{LEVEL:.0%} interval", edges, high, SKY, "band", steps="post", lower=low)
    # Dots, because a line between each day and night would hide the interval.
    dots = Series(
        "Forecast", future.index + window / 2, future["mean"], INK, "points", marker="dot"
    )
    return [band, dots] if np.isfinite(high).any() else [dots]
