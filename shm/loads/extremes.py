"""Return levels of the daily maximum range."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from shm.core.errors import ShmError

_FEWEST_DAYS = 14


def return_levels(
    daily_maxima: np.ndarray, periods_days: Sequence[float], level: float = 0.9
) -> pd.DataFrame | None:
    """`median`, `lower` and `upper` of the range exceeded on one day in each period.

    Give the maxima of well-covered days; NaN is skipped. None for fewer than 14 days, or no
    scatter. Quiet weekends are another population than working days, so only the excesses over
    the median u are fitted, by a generalised Pareto law:

        r(T) = u + σ·((T·share above u)^ξ − 1)/ξ

    The bounds are posterior quantiles, on a grid, under flat priors on ln σ and on |ξ| < 0.5.
    """
    periods = np.asarray(periods_days, dtype=float)
    if not (np.all(periods >= 7) and 0 < level < 1):
        raise ShmError("Return levels need periods of 7 days or more and a level between 0 and 1.")
    maxima = np.asarray(daily_maxima, dtype=float)
    maxima = maxima[np.isfinite(maxima)]
    if len(maxima) < _FEWEST_DAYS:
        return None
    threshold = np.median(maxima)
    excess = maxima[maxima > threshold] - threshold
    if len(excess) < max(_FEWEST_DAYS // 2, len(maxima) / 7):
        return None
    shapes = np.linspace(-0.495, 0.495, 100)  # an even count, which leaves out ξ = 0
    scales = excess.mean() * np.geomspace(0.1, 5, 200)
    log_likelihood = np.empty((len(shapes), len(scales)))
    for row, shape in zip(log_likelihood, shapes, strict=True):
        base = 1 + shape * excess / scales[:, None]
        logs = np.log(np.maximum(base, 1e-300)).sum(axis=1)  # beyond the end point: impossible
        row[:] = -len(excess) * np.log(scales) - (1 + 1 / shape) * logs
    posterior = np.exp(log_likelihood - log_likelihood.max()).ravel()
    rows = []
    for exceedances in periods * len(excess) / len(maxima):
        levels = threshold + np.outer((exceedances**shapes - 1) / shapes, scales).ravel()
        quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
        rows.append(np.quantile(levels, quantiles, weights=posterior, method="inverted_cdf"))
    index = pd.Index(periods, name="period_days")
    return pd.DataFrame(rows, index=index, columns=["median", "lower", "upper"])
