"""Regression with seasonal ARMA errors: order search, estimates and joint draws of unseen rows."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from shm.loads import kalman

# Above this many cells of regressors, orders are screened on least-squares residuals first.
_SCREEN_ABOVE = 4000
# Screening does not build on an order whose AIC lies this far behind.
_PRUNE_BEYOND = 6.0
_LONGEST_SEASON = 56
_PARAMETER_DRAWS = 40
# With fewer spare windows, a second parameter fits chance, and its intervals are too narrow.
_SPARE_PER_PARAMETER = 25


class Order(NamedTuple):
    """(p, 0, q)(P, 0, Q): p and q up to 2, P and Q up to 1."""

    p: int = 0
    q: int = 0
    seasonal_p: int = 0
    seasonal_q: int = 0

    @property
    def free(self) -> np.ndarray:
        """Positions of this order's parameters among the six angles."""
        p, q, seasonal_p, seasonal_q = self
        return np.flatnonzero([p > 0, p > 1, q > 0, q > 1, seasonal_p, seasonal_q])


@dataclass(frozen=True)
class Candidate:
    """An order at its maximum likelihood. The AIC of one that failed is infinite."""

    order: Order
    angles: np.ndarray
    aic: float


@dataclass(frozen=True)
class Estimate:
    """Generalised least squares: cov(coefficients) = variance·root·rootᵀ."""

    coefficients: np.ndarray
    root: np.ndarray
    variance: float
    freedom: int


