"""Sums of the limit state's variables in log space: their design points and their tails."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]

_TOLERANCE = 1e-12
_MOST_STEPS = 100


@dataclass(frozen=True)
class Scatter:
    """Y = centre + plain·V₁ + shared·V₂ + (sigma + sigma_std·V₂)·U, with V₁, V₂, U standard normal.

    V₁ stands for all the terms that are simply normal; V₂ drives σ and its share of log K.
    """

    centre: float
    plain: float
    shared: float = 0.0
    sigma: float = 0.0
    sigma_std: float = 0.0

    @property
    def std(self) -> float:
        """The standard deviation of Y."""
        return math.hypot(self.plain, self.shared, self.sigma, self.sigma_std)

    def distance(self, y: Floats) -> Floats:
        """How far the nearest point with Y = y is from the origin; NaN if it was not found."""
        offset = y - self.centre
        if not self.std:
            return np.where(offset == 0, 0.0, np.inf)
        if not self.sigma_std:
            return np.abs(offset) / self.std
        finite = np.isfinite(offset)
        return np.where(finite, self._curved_distance(np.where(finite, offset, 0.0)), np.inf)

    def _curved_distance(self, offset: Floats) -> Floats:
        """Solves u = λ·∇Y, which gives each coordinate in closed form, for λ.

        With P, Q = (U ± V₂)/√2, Y − centre = a·V₁ + p·P + q·Q + s·(P² − Q²)/2, so V₁ = λa,
        P = λp/(1 − λs) and Q = λq/(1 + λs). Y rises with λ on |λs| < 1, and the root there is
        the global nearest point, as in any trust-region problem. A negative offset is the
        mirror image, with p and q swapped. Newton's method runs on r = λ/(1 − λs), from 0 to ∞.
        """
        size, a2, s = np.abs(offset), self.plain**2, self.sigma_std
        shared = np.where(offset < 0, -self.shared, self.shared)
        # The floor keeps a root in existence where σ and the shared term cancel exactly.
        p2 = np.maximum((self.sigma + shared) ** 2 / 2, (1e-8 * s) ** 2)
        q2 = (self.sigma - shared) ** 2 / 2
        low, high = np.zeros_like(size), 2 * size / (p2 + np.sqrt(p2**2 + 2 * s * p2 * size))
        r = np.minimum(size / (a2 + p2 + q2), high)
        for _ in range(_MOST_STEPS):
            once, twice = 1 / (1 + r * s), 1 / (1 + 2 * r * s)
            for_v, for_q = r * once, r * twice
            miss = a2 * for_v + p2 * r * (1 + s * r / 2) + q2 * for_q * (1 - s * for_q / 2) - size
            found = np.abs(miss) <= _TOLERANCE * size
            if found.all():
                break
            low, high = np.where(miss < 0, r, low), np.where(miss > 0, r, high)
            newton = r - miss / (a2 * once**2 + p2 * (1 + s * r) + q2 * twice**2 * (1 - s * for_q))
            step = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            r = np.where(found, r, step)
        return np.where(found, np.sqrt(a2 * for_v**2 + p2 * r**2 + q2 * for_q**2), np.nan)

    def tails(self, y: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y ≥ y), each accurate where it is small. Given V₂, Y is normal."""
        offset = y - self.centre
        if not self.std:
            return (offset > 0).astype(float), (offset <= 0).astype(float)
        if not self.sigma_std:
            return _normal_tails(offset / self.std)
        nodes = np.linspace(-10, 10, 41)
        weights = np.exp(-(nodes**2) / 2)
        below, above = np.zeros_like(offset), np.zeros_like(offset)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            std = math.hypot(self.plain, self.sigma + self.sigma_std * node, 1e-12)
            under, over = _normal_tails((offset - self.shared * node) / std)
            below += weight * under
            above += weight * over
        return below, above


def _normal_tails(z: Floats) -> tuple[Floats, Floats]:
    small = ndtr(-np.abs(z))
    return np.where(z < 0, small, 1 - small), np.where(z < 0, 1 - small, small)
