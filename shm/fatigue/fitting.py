"""log N = log K − m · log Δσ + σ·ε by maximum likelihood, with run-outs.

Rastayesh et al., Applied Sciences 10 (2020) 604, equations 3 to 6.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from shm.core.errors import ShmError
from shm.fatigue.series import Floats, Regression, Series, regression

PARAMETERS = ("log_k", "slope", "sigma")
CHARACTERISTIC = 0.05
_LEAST_SIGMA = 1e-5


@dataclass(frozen=True)
class SNFit:
    """The mean curve and its scatter. `covariance` and `draws` are in the order of `PARAMETERS`.

    `draws` are equally credible parameter sets, from the methods that sample.
    """

    method: str
    series: Series
    slope_fixed: bool
    log_k: float
    slope: float
    sigma: float
    covariance: Floats
    draws: Floats | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def fitted(self) -> dict[str, int]:
        """The parameters that are not fixed, and their places."""
        return {n: at for at, n in enumerate(PARAMETERS) if n != "slope" or not self.slope_fixed}

    @property
    def std(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def residuals(self) -> Floats:
        """In log N. That of a run-out is a lower bound."""
        return np.log10(self.series.cycles) - self.mean_log_life(self.series.ranges_mpa)

    def correlation(self, first: int, second: int) -> float:
        return float(self.covariance[first, second] / (self.std[first] * self.std[second]))

    def mean_log_life(self, ranges_mpa: ArrayLike) -> Floats:
        return self.log_k - self.slope * np.log10(ranges_mpa)

    def log_life(self, ranges_mpa: ArrayLike, probability: float = CHARACTERISTIC) -> Floats:
        """The quantile of log N for one more specimen, the fit's own uncertainty included.

        With draws it is that of the predictive distribution (the paper's equation 8). Without, it
        is Student's prediction bound, mean + t(ν) · √(r/ν) · √(σ² + var mean), for r failures and
        ν = r − the number of coefficients: exact when there are no run-outs.
        """
        ranges = np.atleast_1d(np.asarray(ranges_mpa, dtype=np.float64))
        x = np.log10(ranges)
        if self.draws is not None:
            log_k, slope, sigma = self.draws[:: max(1, len(self.draws) // 20_000)].T
            if self.slope_fixed:
                return _mixture_quantile(log_k, sigma, probability) - self.slope * x
            return np.array([_mixture_quantile(log_k - slope * v, sigma, probability) for v in x])
        failures, cov = self.series.failures, self.covariance
        freedom = failures - len(self.fitted) + 1
        variance = self.sigma**2 + cov[0, 0] - 2 * x * cov[0, 1] + x**2 * cov[1, 1]
        margin = special.stdtrit(freedom, probability) * np.sqrt(variance * failures / freedom)
        return self.mean_log_life(ranges) + margin

    def characteristic_log_k(self) -> float:
        """Of the highest line of slope m that is nowhere over the 5% bound in the tested range.

        The bound bends down towards both ends, so one of them decides.
        """
        ends = np.array([self.series.ranges_mpa.min(), self.series.ranges_mpa.max()])
        return float((self.log_life(ends) + self.slope * np.log10(ends)).min())


def _mixture_quantile(means: Floats, sigmas: Floats, probability: float) -> float:
    from scipy.optimize import brentq

    own = means + special.ndtri(probability) * sigmas
    return brentq(
        lambda y: special.ndtr((y - means) / sigmas).mean() - probability,
        own.min() - 1,
        own.max() + 1,
        xtol=1e-7,
    )


def log_likelihood(z: Floats, sigma: Floats, runout: NDArray[np.bool_]) -> Floats:
    """Equations 4 and 5, less a constant. The last axis of z = residual / σ runs over tests."""
    terms = -0.5 * z**2 - np.log(sigma)[..., None]
    stopped = np.broadcast_to(runout, z.shape)
    terms[stopped] = special.log_ndtr(-z[stopped])
    return terms.sum(axis=-1)


def maximise(design: Floats, responses: Floats, runout: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """(coefficients, σ) and their covariance for each row of responses; NaN if it has no maximum.

    In (coefficients/σ, 1/σ) the log-likelihood is concave (Olsen 1978), so Newton's method finds
    the only maximum, for thousands of bootstrap samples at once.
    """
    start = np.linalg.lstsq(design, responses.T)[0].T
    centred = responses - start @ design.T
    # z = rows · point
    rows = np.concatenate(
        [np.broadcast_to(-design, (len(centred), *design.shape)), centred[..., None]], axis=-1
    )
    point = np.c_[np.zeros_like(start), 1 / np.maximum(centred.std(axis=1), _LEAST_SIGMA / 2)]
    failures = (~runout).sum(axis=1)
    for _ in range(100):
        z = np.einsum("bnk,bk->bn", rows, point)
        hazard = math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))
        gradient = -np.einsum("bn,bnk->bk", np.where(runout, hazard, z), rows)
        gradient[:, -1] += failures / point[:, -1]
        weights = np.where(runout, hazard * (hazard - z), 1.0)
        information = (rows * weights[..., None]).transpose(0, 2, 1) @ rows
        information[:, -1, -1] += failures / point[:, -1] ** 2
        inverse = np.linalg.pinv(information, rcond=1e-30, hermitian=True)
        step = np.einsum("bij,bj->bi", inverse, gradient)
        decrement = np.abs((step * gradient).sum(axis=1))
        scatters = point[:, -1] < 1 / _LEAST_SIGMA
        moving = scatters & (decrement > 1e-18)
        if not moving.any():
            break
        # Damping by Newton's decrement also keeps 1/σ positive.
        point[moving] += (step / (1 + np.sqrt(decrement))[:, None])[moving]
    sigma = 1 / point[:, -1]
    estimates = np.c_[start + point[:, :-1] * sigma[:, None], sigma]
    jacobian = np.eye(point.shape[1]) * sigma[:, None, None]
    jacobian[:, :, -1] = -np.c_[point[:, :-1], np.ones_like(sigma)] * sigma[:, None] ** 2
    estimates[moving | ~scatters] = np.nan
    return estimates, jacobian @ inverse @ jacobian.transpose(0, 2, 1)


def estimate(model: Regression, series: Series) -> tuple[Floats, Floats]:
    """The series' own (coefficients, σ), and the inverse of minus the Hessian there."""
    (estimates,), (covariance,) = maximise(model.design, model.response[None], series.runout[None])
    if np.isnan(estimates).any():
        raise ShmError(
            "The failures lie on one line with no scatter, so the likelihood has no maximum. Give "
            "the lives as they were measured, not points read from a curve."
        )
    if (slope := model.parameters(estimates)[1]) <= 0:
        raise ShmError(
            f"Life does not fall as stress rises in these tests (m = {slope:.2f}). Check the "
            "columns, or fix the slope with --slope."
        )
    return estimates, covariance


def fit_likelihood(series: Series, slope: float | None = None) -> SNFit:
    """The slope is fitted too unless it is given."""
    model = regression(series, slope)
    estimates, covariance = estimate(model, series)
    log_k, m, sigma = map(float, model.parameters(estimates))
    covariance = model.to_parameters @ covariance @ model.to_parameters.T
    return SNFit("mle", series, slope is not None, log_k, m, sigma, covariance)
