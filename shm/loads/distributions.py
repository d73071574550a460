"""Distributions of a window's ranges, fitted to pooled (range, count) rows above the gate."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, log_ndtr

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_FEWEST_CYCLES, _FEWEST_ROWS = 10, 4
_TAIL_CYCLES = 30
# From a shape of 1/5 on, the damage with slope 5 would be infinite.
_TAIL_SHAPES = (-1.0, 0.15)
# Pooled rows are points, on which a population of no width would have an infinite likelihood.
_NARROWEST_LOG_SD = 0.02

# A normal cut at α deviations from its mean: the mean excess, and its coefficient of variation.
_CUTS = np.linspace(-8, 8, 3201)
_EXCESS = np.exp(-(_CUTS**2) / 2 - _LOG_ROOT_2PI - log_ndtr(-_CUTS)) - _CUTS
_EXCESS_COV = np.sqrt(1 - (_EXCESS + _CUTS) * _EXCESS) / _EXCESS


@dataclass(frozen=True)
class Family:
    """A maximum-likelihood fit, truncated at the gate. Ratios are fitted over measured Σ n·rᵐ."""

    name: str
    parameters: dict[str, float]
    aic: float
    damage_ratio: float  # m = 5
    damage_ratio_3: float


@dataclass(frozen=True)
class Tail:
    """Generalised Pareto law of the `share` of cycles above `threshold`."""

    threshold: float
    share: float
    shape: float
    scale: float

    def moment(self, m: int) -> float:
        """E(rᵐ) above the threshold, from E(excessʲ) = j!·scaleʲ / Π(1 − i·shape)."""
        total, excess = self.threshold**m, 1.0
        for j in range(1, m + 1):
            excess *= j * self.scale / (1 - j * self.shape)
            total += math.comb(m, j) * self.threshold ** (m - j) * excess
        return total


@dataclass(frozen=True)
class RangeFit:
    """The family with the least AIC below the tail's threshold, and the tail above it."""

    candidates: tuple[Family, ...]  # least AIC first
    tail: Tail | None
    log_mean: float  # mean and deviation of ln(range) over the measured cycles
    log_sd: float
    damage_ratio: float  # of family and tail together, m = 5
    damage_ratio_3: float

    @property
    def family(self) -> str:
        return self.candidates[0].name

    def summary(self) -> dict[str, float | str]:
        """Flat, and fit for strict JSON."""
        numbers = {
            "damage_ratio": self.damage_ratio,
            "damage_ratio_3": self.damage_ratio_3,
            "log_mean": self.log_mean,
            "log_sd": self.log_sd,
            **self.candidates[0].parameters,
        }
        for fit in self.candidates:
            numbers[f"{fit.name}_aic"] = fit.aic
            numbers[f"{fit.name}_damage_ratio"] = fit.damage_ratio
            numbers[f"{fit.name}_damage_ratio_3"] = fit.damage_ratio_3
        if self.tail:
            numbers |= {f"tail_{key}": value for key, value in vars(self.tail).items()}
        return {"family": self.family, **{key: float(value) for key, value in numbers.items()}}


@dataclass(frozen=True)
class _Law:
    """A density above the gate, and ln E(rᵐ) under it."""

    parameters: dict[str, float]
    log_density: Callable[[np.ndarray], np.ndarray]
    log_moment: Callable[[int], float]


def fit_ranges(ranges: np.ndarray, counts: np.ndarray, gate: float) -> RangeFit | None:
    """Fits the rows at or above `gate`. None for fewer than 10 cycles or 4 distinct ranges."""
    ranges, counts = np.asarray(ranges, dtype=float), np.asarray(counts, dtype=float)
    # A row's mean may round to just under the gate that its cycles passed.
    used = (counts > 0) & (ranges > 0) & (ranges >= gate * (1 - 1e-6)) & np.isfinite(ranges)
    x, row = np.unique(np.maximum(ranges[used], gate), return_inverse=True)
    counts = np.bincount(row, counts[used])
    cycles = counts.sum()
    if len(x) < _FEWEST_ROWS or cycles < _FEWEST_CYCLES:
        return None
    w = counts / cycles
    measured = {m: float(w @ x**m) for m in (5, 3)}
    laws = {"lognormal": _lognormal, "weibull": _weibull, "gamma": _gamma, "mixture": _mixture}
    fits = []
    with np.errstate(all="ignore"):  # a family that overflows drops out
        for name, fit in laws.items():
            law = fit(x, w, gate)
            aic = 2 * len(law.parameters) - 2 * float(counts @ law.log_density(x))
            five, three = (float(np.exp(min(law.log_moment(m), 600))) / measured[m] for m in (5, 3))
            if np.isfinite([aic, five, three, *law.parameters.values()]).all():
                fits.append((Family(name, law.parameters, aic, five, three), law))
        if not fits:
            return None
        fits.sort(key=lambda pair: pair[0].aic)
        best, law = fits[0]
        five, three = best.damage_ratio, best.damage_ratio_3
        if tail := _tail(x, counts):
            grid = np.geomspace(gate or x[0] / 10, tail.threshold, 2001)
            grid = np.sqrt(grid[1:] * grid[:-1])
            log_mass = law.log_density(grid) + np.log(grid)
            mass = np.exp(log_mass - log_mass.max())
            mass *= (1 - tail.share) / mass.sum()
            five, three = (
                float(mass @ grid**m + tail.share * tail.moment(m)) / measured[m] for m in (5, 3)
            )
    log_mean, log_sd = _mean_and_sd(np.log(x), w)
    return RangeFit(tuple(fit for fit, _ in fits), tail, log_mean, log_sd, five, three)


