"""Slow strain regressed on temperature.

strain(t) = zero + Σ coefficient[i] · temperature[i](t − lag) + residual(t)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.signals.shifts import Shift, find_shift

Array = NDArray[np.float64]

LEAST_HOURS = 6
LEAST_SWING_C = 1.0
_LONGEST_LAG_HOURS = 6.0  # at 12, a daily wave could not be told from its mirror image
_LASTING_DAYS = 14
_LEAST_DRIFT_MICROSTRAIN = 10.0
_LEAST_DRIFT_C = 2.0
_SEASONAL_ALLOWANCE = 0.25
_LEAST_GAIN_CHANGE = 0.2


@dataclass(frozen=True)
class ThermalFit:
    """Strains are in µε, and the shifts' starts count steps of the series."""

    coefficients: Array
    """µε/°C of each thermometer."""
    standard_error: float
    """Of their sum."""
    lag_hours: float
    """Positive if the strain follows the temperature."""
    residuals: Array
    """With one zero for each era; NaN where either signal is missing."""
    drift: Shift | None
    gain_change: Shift | None
    """Its size is a share of the earlier coefficient."""


def fit_thermal(
    strain: Array, temperatures: Array, eras: NDArray[np.int64], step_hours: float
) -> ThermalFit | None:
    """From means over equal steps, NaN in gaps; `temperatures` has a column for each thermometer.

    `eras` numbers the stretches between re-zeroings. Lag and coefficients are fitted within weeks,
    so that a drift does not bend them. None for under 6 hours in common or a swing under 1 °C.
    """
    steps = np.arange(len(strain))
    groups = np.unique(eras * len(steps) + steps * step_hours // 168, return_inverse=True)[1]
    both = np.isfinite(strain + temperatures.sum(axis=1))
    if both.sum() * step_hours < LEAST_HOURS:
        return None
    lag = _best_lag(
        strain, temperatures, groups, min(_LONGEST_LAG_HOURS / step_hours, both.sum() / 6)
    )
    lagged = _delayed(temperatures, lag)
    used = np.isfinite(strain + lagged.sum(axis=1))
    if used.sum() < 12:
        return None
    table = _centred(np.column_stack([lagged, strain])[used], groups[used])
    if np.ptp(table[:, :-1], axis=0).max() < LEAST_SWING_C:
        return None
    coefficients = _solve(table.T @ table)[0]
    thermal = lagged @ coefficients
    residuals = np.full(len(strain), np.nan)
    residuals[used] = _centred((strain - thermal)[used, None], eras[used])[:, 0]
    error = _standard_error(strain[used], lagged[used], thermal, used, groups[used])
    days = (steps * step_hours // 24).astype(np.int64)
    rows = np.column_stack([steps, eras, lagged.mean(axis=1), thermal, strain])[used]
    shifts = _shifts(rows, days[used], 18 / step_hours, float(coefficients.sum()), error)
    return ThermalFit(coefficients, error, lag * step_hours, residuals, *shifts)


def _delayed(values: Array, steps: float) -> Array:
    """By cubic interpolation: a straight line between hours would shave 1% off the daily wave."""
    whole, part = divmod(steps, 1)
    nodes = np.array([-1, 0, 1, 2] if part else [0])
    result = np.zeros_like(values)
    for node in nodes:
        others, shift = nodes[nodes != node], int(whole + node)
        moved = np.roll(values, shift, axis=0)
        moved[slice(shift) if shift >= 0 else slice(shift, None)] = np.nan
        result += np.prod((part - others) / (node - others)) * moved
    return result


def _centred(table: Array, groups: NDArray[np.int64]) -> Array:
    counts = np.bincount(groups)[groups]
    return np.column_stack([c - np.bincount(groups, c)[groups] / counts for c in table.T])


def _solve(products: Array) -> tuple[Array, float]:
    """Coefficients and the unexplained share, from the cross products of [regressors, data]."""
    solution = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-10)
    coefficients = np.asarray(solution[0], np.float64)
    return coefficients, 1 - float(coefficients @ products[:-1, -1]) / max(products[-1, -1], 1e-300)


def _best_lag(strain: Array, temperatures: Array, groups: NDArray[np.int64], most: float) -> float:
    """In steps, by ever finer grids."""
    enough = max(np.isfinite(strain + temperatures.sum(axis=1)).sum() / 2, 12)

    def unexplained(lag: float) -> float:
        table = np.column_stack([_delayed(temperatures, lag), strain])
        used = np.isfinite(table.sum(axis=1))
        if used.sum() < enough or abs(lag) > most:
            return np.inf
        table = _centred(table[used], groups[used])
        return round(_solve(table.T @ table)[1], 12)

    best = 0.0
    for reach in most / 6.0 ** np.arange(3):
        best = min(best + reach * np.array(sorted(range(-6, 7), key=abs)) / 6, key=unexplained)
    return float(best)


def _standard_error(
    strain: Array, lagged: Array, thermal: Array, used: NDArray[np.bool_], groups: NDArray[np.int64]
) -> float:
    """A jackknife that leaves out each eighth of the record, within which errors may correlate.

    The thermal strain's slope is a further regressor, which lets the lag vary too. The factor
    t(7)/z makes ±1.96 errors a 95% interval.
    """
    slope = np.nan_to_num(np.gradient(thermal))[used]
    table, sums = np.column_stack([lagged, slope, strain]), []
    for block in np.array_split(np.arange(len(table)), 8):
        kept = _centred(np.delete(table, block, axis=0), np.delete(groups, block))
        sums.append(_solve(kept.T @ kept)[0][:-1].sum())
    return float(np.sqrt(7 * np.var(sums)) * 2.365 / 1.96)


def _shifts(
    rows: Array, days: NDArray[np.int64], least_rows: float, per_c: float, error: float
) -> tuple[Shift | None, Shift | None]:
    """The drift and the change of gain. Rows hold step, era, temperature, thermal part, strain."""
    _, firsts, day, counts = np.unique(
        rows[:, 1] * (days[-1] + 1) + days, True, return_inverse=True, return_counts=True
    )
    whole = counts >= least_rows
    if whole.sum() < 2 * _LASTING_DAYS:
        return None, None
    _, era, warmth, thermal, strain = (np.bincount(day, c)[whole] / counts[whole] for c in rows.T)
    starts, (x, y) = rows[firsts[whole], 0].astype(int), _centred(rows[:, 3:], day).T
    squares, products = np.bincount(day, x * x)[whole], np.bincount(day, x * y)[whole]
    # Both the day's coefficient and its level may follow the season without anything being wrong.
    known = np.column_stack([era[:, None] == np.unique(era), warmth, thermal])

    change, lively = None, np.flatnonzero(squares > np.median(squares) / 10)
    gains = products[lively] / squares[lively]
    found = find_shift(gains, np.c_[np.ones(len(lively)), warmth[lively]], _LASTING_DAYS)
    if found and abs(per_c) > 2 * error:
        share = found.size / np.median(gains[: found.start])
        if abs(share) >= _LEAST_GAIN_CHANGE:
            change = Shift(int(starts[lively[found.start]]), float(share))
            after = starts >= change.start
            known = np.column_stack([known, after, after * thermal])

    if found := find_shift(strain, known, _LASTING_DAYS, ramps=True):
        seasonal = _SEASONAL_ALLOWANCE * np.ptp(warmth)
        if abs(found.size) >= max(
            _LEAST_DRIFT_MICROSTRAIN, abs(per_c) * max(_LEAST_DRIFT_C, seasonal)
        ):
            return Shift(int(starts[found.start]), found.size), change
    return None, change
