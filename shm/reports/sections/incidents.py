"""The sections on what happened: alarms, the largest loads, and the health of the sensors."""

from collections.abc import Iterator
from textwrap import shorten
from typing import NamedTuple

import pandas as pd

from shm.alarms.log import alarms_between
from shm.assessment.events import largest_events
from shm.assessment.fatigue import miner_for
from shm.assessment.sensors import masked_intervals, noise_floor
from shm.core.grid import HOUR_NS
from shm.presentation.formats import in_print, number
from shm.reports.render.document import Block, Paragraph, table
from shm.reports.sections.scope import ReportScope
from shm.site.settings.alarms import ALARM_KINDS
from shm.store.alarms import Alarm

_MOST_ALARMS = 40
_MOST_EVENTS = 8
_MOST_LETTERS = 200


class Load(NamedTuple):
    is_overload: bool
    range_microstrain: float
    time: pd.Timestamp
    channel: str


def alarms_in(scope: ReportScope) -> list[tuple[Alarm, bool]]:
    """Those of the period, each with whether it was still open at its end."""
    start, end = pd.Timestamp(0, tz="UTC"), pd.Timestamp.now("UTC") + pd.Timedelta(days=36_500)
    if scope.period:
        start, end = scope.period.start, scope.period.end
    found = alarms_between(scope.result.site, start, end)
    return [(alarm, alarm.cleared is None or alarm.cleared >= end) for alarm in found]


def alarms(scope: ReportScope) -> Iterator[Block]:
    found = alarms_in(scope)
    if not found:
        if scope.period:
            yield Paragraph(f"No alarm was recorded for {scope.period.title}.")
        return
    zone, rows = scope.result.site.config.zone, []
    for alarm, is_open in sorted(found, key=lambda pair: (not pair[1], -pair[0].id))[:_MOST_ALARMS]:
        # The log, because the alarm's own level and message are those of today.
        log = [e for e in alarm.log if not scope.period or e.time < scope.period.end]
        raised = [entry for entry in log if entry.event in ("opened", "escalated")][-1]
        cleared = alarm.cleared and f"{alarm.cleared.astimezone(zone):%Y-%m-%d %H:%M}"
        seen = [
            f"{entry.who}: {shorten(entry.text, _MOST_LETTERS, placeholder='…')}".removesuffix(": ")
            for entry in log
            if entry.event == "acknowledged"
        ]
        rows.append(
            {
                "Opened": f"{alarm.opened.astimezone(zone):%Y-%m-%d %H:%M}",
                "Cleared": "open" if is_open else str(cleared),
                "Alarm": f"{ALARM_KINDS[alarm.kind]} ({raised.level})",
                "What": in_print(raised.text),
                "Seen by": "; ".join(dict.fromkeys(seen)) or "–",
            }
        )
    more = f" These are {len(rows)} of {len(found)}." if len(found) > len(rows) else ""
    yield table(
        rows, f"Open alarms stand first, then the newest. Times are local.{more}", text_columns=5
    )


def largest_loads(scope: ReportScope) -> list[Load]:
    """Of the period: overloads first, then by size."""
    site, start = scope.result.site, _first_hour(scope)
    found = [
        Load(event.overload, event.range_microstrain, event.time, name)
        for name, totals in scope.result.channels.items()
        for event in largest_events(site, name, totals, start, _MOST_EVENTS).itertuples()
    ]
    return sorted(found, reverse=True)[:_MOST_EVENTS]


def events(scope: ReportScope) -> Iterator[Block]:
    if found := largest_loads(scope):
        yield table(
            (
                {
                    "Time": f"{time:%Y-%m-%d %H:%M:%S}",
                    "Channel": name,
                    "Overload": "yes" if overload else "no",
                    "Range (µε)": f"{size:.1f}",
                }
                for overload, size, time, name in found
            ),
            f"Overloads first, then the largest traffic ranges of {_period(scope)}. "
            "All count in full.",
            text_columns=3,
        )


def sensors(scope: ReportScope) -> Iterator[Block]:
    site, rows = scope.result.site, []
    for detail, totals in scope.measured:
        settings, thermal = detail.settings, detail.thermal or {}
        miner = miner_for(settings.curve, settings) if settings.curve else None
        masked = masked_intervals(
            site, settings.channel, miner, _first_hour(scope), totals.stop_hour
        )
        reasons = masked["reason"].value_counts().items()
        noise = noise_floor(site, settings.channel, totals.stop_hour)
        rows.append(
            {
                "Detail": detail.name,
                "Masked intervals": ", ".join(f"{why} ({n:,})" for why, n in reasons) or "none",
                "Masked samples": f"{masked['samples'].sum():,.0f}",
                "Damage left out": number(masked["damage_left_out"].sum() if miner else None),
                "Noise (µε)": number(noise.recent if noise else None, ".2f"),
                "Thermal (µε/°C)": number(thermal.get("microstrain_per_degc"), ".2f"),
                "Residual (µε)": number(thermal.get("residual_microstrain"), ".1f"),
            }
        )
    if rows:
        yield table(
            rows,
            f"The sensor faults of {_period(scope)}. They are masked before counting; the damage "
            "left out is what they would have added, had they been taken for strain. The residual "
            "is the slow strain that temperature does not explain.",
            text_columns=2,
        )


def _period(scope: ReportScope) -> str:
    return scope.period.title if scope.period else "the whole record"


def _first_hour(scope: ReportScope) -> int:
    return scope.period.start.value // HOUR_NS if scope.period else 0
