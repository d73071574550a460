"""The seasonal load model (Ahmadivala 2020, annex A, with calendar regressors).

    f(y[t]) = x[t]·β + s[t]·u[t],   u ~ ARMA(p, q)(P, Q) with a season of one week

f is ln for a positive series, the square root for one with zeros, and otherwise the identity.
x holds the weekly profile, holidays and yearly season; s is the relative spread of the slot.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from shm.core.errors import ShmError
from shm.loads import arma
from shm.loads.arma import Order, Regression
from shm.loads.calendar import check_country
from shm.loads.diagnostics import Diagnostics, Validation, diagnose
from shm.loads.regressors import Design, choose_design
from shm.loads.windows import Grid, localise, place_on_grid

Transform = Literal["log", "sqrt", "none"]
_WEEKS_NEEDED = 2


@dataclass(frozen=True)
class Parameters:
    """All that a fit finds."""

    transform: Transform
    design: Design
    order: Order
    angles: tuple[float, ...]  # see shm.loads.kalman
    aic: float | None
    coefficients: tuple[float, ...]
    root: tuple[tuple[float, ...], ...]  # cov(coefficients) = variance·root·rootᵀ
    variance: float
    freedom: int
    mean_factor: float = 1.0  # makes the back-transformed means add up to what was measured


@dataclass(frozen=True, eq=False)
class LoadModel:
    """Fitted parameters applied to a series of windows. Made by `fit_load_model`."""

    parameters: Parameters
    grid: Grid
    values: np.ndarray  # one for each window of the grid, NaN in gaps
    timezone: Any

    @property
    def provisional(self) -> bool:
        """True for a plain rate, made from less than two weeks of windows."""
        return not self.parameters.design.slots

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q)."""
        return self.parameters.order.p, 0, self.parameters.order.q

    @property
    def seasonal_order(self) -> tuple[int, int, int, int]:
        """(P, D, Q, windows in a week)."""
        order = self.parameters.order
        return order.seasonal_p, 0, order.seasonal_q, self.grid.season

    @property
    def aic(self) -> float | None:
        """The order search's best AIC, on the transformed scale. None if there was no search."""
        return self.parameters.aic

    def describe(self) -> str:
        """The model in words."""
        design = self.parameters.design
        if self.provisional:
            return f"Plain rate (provisional: fewer than {_WEEKS_NEEDED} weeks of windows)"
        terms = ["a weekly profile"]
        terms += [f"holidays of {design.country}"] if design.country else []
        terms += ["a yearly season"] if design.yearly else []
        listed = " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))
        scale = {"log": " on logarithms", "sqrt": " on square roots", "none": ""}
        p, q, seasonal_p, seasonal_q = self.parameters.order
        return (
            f"Seasonal ARIMA ({p},0,{q})({seasonal_p},0,{seasonal_q}) with season "
            f"{self.grid.season}{scale[self.parameters.transform]}, with {listed}"
        )

    def forecast(self, steps: int, level: float = 0.9) -> pd.DataFrame:
        """`mean`, `lower` and `upper` of the `steps` windows after the series' last row."""
        _check_count("steps", steps)
        return self._predict(steps, level, smooth=False).iloc[len(self.values) :]

    def fill(self, level: float = 0.9) -> pd.DataFrame:
        """`mean`, `lower` and `upper` of each gap, given the windows before and after it."""
        return self._predict(0, level, smooth=True)[np.isnan(self.values)]

    def simulate(self, steps: int, paths: int = 1000, seed: int = 0) -> np.ndarray:
        """Joint futures, shaped (path, step), with the uncertainty of the parameters."""
        _check_count("steps", steps)
        return self._draw(steps, paths, seed)[:, int(np.isnan(self.values).sum()) :]

    def simulate_gaps(self, paths: int = 1000, seed: int = 0) -> np.ndarray:
        """Joint values of the gaps, shaped (path, gap), in the order of the rows of `fill`."""
        return self._draw(0, paths, seed)

    def extend(self, series: pd.Series) -> "LoadModel":
        """The same parameters applied to `series`, which is the whole record and not its new end.

        It is fitted anew only if it has left the transform's domain, as a first zero does.
        """
        return _apply(self.parameters, series)

    def to_dict(self) -> dict[str, Any]:
        """The parameters, fit for strict JSON."""
        return asdict(self.parameters) | {"order": list(self.parameters.order)}

    @staticmethod
    def from_dict(saved: dict[str, Any], series: pd.Series) -> "LoadModel":
        """Parameters from `to_dict`, applied to `series` as by `extend`."""
        try:
            nested: dict[str, Any] = {
                "design": Design(**saved["design"]),
                "order": Order(*saved["order"]),
            }
            parameters = Parameters(**saved | nested)
        except (KeyError, TypeError) as error:
            raise ShmError(f"The saved load model is damaged ({error}). Fit it again.") from error
        return _apply(parameters, series)

    def diagnostics(self) -> Diagnostics | None:
        """Tests of the standardised one-step residuals. None if they are too few, or all zero."""
        fit = self.parameters
        if fit.freedom < 8 or fit.variance == 0:
            return None
        errors, variances = self._regression(0)[0].one_step(np.array(fit.angles))
        residuals = (errors[:, -1] - errors[:, :-1] @ fit.coefficients) / np.sqrt(variances)
        residuals[np.isnan(self.values)] = np.nan
        return diagnose(residuals, self.grid.season, sum(fit.order))

    def validate(self, test_fraction: float = 0.2, level: float = 0.9) -> Validation | None:
        """Refits on the earlier windows and predicts each held-out one from those before it.

        None if that leaves no window to test, or fewer than two to train on.
        """
        if not 0 < test_fraction < 1:
            raise ShmError(f"test_fraction is {test_fraction}. Give a share between 0 and 1.")
        measured = np.flatnonzero(~np.isnan(self.values))
        held = round(test_fraction * len(measured))
        if held < 1 or len(measured) - held < 2:
            return None
        cut, fit = measured[-held], self.parameters
        trained = _fit(self.grid, self.values[:cut], fit.design.country, fit.transform)
        table = replace(self, parameters=trained)._predict(0, level, smooth=False)
        return Validation.of(table.assign(actual=self.values).iloc[measured[-held:]], level)

    def to_statsmodels(self) -> Any:
        """The same model as statsmodels SARIMAX results, on f(y)/s with regressors x/s."""
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        fit, (regression, _, _) = self.parameters, self._regression(0)
        data = np.where(regression.seen, regression.columns[:, -1], np.nan)
        orders = {"order": self.order, "seasonal_order": self.seasonal_order}
        lags = arma.coefficients(np.array(fit.angles), fit.order)
        model = SARIMAX(data, regression.columns[:, :-1], **orders)
        return model.smooth(np.r_[fit.coefficients, lags, fit.variance])

    @cached_property
    def _transformed(self) -> np.ndarray:
        return _forward(self.values, self.parameters.transform)

    def _regression(self, steps: int) -> tuple[Regression, np.ndarray, np.ndarray]:
        values = np.r_[self._transformed, np.full(steps, np.nan)]
        columns, spread, loadings = self.parameters.design.build(self.grid.starts(len(values)))
        regression = Regression.of(values / spread, columns / spread[:, None], self.grid.season)
        return regression, spread, loadings

    def _moments(self, steps: int, smooth: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the transformed scale: mean, variance of the process, variance of the estimates."""
        fit, (regression, spread, loadings) = self.parameters, self._regression(steps)
        run = regression.smoothed if smooth else regression.one_step
        errors, variances = run(np.array(fit.angles))
        centre = regression.columns[:, -1] - errors[:, -1] + errors[:, :-1] @ fit.coefficients
        estimation = np.sum((errors[:, :-1] @ np.array(fit.root)) ** 2, axis=1)
        scale = fit.variance * spread**2
        unknown = np.sum(loadings**2, axis=1)
        return centre * spread, scale * np.maximum(variances, 0), scale * estimation + unknown

    def _predict(self, steps: int, level: float, smooth: bool) -> pd.DataFrame:
        from scipy.special import stdtrit

        if not 0 < level < 1:
            raise ShmError(f"level is {level}. Give a probability between 0 and 1, such as 0.9.")
        fit = self.parameters
        centre, process, estimation = self._moments(steps, smooth)
        # Each fitted error parameter hides 1/freedom of the variance, and adds as much by its own
        # error (Akaike's final prediction error).
        fitted = sum(fit.order) + bool(fit.design.log_spreads)
        estimation += process * 2 * fitted / max(fit.freedom - fitted, 1)
        # One window says nothing about scatter: its interval is NaN.
        half = stdtrit(fit.freedom, (1 + level) / 2) * np.sqrt(process + estimation)
        starts = self.grid.starts(len(centre))
        return pd.DataFrame(
            {
                "mean": fit.mean_factor * _mean(centre, process, fit.transform),
                "lower": _backward(centre - half, fit.transform),
                "upper": _backward(centre + half, fit.transform),
            },
            index=starts if self.timezone is None else localise(starts, self.timezone),
        )

    def _draw(self, steps: int, paths: int, seed: int) -> np.ndarray:
        _check_count("paths", paths, least=1)
        fit, (regression, spread, loadings) = self.parameters, self._regression(steps)
        unseen, rng = ~regression.seen, np.random.default_rng(seed)
        if not unseen.any():
            return np.empty((paths, 0))
        draws = regression.draw(fit.order, np.array(fit.angles), paths, rng) * spread[unseen]
        draws += rng.standard_normal((paths, loadings.shape[1])) @ loadings[unseen].T
        values = draws**2 if fit.transform == "sqrt" else _backward(draws, fit.transform)
        return fit.mean_factor * values


def fit_load_model(
    series: pd.Series, country: str | None = None, *, hours: int | None = None, logs: bool = True
) -> LoadModel:
    """Fits a seasonal model to windows indexed by local start time, naive or with a zone.

    NaN and absent rows are gaps. `country` ("CH", "DE-NW") adds public holidays. `hours` is the
    window length, by default the commonest step. `logs=False` models the values as they are,
    which suits a quantity that may change sign.
    """
    if country is not None:
        check_country(country)
    grid, values = _read(series, hours)
    transform = _transform_for(values) if logs else "none"
    return LoadModel(_fit(grid, values, country, transform), grid, values, series.index.tz)


def _fit(grid: Grid, values: np.ndarray, country: str | None, transform: Transform) -> Parameters:
    seen, data = ~np.isnan(values), _forward(values, transform)
    starts, design = grid.starts(len(values)), Design(grid.hours, country)
    if seen.sum() >= _WEEKS_NEEDED * grid.season:
        design = choose_design(data, starts, grid.hours, country)
    if transform == "sqrt":
        # The root already evens out the scatter of counts, and all-zero slots would seem exact.
        design = replace(design, log_spreads=())
    columns, spread, _ = design.build(starts)
    regression = Regression.of(data / spread, columns / spread[:, None], grid.season)
    order, angles, aic = Order(), np.zeros(6), None
    fit = regression.estimate(angles)
    if np.sqrt(fit.variance) <= 1e-12 * np.nanmax(np.abs(data)):
        fit = replace(fit, variance=0.0)  # an exact profile leaves only rounding to model
    elif design.slots and np.isfinite((best := regression.search()[0]).aic):
        final = regression.refit(best)
        order, angles, aic = final.order, final.angles, best.aic
        fit = regression.estimate(angles)
    parameters = Parameters(
        transform,
        design,
        order,
        tuple(angles.tolist()),
        aic,
        tuple(fit.coefficients.tolist()),
        tuple(map(tuple, fit.root.tolist())),
        fit.variance,
        fit.freedom,
    )
    if transform == "none" or not values[seen].any():
        return parameters
    centre, process, _ = LoadModel(parameters, grid, values, None)._moments(0, smooth=False)
    # Near a unit root, windows with no past to go by have a huge variance, and so a huge mean.
    relative = process / spread**2
    usual = seen & (relative <= 2 * np.median(relative[seen]))
    if not values[usual].any():
        return parameters
    expected = _mean(centre[usual], process[usual], transform).sum()
    return replace(parameters, mean_factor=float(values[usual].sum() / expected))


def _apply(parameters: Parameters, series: pd.Series) -> LoadModel:
    grid, values = _read(series, parameters.design.hours)
    widths = ["log", "sqrt", "none"]
    if widths.index(needed := _transform_for(values)) > widths.index(parameters.transform):
        parameters = _fit(grid, values, parameters.design.country, needed)
    return LoadModel(parameters, grid, values, series.index.tz)


def _read(series: pd.Series, hours: int | None) -> tuple[Grid, np.ndarray]:
    if not isinstance(series, pd.Series):
        raise ShmError(f"The load model takes a pandas Series, not a {type(series).__name__}.")
    try:
        given = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ShmError(f"The series holds something other than numbers: {error}.") from error
    seen = ~np.isnan(given)
    if not seen.any():
        raise ShmError("The series has no measured window. The load model needs at least one.")
    if np.isinf(given).any():
        where = series.index[np.isinf(given)][0]
        raise ShmError(f"The window at {where} is infinite. Mark a gap with NaN.")
    grid, positions = place_on_grid(series.index, hours)
    # Two rows share a place only where the clock repeats an hour.
    counts = np.bincount(positions, seen)
    sums = np.bincount(positions, np.where(seen, given, 0))
    return grid, sums / np.where(counts > 0, counts, np.nan)


def _transform_for(values: np.ndarray) -> Transform:
    lowest = np.nanmin(values)
    return "log" if lowest > 0 else "sqrt" if lowest == 0 else "none"


def _forward(values: np.ndarray, transform: Transform) -> np.ndarray:
    if transform == "none":
        return values
    return np.log(values) if transform == "log" else np.sqrt(values)


def _backward(values: np.ndarray, transform: Transform) -> np.ndarray:
    if transform == "none":
        return values
    # The cap keeps the tails of a two-window record finite.
    return np.exp(np.minimum(values, 300)) if transform == "log" else np.maximum(values, 0) ** 2


def _mean(centre: np.ndarray, variance: np.ndarray, transform: Transform) -> np.ndarray:
    if transform == "none":
        return centre
    return np.exp(centre + variance / 2) if transform == "log" else centre**2 + variance


def _check_count(name: str, count: int, least: int = 0) -> None:
    if not isinstance(count, int | np.integer) or count < least:
        raise ShmError(f"{name} is {count!r}. Give a whole number of at least {least}.")
