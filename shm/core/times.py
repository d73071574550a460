"""Time zones and times as users write them."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from shm.core.errors import ShmError, suggest


def parse_zone(name: str) -> tzinfo:
    """An IANA zone such as `Europe/Zurich`, or an offset east of UTC such as `+01:00`."""
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", name.strip(), re.I):
        sign, hours, minutes = offset.groups()
        if int(hours) <= 14:
            size = timedelta(hours=int(hours), minutes=int(minutes or 0))
            return timezone(size if sign == "+" else -size)
    try:
        return ZoneInfo("UTC" if name.upper() in ("UTC", "Z") else name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        if hint.startswith("Known"):
            hint = "Give a name such as Europe/Zurich, or an offset such as +01:00."
        raise ShmError(f"Unknown time zone '{name}'. {hint}") from None


def parse_time_ns(value: object, zone: tzinfo | None = None) -> int:
    """Nanoseconds after 1970 UTC. A time without a zone is in `zone`, or else in UTC."""
    import pandas as pd

    written = value
    # pandas would take UTC+1 as POSIX does: for an hour west of Greenwich.
    if isinstance(value, str) and (named := re.search(r"(UTC|GMT) ?[+-][\d:]+\s*$", value, re.I)):
        value, zone = value[: named.start()], parse_zone(named[0])
    try:
        if isinstance(value, int | float) or (
            isinstance(value, str) and not re.match(r"\s*\d{4}", value)
        ):
            raise ValueError("the year must come first")
        time = pd.Timestamp(value)
        if time is pd.NaT:
            raise ValueError("no time")
        if time.tzinfo is None:
            time = time.tz_localize(zone or "UTC", ambiguous="NaT", nonexistent="NaT")
        if time is pd.NaT:
            raise ValueError(f"the clocks of {zone} skip or repeat it, so it needs its offset")
        return int(time.as_unit("ns").value)
    except (ValueError, TypeError, OverflowError) as error:
        raise ShmError(
            f"Cannot read the time '{written}' ({error}). Write it like 2026-03-01T14:30+01:00."
        ) from None
