"""The yearly total of an amount measured window by window, with its uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.core.errors import ShmError
from shm.loads.calendar import SUNDAY, window_calendar
from shm.loads.windows import HOURS_PER_WEEK, Grid, place_on_grid

HOURS_PER_YEAR = 8766.0
# Assumed coefficients of variation. Each fades in proportion as its period is measured.
UNSEEN_SEASONS_COV = 0.15
UNSEEN_WEEK_COV = 0.5


@dataclass(frozen=True)
class AnnualRate:
    """`cov` is the coefficient of variation of `per_year` as an estimate of the long-run mean."""

    per_year: float
    cov: float
    provisional: bool


def annual_rate(
    amounts: pd.Series, covered_hours: pd.Series, country: str | None = None
) -> AnnualRate:
    """8766 h · Σ (a stratum's share of the calendar) · (its amount per measured hour).

    Both series are indexed by local window start. Strata are the windows of the week and those of
    a holiday. Under 168 measured hours there is only one, and the result is provisional.
    """
    amount = amounts.to_numpy(dtype=float, na_value=np.nan)
    hours = covered_hours.reindex(amounts.index).to_numpy(dtype=float, na_value=np.nan)
    used = (hours > 0) & ~np.isnan(amount)
    if not used.any():
        raise ShmError("No window has measured hours, so there is no annual rate yet.")
    amount, hours = amount[used], hours[used]
    if not np.all(np.isfinite(amount) & (amount >= 0)):
        raise ShmError("An annual rate needs amounts that are finite and not negative.")
    # Rounded, so that a week of summed sample intervals counts as a week.
    provisional = bool(round(hours.sum(), 6) < HOURS_PER_WEEK)
    starts = amounts.index[used]
    weeks = np.bincount(np.minimum((starts.day_of_year - 1) // 7, 51), hours, minlength=52)
    year_seen = np.minimum(weeks / (HOURS_PER_WEEK / 2), 1).mean()
    allowance = UNSEEN_SEASONS_COV * (1 - min(year_seen, hours.sum() / (HOURS_PER_YEAR / 2)))

    if provisional:
        stratum, weights = np.zeros(len(hours), dtype=int), hours / hours.sum()
        week_seen = hours.sum() / HOURS_PER_WEEK
    else:
        grid, positions = place_on_grid(amounts.index)
        stratum, weights, week_seen = _stratify(grid, positions[used], hours, country)
    allowance = np.hypot(allowance, UNSEEN_WEEK_COV * (1 - week_seen))
    # `weights` is the share of the year that each window stands for.
    rate = float(weights @ (amount / hours))
    if rate == 0:
        return AnnualRate(0.0, float(allowance), provisional)
    sampling = _sampling_variance(amount / rate, hours, stratum, weights)
    return AnnualRate(rate * HOURS_PER_YEAR, float(np.sqrt(sampling + allowance**2)), provisional)


def _strata(starts: pd.DatetimeIndex, hours: int, country: str | None) -> np.ndarray:
    """The slot of the week, with holidays as an eighth day."""
    days = window_calendar(starts, hours, country)
    return np.where(
        days.holiday & (days.weekday != SUNDAY), 7 * days.per_day + days.part, days.slot
    )


def _stratify(
    grid: Grid, positions: np.ndarray, hours: np.ndarray, country: str | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each window's stratum and share of the year, and the share of the week that was measured."""
    per_day = 24 // grid.hours
    stratum = _strata(grid.starts(positions.max() + 1)[positions], grid.hours, country)
    seven_years = _strata(grid.starts(365 * 7 * per_day), grid.hours, country)
    shares = np.bincount(seven_years, minlength=8 * per_day) / len(seven_years)
    measured = np.bincount(stratum, hours, minlength=8 * per_day)
    # A few minutes are too little to stand for their slot in every week of the year.
    known = measured >= grid.hours / 4
    weights = np.zeros(len(hours))
    for target in np.flatnonzero(shares):
        day, part = divmod(target, per_day)
        source = SUNDAY * per_day + part if day == 7 and not known[target] else target
        donors = stratum == source if known[source] else stratum % per_day == part
        if hours[donors].sum() < grid.hours / 4:
            donors = np.ones(len(hours), dtype=bool)
        weights[donors] += shares[target] * hours[donors] / hours[donors].sum()
    return stratum, weights, float(known[: 7 * per_day].mean())


def _sampling_variance(
    amount: np.ndarray, hours: np.ndarray, stratum: np.ndarray, weights: np.ndarray
) -> float:
    """Variance of Σ weight·amount/hours, where var(amount) = dispersion·E(amount).

    That is the law of a sum over randomly arriving vehicles. Correlation between neighbouring
    windows widens it by (1 + ρ)/(1 − ρ).
    """
    for groups in (stratum, np.zeros_like(stratum)):
        share = hours / np.bincount(groups, hours)[groups]
        expected = np.bincount(groups, amount)[groups] * share
        exposure = expected @ (1 - share)
        if exposure > 0.25 * amount.sum():  # else too few strata were measured twice
            break
    if exposure <= 1e-9 * amount.sum():
        return 1.0  # a single window may as well be a single vehicle
    residuals = amount - expected
    squares = residuals @ residuals
    rho = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, 0.9) if squares > 0 else 0.0
    variance = squares / exposure * np.sum((weights / hours) ** 2 * expected)
    return float(variance * (1 + rho) / (1 - rho))
