"""The order search against a default statsmodels grid over the same orders and regressors.

Arguments are record lengths in weeks. statsmodels needs minutes for half a year.
"""

import sys
import time
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks._measure import cpu_seconds
from shm.loads.arma import Regression
from shm.loads.regressors import choose_design

SEASON = 14


def simulated_logs(weeks: int, seed: int) -> np.ndarray:
    """A weekly profile with (1,0,1)(1,0,0) errors and an outage of three windows."""
    rng = np.random.default_rng(seed)
    n = weeks * SEASON
    ar = np.convolve([1, -0.6], np.r_[1, np.zeros(SEASON - 1), -0.3])
    errors = lfilter([1, 0.2], ar, rng.normal(0, 0.15, n + 200))[200:]
    values = np.resize(np.log([60, 25] * 5 + [15, 5, 4, 12]), n) + errors
    values[20:23] = np.nan
    return values


def statsmodels_grid(values: np.ndarray, regressors: np.ndarray, orders: list) -> float:
    best = np.inf
    for p, q, seasonal_p, seasonal_q in orders:
        seasonal = (seasonal_p, 0, seasonal_q, SEASON)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = SARIMAX(values, regressors, order=(p, 0, q), seasonal_order=seasonal)
                best = min(best, model.fit(disp=False).aic)
        except np.linalg.LinAlgError:
            continue
    return best


def main(lengths_weeks: Sequence[int] = (4,)) -> None:
    print("weeks  orders  search s  statsmodels s  ratio  AIC less statsmodels' best")
    for weeks in lengths_weeks:
        values = simulated_logs(weeks, seed=weeks)
        starts = pd.date_range("2026-02-02 06:00", periods=len(values), freq="12h")
        regressors = choose_design(values, starts, 12, None).build(starts)[0]
        regression = Regression.of(values, regressors, SEASON)
        ours = cpu_seconds(regression.search)
        orders = regression.orders()
        start = time.process_time()
        peer_aic = statsmodels_grid(values, regressors, orders)
        peer = time.process_time() - start
        excess = regression.search()[0].aic - peer_aic
        print(
            f"{weeks:5} {len(orders):7} {ours:9.3f} {peer:14.1f} {peer / ours:6.0f} {excess:+8.2f}",
            flush=True,
        )
        assert excess < 2, "the search ended more than 2 above statsmodels' best AIC"


if __name__ == "__main__":
    main([int(weeks) for weeks in sys.argv[1:]] or [4])
