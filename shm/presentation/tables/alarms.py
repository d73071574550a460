"""Alarms and their log. Times are on the clock of the site's `zone`."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from textwrap import shorten

from shm.alarms.log import alarm_title
from shm.presentation.formats import UNKNOWN, count, minute, second
from shm.presentation.palette import ALARM_TONES
from shm.presentation.table import Row, Table, table, toned
from shm.presentation.text import in_print, one_line
from shm.store.alarms import Alarm

_MOST_LETTERS = 200


def is_open_at(alarm: Alarm, time: datetime | None) -> bool:
    """Without a time, whether it is still open."""
    return alarm.cleared is None or (time is not None and alarm.cleared >= time)


def alarm_status(alarm: Alarm, zone: tzinfo) -> str:
    """Such as "since 2026-03-01 14:30, acknowledged by Ana on 2026-03-01 15:00"."""
    text = f"since {minute(alarm.opened, zone)}"
    if alarm.cleared:
        text = f"{minute(alarm.opened, zone)} to {minute(alarm.cleared, zone)}, cleared"
    if alarm.acknowledged_by:
        seen = [entry for entry in alarm.log if entry.event == "acknowledged"][-1:]
        text += f", acknowledged by {alarm.acknowledged_by}"
        text += "".join(f" on {minute(entry.time, zone)}" for entry in seen)
    return text


def alarm_line(alarm: Alarm, zone: tzinfo) -> str:
    status = alarm_status(alarm, zone)
    return one_line(f"Alarm {alarm.id} ({alarm.level}, {status}): {alarm.message}")


def alarm_counts(alarms: Sequence[Alarm]) -> str:
    critical = sum(alarm.level == "critical" for alarm in alarms)
    texts = [f"{critical} critical"] * bool(critical)
    texts += [count(len(alarms) - critical, "warning")] * (len(alarms) > critical)
    return ", ".join(texts) or "none"


def alarm_list(alarms: Sequence[Alarm], zone: tzinfo, until: datetime | None, most: int) -> Table:
    """As they stood at the time `until`, or else as they stand."""

    def row(alarm: Alarm) -> Row:
        # The log, because the alarm's own level and message are the latest.
        log = [entry for entry in alarm.log if until is None or entry.time < until]
        raised = [entry for entry in log if entry.event in ("opened", "escalated")][-1]
        seen = [
            f"{entry.who}: {shorten(entry.text, _MOST_LETTERS, placeholder='…')}".removesuffix(": ")
            for entry in log
            if entry.event == "acknowledged"
        ]
        cleared = None if is_open_at(alarm, until) else alarm.cleared
        return {
            "Opened": minute(alarm.opened, zone),
            "Cleared": minute(cleared, zone) if cleared else "open",
            "Level": toned(raised.level, ALARM_TONES[raised.level]),
            "What": alarm_title(alarm),
            "Message": in_print(raised.text),
            "Seen by": "; ".join(dict.fromkeys(seen)) or UNKNOWN,
        }

    shown = sorted(alarms, key=lambda alarm: (not is_open_at(alarm, until), -alarm.id))[:most]
    more = f" These are {len(shown)} of {len(alarms)}." * (len(alarms) > most)
    caption = f"Open alarms stand first, then the newest. Times are local.{more}"
    return table(map(row, shown), caption=caption, text_columns=6)


def alarm_log(alarms: Sequence[Alarm], zone: tzinfo, newest: int | None = None) -> Table:
    """Every entry in the order of time, or so many of the `newest`, the last first."""
    entries = sorted(((e, alarm) for alarm in alarms for e in alarm.log), key=lambda p: p[0].id)
    rows = (
        {
            "Local time": second(entry.time, zone),
            "Alarm": str(alarm.id),
            "What": alarm_title(alarm),
            "Event": entry.event,
            "Level": entry.level,
            "By": entry.who,
            "Message or note": entry.text,
        }
        for entry, alarm in (entries if newest is None else entries[::-1][:newest])
    )
    return table(rows, "Alarm log", text_columns=7)
