"""S-N curves and Miner's sum. Stresses are ranges in MPa; log is base 10."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from shm.core.errors import ShmError

# Checking site.toml only names curves, so NumPy is imported where it is used.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Branch:
    """One straight line, log N = log_k − slope · log Δσ."""

    slope: float
    log_k: float

    def range_at(self, cycles: float) -> float:
        """The stress range in MPa that this line bears for so many cycles."""
        return (10**self.log_k / cycles) ** (1 / self.slope)


@dataclass(frozen=True)
class FitScatter:
    """What a test series says of log N: its deviation σ, and the standard errors of the fit."""

    sigma: float
    log_k_std: float = 0.0
    sigma_std: float = 0.0
    correlation: float = 0.0


@dataclass(frozen=True)
class SNCurve:
    """A curve of one branch, or of two that meet at a knee, the one for high ranges first.

    Ranges under `cutoff_mpa` do no damage. `threshold_mpa` is the constant-amplitude limit of
    the infinite-life check, and plays no part in Miner's sum. `deviations_below_mean` places the
    curve in the scatter of log N: 0 for a mean curve, 1.645 for 95% survival.
    """

    id: str
    title: str
    edition: str
    branches: tuple[Branch, ...]
    cutoff_mpa: float | None = None
    threshold_mpa: float | None = None
    deviations_below_mean: float = 0.0
    scatter: FitScatter | None = None
    log_margin: float = 0.0
    """How far in log N a fit's 5% curve, which the code check uses, lies under this one."""

    @property
    def knee_mpa(self) -> float | None:
        """The range at which the two branches meet."""
        upper, lower = self.branches[0], self.branches[-1]
        if upper.slope == lower.slope:
            return None
        return 10 ** ((lower.log_k - upper.log_k) / (lower.slope - upper.slope))

    def scaled(self, factor: float) -> SNCurve:
        """The curve with all its stresses times a factor, such as that for size."""
        shift = math.log10(factor)
        return replace(
            self,
            branches=tuple(Branch(b.slope, b.log_k + b.slope * shift) for b in self.branches),
            cutoff_mpa=self.cutoff_mpa and self.cutoff_mpa * factor,
            threshold_mpa=self.threshold_mpa and self.threshold_mpa * factor,
        )

    def cycles_to_failure(self, ranges_mpa: ArrayLike) -> NDArray[np.float64]:
        """N = K / Δσ^m on each range's branch; infinite at zero and under the cut-off."""
        import numpy as np

        ranges = checked_amounts(ranges_mpa, "Stress ranges")
        with np.errstate(divide="ignore", over="ignore"):
            lives = [10**branch.log_k / ranges**branch.slope for branch in self.branches]
        cycles = np.where(ranges >= (self.knee_mpa or 0.0), lives[0], lives[-1])
        return np.where(ranges >= (self.cutoff_mpa or 0.0), cycles, np.inf)

    def damage(self, ranges_mpa: ArrayLike, counts: ArrayLike) -> float:
        """Miner's sum D = Σ n / N(Δσ), unfactored (EN 1993-1-9, annex A)."""
        ranges, cycles = checked_spectrum(ranges_mpa, counts)
        return float((cycles / self.cycles_to_failure(ranges)).sum())


def checked_amounts(values: ArrayLike, what: str) -> NDArray[np.float64]:
    """The values as floats. NaN is refused, for it would compare as lying under any cut-off."""
    import numpy as np

    amounts = np.asarray(values, dtype=np.float64)
    wrong = ~(np.isfinite(amounts) & (amounts >= 0))
    if wrong.any():
        raise ShmError(f"{what} must be finite and not negative, but one is {amounts[wrong][0]:g}.")
    return amounts


def checked_spectrum(
    ranges_mpa: ArrayLike, counts: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The ranges and counts of the rows that hold cycles, as flat arrays."""
    ranges = checked_amounts(ranges_mpa, "Stress ranges")
    cycles = checked_amounts(counts, "Cycle counts")
    if ranges.shape != cycles.shape:
        raise ShmError(
            f"A spectrum needs one count for each range, but the shapes are {cycles.shape} "
            f"and {ranges.shape}."
        )
    used = (ranges > 0) & (cycles > 0)
    return ranges[used], cycles[used]
