"""A lasting change in the level of traffic."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.loads.calendar import window_calendar
from shm.signals.shifts import find_shift

LEAST_DAYS = 15
LEAST_FACTOR = 1.15


@dataclass(frozen=True)
class TrafficChange:
    """From the day `start` on, like days carry `factor` times the load of the spell before."""

    start: pd.Timestamp
    factor: float


def traffic_change(
    amounts: pd.Series, covered_hours: pd.Series, hours: int, country: str | None
) -> TrafficChange | None:
    """The latest change of 15% or more, with 15 busy days or more on either side of it.

    Both series are indexed by the local start of windows of `hours`.
    """
    logs = _daily_logs(amounts, covered_hours, hours, country)
    change = None
    while len(logs) >= 2 * LEAST_DAYS:
        known = np.eye(7)[logs.index.day_of_week]
        years = ((logs.index - logs.index[0]) / pd.Timedelta(days=365.25)).to_numpy()
        if years[-1] > 1.5:  # only then can a season be told from a change
            phase = 2 * np.pi * np.outer(years, [1, 2])
            known = np.column_stack([known, np.sin(phase), np.cos(phase)])
        shift = find_shift(logs.to_numpy(), known, LEAST_DAYS)
        if shift is None or abs(shift.size) < np.log(LEAST_FACTOR):
            break
        start = amounts.index[amounts.index.tz_localize(None) >= logs.index[shift.start]][0]
        change, logs = TrafficChange(start, float(np.exp(shift.size))), logs.iloc[shift.start :]
    return change


def _daily_logs(
    amounts: pd.Series, covered_hours: pd.Series, hours: int, country: str | None
) -> pd.Series:
    """ln(amount / what is usual in the same windows of the week), for ordinary, busy days."""
    starts = amounts.index.tz_localize(None)
    days = window_calendar(starts, hours, country)
    covered = covered_hours.to_numpy(float)
    used = ~(days.holiday | days.holiday_tomorrow | days.year_end) & (covered > 0)
    if not used.any():
        return pd.Series([], dtype=float)
    used &= covered >= 0.75 * np.median(covered[used])
    amount = amounts.to_numpy(float)[used]
    rates, slots = pd.Series(amount / covered[used]), days.slot[used]
    capped = rates.clip(upper=rates.groupby(slots).transform("quantile", 0.8, "lower"))
    usual = capped.groupby(slots).transform("mean")
    table = pd.DataFrame({"amount": amount, "usual": usual.to_numpy() * covered[used]})
    daily = table.groupby(starts[used].normalize()).sum()
    daily = daily[daily["usual"] > daily["usual"].quantile(0.75) / 2]
    # A closed road is a deep fall, and not an infinite one.
    return np.log((daily["amount"] / daily["usual"]).clip(lower=0.01))
