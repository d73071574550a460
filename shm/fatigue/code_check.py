"""The deterministic check of the design codes, with partial factors and mean stress."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shm.fatigue.curves import SNCurve

Floats = NDArray[np.float64]

_REFERENCE_CYCLES = 2e6
# EN 1993-1-9, table 3.1 (safe life, high consequence), and γS,fat of EN 1992-1-1.
_GAMMA_MF = {"ec3": 1.35, "ec2": 1.15}
_COMPRESSION_SHARE = 0.6
_LEAST_STRENGTH_LEFT = 0.01


@dataclass(frozen=True)
class CodeCheck:
    gamma_ff: float
    gamma_mf: float
    damage: float
    """Miner's sum of the ranges times γFf · γMf."""
    equivalent_range_mpa: float
    """ΔσE,2: unfactored, and as damaging in 2 million cycles."""
    strength_mpa: float
    """ΔσC: the curve's range at 2 million cycles."""
    utilisation: float
    """γFf · ΔσE,2 / (ΔσC / γMf). The check is met up to 1."""
    infinite_life_utilisation: float | None
    """γFf · the largest range / (the threshold / γMf). None if the curve has no threshold."""


def usual_gamma_mf(curve: SNCurve) -> float:
    """The largest that a Eurocode recommends; 1 for other curves."""
    return _GAMMA_MF.get(curve.id.partition(":")[0], 1.0)


def code_check(
    curve: SNCurve, ranges_mpa: Floats, counts: Floats, gamma_ff: float, gamma_mf: float
) -> CodeCheck:
    """`counts` are those of the whole service life.

    The utilisation is D^(1/m), with the slope m at 2 million cycles (EN 1993-1-9, annex A).
    """
    curve = curve.scaled(10 ** (-curve.log_margin / curve.branches[0].slope))
    factor = gamma_ff * gamma_mf
    damage = curve.damage(ranges_mpa * factor, counts)
    branch = max(curve.branches, key=lambda line: line.range_at(_REFERENCE_CYCLES))
    strength_mpa, utilisation = branch.range_at(_REFERENCE_CYCLES), damage ** (1 / branch.slope)
    largest_mpa = float(ranges_mpa[counts > 0].max(initial=0.0))
    return CodeCheck(
        gamma_ff,
        gamma_mf,
        damage,
        utilisation * strength_mpa / factor,
        strength_mpa,
        utilisation,
        curve.threshold_mpa and factor * largest_mpa / curve.threshold_mpa,
    )


def with_compression_reduced(ranges_mpa: Floats, means_mpa: Floats) -> Floats:
    """A range's tensile part and 60% of the rest (EN 1993-1-9, 7.2.1; not if as-welded)."""
    compressive = np.clip(ranges_mpa / 2 - means_mpa, 0, ranges_mpa)
    return ranges_mpa - (1 - _COMPRESSION_SHARE) * compressive


def at_zero_mean(
    ranges_mpa: Floats, means_mpa: Floats, ultimate_mpa: float, method: Literal["goodman", "gerber"]
) -> Floats:
    """Δσ / (1 − (mean / ultimate)^p), p = 1 for Goodman and 2 for Gerber. Compression earns no
    credit, and a mean at or over the ultimate strength makes the range 100 times as large."""
    used = (np.maximum(means_mpa, 0) / ultimate_mpa) ** (1 if method == "goodman" else 2)
    return ranges_mpa / np.maximum(1 - used, _LEAST_STRENGTH_LEFT)
