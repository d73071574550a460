"""A lasting shift in a series of daily values whose errors are correlated."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# Far above a single test's 2, because the best of all start days is taken.
_LEAST_T = 4.5


@dataclass(frozen=True)
class Shift:
    """It begins at the value `start`, and has reached `size` at the last."""

    start: int
    size: float


def find_shift(
    values: NDArray[np.float64], known: NDArray[np.float64], least: int, ramps: bool = False
) -> Shift | None:
    """The step (or ramp) that best explains what the regressors `known` leave, if it is real.

    It needs `least` values on either side, 4.5 standard errors, and to hold through all of the
    first and the last `least` values. The variance is widened by (1 + ρ)/(1 − ρ), for the
    residuals' correlation ρ from one value to the next.
    """
    n = len(values)
    if n < 2 * least:
        return None
    basis, weights, _ = np.linalg.svd(known, full_matrices=False)
    basis = basis[:, weights > 1e-9 * weights[0]]
    if (freedom := n - basis.shape[1] - 2) < least:
        return None
    rest = _without_outliers(values - basis @ (basis.T @ values))
    rest -= basis @ (basis.T @ rest)

    # Sums from each start to the end are the products with a step; their sums, with a ramp.
    sums, after = np.column_stack([rest, basis]), np.arange(n, 0, -1.0)
    gains = np.zeros((1 + ramps, n))
    for power, gain in enumerate(gains):
        sums = np.cumsum(sums[::-1], axis=0)[::-1]
        squares = np.cumsum(after[::-1] ** (2 * power))[::-1]
        free = squares - np.sum(sums[:, 1:] ** 2, axis=1)
        np.divide(sums[:, 0] ** 2, free, out=gain, where=free > 1e-6 * squares)
    power, start = map(int, np.unravel_index(gains.argmax(), gains.shape))
    if gains.max() <= 0 or n - start < least or (power == 0 and start < least):
        return None
    shape = np.where(np.arange(n) >= start, ((np.arange(n) - start + 1) / (n - start)) ** power, 0)
    own = shape - basis @ (basis.T @ shape)
    size = float(own @ rest / (own @ own))
    errors = rest - size * own
    rho = errors[1:] @ errors[:-1] / max(errors @ errors, 1e-300)
    rho = np.clip(rho + 2 * (1 + 3 * rho) / n, 0, 0.98)  # a fit leaves too little of it
    variance = errors @ errors / freedom / (own @ own) * (1 + rho) / (1 - rho)
    if size**2 <= _LEAST_T**2 * variance:
        return None
    for ends in (slice(least), slice(-least, None)):
        if any(abs(np.median(third)) > abs(size) / 2 for third in np.array_split(errors[ends], 3)):
            return None
    return Shift(start, size)


def _without_outliers(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Values far from the median of the seven around them give way to it, which keeps steps."""
    middle = np.median(sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=1)
    deviation = 1.05 * np.median(np.abs(np.diff(values)))
    return np.where(np.abs(values - middle) > 4 * deviation, middle, values)
