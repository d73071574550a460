"""Kriging of K_I and K_II over crack size and load variables (thesis, section 5.4.3)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from shm.core.errors import ShmError
from shm.fracture.variables import Floats

_MOST_FITTED = 300
# Never fitted, so that R² is always that of predictions.
_CHECKED_SHARE, _MOST_CHECKED = 0.2, 30
# The length scales are fitted again when the design has grown by this factor.
_REFIT = 1.3
# A mode that varies by less than this share of K is judged against it, not against its own noise.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Surrogate:
    """A point is a crack size in mm, then the other variables. K has the unit that it came in."""

    low: Floats
    high: Floats
    models: list[GaussianProcessRegressor]
    fitted: int
    checked: int
    r2_history: list[tuple[int, float, float]]
    """The number of fitted points, and R² of K_I and K_II at the points that were not."""
    largest_error: float
    """Of (K_I, K_II) at those points, as a share of its length there."""

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """K_I and K_II as columns, and their Kriging deviations."""
        slack = 1e-9 * (self.high - self.low)
        if ((points < self.low - slack) | (points > self.high + slack)).any():
            raise ShmError("The surrogate does not reach beyond its table. Extend the table.")
        return _predict(self.models, _scaled(points, self.low, self.high), points[:, 0])


def fit_surrogate(
    points: Floats,
    intensities: Floats | Callable[[Floats], tuple[float, float]],
    target_r2: float = 0.999,
    seed: int = 0,
) -> Surrogate:
    """Adds the point of largest Kriging variance until both modes reach `target_r2`.

    `intensities` holds K_I and K_II for each of the `points`, or computes them for one. A function
    is called only for the points fitted, and for up to 30 that are set aside to measure R².
    """
    count, width = points.shape
    first = 3 * width + 2
    if count < 2 * first:
        raise ShmError(f"Kriging over {width} variables needs {2 * first} rows, not {count}.")
    low, high = points.min(axis=0), points.max(axis=0)
    if not (np.isfinite(points).all() and low[0] > 0 and (high > low).all()):
        raise ShmError("Crack sizes must be positive, and each variable must take several values.")
    if len(np.unique(points, axis=0)) < count:
        raise ShmError("Two rows have the same size and variables. Remove one.")
    scaled, sizes = _scaled(points, low, high), points[:, 0]
    order = np.random.default_rng(seed).permutation(count)
    aside, pool = np.split(order, [min(max(int(_CHECKED_SHARE * count), 4), _MOST_CHECKED)])
    design, free = list(pool[:first]), list(pool[first:])
    known = np.full((count, 2), np.nan) if callable(intensities) else np.array(intensities, float)

    def values(rows: list[int]) -> Floats:
        for row in rows:
            if callable(intensities) and np.isnan(known[row, 0]):
                known[row] = intensities(points[row])
            if not np.isfinite(known[row]).all():
                raise ShmError(f"K is not a number at {points[row].tolist()}. Mend that result.")
        return known[rows]

    start = ConstantKernel(1, (1e-2, 1e5)) * Matern(np.ones(width), (0.03, 100), nu=2.5)
    kernels, refitted, history = [start + WhiteKernel(1e-6, (1e-10, 0.1))] * 2, 0, []
    while True:
        refit = len(design) >= _REFIT * refitted
        refitted = len(design) if refit else refitted
        # K/√a is nearly level, which Kriging follows far better than K itself.
        shapes = values(design) / np.sqrt(sizes[design, None])
        with warnings.catch_warnings():
            # A length scale at its bound is a variable of little effect. R² is the judge.
            warnings.simplefilter("ignore", ConvergenceWarning)
            optimizer = "fmin_l_bfgs_b" if refit else None
            models = [
                GaussianProcessRegressor(kernel, optimizer=optimizer, normalize_y=True).fit(
                    scaled[design], shape
                )
                for kernel, shape in zip(kernels, shapes.T, strict=True)
            ]
        kernels = [model.kernel_ for model in models]
        means, deviations = _predict(models, scaled, sizes)
        checked = [*aside, *(() if callable(intensities) else free)]
        truth = values(checked)
        errors, lengths = means[checked] - truth, np.hypot(*truth.T)
        if not lengths.any():
            raise ShmError("K is 0 throughout. Check the results' columns.")
        spread = np.maximum(truth.var(axis=0), _LEAST_SPREAD**2 * np.mean(lengths**2))
        r2 = 1 - np.mean(errors**2, axis=0) / spread
        history.append((len(design), float(r2[0]), float(r2[1])))
        if r2.min() >= target_r2:
            shares = np.hypot(*errors.T) / np.maximum(lengths, 0.01 * lengths.max())
            return Surrogate(low, high, models, len(design), len(checked), history, shares.max())
        if not free or len(design) >= _MOST_FITTED:
            raise ShmError(
                f"With {len(design)} rows fitted, R² is {r2[0]:.4f} for K_I and {r2[1]:.4f} for "
                f"K_II, under the target of {target_r2:g}. Add rows, look for a wrong one, or "
                "lower target_r2."
            )
        design.append(free.pop(int(deviations[free, r2.argmin()].argmax())))


def _scaled(points: Floats, low: Floats, high: Floats) -> Floats:
    """To the unit cube, with the size on a logarithmic axis."""
    table = np.vstack([low, high, points]).astype(float)
    table[:, 0] = np.log(table[:, 0])
    return (table[2:] - table[0]) / (table[1] - table[0])


def _predict(
    models: list[GaussianProcessRegressor], scaled: Floats, sizes: Floats
) -> tuple[Floats, Floats]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
        both = np.array([model.predict(scaled, return_std=True) for model in models])
    both *= np.sqrt(sizes)
    return both[:, 0].T, both[:, 1].T
