"""Cumulative and annual reliability over a service life."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtri_exp

from shm.core.errors import ShmError
from shm.fatigue.curves import SNCurve, checked_amounts
from shm.reliability.form import form_beta
from shm.reliability.integration import TRUSTED_BETA, integrated_beta
from shm.reliability.limit_state import LimitState, limit_state
from shm.reliability.model import FatigueModel
from shm.reliability.scatter import Floats

Method = Literal["form", "integration"]

_FORM_TOLERANCE = 0.05
_CREDIT_AT_EVEN_ODDS = 0.5
_FULL_CREDIT_BETA = 1.5


@dataclass(frozen=True)
class ReliabilityCurve:
    """One value for each year.

    `beta_cumulative` is the index of failure by the year's end, and `beta_annual` the index of
    failure within the year, given survival to its start. +inf means that failure is impossible.
    `method` is "integration" if FORM proved inaccurate or found no design point, and was replaced.
    Where `converged` is false, neither gave the year's values.
    `cutoff_limited` says that the cut-off's credit was limited while failure was probable.
    """

    beta_cumulative: Floats
    beta_annual: Floats
    converged: NDArray[np.bool_]
    method: Method
    cutoff_limited: bool = False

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
    later_ranges_mpa: ArrayLike | None = None,
) -> ReliabilityCurve:
    """β year by year, on the limit state of Rastayesh et al. (2020), equations 15 to 17.

    `exposure[k]` is the load borne by the end of year k, as a multiple of the spectrum;
    `exposure[0]` is that at the start, normally 0. If the ranges change during the life,
    it has a second column: the load borne at `later_ranges_mpa`.
    """
    borne = _checked_exposure(exposure, 1 if later_ranges_mpa is None else 2)
    state = limit_state(curve, model, ranges_mpa, counts, later_ranges_mpa)
    result = _form_or_integration(state, borne)
    beta, annual = result.beta_cumulative, result.beta_annual
    if not state.stress.std:
        return result

    # Under a crushing load, the few details that survive are those whose cut-off lies above it.
    # They are safe for ever, which must not make a probably failed detail look safe. The credit
    # allowed for the cut-off narrows as failure grows likely, so the annual β makes no step.
    if curve.cutoff_mpa and len(probable := np.flatnonzero(beta < _FULL_CREDIT_BETA)):
        first, no_cutoff = probable[0], replace(curve, cutoff_mpa=None)
        uncut = limit_state(no_cutoff, model, ranges_mpa, counts, later_ranges_mpa)
        credit = _CREDIT_AT_EVEN_ODDS / (1 - beta[first:] / _FULL_CREDIT_BETA)
        most = np.r_[annual[:first], annual_beta(form_beta(uncut, borne[first:])[0]) + credit]
        if (annual > most).any():
            result, annual = replace(result, cutoff_limited=True), np.fmin(annual, most)

    # A risk too small for either method to resolve is not zero: give its bound.
    loaded = np.diff(borne, axis=0).reshape(len(beta), len(state.spectra)).any(axis=1)
    unresolved = np.isposinf(annual) & loaded & (state.life.std > 0)
    return replace(result, beta_annual=np.where(unresolved, np.maximum(beta, TRUSTED_BETA), annual))


def _form_or_integration(state: LimitState, borne: Floats) -> ReliabilityCurve:
    """FORM's indices if, in every year, both are within 0.05 of the exact ones."""
    beta, found, _ = form_beta(state, borne)
    form = ReliabilityCurve(beta[1:], annual_beta(beta), found[1:] & found[:-1], "form")
    stress, life = state.stress, state.life
    is_exact = not (stress.sigma_std or life.sigma_std or (stress.std and life.std))
    if found.all() and (is_exact or (np.abs(beta) > TRUSTED_BETA + 1).all()):
        return form

    # FORM sees one point of a bent limit state. While that point rests on a corner, its β stands
    # still from year to year, which would read as no risk at all.
    exact = integrated_beta(state, borne)
    trusted = np.abs(exact) < TRUSTED_BETA
    # Further out, integration shows only on which side β lies.
    bound = np.sign(exact) * np.maximum(np.where(found, np.abs(beta), 0), TRUSTED_BETA)
    cumulative = np.where(trusted, exact, bound)
    far_annual = np.where(form.converged, form.beta_annual, cumulative[1:])
    annual = np.where(trusted[1:], annual_beta(exact), far_annual)
    ours, theirs = np.clip(
        [[beta[1:], form.beta_annual], [cumulative[1:], annual]], -TRUSTED_BETA, TRUSTED_BETA
    )
    if found.all() and (np.abs(ours - theirs) <= _FORM_TOLERANCE).all():
        return form
    return ReliabilityCurve(cumulative[1:], annual, ~np.isnan(annual), "integration")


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


def period_beta(beta_annual: Floats, years: int) -> Floats:
    """For each year, the index of failure within the `years` that end with it, given survival to
    their start. The first periods are shorter, as they start at the opening."""
    padded = np.r_[np.zeros(years - 1), log_ndtr(beta_annual)]
    log_survival = np.lib.stride_tricks.sliding_window_view(padded, years).sum(axis=1)
    # Beyond β = 38 the probabilities underflow, and the worst year stands for its period.
    return np.where(log_survival == 0, np.minimum.accumulate(beta_annual), ndtri_exp(log_survival))


def _checked_exposure(exposure: ArrayLike, spectra: int) -> Floats:
    borne = checked_amounts(exposure, "Exposures")
    if not (borne.ndim and len(borne)) or borne.shape[1:] != (() if spectra == 1 else (spectra,)):
        raise ShmError("The exposure must list the load at the start, then at each year's end.")
    if len(falls := np.nonzero(np.diff(borne, axis=0) < 0)[0]):
        raise ShmError(
            f"The exposure falls in year {falls[0] + 1}. Give the cumulative load, "
            "not each year's own."
        )
    return borne
