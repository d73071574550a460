"""A detail's load over its whole life: before monitoring, measured, filled in, and to come.

Loads are multiples of the measured spectrum, so that they hold for any curve, and for a detail
whose measured cycles all lie under its cut-off.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from shm.assessment.forecasts import (
    LEVEL,
    LOAD_MODEL,
    Forecast,
    forecast,
    gap_sums,
    modelled,
    unusual,
)
from shm.assessment.totals import Totals
from shm.loads.annual import HOURS_PER_YEAR, AnnualRate, annual_rate
from shm.loads.changes import TrafficChange, traffic_change
from shm.loads.unusual import Spell
from shm.pipeline.analyses.windows import EQUIVALENT_SLOPE
from shm.site.folder import Site

PARTS = ("before_monitoring", "measured", "filled_in", "forecast")
# Damage that is nil in more windows than this is too sparse to model. Σ n·r⁵ stands in for it.
_MOST_EMPTY = 0.1
# Assumed: how far the unmeasured hours of a window differ from its measured ones.
_WITHIN_WINDOW_COV = 0.5
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class LifeLoad:
    """Loads are multiples of the measured spectrum, and times hours after `start`."""

    start: pd.Timestamp
    rate: AnnualRate
    """It holds at the middle of `rate_span`, and changes by the share `growth` a year."""
    rate_span: tuple[float, float]
    """The whole record, or after a `change` the side of it with the heavier traffic."""
    change: TrafficChange | None
    growth: float
    windows: pd.DataFrame
    """For each window: its `end`, and the load `measured` and `filled_in` there."""
    ahead: pd.Series
    """The load model's cumulative forecast, by time. The annual rate takes over at its end."""
    model: Forecast | None
    """The load per hour."""
    filled_in_interval: tuple[float, float]
    """90%, of the sum of `filled_in`."""
    spells: tuple[Spell, ...] = ()
    """Of unusual load. All count as measured, but only the heavy ones count in `rate`."""

    def cumulative(self, times: pd.DatetimeIndex, opened: pd.Timestamp) -> pd.DataFrame:
        """The `PARTS` borne by each time."""
        start = self.start.as_unit("us")  # in nanoseconds, times end with the year 2262
        at = ((times - start) / _HOUR).to_numpy()
        parts = {"before_monitoring": self._grown((opened - start) / _HOUR, np.minimum(at, 0))}
        for key in ("measured", "filled_in"):
            sums = np.r_[0, self.windows[key].cumsum()]
            parts[key] = np.interp(at, np.r_[0, self.windows["end"]], sums)
        near = np.interp(at, self.ahead.index, self.ahead)
        parts["forecast"] = near + self._grown(self.ahead.index[-1], at)
        return pd.DataFrame(parts, times)

    def _grown(self, start: ArrayLike, end: ArrayLike) -> NDArray[np.float64]:
        """∫ rate · (1 + growth)^t dt, or 0 where the end lies before the start."""
        middle = sum(self.rate_span) / 2
        low, high = ((np.asarray(time) - middle) / HOURS_PER_YEAR for time in (start, end))
        years = np.maximum(high - low, 0)
        if force := np.log1p(self.growth):
            years = np.exp(force * low) * np.expm1(force * years) / force
        return self.rate.per_year * years


