"""Data quality: what was measured, and when nothing was."""

import pandas as pd

from dashboards import charts, parts
from dashboards.figures.strain import coverage_map
from dashboards.selection import select
from dashboards.sources import Folders
from shm.pipeline.evidence import coverage_by, hourly_coverage, sensors
from shm.reports.wording import duration


def show(folders: Folders) -> None:
    chosen = select(folders)
    site, stored = chosen.site, sensors(chosen.site)
    if not chosen.result.channels:
        chosen.explain_absence("analysed data")
        return
    # Every channel is held to the whole record, so that one that fell silent shows.
    analysed = chosen.result.channels.values()
    start, end = min(t.start for t in analysed), max(t.end for t in analysed)
    hourly = {name: hourly_coverage(site, name, start.value, end.value) for name in stored.index}
    if chosen.detail and (channel := chosen.detail.settings.channel) in hourly:
        hours = hourly[channel]
        parts.section(
            f"Coverage calendar of {channel}",
            "The share of each hour that was measured. A gap counts as unknown, never as no "
            "traffic: its damage is filled in, and shown apart.",
        )
        days = hours.index.tz_localize(None).normalize()
        percent = coverage_by(hours, hours.index.hour, days).unstack().reindex(range(24))
        charts.plain(coverage_map(percent, "Hour of the day (local)", 340), "calendar")
        chosen.download("hourly coverage", hours.reset_index)
    parts.section("Coverage by channel", f"From {parts.clock(start)} to {parts.clock(end)}.")
    rows = [_row(name, hours, stored["end"][name]) for name, hours in hourly.items()]
    parts.table(rows)
    chosen.download("coverage", lambda: pd.DataFrame(rows), whole=True)
    parts.notes(chosen.result.all_warnings())


def _row(name: str, hours: pd.DataFrame, newest: pd.Timestamp) -> dict[str, str]:
    measured, expected = hours["measured_s"].sum(), hours["expected_s"].sum()
    empty = hours.index[hours["measured_s"] == 0]
    return {
        "Channel": name,
        "Coverage": f"{measured / expected:.1%}",
        "Measured": duration(measured / 3600),
        "Missing": duration((expected - measured) / 3600),
        "Last hour without data": f"{empty[-1]:%Y-%m-%d %H:%M}" if len(empty) else "none",
        "Newest data": parts.age(newest),
    }
