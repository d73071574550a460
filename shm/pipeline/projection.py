"""A detail's load over its whole life: before monitoring, measured, filled in, and to come.

Loads are multiples of the measured spectrum, so that they hold for any curve, and for a detail
whose measured cycles all lie under its cut-off.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from shm.loads.annual import HOURS_PER_YEAR, AnnualRate, annual_rate
from shm.pipeline.forecasts import Forecast, forecast, modelled
from shm.pipeline.totals import Totals
from shm.pipeline.windows import EQUIVALENT_SLOPE
from shm.site.folder import Site

PARTS = ("before_monitoring", "measured", "filled_in", "forecast")
# Damage that is nil in more windows than this is too sparse to model. Σ n·r⁵ stands in for it.
_MOST_EMPTY = 0.1
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Projection:
    """Loads are multiples of the measured spectrum, and times hours after `start`."""

    start: pd.Timestamp
    rate: AnnualRate
    """It holds at the middle of the record, and changes by the share `growth` a year."""
    growth: float
    windows: pd.DataFrame
    """For each window: its `end`, and the load `measured` and `filled_in` there."""
    ahead: pd.Series
    """The load model's cumulative forecast, by time. The annual rate takes over at its end."""
    model: Forecast | None
    """The load per hour."""

    def cumulative(self, times: pd.DatetimeIndex, opened: pd.Timestamp) -> pd.DataFrame:
        """The `PARTS` borne by each time."""
        at = ((times - self.start) / _HOUR).to_numpy()
        parts = {"before_monitoring": self._grown((opened - self.start) / _HOUR, np.minimum(at, 0))}
        for key in ("measured", "filled_in"):
            sums = np.r_[0, self.windows[key].cumsum()]
            parts[key] = np.interp(at, np.r_[0, self.windows["end"]], sums)
        near = np.interp(at, self.ahead.index, self.ahead)
        parts["forecast"] = near + self._grown(self.ahead.index[-1], at)
        return pd.DataFrame(parts, times)

    def _grown(self, start: ArrayLike, end: ArrayLike) -> NDArray[np.float64]:
        """∫ rate · (1 + growth)^t dt, or 0 where the end lies before the start."""
        middle = self.windows["end"].iloc[-1] / 2
        low, high = ((np.asarray(time) - middle) / HOURS_PER_YEAR for time in (start, end))
        years = np.maximum(high - low, 0)
        if force := np.log1p(self.growth):
            years = np.exp(force * low) * np.expm1(force * years) / force
        return self.rate.per_year * years


def project(site: Site, name: str, totals: Totals, damage: pd.Series) -> Projection:
    """`damage` is that of the cycles closed in each window; the residue's is spread likewise."""
    windows, start = totals.windows, totals.start
    measured, amounts = windows["measured_hours"], _amounts(windows, damage)
    unit = 1 / amounts.sum()
    rate = annual_rate(amounts * unit, measured, site.config.country)
    own = amounts / measured
    model = forecast(site, f"damage {name}", modelled(own, windows))
    model = model.times(unit) if model else None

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
    table = {
        "end": ends,
        "measured": amounts * unit,
        "filled_in": missing * per_hour.reindex(windows.index),
    }
    growth = site.config.traffic_growth_percent / 100
    return Projection(start, rate, growth, pd.DataFrame(table), ahead, model)


def _amounts(windows: pd.DataFrame, damage: pd.Series) -> pd.Series:
    """By window, something to which the damage is proportional, and whose sum is positive."""
    measured = windows["measured_hours"]
    if (damage[measured > 0] == 0).mean() <= _MOST_EMPTY:
        return damage
    moments = windows["cycles"] * windows["equivalent_range_microstrain"] ** EQUIVALENT_SLOPE
    return moments.fillna(0.0) if moments.sum() > 0 else measured