def estimate_life_load(site: Site, name: str, totals: Totals, damage: pd.Series) -> LifeLoad:
    """`damage` is that of the cycles closed in each window; the residue's is spread likewise."""
    windows, start = totals.windows, totals.start
    measured, amounts = windows["measured_hours"], _amounts(windows, damage)
    unit = 1 / amounts.sum()
    own = amounts / measured
    name, series = f"{totals.scope}damage {name}", modelled(own, windows)
    found = unusual(site, series)
    # A closure says nothing of other years. A heavy load may come again, so it stays in the rate.
    open_hours = measured.mask(windows.index.isin(series.index[found.light]), 0.0)
    rate = annual_rate(amounts * unit, open_hours, site.config.country)
    model = forecast(site, name, series)
    model = model.times(unit) if model else None
    if model and model.provisional:
        model = model.centred_on(rate.per_year / HOURS_PER_YEAR)

    length = (totals.end - start) / _HOUR
    begins = ((windows.index - start) / _HOUR).to_numpy()
    ends = np.r_[begins[1:], length]
    missing = np.maximum(ends - np.maximum(begins, 0) - measured.to_numpy(), 0).round(9)
    per_hour = pd.Series(rate.per_year / HOURS_PER_YEAR, windows.index)
    ahead = pd.Series([0.0], [length])
    if model and not model.provisional:
        # Where a window is covered well, its own rate is the best guess for the rest of it.
        per_hour = pd.concat([model.history.dropna(), model.gaps["mean"], model.future["mean"]])
        edges = np.maximum(((model.future.index - start) / _HOUR).to_numpy(), length)
        loads = np.r_[0, np.cumsum(np.diff(edges) * model.future["mean"].to_numpy()[:-1])]
        ahead = pd.Series(loads, edges)
    filled = missing * per_hour.reindex(windows.index)
    table = pd.DataFrame({"end": ends, "measured": amounts * unit, "filled_in": filled})

    if model and not model.provisional:
        gaps = windows.index.isin(series.index[series.isna()])
        drawn = gap_sums(site, name, series, missing[gaps]) * unit if gaps.any() else np.zeros(1)
        rest = filled[~gaps].to_numpy()
        interval = _interval(drawn, rest.sum(), _WITHIN_WINDOW_COV * np.linalg.norm(rest))
    else:
        # Without a weekly profile, all gaps together may be as unusual as any one window.
        spread = np.hypot(rate.cov, np.fmax(own.std() / own.mean(), _WITHIN_WINDOW_COV))
        interval = _interval(np.zeros(1), filled.sum(), spread * filled.sum())

    span, country = (0.0, length), site.config.country
    if change := _change(site, name, amounts, open_hours):
        at, since = (change.start - start) / _HOUR, windows.index >= change.start
        sides = {(0.0, at): ~since, (at, length): since}
        rates = {
            k: annual_rate(amounts[v] * unit, open_hours[v], country) for k, v in sides.items()
        }
        span, rate = max(rates.items(), key=lambda side: side[1].per_year)
    growth = site.config.traffic_growth_percent / 100
    return LifeLoad(start, rate, span, change, growth, table, ahead, model, interval, found.spells)


def _interval(drawn: np.ndarray, rest: float, rest_sd: float) -> tuple[float, float]:
    """Of the sum of these draws and a lognormal `rest`."""
    variance = np.log1p((rest_sd / rest) ** 2) if rest else 0.0
    factors = np.random.default_rng(0).lognormal(-variance / 2, np.sqrt(variance), 4000)
    sums = np.resize(drawn, len(factors)) + rest * factors
    low, high = np.quantile(sums, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(low), float(high)


def _change(site: Site, name: str, amounts: pd.Series, measured: pd.Series) -> TrafficChange | None:
    """From all windows but the last, which changes with every live update."""
    amounts, measured, config = amounts.iloc[:-1], measured.iloc[:-1], site.config
    settings = config.analysis.window_hours, config.country

    def compute() -> list[float] | None:
        found = traffic_change(amounts, measured, *settings) if len(amounts) else None
        return [amounts.index.get_loc(found.start), found.factor] if found else None

    inputs = [
        amounts.to_numpy(),
        measured.to_numpy(),
        amounts.index.asi8,
        config.timezone,
        settings,
    ]
    saved = site.analysis.remember(LOAD_MODEL, f"change {name}", inputs, compute)
    return TrafficChange(amounts.index[saved[0]], saved[1]) if saved else None


def _amounts(windows: pd.DataFrame, damage: pd.Series) -> pd.Series:
    """By window, something to which the damage is proportional, and whose sum is positive."""
    measured = windows["measured_hours"]
    if (damage[measured > 0] == 0).mean() <= _MOST_EMPTY:
        return damage
    moments = windows["cycles"] * windows["equivalent_range_microstrain"] ** EQUIVALENT_SLOPE
    return moments.fillna(0.0) if moments.sum() > 0 else measured
