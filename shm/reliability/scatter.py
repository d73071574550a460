"""Sums of the limit state's variables in log space: their design points and their tails."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]

_TOLERANCE = 1e-12
_MOST_STEPS = 100
_NODES = np.linspace(-10, 10, 41)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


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
        v, p, q = self._curved_point(np.where(finite, offset, 0.0))
        return np.where(finite, np.sqrt(v**2 + p**2 + q**2), np.inf)

    def nearest(self, y: float) -> tuple[float, float, float]:
        """V₁, V₂ and U at the nearest point with Y = y."""
        offset = y - self.centre
        if not self.sigma_std:
            step = offset / self.std**2 if self.std else 0.0
            return step * self.plain, step * self.shared, step * self.sigma
        v, p, q = (float(part[0]) for part in self._curved_point(np.array([offset])))
        sign = math.copysign(1, offset)
        return sign * v, (p - q) / math.sqrt(2), sign * (p + q) / math.sqrt(2)

    def _curved_point(self, offset: Floats) -> tuple[Floats, Floats, Floats]:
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
        p = np.copysign(np.sqrt(p2), self.sigma + shared) * r
        q = (self.sigma - shared) / math.sqrt(2) * for_q
        return np.where(found, self.plain * for_v, np.nan), p, q

    def above(self, y: Floats) -> Floats:
        """P(Y ≥ y), accurate where it is small."""
        return self._tail(y, -1) if self.std else (y <= self.centre).astype(float)

    def below(self, y: Floats) -> Floats:
        """P(Y < y), accurate where it is small."""
        return self._tail(y, 1) if self.std else (y > self.centre).astype(float)

    def _tail(self, y: Floats, sign: int) -> Floats:
        """Given V₂, Y is normal."""
        if not self.sigma_std:
            return ndtr((y - self.centre) * (sign / self.std))
        stds = np.hypot(math.hypot(self.plain, 1e-12), self.sigma + self.sigma_std * _NODES)
        offsets = y[..., None] - (self.centre + self.shared * _NODES)
        return ndtr(offsets * (sign / stds)) @ _WEIGHTS
