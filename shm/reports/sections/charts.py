"""The report's charts. Colours are Okabe and Ito's, and lines differ in style too."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from shm.assessment.fatigue import Fatigue
from shm.assessment.totals import Totals
from shm.fatigue.curves import SNCurve
from shm.presentation.envelopes import History
from shm.presentation.formats import duration
from shm.reports.render.study import BLUE, ORANGE, RED, SKY

PART_NAMES = {
    "before_monitoring": "Before monitoring",
    "measured": "Measured",
    "filled_in": "Filled in",
    "forecast": "Forecast",
}
_GREY = "#b5b5b5"
_MOST_POINTS = 400
_MOST_LETTERS = 28
_DAY_S = 86_400
_LEAST_CLOCK_AXIS_S = 5
_BETA_LIMIT = 8
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _days(times: pd.Index) -> np.ndarray:
    return np.asarray(dates.date2num(times.tz_convert(None).to_numpy()))


def _seconds_axis(axes: Axes, zone: tzinfo) -> None:
    """For a span so short that several ticks would show the same second of the clock."""
    low_s, high_s = np.array(axes.get_xlim()) * _DAY_S
    origin_s = int(round(axes.dataLim.x0 * _DAY_S, 4))
    ticks = ticker.MaxNLocator(4).tick_values(low_s - origin_s, high_s - origin_s)
    ticks = [tick for tick in ticks if low_s <= origin_s + tick <= high_s]
    axes.set_xticks([(origin_s + tick) / _DAY_S for tick in ticks], [f"{t:g}" for t in ticks])
    axes.set_xlabel(f"Seconds after {datetime.fromtimestamp(origin_s, zone):%H:%M:%S} ({zone})")


def _time_axis(axes: Axes, zone: tzinfo) -> None:
    if np.ptp(axes.get_xlim()) * _DAY_S < _LEAST_CLOCK_AXIS_S:
        _seconds_axis(axes, zone)
        return
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
    if axes.get_position().width < 0.5:
        # The 1st and the 15th of three months would touch in a narrow panel.
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=5)
    axes.xaxis.set_major_locator(locator)
    labels = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, labels, None, firsts, show_offset=False)
    )
    axes.set_xlabel(f"Time ({zone})")


def _year_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("Service year")
    axes.margins(x=0)


def _legend(axes: Axes) -> None:
    columns = 5 if len(axes.figure.axes) == 1 else 2
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0
    )


def coverage(
    channels: Mapping[str, Totals], start: pd.Timestamp, end: pd.Timestamp, axes: Axes
) -> None:
    """A row for each channel, shaded by the share of the time that it measured."""
    first, last = _days(pd.DatetimeIndex([start, end]))
    edges = np.linspace(first, last, _MOST_POINTS + 1)
    rows = []
    for totals in channels.values():
        begin, stop = _days(pd.DatetimeIndex([totals.start, totals.end]))
        times = np.r_[begin, _days(totals.windows.index)[1:], stop]
        days = np.r_[0, totals.windows["measured_hours"].cumsum()] / 24
        rows.append(100 * np.diff(np.interp(edges, times, days)) / np.diff(edges))
    extent = (first, last, len(rows) - 0.5, -0.5)
    image = axes.imshow(
        rows, "Blues", vmin=0, vmax=100, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.hlines(np.arange(1, len(rows)) - 0.5, first, last, "white")
    names = [n if len(n) <= _MOST_LETTERS else f"{n[:12]}…{n[-15:]}" for n in channels]
    axes.set_yticks(range(len(rows)), names, parse_math=False)
    axes.figure.subplots_adjust(left=max(0.11, 0.02 + 0.0095 * max(map(len, names))), right=1)
    axes.figure.colorbar(image, ax=axes, label="Measured (%)", pad=0.02, aspect=4 + len(rows))
    _time_axis(axes, start.tzinfo)


def strain(found: History, axes: Axes) -> None:
    table = found.table
    times, low, high = _days(table.index), table["traffic_min"], table["traffic_max"]
    axes.fill_between(times, low, high, color=BLUE, linewidth=0.6)
    axes.set_ylabel("Traffic strain (µε)")
    _time_axis(axes, table.index.tz)


def spectrum(totals: Totals, scale: float, curve: SNCurve | None, axes: Axes) -> None:
    """For each stress range, the cycles that reached it; `scale` is in MPa for each µε."""
    kinds = (
        (totals.slow, "With slow cycles", ORANGE, "--"),
        (totals.traffic, "Traffic", BLUE, "-"),
    )
    for cycles, label, colour, line in kinds:
        if cycles.total:
            order = np.argsort(-cycles.ranges)
            ranges, reached = cycles.ranges[order] * scale, np.cumsum(cycles.counts[order])
            kept = np.unique(np.geomspace(1, len(order), _MOST_POINTS).round().astype(int)) - 1
            points = np.r_[0.3, reached[kept]], np.r_[ranges[0], ranges[kept]]
            axes.step(*points, line, where="pre", color=colour, label=label)
    if curve:
        lives = np.geomspace(1e4, max(1e9, totals.slow.total), 200)
        borne = np.max([(10**b.log_k / lives) ** (1 / b.slope) for b in curve.branches], axis=0)
        axes.plot(lives, np.maximum(borne, curve.cutoff_mpa or 0), "k", label="S-N curve")
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel="Cycles of this range or more", ylabel="Stress range (MPa)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter(lambda x, _: "10" + f"{np.log10(x):.0f}".translate(_RAISED))
    axes.minorticks_off()
    axes.grid(color="#e5e5e5")
    _legend(axes)


def damage_rate(totals: Totals, fatigue: Fatigue, axes: Axes) -> None:
    """Damage per measured hour. On a long record, windows are pooled into whole weeks."""
    hours, damage = totals.windows["measured_hours"], fatigue.damage_by_window["measured"]
    window_hours = totals.windows["hours"].median()
    week = round(168 / window_hours)
    size = 1 if len(hours) <= _MOST_POINTS else week * -(-len(hours) // (week * _MOST_POINTS))
    group = np.arange(len(hours)) // size
    rate = damage.groupby(group).sum() / hours.groupby(group).sum()
    edges = np.r_[_days(hours.index[::size]), _days(pd.DatetimeIndex([totals.end]))]
    label = f"Measured, by {duration(size * window_hours).replace('.0', '')}"
    axes.stairs(rate, edges, facecolor=BLUE, edgecolor=BLUE, label=label, fill=True, linewidth=0.4)
    if (forecast := fatigue.damage_forecast) and size > 1:
        # Pooled like the record. The windows' intervals do not add up to that of their mean.
        mean = forecast.future["mean"]
        pooled, starts = mean.groupby(np.arange(len(mean)) // size).mean(), _days(mean.index)
        edges = np.r_[starts[::size], starts[-1] + window_hours / 24]
        axes.stairs(pooled, edges, color=SKY, label="Forecast", fill=True, linewidth=0)
    elif forecast:
        future, times = forecast.future, _days(forecast.future.index)
        edges, lower = np.r_[times, times[-1] + window_hours / 24], future["lower"].to_numpy()
        band = axes.stairs(future["upper"], edges, baseline=lower, fill=True, color=SKY)
        band.set(linewidth=0, label="90% interval")
        # Dots, for a line between each day and night would black out the interval.
        axes.plot(times + window_hours / 48, future["mean"], "k.", markersize=2, label="Forecast")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("Damage per hour")
    axes.yaxis.set_major_formatter("{x:.3g}")
    _time_axis(axes, totals.end.tzinfo)
    _legend(axes)


def damage_over_life(fatigue: Fatigue, axes: Axes) -> None:
    life = fatigue.life
    parts = (life[part] for part in PART_NAMES)
    colours = _GREY, BLUE, ORANGE, SKY
    # The legend leaves out a part that is too thin to see.
    least = life["damage"].max() / 300
    labels = [name if life[part].max() > least else "_" for part, name in PART_NAMES.items()]
    axes.stackplot(life.index, *parts, labels=labels, colors=colours)
    axes.axvline(fatigue.record_year, color="black", linestyle=":", label="End of the data")
    if life["damage"].max() > 1:
        axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
    axes.set_ylabel("Damage (Miner's sum)")
    axes.yaxis.set_major_formatter("{x:.3g}")
    _year_axis(axes)
    _legend(axes)


def reliability(fatigue: Fatigue, target: float, axes: Axes) -> None:
    life = fatigue.life
    betas = life[["beta_annual", "beta_cumulative"]].where(life["converged"], axis=0)
    shown = betas.clip(-_BETA_LIMIT, _BETA_LIMIT)
    axes.plot(shown["beta_annual"], color=BLUE, linewidth=1.8, label="Annual β")
    axes.plot(shown["beta_cumulative"], "--", color=ORANGE, label="Cumulative β")
    axes.axhline(
        target, color=RED, linestyle="-.", linewidth=0.9, label=f"Annual target, {target:g}"
    )
    axes.axvline(fatigue.record_year, color="black", linestyle=":", label="End of the data")
    if fatigue.last_year < life.index[-1]:
        axes.axvline(fatigue.last_year, color=_GREY, label="End of life")
    # The high β of the early years would squeeze those that are compared with the target.
    top = np.fmax(shown["beta_annual"].loc[fatigue.this_year :].max(), target) + 1.2
    axes.set_ylim(top=min(top, axes.get_ylim()[1]))
    axes.set_ylabel("Reliability index β")
    axes.grid(axis="y", color="#e5e5e5")
    _year_axis(axes)
    _legend(axes)
