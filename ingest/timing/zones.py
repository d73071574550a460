"""Wall-clock stamps to UTC, through both clock changes."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS

_QUARTER_HOUR_NS = 900 * SECOND_NS  # every zone changes its offset on a quarter hour
_EPOCH = datetime(1970, 1, 1)


class AmbiguousHourError(ShmError):
    """The rows lie wholly in the hour that the clocks repeat. Later rows may settle it."""


def format_time(time_ns: int) -> str:
    """ISO 8601 without a zone, with as many decimals as it needs."""
    return (_EPOCH + timedelta(microseconds=int(time_ns) // 1000)).isoformat()


def to_utc(
    wall_ns: NDArray[np.int64], zone: tzinfo, previous_utc_ns: int | None = None
) -> NDArray[np.int64]:
    """UTC for stamps in the order logged. `previous_utc_ns` is the row before these, if any."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall_ns - int(fixed.total_seconds()) * SECOND_NS if fixed else wall_ns
    quarters = wall_ns // _QUARTER_HOUR_NS
    starts = np.flatnonzero(np.diff(quarters, prepend=quarters[0] - 1))
    counts = np.diff(starts, append=len(quarters))
    distinct, which = np.unique(quarters[starts], return_inverse=True)
    before, after = np.array([_offsets_ns(int(quarter), zone) for quarter in distinct])[which].T
    utc_ns: NDArray[np.int64] = wall_ns - np.repeat(before, counts)
    if (before == after).all():
        return utc_ns
    set_back_ns = np.repeat(before - after, counts)
    # Some loggers still write 02:00:00 for the instant at which the clocks go forward.
    skipped = wall_ns[(set_back_ns < 0) & (wall_ns % (3600 * SECOND_NS) != 0)]
    if len(skipped):
        raise ShmError(
            f"the stamp {format_time(skipped[0])} does not exist in {zone}, where the clocks "
            "went forward, so the logger keeps a fixed offset. Give that, as in --timezone "
            f"{_offset_text(min(before.min(), after.min()))}."
        )
    edges = np.flatnonzero(np.diff(set_back_ns > 0, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        previous = int(utc_ns[first - 1]) if first else previous_utc_ns
        hour_ns = int(set_back_ns[first])
        fold = _second_pass(utc_ns[first:stop], hour_ns, previous, stop < len(utc_ns))
        if fold is None:
            summer_ns = int(wall_ns[first] - utc_ns[first])
            raise AmbiguousHourError(
                f"all rows from {format_time(wall_ns[first])} lie in the hour that {zone} has "
                f"twice. Give --timezone {_offset_text(summer_ns)} if they were logged before the "
                f"clocks went back, or --timezone {_offset_text(summer_ns - hour_ns)} if after."
            )
        utc_ns[first + fold : stop] += hour_ns
    return utc_ns


def _second_pass(
    times_ns: NDArray[np.int64], hour_ns: int, previous_ns: int | None, followed: bool
) -> int | None:
    """The row at which the repeated hour starts again, given times read as its first pass."""
    steps = np.diff(times_ns)
    margin_ns = 60 * SECOND_NS
    if len(steps) and steps.min() < -margin_ns:
        return int(steps.argmin()) + 1
    if len(steps) == 1 and steps[0] == 0:  # hourly rows
        return 1
    if previous_ns is None:
        return 0 if followed else None
    if times_ns[0] < previous_ns - margin_ns or (followed and times_ns[0] - previous_ns > hour_ns):
        return 0
    return len(times_ns)


def _offsets_ns(quarter: int, zone: tzinfo) -> list[int]:
    time = _EPOCH + timedelta(minutes=15 * quarter)
    offsets = (zone.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return [int(offset.total_seconds()) * SECOND_NS for offset in offsets]


def _offset_text(offset_ns: int) -> str:
    hours, minutes = divmod(abs(int(offset_ns)) // (60 * SECOND_NS), 60)
    return f"{'-' if offset_ns < 0 else '+'}{hours:02}:{minutes:02}"
