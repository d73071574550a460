"""Day and night windows on the local wall clock, and series laid out on them."""

from dataclasses import dataclass
from datetime import tzinfo
from math import gcd

import numpy as np
import pandas as pd

from shm.core.errors import ShmError

HOURS_PER_WEEK = 168
_HOUR = np.timedelta64(1, "h")


def window_edges(
    start: pd.Timestamp,
    end: pd.Timestamp,
    timezone: str | tzinfo,
    hours: int = 12,
    day_start: int = 6,
) -> pd.DatetimeIndex:
    """Edges in `timezone`, from the last at or before `start` to the first at or after `end`.

    Naive stamps are UTC. Edges follow the wall clock, so the window that holds a clock change is
    shorter or longer. There is always at least one window.
    """
    _check_hours(hours)
    if day_start not in range(24):
        raise ShmError(f"The day cannot start at hour {day_start}. Give a whole hour, 0 to 23.")
    first, last = (pd.to_datetime(stamp, utc=True) for stamp in (start, end))
    if not first <= last:
        raise ShmError(f"The period ends ({last}) before it starts ({first}). Swap the two.")
    margin = pd.Timedelta(days=3)
    wall = pd.date_range(
        first.tz_localize(None).normalize() - margin + pd.Timedelta(hours=day_start),
        last.tz_localize(None) + margin,
        freq=f"{hours}h",
    )
    try:
        edges = localise(wall, timezone).unique().sort_values()
    except (KeyError, ValueError) as error:
        raise ShmError(
            f"Unknown time zone '{timezone}'. Give a name such as 'Europe/Zurich'."
        ) from error
    low = int((edges <= first).sum()) - 1
    high = max(int((edges < last).sum()), low + 1)
    return edges[low : high + 1]


def localise(wall: pd.DatetimeIndex, timezone: object) -> pd.DatetimeIndex:
    """Wall times in a zone: a repeated time is taken first, a skipped one moves forward.

    It moves as far as the clocks did, be that half an hour or a whole day.
    """
    local = wall.tz_localize(timezone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    if not local.hasnans:
        return local
    utc = local.tz_convert(None).to_numpy(copy=True)
    for at in np.flatnonzero(local.isna()):
        offset_before = local.tz.utcoffset(wall[at].to_pydatetime(warn=False))
        utc[at] = (wall[at] - offset_before).to_datetime64()
    return pd.DatetimeIndex(utc, tz="UTC", name=wall.name).tz_convert(local.tz)


@dataclass(frozen=True)
class Grid:
    """Windows of `hours` each, counted from the wall time `origin`."""

    origin: pd.Timestamp
    hours: int

    @property
    def season(self) -> int:
        """Windows in a week."""
        return HOURS_PER_WEEK // self.hours

    def starts(self, count: int) -> pd.DatetimeIndex:
        """Wall times at which the first `count` windows start."""
        return pd.date_range(self.origin, periods=count, freq=f"{self.hours}h")


def place_on_grid(index: pd.Index, hours: int | None = None) -> tuple[Grid, np.ndarray]:
    """The grid on which these window starts lie, and the position of each on it.

    Without `hours`, the length is the commonest step. A start may be an hour off the grid, as a
    clock change leaves it.
    """
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or index.empty:
        raise ShmError("The series needs the windows' start times as its index (a DatetimeIndex).")
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise ShmError(f"The window at {twice} appears twice. Give one value for each window.")
    wall = index.tz_localize(None).to_numpy()
    if hours is None:
        steps = np.diff(np.unique(wall)) / _HOUR
        usual = _commonest(steps) if len(steps) else 12.0
        if usual % 1:
            raise ShmError(
                f"The series has steps of {usual:g} h. Sum it over windows of whole hours first."
            )
        # A lone step of 11 or 13 hours is a 12-hour window with a clock change in it.
        hours = 12 if usual in (11, 13) else gcd(int(usual), 24)
    _check_hours(hours)
    elapsed = (wall - wall.min()) / _HOUR
    phase = _commonest(elapsed % hours)
    nearest = np.ceil((elapsed - phase) / hours - 0.5)
    stray = np.abs(elapsed - phase - nearest * hours) > 1
    if stray.any():
        raise ShmError(
            f"The window at {index[stray][0]} is off the {hours}-hour grid of the others. "
            "Index the series by the local start times of equal windows."
        )
    origin = pd.Timestamp(wall.min()) + pd.Timedelta(hours=phase + nearest.min() * hours)
    return Grid(origin.round("s"), hours), (nearest - nearest.min()).astype(np.int64)


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values.round(6), return_counts=True)
    return float(distinct[counts.argmax()])


def _check_hours(hours: int) -> None:
    if hours not in (1, 2, 3, 4, 6, 8, 12, 24):
        raise ShmError(f"Windows of {hours} h do not divide a day. Use 1, 2, 3, 4, 6, 8, 12 or 24.")
