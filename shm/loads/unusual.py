"""Windows far outside what the other weeks show at that time: closures, and wild loads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.core.grid import stretches
from shm.loads.calendar import SATURDAY, SUNDAY, window_calendar
from shm.loads.windows import HOURS_PER_WEEK

# Damage has a long upper tail: one vehicle can do several times a window's usual amount.
LIGHT_FACTOR, HEAVY_FACTOR = 4, 10
_STANDARD_ERRORS = 4.5
_PARTLY_CLOSED = 0.75
_MEDIAN_DIFFERENCE = 0.954  # of |a − b|, for independent standard normal a and b


@dataclass(frozen=True)
class Spell:
    """From the start of its first window to the end of its last."""

    start: pd.Timestamp
    end: pd.Timestamp
    heavy: bool


@dataclass(frozen=True)
class Unusual:
    """`light` and `heavy` have an entry for each window."""

    light: np.ndarray
    heavy: np.ndarray
    spells: tuple[Spell, ...] = ()
    heavy_factor: float = 1.0
    """The load with the heavy windows, over the load with usual ones in their place."""


def unusual_windows(rates: pd.Series, hours: int, country: str | None) -> Unusual:
    """`rates` holds consecutive windows of `hours` by local start, with NaN in gaps.

    A window is compared with the same window of the week, and with the same time of working days.
    It must be far from both, so what happens every Sunday or every night is usual.
    """
    values = rates.to_numpy(float)
    light, heavy = np.zeros((2, len(values)), dtype=bool)
    if not rates.max() > 0 or rates.min() < 0:
        return Unusual(light, heavy)
    days = window_calendar(rates.index.tz_localize(None), hours, country)
    weekly = rates.groupby(np.where(days.holiday, SUNDAY * days.per_day + days.part, days.slot))
    working = (days.weekday < SATURDAY) & ~days.holiday
    daily = rates.where(working).groupby(days.part).transform("quantile", 0.5, "higher").to_numpy()
    if not (daily > 0).any():
        return Unusual(light, heavy)
    usual = np.minimum(weekly.transform("quantile", 0.5, "higher").to_numpy(), daily)
    at_best = np.minimum(weekly.transform("max").to_numpy(), daily)
    ceiling = np.maximum(weekly.transform("quantile", 0.5, "lower").to_numpy(), daily)
    quiet = ~(values > np.nanmax(daily) / LIGHT_FACTOR)
    limit = _STANDARD_ERRORS * _scatter(np.where(working, values, np.nan), quiet, days.per_day)

    def beyond_chance(rows: np.ndarray, expected: np.ndarray) -> bool:
        distance = np.abs(np.sqrt(values[rows]) - np.sqrt(expected[rows])).sum()
        return bool(len(rows) and distance > limit * np.sqrt(len(rows)))

    # A closure runs on through empty nights and gaps, and may hit one weekday in most weeks.
    festive = days.holiday | days.year_end | (days.holiday_tomorrow & (days.overnight > 0))
    is_low = (values < usual / LIGHT_FACTOR) & ~festive
    closures = []
    for first, stop in stretches(quiet):
        rows = np.arange(first, stop)
        if beyond_chance(rows[is_low[rows]], usual):
            rows = np.arange(max(first - 1, 0), min(stop + 1, len(values)))
            closed = rows[values[rows] < at_best[rows] / LIGHT_FACTOR]
            near = rows[(rows >= closed[0] - 1) & (rows <= closed[-1] + 1)]
            closures.append(np.union1d(closed, near[values[near] < _PARTLY_CLOSED * usual[near]]))
    is_high = values > HEAVY_FACTOR * ceiling
    surges = []
    for first, stop in stretches(is_high | quiet):
        rows = first + np.flatnonzero(is_high[first:stop])
        if beyond_chance(rows, ceiling):
            surges.append(rows)

    # What happens more than once a week is the traffic itself.
    most = max(rates.count() * hours / HOURS_PER_WEEK, 2)
    spells = []
    for found, flags in (closures, light), (surges, heavy):
        for rows in found if len(found) <= most else []:
            flags[rows] = True
            end = rates.index[rows[-1]] + pd.Timedelta(hours=hours)
            spells.append(Spell(rates.index[rows[0]], end, flags is heavy))
    without = np.nansum(np.where(heavy, ceiling, values)[~light])
    return Unusual(light, heavy, tuple(spells), float(np.nansum(values[~light]) / without))


def _scatter(values: np.ndarray, quiet: np.ndarray, per_day: int) -> float:
    """Of a window's square root, from one day to the next. Infinite if it cannot be told.

    For a sum over randomly arriving vehicles, it is the same at every level of traffic.
    """
    roots = np.sqrt(values)
    steps = np.abs(roots[per_day:] - roots[:-per_day])[~(quiet[per_day:] & quiet[:-per_day])]
    steps = steps[~np.isnan(steps)]
    return float(np.median(steps)) / _MEDIAN_DIFFERENCE if len(steps) else np.inf
