"""Geometry factors Y in K = Y(a) · σ · √(πa), for a remote tension σ."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shm.core.errors import ShmError
from shm.fracture.variables import Floats

_NODES = 8192
# A ligament thinner than this share of the plate counts as broken.
_MOST_CRACKED = 0.95
# JCSS: the mean initial depth of a weld toe crack, and its mean a/c.
TOE_DEPTH_MM, _TOE_ASPECT = 0.15, 0.62


class Grid(NamedTuple):
    """A geometry for the kernels, at even steps of ln a."""

    first: float
    step: float
    log_unit_k: Floats
    """ln(Y · √(πa))."""
    ligament: Floats
    longest_step: float
    """In ln a: an integration step that passes over no feature of Y."""


class Geometry(ABC):
    """A crack that reaches `largest_mm` has failed. Under `smallest_mm`, Y stays as it is there."""

    @property
    def smallest_mm(self) -> float:
        return 1e-4

    @property
    @abstractmethod
    def largest_mm(self) -> float: ...

    @abstractmethod
    def factor(self, size_mm: ArrayLike) -> Floats: ...

    @abstractmethod
    def ligament(self, size_mm: ArrayLike) -> Floats:
        """The limit load as a share of the uncracked section's."""

    def unit_k(self, size_mm: ArrayLike) -> Floats:
        """K in MPa√mm for 1 MPa."""
        return self.factor(size_mm) * np.sqrt(np.pi * np.asarray(size_mm))

    @property
    def _longest_step(self) -> float:
        return 0.3

    @cached_property
    def grid(self) -> Grid:
        low, high = np.log([self.smallest_mm, self.largest_mm])
        logs, step = np.linspace(low, high, _NODES, retstep=True)
        sizes = np.exp(logs)
        log_unit_k = np.log(self.unit_k(sizes))
        return Grid(logs[0], float(step), log_unit_k, self.ligament(sizes), self._longest_step)


def _check_lengths(**lengths: float | None) -> None:
    for name, value in lengths.items():
        if value is not None and not 0.01 <= value < np.inf:
            raise ShmError(f"{name} must be at least 0.01 mm, not {value:g}.")


@dataclass(frozen=True)
class _Plate(Geometry):
    width_mm: float

    def __post_init__(self) -> None:
        _check_lengths(width_mm=self.width_mm)


class CentreCrack(_Plate):
    """A through crack of length 2a. Tada, within 0.1%, with α = 2a/W:

    Y = (1 − 0.025α² + 0.06α⁴) / √cos(πα/2).
    """

    @property
    def largest_mm(self) -> float:
        return _MOST_CRACKED * self.width_mm / 2

    def factor(self, size_mm: ArrayLike) -> Floats:
        share = 2 * np.asarray(size_mm) / self.width_mm
        return (1 - 0.025 * share**2 + 0.06 * share**4) / np.sqrt(np.cos(np.pi * share / 2))

    def ligament(self, size_mm: ArrayLike) -> Floats:
        return 1 - 2 * np.asarray(size_mm, float) / self.width_mm


class EdgeCrack(_Plate):
    """One edge crack of length a in a plate free to bend. Tada, within 0.5%, with x = πa/2W:

    Y = √(tan x / x) · (0.752 + 2.02 a/W + 0.37 (1 − sin x)³) / cos x.
    """

    @property
    def largest_mm(self) -> float:
        return _MOST_CRACKED * self.width_mm

    def factor(self, size_mm: ArrayLike) -> Floats:
        share = np.asarray(size_mm) / self.width_mm
        x = np.pi * share / 2
        series = 0.752 + 2.02 * share + 0.37 * (1 - np.sin(x)) ** 3
        return np.sqrt(np.tan(x) / x) * series / np.cos(x)

    def ligament(self, size_mm: ArrayLike) -> Floats:
        """The ligament also bears the moment of its offset: √((1 − α)² + α²) − α, α = a/W."""
        share = np.asarray(size_mm) / self.width_mm
        return np.hypot(1 - share, share) - share


