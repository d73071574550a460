"""The fatigue limit state, reduced without loss to two independent variables.

The detail has failed when L + ln(exposure) + ln D(W) ≥ 0. W is the log of everything that
multiplies the stresses, L the log of everything that multiplies the damage, and D(W) Miner's sum
of the spectrum with its ranges multiplied by exp(W).
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from shm.fatigue.curves import SNCurve, checked_spectrum
from shm.reliability.model import FatigueModel, Variable
from shm.reliability.scatter import Floats, Scatter

_LN10 = math.log(10)


class ScaledDamage:
    """ln D(W) of a spectrum. Running sums over its sorted rows make each W a binary search."""

    def __init__(self, curve: SNCurve, ranges_mpa: ArrayLike, counts: ArrayLike) -> None:
        ranges, cycles = checked_spectrum(ranges_mpa, counts)
        order = np.argsort(-ranges)
        log_ranges, cycles = np.log(ranges[order]), cycles[order]
        self.is_empty = not len(ranges)
        self.slopes = [branch.slope for branch in curve.branches]
        # The W at which each row reaches the cut-off, and the knee; both ascend.
        none = np.empty(0)
        self.jumps = math.log(curve.cutoff_mpa) - log_ranges if curve.cutoff_mpa else none
        self._kinks = math.log(curve.knee_mpa) - log_ranges if curve.knee_mpa else none
        self._has_cutoff = bool(curve.cutoff_mpa)
        self.is_straight = not (curve.cutoff_mpa or curve.knee_mpa)
        upper, lower = (
            cycles * np.exp(branch.slope * log_ranges - _LN10 * branch.log_k)
            for branch in (curve.branches[0], curve.branches[-1])
        )
        # Each sum runs from the end at which its rows start, so that small rows are not lost
        # against a large one that has moved to the other branch.
        self._upper_before = np.append(0.0, np.cumsum(upper))
        self._lower_from = np.append(np.cumsum(lower[::-1])[::-1], 0.0)

    def __call__(self, w: Floats) -> Floats:
        """ln D at each W; −inf where every range is under the cut-off."""
        rows = len(self._upper_before) - 1
        counted = np.searchsorted(self.jumps, w, "right") if self._has_cutoff else rows
        with np.errstate(divide="ignore"):
            if not len(self._kinks):
                return np.log(self._upper_before[counted]) + self.slopes[0] * w
            steep = np.minimum(np.searchsorted(self._kinks, w, "right"), counted)
            return np.logaddexp(
                np.log(self._upper_before[steep]) + self.slopes[0] * w,
                np.log(self._lower_from[steep] - self._lower_from[counted]) + self.slopes[-1] * w,
            )


@dataclass(frozen=True)
class LimitState:
    """W (`stress`), L (`life`) and ln D(W) of one detail, for each spectrum that it bears.

    With several spectra, an exposure has a column for each.
    """

    stress: Scatter
    life: Scatter
    spectra: tuple[ScaledDamage, ...]

    @property
    def is_empty(self) -> bool:
        return all(spectrum.is_empty for spectrum in self.spectra)

    @property
    def jumps(self) -> Floats:
        """The W at which the damage jumps, in no order."""
        return np.concatenate([spectrum.jumps for spectrum in self.spectra])

    def log_miner(self, exposure: Floats, w: Floats) -> Floats:
        """ln Σ exposure · D(W): a row for each exposure. `w` is one row, or one for each."""
        with np.errstate(divide="ignore"):
            columns = np.log(exposure).reshape(len(exposure), len(self.spectra)).T
        terms = (log[:, None] + d(w) for log, d in zip(columns, self.spectra, strict=True))
        return reduce(np.logaddexp, terms)


def limit_state(
    curve: SNCurve,
    model: FatigueModel,
    ranges_mpa: ArrayLike,
    counts: ArrayLike,
    later_ranges_mpa: ArrayLike | None = None,
) -> LimitState:
    """Sorts the model's variables into W and L. On a straight curve they all go into L."""
    all_ranges = [ranges_mpa] if later_ranges_mpa is None else [ranges_mpa, later_ranges_mpa]
    spectra = tuple(ScaledDamage(curve, ranges, counts) for ranges in all_ranges)
    slope = curve.branches[0].slope
    delta, x_w, x_s, x_n, x_l = map(
        log_of, (model.delta, model.x_w, model.x_s, model.x_n, model.x_l)
    )
    stress = Scatter(
        x_w.centre + x_s.centre + math.log(model.design_ratio), math.hypot(x_w.plain, x_s.plain)
    )
    life = Scatter(
        x_n.centre + x_l.centre - delta.centre, math.hypot(x_n.plain, x_l.plain, delta.plain)
    )
    if spectra[0].is_straight:
        life = replace(life, plain=math.hypot(life.plain, slope * stress.plain))
        stress = replace(stress, plain=0.0)
    elif model.knee_scatters:
        return LimitState(_with_strength(stress, curve, model, _LN10 / slope), life, spectra)
    return LimitState(stress, _with_strength(life, curve, model, _LN10), spectra)


def log_of(lognormal: Variable) -> Scatter:
    """The normal variable whose exponential this is."""
    variance = math.log1p((lognormal.std / lognormal.mean) ** 2)
    return Scatter(math.log(lognormal.mean) - variance / 2, math.sqrt(variance))


def _with_strength(normal: Scatter, curve: SNCurve, model: FatigueModel, scale: float) -> Scatter:
    """Subtracts scale · (log K + σ·U − the curve's own log K). The sign of U is immaterial."""
    log_k_std = scale * model.log_k.std
    return Scatter(
        centre=normal.centre - scale * (model.log_k.mean - curve.branches[0].log_k),
        plain=math.hypot(normal.plain, log_k_std * math.sqrt(1 - model.correlation**2)),
        shared=-log_k_std * model.correlation,
        sigma=scale * model.sigma.mean,
        sigma_std=scale * model.sigma.std,
    )