def _mean_and_sd(values: np.ndarray, w: np.ndarray) -> tuple[float, float]:
    mean = float(w @ values)
    return mean, math.sqrt(w @ (values - mean) ** 2)


def _least(cost: Callable[[float], float], low: float, high: float, steps: int = 22) -> float:
    """Golden-section search. Importing scipy.optimize would take longer than a month of fits."""
    ratio = (math.sqrt(5) - 1) / 2
    a, b = high - ratio * (high - low), low + ratio * (high - low)
    at_a, at_b = cost(a), cost(b)
    for _ in range(steps):
        if at_a < at_b:
            high, b, at_b = b, a, at_a
            at_a = cost(a := high - ratio * (high - low))
        else:
            low, a, at_a = a, b, at_b
            at_b = cost(b := low + ratio * (high - low))
    return a if at_a < at_b else b


def _uncut(mean: float, sd: float, cut: float) -> tuple[float, float]:
    """μ and σ of the normal that has these moments above `cut`, which maximises its likelihood."""
    sd = max(sd, _NARROWEST_LOG_SD)
    excess = max(mean - cut, _NARROWEST_LOG_SD)
    if sd / excess <= _EXCESS_COV[0]:
        return mean, sd
    alpha = float(np.interp(sd / excess, _EXCESS_COV, _CUTS))
    sigma = excess / float(np.interp(alpha, _CUTS, _EXCESS))
    return cut - alpha * sigma, sigma


def _log_gate(gate: float) -> float:
    return math.log(gate) if gate > 0 else -math.inf


def _lognormal_law(mu: float, sigma: float, cut: float) -> _Law:
    kept = log_ndtr((mu - cut) / sigma)
    constant = math.log(sigma) + _LOG_ROOT_2PI + kept
    return _Law(
        {"mu": mu, "sigma": sigma},
        lambda r: -0.5 * ((np.log(r) - mu) / sigma) ** 2 - np.log(r) - constant,
        lambda m: m * mu + (m * sigma) ** 2 / 2 + log_ndtr((mu - cut) / sigma + m * sigma) - kept,
    )


def _lognormal(x: np.ndarray, w: np.ndarray, gate: float) -> _Law:
    cut = _log_gate(gate)
    return _lognormal_law(*_uncut(*_mean_and_sd(np.log(x), w), cut), cut)


def _weibull(x: np.ndarray, w: np.ndarray, gate: float) -> _Law:
    logs, floor = np.log(x / x[-1]), gate / x[-1]
    mean_log = w @ logs

    def power(k: float) -> float:  # (scale / largest range)ᵏ at its best for the shape k
        return w @ np.exp(k * logs) - floor**k

    k = math.exp(_least(lambda u: np.log(power(math.exp(u))) - u - math.exp(u) * mean_log, -3, 4))
    log_scale = np.log(x[-1]) + np.log(power(k)) / k
    start = floor**k / power(k)

    def log_density(r: np.ndarray) -> np.ndarray:
        z = k * (np.log(r) - log_scale)
        return z + np.log(k / r) - np.exp(z) + start

    return _Law(
        {"shape": k, "scale": float(np.exp(log_scale))},
        log_density,
        lambda m: m * log_scale + _log_upper_gamma(1 + m / k, start) + start,
    )


def _log_upper_gamma(a: float, z: float) -> float:
    """ln Γ(a, z), by its asymptotic form where it underflows."""
    share = gammaincc(a, z)
    if share > 1e-290:
        return math.lgamma(a) + math.log(share)
    return a * math.log(z) - z - math.log(z - a + 1) if z > a else math.nan


def _gamma(x: np.ndarray, w: np.ndarray, gate: float) -> _Law:
    mean, mean_log = float(w @ x), float(w @ np.log(x))

    def cost(k: float, log_scale: float) -> float:
        rate = math.exp(-log_scale)
        return k * (log_scale - mean_log) + mean * rate + _log_upper_gamma(k, gate * rate)

    def best_log_scale(k: float) -> float:
        if gate == 0:
            return math.log(mean / k)
        # The mean excess over the gate lies between the scale and k times the scale.
        low, high = math.log(max(mean - gate, 1e-9 * gate) / max(k, 1)), math.log(mean / k)
        return _least(lambda log_scale: cost(k, log_scale), low, high, 18)

    k = math.exp(_least(lambda u: cost(math.exp(u), best_log_scale(math.exp(u))), -5, 8, 18))
    log_scale = best_log_scale(k)
    scale = math.exp(log_scale)
    kept = _log_upper_gamma(k, gate / scale)
    return _Law(
        {"shape": k, "scale": scale},
        lambda r: (k - 1) * np.log(r) - r / scale - k * log_scale - kept,
        lambda m: m * log_scale + _log_upper_gamma(k + m, gate / scale) - kept,
    )


