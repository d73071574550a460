"""What an inspection can find, and how well it measures."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr

from shm.fracture.geometry import CentreCrack, Geometry, WeldToeCrack
from shm.fracture.variables import Floats

Dimension = Literal["depth", "length"]


def extent_mm(geometry: Geometry, size_mm: Floats, by: Dimension) -> Floats:
    """The depth is the model's size a. The length is what shows at the surface."""
    if by == "length" and isinstance(geometry, WeldToeCrack):
        return geometry.length_mm(size_mm)
    return 2 * size_mm if by == "length" and isinstance(geometry, CentreCrack) else size_mm


@dataclass(frozen=True)
class Detection:
    """PoD(x) = 1 − 1 / (1 + (x / x0)^b), the form of DNV-RP-C210, with x the depth or length.

    A measured size is lognormal, with the true one as its median and `sizing_cov` as its CoV.
    """

    x0_mm: float
    b: float
    by: Dimension = "depth"
    sizing_cov: float = 0.2

    @property
    def log_std(self) -> float:
        return math.sqrt(math.log1p(self.sizing_cov**2))

    def log_odds(self, geometry: Geometry, size_mm: Floats) -> Floats:
        return self.b * np.log(extent_mm(geometry, size_mm, self.by) / self.x0_mm)

    def left_in_place(self, geometry: Geometry, size_mm: Floats, repair_from_mm: float) -> Floats:
        """The probability that a crack is missed, or is measured less deep than is repaired."""
        odds = self.log_odds(geometry, size_mm)
        if not repair_from_mm:
            return np.asarray(expit(-odds))
        too_small = ndtr(np.log(repair_from_mm / size_mm) / self.log_std)
        return np.asarray(too_small + expit(-odds) * (1 - too_small))
