"""The year, month or week that a report is about."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import pandas as pd

from shm.core.errors import ShmError


@dataclass(frozen=True)
class Period:
    """From local midnight at `start` up to but not including `end`."""

    name: str
    title: str
    start: pd.Timestamp
    end: pd.Timestamp


def parse_period(text: str, zone: tzinfo) -> Period:
    name = text.strip().upper()
    try:
        title, *days = _days(name)
        # Through the epoch, for in some zones the clocks skip a midnight.
        seconds = [int(datetime.combine(day, time(), zone).timestamp()) for day in days]
        start, end = (pd.Timestamp(s, unit="s", tz="UTC").tz_convert(zone) for s in seconds)
        return Period(name, title, start.as_unit("ns"), end.as_unit("ns"))
    except (ValueError, OverflowError):
        raise ShmError(
            f"'{text}' is not a period. Give a year (2026), a month (2026-11) "
            "or an ISO week (2026-W47)."
        ) from None


def _days(name: str) -> tuple[str, date, date]:
    match = re.fullmatch(r"(\d{4})(?:-(\d\d)|-W(\d\d))?", name, re.ASCII)
    if not match:
        raise ValueError(name)
    year, month, week = int(match[1]), match[2], match[3]
    if week:
        monday = date.fromisocalendar(year, int(week), 1)
        return f"week {int(week)} of {year}", monday, monday + timedelta(weeks=1)
    if month:
        first = date(year, int(month), 1)
        return f"{first:%B %Y}", first, (first + timedelta(31)).replace(day=1)
    return str(year), date(year, 1, 1), date(year + 1, 1, 1)
