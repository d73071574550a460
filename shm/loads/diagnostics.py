"""Checks of a fitted load model: residual tests and held-out validation."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Diagnostics:
    """A p-value below 0.05 speaks against the model."""

    kpss_statistic: float
    kpss_p: float  # from a table that spans 0.01 to 0.1, so 0.1 means "at least 0.1"
    ljung_box_statistic: float
    ljung_box_p: float
    ljung_box_lags: int
    qq_theoretical: np.ndarray
    qq_sample: np.ndarray
    correlogram: np.ndarray  # autocorrelations at lags 1, 2, ...
    correlogram_bound: float  # white noise stays within ± this at 95% of the lags


@dataclass(frozen=True)
class Validation:
    """One-step predictions of held-out windows."""

    table: pd.DataFrame  # mean, lower, upper, actual
    level: float
    coverage: float
    mean_absolute_error: float

    @classmethod
    def of(cls, table: pd.DataFrame, level: float) -> "Validation":
        inside = table["actual"].between(table["lower"], table["upper"])
        error = (table["actual"] - table["mean"]).abs().mean()
        return cls(table, level, float(inside.mean()), float(error))


def diagnose(residuals: np.ndarray, season: int, arma_parameters: int) -> Diagnostics:
    """KPSS, Ljung-Box, Q-Q points and correlogram of residuals with NaN in gaps.

    Q = n(n+2)·Σ r[k]²/pairs[k], which is Ljung and Box's statistic when there are no gaps. It stops
    short of one week: a fitted weekly profile itself leaves a correlation of −1/weeks at that lag.
    """
    from scipy.special import chdtrc, ndtri
    from statsmodels.tsa.stattools import kpss

    seen = ~np.isnan(residuals)
    n = int(seen.sum())
    scores = np.where(seen, residuals - np.nanmean(residuals), 0) / np.nanstd(residuals)
    lags = np.arange(1, min(2 * season, n // 2) + 1)
    correlogram = np.array([scores[k:] @ scores[:-k] for k in lags]) / n
    pairs = np.array([max(np.sum(seen[k:] & seen[:-k]), 1) for k in lags])
    tested = min(max(season - 1, arma_parameters + 1), len(lags))
    statistic = float(n * (n + 2) * np.sum((correlogram**2 / pairs)[:tested]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns whenever p lies beyond its table
        stationarity = kpss(scores[seen], nlags=int(4 * (n / 100) ** 0.25))
    return Diagnostics(
        kpss_statistic=float(stationarity[0]),
        kpss_p=float(stationarity[1]),
        ljung_box_statistic=statistic,
        ljung_box_p=float(chdtrc(max(tested - arma_parameters, 1), statistic)),
        ljung_box_lags=tested,
        qq_theoretical=ndtri((np.arange(n) + 0.5) / n),
        qq_sample=np.sort(scores[seen]),
        correlogram=correlogram,
        correlogram_bound=1.96 / n**0.5,
    )
