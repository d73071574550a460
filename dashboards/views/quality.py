"""Data quality: what was measured, what was left out, and whether the gauge is sound."""

import math

import numpy as np
import pandas as pd

from dashboards import charts, widgets
from dashboards.figures import quality as figures
from dashboards.figures.strain import coverage_map
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.assessment.results import DetailResult
from shm.assessment.sensors import noise_floor
from shm.assessment.thermal import thermal_table
from shm.assessment.totals import Totals
from shm.presentation import exports, formats
from shm.presentation.coverage import (
    channel_coverage,
    coverage_by,
    daily_noise,
    hourly_coverage,
    sensors,
)
from shm.presentation.formats import duration, number

_LISTED_INTERVALS = 20
_REASONS = {
    "spike": "A jump too brief to be a load",
    "drop-out": "The signal fell away and came back",
    "impossible": "Beyond what the structure can do",
    "saturated": "At the end of the gauge's range: true peaks were higher",
    "stuck": "The value stood still",
    "step": "The gauge's zero moved",
    "excluded": "Left out in site.toml",
}


def show(folders: Folders) -> None:
    chosen = select(folders)
    detail = chosen.detail
    if not chosen.result.channels:
        chosen.explain_absence("analysed data")
        return
    panels = {"Coverage": lambda: _coverage(chosen)}
    if detail and (totals := detail.totals):
        panels["Masked intervals"] = lambda: _masked(chosen, detail)
        panels["Noise"] = lambda: _noise(chosen, detail, totals)
        panels["Thermal fit"] = lambda: _thermal(chosen, detail, totals)
    widgets.tabs(panels)
    widgets.notes(chosen.result.all_warnings())


def _coverage(chosen: Selection) -> None:
    site, stored = chosen.site, sensors(chosen.site)
    # Every channel is held to the whole record, so that one that fell silent shows.
    analysed = chosen.result.channels.values()
    start, end = min(t.start for t in analysed), max(t.end for t in analysed)
    if chosen.detail and (channel := chosen.detail.settings.channel) in stored.index:
        hours = hourly_coverage(site, channel, start.value, end.value)
        widgets.section(
            f"Coverage calendar of {channel}",
            "The share of each hour that was measured. A gap counts as unknown, never as no "
            "traffic: its damage is filled in, and shown apart.",
        )
        days = hours.index.tz_localize(None).normalize()
        percent = coverage_by(hours, hours.index.hour, days).unstack().reindex(range(24))
        charts.plain(coverage_map(percent, "Hour of the day (local)", 340), "calendar")
        chosen.download("hourly coverage", hours.reset_index)
    widgets.section("Coverage by channel", f"From {widgets.clock(start)} to {widgets.clock(end)}.")
    table = channel_coverage(site, chosen.result.channels, start.value, end.value)
    table = table.join(stored["end"], how="inner")
    widgets.table(
        [
            {
                "Channel": row.Index,
                "Coverage": _share(row.measured_hours, row.missing_hours),
                "Measured": duration(row.measured_hours),
                "Missing": duration(row.missing_hours),
                "Masked samples": f"{row.masked:,}",
                "Newest data": formats.age(row.end),
            }
            for row in table.itertuples()
        ]
    )
    chosen.download("coverage", table.reset_index, whole=True)


def _share(measured: float, missing: float) -> str:
    """Rounded down, so that 100% means that nothing is missing."""
    return f"{math.floor(1000 * measured / (measured + missing) + 1e-6) / 10:.1f}%"


def _masked(chosen: Selection, detail: DetailResult) -> None:
    table, channel = exports.masked(chosen.site, detail), detail.settings.channel
    if table.empty:
        widgets.section(f"Masked on {channel}", "Nothing. Every stored sample was counted.")
        return
    widgets.section(
        f"Masked on {channel}, by reason",
        "Masked samples stay stored, but are not counted. If an interval was a real load, name it "
        "under the channel's `restore` in site.toml.",
    )
    widgets.table(
        [
            {
                "Reason": reason,
                "Meaning": _REASONS.get(reason, ""),
                "Intervals": f"{len(rows):,}",
                "Samples": f"{rows['samples'].sum():,}",
                "Damage left out": number(rows["damage_left_out"].sum(min_count=1)),
            }
            for reason, rows in table.groupby("reason")
        ]
    )
    latest = table.iloc[::-1].head(_LISTED_INTERVALS)
    widgets.section("Intervals", f"The latest {len(latest)} of {len(table):,}.")
    widgets.table(
        [
            {
                "From (local)": widgets.clock(row.start),
                "Length": _length(row.end - row.start),
                "Reason": row.reason,
                "Samples": f"{row.samples:,}",
                "Largest range left out (µε)": f"{row.max_range_microstrain:,.1f}",
                "Damage left out": number(row.damage_left_out),
            }
            for row in latest.itertuples()
        ]
    )
    chosen.download("masked intervals", lambda: table)


def _length(span: pd.Timedelta) -> str:
    seconds = span.total_seconds()
    return f"{seconds:.2g} s" if seconds < 10 else duration(seconds / 3600)


def _noise(chosen: Selection, detail: DetailResult, totals: Totals) -> None:
    channel, daily = detail.settings.channel, daily_noise(totals.windows)
    if daily.isna().all():
        widgets.section(f"Noise of {channel}", "There are too few samples to measure it.")
        return
    widgets.section(f"Noise of {channel}", "Rising noise adds false cycles, and hints at moisture.")
    if noise := noise_floor(chosen.site, channel):
        widgets.metrics(
            {
                "At the record's start": f"{noise.early:.2g} µε",
                "At its end": f"{noise.recent:.2g} µε",
                "Risen": "yes" if noise.has_risen else "no",
            }
        )
    charts.zoomable(figures.noise(daily), f"noise {chosen.owner}")
    chosen.download("noise", daily.reset_index)


def _thermal(chosen: Selection, detail: DetailResult, totals: Totals) -> None:
    channel, fit = detail.settings.channel, detail.thermal
    title = f"Slow strain of {channel} against temperature"
    if not chosen.site.config.channel(channel).temperature:
        widgets.section(title, "Name its thermometer in site.toml: the channel's `temperature`.")
        return
    if fit is None or (table := thermal_table(chosen.site, channel, totals)).empty:
        widgets.section(title, "There is no fit yet. The notes below say what it needs.")
        return
    widgets.section(
        title,
        f"Fitted to {', '.join(fit['thermometers'])}. What temperature does not explain should "
        "stay near zero: a drift can mean damage, a seized bearing or a failing gauge.",
    )
    error = np.ceil(100 * np.float64(fit["standard_error"])) / 100  # up, so never to nothing
    slope = f"{fit['microstrain_per_degc']:.2f} ± {number(error, '.2f')}"
    drift, change = fit["drift_microstrain"], fit["coefficient_change_percent"]
    widgets.metrics(
        {
            "Strain per °C (± standard error)": f"{slope} µε",
            "Lag": f"{fit['lag_hours']:.1f} h",
            "Unexplained (deviation)": f"{fit['residual_microstrain']:.2f} µε",
            "Drift": f"{drift:+,.0f} µε" if drift else "none found",
            "Change of strain per °C": f"{change:+.0f}%" if change else "none found",
        }
    )
    widgets.side_by_side(
        lambda: charts.plain(figures.thermal_scatter(table), "thermal"),
        lambda: charts.zoomable(figures.thermal_residuals(table), f"residuals {chosen.owner}"),
    )
    chosen.download("thermal fit", lambda: table)
