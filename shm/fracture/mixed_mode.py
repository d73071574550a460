"""Modes I and II together (thesis, equations 5.11 to 5.14). K is in any one unit."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shm.fracture.variables import Floats

Rule = Literal["tanaka", "tanaka-quadratic", "irwin"]
_POWER_AND_WEIGHT = {"tanaka": (4, 8), "tanaka-quadratic": (2, 2), "irwin": (2, 1)}


def equivalent_k(k1: ArrayLike, k2: ArrayLike, rule: Rule = "tanaka") -> Floats:
    """(K_I⁴ + 8 K_II⁴)^¼, √(K_I² + 2 K_II²) or √(K_I² + K_II²)."""
    power, weight = _POWER_AND_WEIGHT[rule]
    return (np.asarray(k1, float) ** power + weight * np.asarray(k2, float) ** power) ** (1 / power)


def kink_angle_deg(k1: ArrayLike, k2: ArrayLike) -> Floats:
    """The direction of maximum tangential stress, anticlockwise from the crack's own.

    θ = 2 atan(−2 K_II / (K_I + √(K_I² + 8 K_II²))): equation 5.14, made to hold at K_II = 0.
    """
    k1, k2 = np.asarray(k1, float), np.asarray(k2, float)
    return np.degrees(2 * np.arctan2(-2 * k2, k1 + np.sqrt(k1**2 + 8 * k2**2)))
