"""A series system: the structure has failed when any one detail has.

Each detail's limit state is taken as flat at its design point, so it fails when α·u ≥ β. Given the
variables that they share, the details are independent; the shared ones are sampled.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from shm.reliability.scatter import Floats

_PAIRS = 2048
_LEAST_OWN_SHARE = 1e-4


@dataclass(frozen=True)
class Member:
    """`alpha` is by variable. Details share a variable by giving it the same key."""

    beta_cumulative: float
    beta_annual: float
    alpha: Mapping[Hashable, float]


@dataclass(frozen=True)
class SystemBeta:
    cumulative: float
    annual: float


def series_beta(members: Sequence[Member]) -> SystemBeta:
    """Both indices, kept between those of the weakest detail and of independent details."""
    beta = np.array([member.beta_cumulative for member in members])
    annual = np.array([member.beta_annual for member in members])
    independent = [_independent(values) for values in (beta, annual)]
    finite = np.isfinite(beta)
    loadings = _shared([m for m, kept in zip(members, finite, strict=True) if kept])
    if not loadings.size or np.isneginf(beta).any():
        return SystemBeta(*independent)
    before = ndtri_exp(np.minimum(log_ndtr(beta) - log_ndtr(annual), 0))
    shifts, log_weights = _sample(loadings, beta[finite])
    own = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), _LEAST_OWN_SHARE))
    now, earlier = (log_ndtr((b[finite] - shifts) / own).sum(axis=1) for b in (beta, before))
    with np.errstate(divide="ignore"):
        log_failed = logsumexp(log_weights + np.log(-np.expm1(now)))
        log_in_year = np.log(-np.expm1(np.minimum(now - earlier, 0)))
    survivors = log_weights + earlier
    log_hazard = logsumexp(survivors + log_in_year) - logsumexp(survivors)
    cumulative = (
        -ndtri_exp(log_failed) if log_failed < -1 else ndtri_exp(logsumexp(log_weights + now))
    )
    return SystemBeta(
        float(np.clip(cumulative, independent[0], beta.min())),
        float(np.clip(-ndtri_exp(min(log_hazard, 0)), independent[1], annual.min())),
    )


def _independent(beta: Floats) -> float:
    return float(min(ndtri_exp(log_ndtr(beta).sum()), beta.min()))


def _shared(members: Sequence[Member]) -> Floats:
    """α of each detail, as a row, on the variables that several have."""
    uses = Counter(key for member in members for key, value in member.alpha.items() if value)
    keys = [key for key, count in uses.items() if count > 1]
    return np.array([[member.alpha.get(key, 0.0) for key in keys] for member in members])


def _sample(loadings: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Each sample's α·u by detail, and the log of its weight.

    Samples lie in mirrored pairs about the origin and about each design point, the likelier
    points getting more. The weights are those of that mixture.
    """
    centres = np.vstack([np.zeros(loadings.shape[1]), beta[:, None] * loadings])
    likelihood = np.exp(log_ndtr(-np.abs(beta)) - logsumexp(log_ndtr(-np.abs(beta))))
    pairs = np.ceil(_PAIRS * np.r_[0.1, 0.9 * likelihood] + 0.5).astype(int)
    around = np.repeat(centres, pairs, axis=0)
    noise = np.random.default_rng(0).standard_normal(around.shape)
    points = np.vstack([around + noise, around - noise])
    log_ratios = points @ centres.T - (centres**2).sum(axis=1) / 2
    return points @ loadings.T, -logsumexp(log_ratios + np.log(2 * pairs), axis=1)
