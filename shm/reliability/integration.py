"""The failure probability without FORM's approximation: P = ∫ P(L ≥ −ln E − ln D(w)) dF_W(w)."""

import math

import numpy as np
from scipy.special import ndtri

from shm.reliability.limit_state import LimitState
from shm.reliability.scatter import Floats

# The cells reach far enough for a β up to this size.
TRUSTED_BETA = 8.0
_CELLS = 350
_REACH = 2.1  # 3 · sinh of this is 12 deviations
_LARGEST_JUMPS = 200


def integrated_beta(state: LimitState, exposure: Floats) -> Floats:
    """The cumulative β = −Φ⁻¹(P) at each exposure, by the midpoint rule over W."""
    w, mass = _cells(state)
    critical = -state.log_miner(exposure, w)
    beta = -ndtri(np.minimum(state.life.above(critical) @ mass, 1))
    if (likely := beta < 0).any():
        beta[likely] = ndtri(state.life.below(critical[likely]) @ mass)
    return beta


def _cells(state: LimitState) -> tuple[Floats, Floats]:
    """The middle and the probability of each cell of W. Large jumps of D fall on their edges."""
    stress = state.stress
    if not stress.std:
        return np.array([stress.centre]), np.ones(1)
    # The less L scatters, the more sharply failure sets in along W.
    sharpness = max(state.spectra[0].slopes) * stress.std / max(state.life.std, 1e-9)
    cells = _CELLS * min(math.ceil(sharpness / 6), 40)
    edges = stress.centre + stress.std * 3 * np.sinh(np.linspace(-_REACH, _REACH, cells + 1))
    for spectrum in state.spectra:
        jumps = spectrum.jumps[(edges[0] < spectrum.jumps) & (spectrum.jumps < edges[-1])]
        heights = spectrum(jumps) - spectrum(np.nextafter(jumps, -np.inf))
        edges = np.union1d(edges, jumps[np.argsort(heights)[-_LARGEST_JUMPS:]])
    below = stress.below(edges)
    mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(stress.above(edges)))
    return (edges[:-1] + edges[1:]) / 2, mass