@dataclass(frozen=True)
class Regression:
    """`columns` holds the regressors and then the data, which count only in the rows `seen`."""

    columns: np.ndarray
    seen: np.ndarray
    season: int

    @classmethod
    def of(cls, values: np.ndarray, regressors: np.ndarray, season: int) -> "Regression":
        """From values with NaN in gaps."""
        columns = np.column_stack([regressors, np.nan_to_num(values)])
        return cls(np.ascontiguousarray(columns), ~np.isnan(values), season)

    @property
    def freedom(self) -> int:
        return int(self.seen.sum()) - self.columns.shape[1] + 1

    def orders(self) -> list[Order]:
        """The orders that the data can carry, each after those nested in it."""
        seasonal = 2 if self.freedom >= 1.5 * self.season and self.season <= _LONGEST_SEASON else 1
        grid = product(range(3), range(3), range(seasonal), range(seasonal))
        return sorted((Order(*o) for o in grid if 10 * sum(o) <= max(self.freedom, 0)), key=sum)

    def search(self) -> list[Candidate]:
        """Candidates, best AIC first. Each starts from the optima of the orders nested in it."""
        centred = self._centred(np.zeros(6))
        if self.columns.size <= _SCREEN_ABOVE:
            return centred._walk(self.orders(), prune=False)
        # Residuals under a rough error model are close to those under the best one.
        rough = centred._fit(Order(1, 1), [np.zeros(6)]).angles
        residuals = self._centred(rough).columns[:, -1:].copy()
        screened = Regression(residuals, self.seen, self.season)._walk(self.orders(), prune=True)
        finalists = [centred._fit(c.order, [c.angles]) for c in screened[:3]]
        return sorted(finalists, key=lambda candidate: candidate.aic)

    def refit(self, best: Candidate) -> Candidate:
        """The order by REML, unless the restricted BIC prefers it without seasons, or AR(1).

        Plain maximum likelihood takes the fitted weekly profile for the true one. On a few weeks
        it then finds correlations that are not there, and too little variance.
        """
        centred, fits = self._centred(np.zeros(6)), []
        plain = Order(min(sum(best.order), 1))
        for order in dict.fromkeys([plain, Order(best.order.p, best.order.q), best.order]):
            if order != plain and self.freedom < _SPARE_PER_PARAMETER * sum(order):
                continue
            start = np.zeros(6)
            start[order.free] = 0.7 * best.angles[order.free]
            fits.append(centred._fit(order, [start, np.zeros(6)], restricted=True))
        penalty = np.log(max(self.freedom, 8)) - 2
        return min(fits, key=lambda candidate: candidate.aic + penalty * sum(candidate.order))

    def _walk(self, orders: list[Order], prune: bool) -> list[Candidate]:
        done: dict[Order, Candidate] = {}
        for order in orders:
            nested = [c for o, c in done.items() if sum(o) == sum(order) - 1 and _within(o, order)]
            if prune and sum(order) > 2:
                leader = min(c.aic for c in done.values() if sum(c.order) < sum(order))
                if not any(c.aic < leader + _PRUNE_BEYOND for c in nested):
                    continue
            starts = [min(nested, key=lambda c: c.aic).angles if nested else np.zeros(6)]
            if order.p and order.q and not (prune and (order.seasonal_p or order.seasonal_q)):
                # Mixed models have further optima where an AR and an MA root nearly cancel.
                for ar, ma in [(0.8, -1.2), (-0.8, 1.2)][: 2 if order.p == order.q else 1]:
                    starts.append(np.array([ar, 0, ma, 0, *starts[0][4:]]))
            done[order] = self._fit(order, starts)
        return sorted(done.values(), key=lambda candidate: candidate.aic)

    def _fit(self, order: Order, starts: list[np.ndarray], restricted: bool = False) -> Candidate:
        data = (self.season, self.columns, self.seen, restricted)
        ends = [kalman.minimise(start, order.free, *data, 2e-3) for start in starts]
        angles, deviance = min(ends, key=lambda end: end[1])
        if deviance >= kalman.FAILED:
            return Candidate(order, np.zeros(6), np.inf)
        return Candidate(order, angles, deviance + 2 * (sum(order) + self.columns.shape[1]))

    def _centred(self, angles: np.ndarray) -> "Regression":
        """The same likelihood, without the large mean that would cost its sums their digits."""
        columns = self.columns.copy()
        columns[:, -1] -= columns[:, :-1] @ self.estimate(angles).coefficients
        return Regression(columns, self.seen, self.season)

    def one_step(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One-step errors of every column (time, column), and their variance in units of σ²."""
        phi, theta = kalman.polynomials(angles, self.season)
        errors, links = kalman.innovations(phi, theta, self.columns, self.seen)
        return errors.T, links[:, 0]

    def smoothed(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `one_step`, but given all the rows seen, earlier and later."""
        phi, theta = kalman.polynomials(angles, self.season)
        errors, links = kalman.innovations(phi, theta, self.columns, self.seen)
        return kalman.smoothing_errors(phi, errors, links, self.seen)

    def estimate(self, angles: np.ndarray) -> Estimate:
        """Coefficients and unbiased innovation variance, given the ARMA parameters."""
        errors, variances = self.one_step(angles)
        white = errors[self.seen] / np.sqrt(variances[self.seen])[:, None]
        root = np.linalg.inv(np.linalg.qr(white[:, :-1], mode="r"))
        coefficients = root @ (root.T @ (white[:, :-1].T @ white[:, -1]))
        squares = float(np.sum((white[:, -1] - white[:, :-1] @ coefficients) ** 2))
        return Estimate(coefficients, root, squares / max(self.freedom, 1), self.freedom)

    def draw(
        self, order: Order, angles: np.ndarray, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Joint draws (path, unseen row) from the posterior predictive distribution.

        ARMA parameters, variance and coefficients are all drawn. An unconditional path is then
        tied to the data by the smoother (Durbin and Koopman's simulation smoother).
        """
        groups = np.array_split(np.arange(paths), min(paths, _PARAMETER_DRAWS))
        draws = np.empty((paths, int((~self.seen).sum())))
        for group, drawn in zip(groups, self._chain(order, angles, len(groups), rng), strict=True):
            fit, count = self.estimate(drawn), len(group)
            freedom = max(fit.freedom, 1)
            sigma = np.sqrt(fit.variance * freedom / rng.chisquare(freedom, count))
            noise = fit.root @ rng.standard_normal((len(fit.root), count))
            trend = self.columns[:, :-1] @ (fit.coefficients[:, None] + sigma * noise)
            free = trend + sigma * self._unconditional(drawn, count, rng)
            misfit = np.where(self.seen[:, None], self.columns[:, -1:] - free, 0.0)
            left, _ = Regression(misfit, self.seen, self.season).smoothed(drawn)
            draws[group] = (free - left)[~self.seen].T
        return draws

    def _chain(
        self, order: Order, angles: np.ndarray, count: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Metropolis draws of the angles, under flat priors on the partial autocorrelations."""
        if not self.freedom >= 10 or self.estimate(angles).variance == 0:
            return [angles] * count
        # A correlation too weak for the AIC to keep still widens a long sum.
        free = order._replace(p=max(order.p, 1)).free
        last = np.flatnonzero(self.seen)[-1] + 1
        data = (self.season, self._centred(angles).columns[:last], self.seen[:last], True)

        def energy(at: np.ndarray) -> float:
            restricted = kalman.deviance(at, *data)
            return restricted / 2 - float(np.log(np.abs(np.cos(at)) + 1e-12).sum())

        here, kept = energy(angles), []
        stride = 2 / np.sqrt(self.freedom * len(free))
        for _ in range(count + 4):
            for _ in range(4 * len(free)):
                trial = angles.copy()
                trial[free] += stride * rng.standard_normal(len(free))
                if (there := energy(trial)) < here + rng.exponential():
                    angles, here = trial, there
            kept.append(angles)
        return kept[4:]

    def _unconditional(
        self, angles: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Stationary paths (time, path) with unit innovation variance."""
        phi, theta = kalman.polynomials(angles, self.season)
        n, r = len(self.seen), len(phi)
        values, vectors = np.linalg.eigh(kalman.stationary_covariance(phi, theta)[:r, :r], "U")
        first_state = vectors * np.sqrt(np.maximum(values, 0)) @ rng.standard_normal((r, count))
        shocks = rng.standard_normal((n, count))
        driving = np.zeros((n + r + 1, count))
        driving[:r] = first_state
        for lag in np.flatnonzero(theta):
            driving[1 + lag : 1 + lag + n] += theta[lag] * shocks
        return kalman.autoregress(phi, driving[:n])


def coefficients(angles: np.ndarray, order: Order) -> np.ndarray:
    """AR, MA, seasonal AR and seasonal MA coefficients, in the order and signs of SARIMAX."""
    a, b, c, d, seasonal_ar, seasonal_ma = kalman.LIMIT * np.sin(angles)
    return np.array([a * (1 - b), b, c * (1 + d), d, seasonal_ar, seasonal_ma])[order.free]


def _within(inner: Order, outer: Order) -> bool:
    return all(a <= b for a, b in zip(inner, outer, strict=True))
