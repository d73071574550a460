"""The failure probability without FORM's approximation: P = ∫ P(L ≥ −ln E − ln D(w)) dF_W(w)."""

import math

import numpy as np
from scipy.special import ndtri

from shm.reliability.limit_state import LimitState
from shm.reliability.scatter import Floats

# The cells reach far enough for a β up to this size.
TRUSTED_BETA = 8.0
_CELLS = 500
_LARGEST_JUMPS = 200


def integrated_beta(state: LimitState, exposure: Floats) -> Floats:
    """The cumulative β = −Φ⁻¹(P) at each exposure, by the midpoint rule over W."""
    w, mass = _cells(state)
    with np.errstate(divide="ignore"):
        critical = -np.log(exposure)[:, None] - state.log_damage(w)
    survival, failure = ((tail * mass).sum(axis=1) for tail in state.life.tails(critical))
    return np.where(failure < 0.5, -ndtri(failure), ndtri(survival))


def _cells(state: LimitState) -> tuple[Floats, Floats]:
    """The middle and the probability of each cell of W. Large jumps of D fall on their edges."""
    stress, log_damage = state.stress, state.log_damage
    if not stress.std:
        return np.array([stress.centre]), np.ones(1)
    # The less L scatters, the more sharply failure sets in along W.
    sharpness = max(log_damage.slopes) * stress.std / max(state.life.std, 1e-9)
    cells = _CELLS * min(math.ceil(sharpness / 6), 40)
    edges = stress.centre + stress.std * 3 * np.sinh(np.linspace(-3, 3, cells + 1))
    jumps = log_damage.jumps[(edges[0] < log_damage.jumps) & (log_damage.jumps < edges[-1])]
    heights = log_damage(jumps) - log_damage(np.nextafter(jumps, -np.inf))
    edges = np.union1d(edges, jumps[np.argsort(heights)[-_LARGEST_JUMPS:]])
    below, above = stress.tails(edges)
    mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
    return (edges[:-1] + edges[1:]) / 2, mass
