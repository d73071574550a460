"""Cumulative and annual reliability over a service life."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtri_exp

from shm.errors import ShmError
from shm.fatigue.curves import SNCurve, checked_amounts
from shm.reliability.form import form_beta
from shm.reliability.integration import TRUSTED_BETA, integrated_beta
from shm.reliability.limit_state import limit_state
from shm.reliability.model import FatigueModel
from shm.reliability.scatter import Floats

AnnualMethod = Literal["form", "integration", "without cut-off"]

_FORM_TOLERANCE = 0.05
_MOST_CUTOFF_CREDIT = 0.5


@dataclass(frozen=True)
class ReliabilityCurve:
    """One value for each year.

    `beta_cumulative` is FORM's index of failure by the year's end, and `beta_annual` the index of
    failure within the year, given survival to its start. +inf means that failure is impossible.
    Where `converged` is false, a design point behind the year's values was not found.
    `annual_method` is "integration" if FORM's annual index proved inaccurate and was replaced,
    and "without cut-off" if the cut-off was given no credit once failure was more likely than not.
    """

    beta_cumulative: Floats
    beta_annual: Floats
    converged: NDArray[np.bool_]
    annual_method: AnnualMethod

    def first_below(self, target: float) -> int | None:
        """The index of the first year whose annual β is under the target, if there is one."""
        below = np.flatnonzero(self.beta_annual < target)
        return int(below[0]) if len(below) else None


def reliability_curve(
    curve: SNCurve,
    model: FatigueModel,
    ranges_mpa: ArrayLike,
    counts: ArrayLike,
    exposure: ArrayLike,
) -> ReliabilityCurve:
    """β year by year, on the limit state of Rastayesh et al. (2020), equations 15 to 17.

    `exposure[k]` is the load borne by the end of year k, as a multiple of the spectrum;
    `exposure[0]` is that at the start, normally 0.
    """
    borne = _checked_exposure(exposure)
    state = limit_state(curve, model, ranges_mpa, counts)
    beta, found = form_beta(state, borne)
    annual, converged = annual_beta(beta), found[1:] & found[:-1]
    method: AnnualMethod = "form"
    if not state.stress.std:
        return ReliabilityCurve(beta[1:], annual, converged, method)

    # FORM sees one point of a bent limit state. While that point rests on a corner, its β stands
    # still from year to year, which would read as no risk at all.
    if state.life.std and (np.abs(beta) < TRUSTED_BETA).any():
        exact = integrated_beta(state, borne)
        trusted = np.abs(exact[1:]) < TRUSTED_BETA
        exact_annual = np.where(trusted, annual_beta(exact), annual)
        ours, theirs = np.clip([annual, exact_annual], -TRUSTED_BETA, TRUSTED_BETA)
        if (np.abs(ours - theirs) > _FORM_TOLERANCE).any():
            annual, method = exact_annual, "integration"

    # Under a crushing load, the few details that survive are those whose cut-off lies above it.
    # They are safe for ever, which must not make a probably failed detail look safe.
    if curve.cutoff_mpa and (likely_failed := beta[1:] < 0).any():
        uncut = limit_state(replace(curve, cutoff_mpa=None), model, ranges_mpa, counts)
        uncut_beta, uncut_found = form_beta(uncut, borne)
        bound = np.where(likely_failed, annual_beta(uncut_beta), np.inf)
        if (annual > bound + _MOST_CUTOFF_CREDIT).any():
            annual, method = np.minimum(annual, bound), "without cut-off"
            converged &= uncut_found[1:] & uncut_found[:-1]

    # A risk too small for either method to resolve is not zero: give its bound.
    unresolved = np.isposinf(annual) & (np.diff(borne) > 0) & (state.life.std > 0)
    annual = np.where(unresolved, np.maximum(beta[1:], TRUSTED_BETA), annual)
    return ReliabilityCurve(beta[1:], annual, converged, method)


def annual_beta(beta_cumulative: Floats) -> Floats:
    """−Φ⁻¹ of (P_k − P_k−1) / (1 − P_k−1), from the cumulative β at the ends of the years.

    It works on the logarithm of whichever is small, failure or survival, so that it stays
    accurate at β = 50 as at β = −50. After certain failure it is −inf.
    """
    before, after = beta_cumulative[:-1], beta_cumulative[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_failed = log_ndtr(-after)
        log_earlier = np.minimum(log_ndtr(-before) - log_failed, 0)
        log_hazard = log_failed + np.log(-np.expm1(log_earlier)) - log_ndtr(before)
        log_survival = np.minimum(log_ndtr(after) - log_ndtr(before), 0)
        annual = np.where(after > 0, -ndtri_exp(log_hazard), ndtri_exp(log_survival))
    return np.where(np.isinf(after), after, annual)


def _checked_exposure(exposure: ArrayLike) -> Floats:
    borne = checked_amounts(exposure, "Exposures")
    if borne.ndim != 1 or not len(borne):
        raise ShmError("The exposure must list the load at the start, then at each year's end.")
    if len(falls := np.flatnonzero(np.diff(borne) < 0)):
        raise ShmError(
            f"The exposure falls in year {falls[0] + 1}. Give the cumulative load, "
            "not each year's own."
        )
    return borne
