"""A series of constant-amplitude fatigue tests, and what it must hold to be fitted."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Series:
    """One entry for each specimen. A run-out was stopped unbroken after its `cycles`."""

    ranges_mpa: Floats
    cycles: Floats
    runout: NDArray[np.bool_]

    def __post_init__(self) -> None:
        if not self.ranges_mpa.shape == self.cycles.shape == self.runout.shape:
            raise ShmError("Each test needs one stress range, one number of cycles and one result.")
        values = np.r_[self.ranges_mpa, self.cycles]
        if not (np.isfinite(values) & (values > 0)).all():
            raise ShmError("Stress ranges and cycles must be finite and above zero.")

    @property
    def failures(self) -> int:
        return len(self.runout) - self.runouts

    @property
    def runouts(self) -> int:
        return int(self.runout.sum())

    def failures_only(self) -> "Series":
        failed = ~self.runout
        return Series(self.ranges_mpa[failed], self.cycles[failed], self.runout[failed])


@dataclass(frozen=True)
class Regression:
    """response = design · coefficients + σ·ε, with ε standard normal.

    The response is log N, plus m · log Δσ if the slope is fixed. A free slope turns about the
    mean log Δσ, since log K and m themselves are correlated by 0.999 or more. `to_parameters`
    takes (coefficients, σ) to (log K, m, σ), with m = 0 if it is fixed.
    """

    design: Floats
    response: Floats
    to_parameters: Floats
    fixed_slope: float | None

    def parameters(self, estimates: Floats) -> Floats:
        """(log K, m, σ) along the last axis."""
        return estimates @ self.to_parameters.T + [0, self.fixed_slope or 0, 0]


def regression(series: Series, slope: float | None) -> Regression:
    """Refuses a series that cannot settle the parameters."""
    _check(series, slope)
    x, y = np.log10(series.ranges_mpa), np.log10(series.cycles)
    if slope is not None:
        return Regression(np.ones((len(x), 1)), y + slope * x, np.eye(3)[:, ::2], slope)
    to_parameters = np.eye(3)
    to_parameters[0, 1] = x.mean()
    return Regression(np.c_[np.ones(len(x)), x.mean() - x], y, to_parameters, None)


def _check(series: Series, slope: float | None) -> None:
    if slope is not None and not 0 < slope < math.inf:
        raise ShmError(
            f"The slope m of N = K / Δσ^m must be above zero, not {slope:g}. Give it like "
            "--slope 5."
        )
    if series.runouts and not series.failures:
        raise ShmError(
            "Every test is a run-out. Run-outs bound the life only from below, so no curve can be "
            "fitted. Add tests that failed, or check how run-outs are marked."
        )
    needed = 4 if slope is None else 3
    if series.failures < needed:
        raise ShmError(
            f"Too few tests: {series.failures} failed, and a fit needs at least 4 failures, or 3 "
            "with a fixed slope. Add tests"
            + (", or give --slope." if series.failures == 3 else ".")
        )
    levels = series.failures_only().ranges_mpa
    if slope is None and levels.max() < 1.02 * levels.min():
        raise ShmError(
            f"All failures are at one stress level, {np.median(levels):g} MPa, which gives no "
            "slope. Fix it, for example with --slope 5, or add tests at another level."
        )