def _mixture(x: np.ndarray, w: np.ndarray, gate: float) -> _Law:
    """Two lognormal populations, each truncated at the gate, by expectation-maximisation."""
    z, cut = np.log(x), _log_gate(gate)
    powers = np.array([np.ones_like(z), z, z * z])
    weighted = powers * w
    totals = weighted.sum(axis=1)

    def improve(membership: np.ndarray, rounds: int) -> tuple[float, np.ndarray, list]:
        """`membership` is each row's probability of belonging to the second population."""
        last = -math.inf
        for _ in range(rounds):
            sums = weighted @ membership
            populations, quadratics = [], []
            for share, first, second in ((totals - sums).tolist(), sums.tolist()):
                share = max(share, 1e-12)
                sd = math.sqrt(max(second / share - (first / share) ** 2, 0))
                mu, sigma = _uncut(first / share, sd, cut)
                level = math.log(share / sigma) - log_ndtr((mu - cut) / sigma)
                populations.append((mu, sigma, share))
                quadratics.append([level - (mu / sigma) ** 2 / 2, mu / sigma**2, -0.5 / sigma**2])
            both = np.array(quadratics) @ powers
            either = np.logaddexp(both[0], both[1])
            membership, likelihood = np.exp(both[1] - either), float(w @ either)
            if abs(likelihood - last) < 1e-8:
                break
            last = likelihood
        return likelihood, membership, populations

    # Traffic may be half of the cycles or one in a thousand, so several splits are tried.
    below = np.cumsum(w)
    splits = {int(np.clip(np.searchsorted(below, q), 1, len(x) - 3)) for q in (0.4, 0.9, 0.995)}
    trials = [improve((np.arange(len(x)) > split).astype(float), 6) for split in sorted(splits)]
    populations = improve(max(trials, key=lambda trial: trial[0])[1], 60)[2]
    laws = [(_lognormal_law(mu, sigma, cut), share) for mu, sigma, share in populations]
    (small, _), (large, share) = sorted(laws, key=lambda pair: pair[0].log_moment(1))
    a, b = np.log1p(-share), np.log(share)
    return _Law(
        {f"small_{key}": value for key, value in small.parameters.items()}
        | {f"large_{key}": value for key, value in large.parameters.items()}
        | {"large_share": share},
        lambda r: np.logaddexp(a + small.log_density(r), b + large.log_density(r)),
        lambda m: np.logaddexp(a + small.log_moment(m), b + large.log_moment(m)),
    )


def _tail(x: np.ndarray, counts: np.ndarray) -> Tail | None:
    """The tail holds 90% of the slope-5 damage, within a tenth of the cycles at most.

    It is widened to 30 cycles, unless that quarters its threshold: in a short window,
    the few lorries would drown in noise.
    """
    above = np.cumsum(counts[::-1])[::-1]
    damage = np.cumsum((counts * x**5)[::-1])[::-1]
    first = int(np.sum(damage >= 0.9 * damage[0])) - 1
    enough = min(int(np.sum(above >= _TAIL_CYCLES)) - 1, len(x) - 3)
    if enough >= 0 and x[enough] >= x[first] / 4:
        first = min(first, enough)
    first = max(first, int(np.sum(above > above[0] / 10)))
    if first == len(x):
        return None
    # At the lower edge of the first row, so that an empty stretch below it is no part of the tail.
    threshold = x[first] - min(np.diff(x[first - 1 : first + 2]).min(), x[first] / 16) / 2
    excess, w = x[first:] - threshold, counts[first:] / above[first]
    share = float(above[first] / above[0])
    if (
        above[first] < _TAIL_CYCLES or len(excess) < 3
    ):  # too few to tell a shape: uniform, with their mean
        return Tail(float(threshold), share, -1.0, 2 * float(w @ excess))

    def fit(u: float) -> tuple[float, float, float]:
        ratio = math.expm1(u) / excess[-1]  # shape / scale; no excess lies beyond the end point
        mean_log = float(w @ np.log1p(ratio * excess))
        shape = min(max(mean_log, _TAIL_SHAPES[0]), _TAIL_SHAPES[1])
        return math.log(shape / ratio) + (1 + 1 / shape) * mean_log, shape, shape / ratio

    _, shape, scale = fit(_least(lambda u: fit(u)[0], -8, 5, 30))
    return Tail(float(threshold), share, shape, float(scale))