@dataclass(frozen=True)
class WeldToeCrack(Geometry):
    """The deepest point of a semi-elliptical crack of depth a and length 2c in a wide plate.

    Y is Newman and Raju's (1981) times the two-dimensional Mk of BS 7910, annex M, for an
    attachment `attachment_mm` long from toe to toe (None: over twice the thickness).
    Without an `aspect_ratio` a/c, the shape is that of a crack that starts 0.15 mm deep at 0.62
    and grows in depth and length with m = 3.
    """

    thickness_mm: float
    attachment_mm: float | None = None
    aspect_ratio: float | None = None

    def __post_init__(self) -> None:
        _check_lengths(attachment_mm=self.attachment_mm)
        if not 1 <= self.thickness_mm < np.inf:
            raise ShmError(f"thickness_mm must be at least 1, not {self.thickness_mm:g}.")
        if self.aspect_ratio is not None and not 0 < self.aspect_ratio <= 1:
            raise ShmError(f"aspect_ratio is a/c, over 0 and up to 1, not {self.aspect_ratio:g}.")

    @property
    def largest_mm(self) -> float:
        return self.thickness_mm

    def magnification(self, size_mm: ArrayLike) -> Floats:
        """Mk."""
        depth = np.asarray(size_mm) / self.thickness_mm
        length = (self.attachment_mm or np.inf) / self.thickness_mm
        if length > 2:
            edge, near, power = 0.073, 0.615, -0.20
        else:
            edge, near, power = 0.05 * length**0.55, 0.51 * length**0.27, -0.15 * length**0.46
        return np.maximum(np.where(depth <= edge, near * depth**-0.31, 0.83 * depth**power), 1)

    def aspect(self, size_mm: ArrayLike) -> Floats:
        """a/c."""
        if self.aspect_ratio:
            return np.full(np.shape(size_mm), self.aspect_ratio)
        return np.asarray(np.interp(np.asarray(size_mm, float), *self._shapes))

    def length_mm(self, size_mm: ArrayLike) -> Floats:
        """2c, which is what shows at the surface."""
        return 2 * np.asarray(size_mm) / self.aspect(size_mm)

    def factor(self, size_mm: ArrayLike) -> Floats:
        depth, aspect = np.asarray(size_mm) / self.thickness_mm, self.aspect(size_mm)
        second = -0.54 + 0.89 / (0.2 + aspect)
        third = 0.5 - 1 / (0.65 + aspect) + 14 * (1 - aspect) ** 24
        series = 1.13 - 0.09 * aspect + second * depth**2 + third * depth**4
        return self.magnification(size_mm) * series / np.sqrt(1 + 1.464 * aspect**1.65)

    def ligament(self, size_mm: ArrayLike) -> Floats:
        """Local collapse with bending restrained: 1 − (a/t) / (1 + t/c)."""
        half = self.length_mm(size_mm) / 2
        return 1 - np.asarray(size_mm) / self.thickness_mm / (1 + self.thickness_mm / half)

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """dc/da = (K at the surface / K at depth)³, with the surface's Mk taken at 0.15 mm."""
        depths = np.geomspace(TOE_DEPTH_MM, self.thickness_mm, 2000)
        surface = (1.1 + 0.35 * (depths / self.thickness_mm) ** 2) / self.magnification(depths)
        surface *= self.magnification(TOE_DEPTH_MM)
        halves = [TOE_DEPTH_MM / _TOE_ASPECT]
        for depth, step, ratio in zip(depths, np.diff(depths), surface, strict=False):
            halves.append(halves[-1] + step * ratio**3 * (depth / halves[-1]) ** 1.5)
        return depths, np.minimum(depths / halves, 1)


@dataclass(frozen=True, eq=False)
class TabulatedCrack(Geometry):
    """Y at rising sizes, straight between them on logarithmic axes.

    `section_mm` is the size at which no ligament is left. Collapse and R6 need it.
    """

    sizes_mm: Floats
    factors: Floats
    section_mm: float = np.inf

    def __post_init__(self) -> None:
        if len(self.sizes_mm) < 2 or len(self.sizes_mm) != len(self.factors):
            raise ShmError("A table of geometry factors needs two or more sizes, each with its Y.")
        both = np.r_[self.sizes_mm, self.factors]
        if not (np.isfinite(both).all() and (both > 0).all()):
            raise ShmError("Crack sizes and geometry factors must be positive numbers.")
        if (np.diff(self.sizes_mm) <= 0).any():
            raise ShmError("The crack sizes must rise from row to row.")
        if self.section_mm <= self.largest_mm:
            raise ShmError(
                f"A crack of {self.largest_mm:g} mm does not fit a section of "
                f"{self.section_mm:g} mm. Correct section_mm, or shorten the table."
            )

    @property
    def smallest_mm(self) -> float:
        return float(self.sizes_mm[0])

    @property
    def largest_mm(self) -> float:
        return float(self.sizes_mm[-1])

    @property
    def _longest_step(self) -> float:
        return float(np.clip(np.diff(np.log(self.sizes_mm)).min(), 0.05, 0.3))

    def factor(self, size_mm: ArrayLike) -> Floats:
        return np.exp(np.interp(np.log(size_mm), np.log(self.sizes_mm), np.log(self.factors)))

    def ligament(self, size_mm: ArrayLike) -> Floats:
        return 1 - np.asarray(size_mm, float) / self.section_mm
