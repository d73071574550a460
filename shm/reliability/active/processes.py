"""Stationary Gaussian processes, as sums of known functions times standard normal variables."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from shm.core.errors import ShmError

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class KarhunenLoeve:
    """F(t) = mean + std · Σ √λₖ φₖ(t) ξₖ, from the first to the last time of the analysis.

    `correlation` maps an array of lags, none negative, to correlations. λ and φ are its `terms`
    largest eigenpairs, by Nyström's method. With `terms=None` nothing is cut off, and the process
    has exactly this correlation between the time nodes.
    """

    mean: float
    std: float
    correlation: Curve
    terms: int | None = None

    def __post_init__(self) -> None:
        _check_number("mean", self.mean)
        _check_number("std", self.std, positive=True)
        if self.terms is not None:
            _check_terms(self.terms)
        if abs(_sample("correlation", self.correlation, np.zeros(1))[0] - 1) > 1e-9:
            raise ShmError("The process's correlation must be 1 at lag 0. Put its size in `std`.")

    def modes(self, times: np.ndarray) -> np.ndarray:
        """The factor of each ξ (column) at each time (row)."""
        if self.terms is None or len(times) == 1:
            grid, weights = times, np.ones(len(times))
        else:
            roots, weights = np.polynomial.legendre.leggauss(max(200, 4 * self.terms))
            grid = times[0] + (roots + 1) / 2 * (times[-1] - times[0])
        root = np.sqrt(weights)
        values, vectors = np.linalg.eigh(root[:, None] * self._between(grid, grid) * root)
        if values[0] < -1e-8 * values[-1]:
            raise ShmError(
                "No process has this correlation: its matrix has a negative eigenvalue. "
                "Use a valid function, such as exp(-(lag / length)²) or exp(-lag / length)."
            )
        kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1][: self.terms]
        vectors = vectors[:, kept] * np.where(vectors[0, kept] < 0, -1, 1)
        return self.std * (self._between(times, grid) * root) @ vectors / np.sqrt(values[kept])

    def _between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return _sample("correlation", self.correlation, np.abs(rows[:, None] - columns))


@dataclass(frozen=True)
class SpectralProcess:
    """F(t) = mean + Σ √(S(ωₖ) Δω) · (ξₖ cos ωₖt + ηₖ sin ωₖt).

    `density` is the one-sided power spectral density S over ω in radians per unit of time, so the
    variance is its integral from 0 to `max_omega`. The ωₖ are the middles of `terms` equal bands.
    """

    mean: float
    density: Curve
    max_omega: float
    terms: int = 512

    def __post_init__(self) -> None:
        _check_number("mean", self.mean)
        _check_number("max_omega", self.max_omega, positive=True)
        _check_terms(self.terms)

    def modes(self, times: np.ndarray) -> np.ndarray:
        """The factor of each ξ and η (column) at each time (row)."""
        band = self.max_omega / self.terms
        if (needed := int(np.ceil(np.ptp(times) * self.max_omega / np.pi))) > self.terms:
            raise ShmError(
                f"With {self.terms} terms the spectral process repeats itself within the times "
                f"of the analysis. Give it terms={needed} or more."
            )
        omega = (np.arange(self.terms) + 0.5) * band
        density = _sample("density", self.density, omega)
        if density.min() < 0 or density.max() == 0:
            raise ShmError("The process's density must be nowhere negative and somewhere positive.")
        amplitude, phase = np.sqrt(density * band), np.outer(times, omega)
        return np.hstack([amplitude * np.cos(phase), amplitude * np.sin(phase)])


def _sample(name: str, curve: Curve, at: np.ndarray) -> np.ndarray:
    values = np.asarray(curve(at), dtype=float) if callable(curve) else None
    if values is None or values.shape != at.shape or not np.isfinite(values).all():
        raise ShmError(
            f"The process's {name} must be a function that takes an array "
            "and returns as many finite numbers."
        )
    return values


def _check_number(name: str, value: float, positive: bool = False) -> None:
    if not isinstance(value, Real) or not np.isfinite(value) or (positive and value <= 0):
        kind = "positive" if positive else "finite"
        raise ShmError(f"The process's {name} must be a {kind} number, not {value!r}.")


def _check_terms(terms: int) -> None:
    if not isinstance(terms, Integral) or terms < 1:
        raise ShmError(f"The process's terms must be a whole number from 1, not {terms!r}.")
