"""FORM for all years at once: the signed distance to the nearest point of the limit state.

A cut-off makes the limit state a staircase, on which gradient methods stall or stop at the wrong
step. But for a given W the nearest L is known, so the search is along W alone, and can be global.
"""

import numpy as np
from numpy.typing import NDArray

from shm.reliability.limit_state import LimitState
from shm.reliability.scatter import Floats

# Trial values of W, in deviations from its centre: 0.002 apart at first, and out to 1,490.
_TRIALS = np.sinh(np.linspace(0, 8, 4001))
_FAN = 4
_ZOOM = np.linspace(0, 1, 5)
_ZOOMS = 12


def form_beta(state: LimitState, exposure: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The cumulative β at each exposure, and whether its design point was found."""
    beta = np.full(len(exposure), np.inf)
    converged = np.ones(len(exposure), dtype=bool)
    if state.log_damage.is_empty:
        return beta, converged
    loaded = np.flatnonzero(exposure > 0)
    log_exposure = np.log(exposure[loaded])
    log_damage = state.log_damage(np.array([state.stress.centre]))
    failed = state.life.centre + log_exposure + log_damage >= 0
    for sign, chosen in ((1, ~failed), (-1, failed)):
        if chosen.any():
            distance, found = _Search(state, sign, log_exposure[chosen]).nearest()
            beta[loaded[chosen]], converged[loaded[chosen]] = sign * distance, found
    return beta, converged


class _Search:
    """Looks for failure at higher stresses (sign 1), or for survival at lower ones (sign −1)."""

    def __init__(self, state: LimitState, sign: int, log_exposure: Floats) -> None:
        self.state, self.sign, self.log_exposure = state, sign, log_exposure
        self.years = np.arange(len(log_exposure))
        self.found = np.ones(len(log_exposure), dtype=bool)

    def nearest(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Each year's distance to the limit state, and whether it can be trusted."""
        stress = self.state.stress
        if not stress.std:
            _, in_life = self._costs(self.years, np.full((len(self.years), 1), stress.centre))
            return np.sqrt(in_life[:, 0]), self.found
        nodes = self._nodes()
        best = self._best_nodes(nodes)
        last = len(nodes) - 1
        cost = self._zoom(
            nodes[np.maximum(best - 1, 0)], nodes[best], nodes[np.minimum(best + 1, last)]
        )
        return np.sqrt(cost), self.found & (cost < stress.distance(nodes[-1:]) ** 2 * (1 + 1e-9))

    def _nodes(self) -> Floats:
        """Trial values of W in order of distance. D is continuous between neighbours."""
        stress, jumps = self.state.stress, self.state.log_damage.jumps
        # A row counts from its jump on, so survival is nearest just short of it.
        corners = jumps if self.sign > 0 else -np.nextafter(jumps, -np.inf)
        start = self.sign * stress.centre
        return self.sign * np.union1d(start + stress.std * _TRIALS, corners[corners > start])

    def _costs(self, years: NDArray[np.intp], w: Floats) -> tuple[Floats, Floats]:
        """The squared distances to W, and on from there to the limit state; a row a year."""
        stress, life = self.state.stress, self.state.life
        critical = -self.log_exposure[years, None] - self.state.log_damage(w)
        reach = np.maximum if self.sign > 0 else np.minimum
        in_stress, in_life = stress.distance(w), life.distance(reach(critical, life.centre))
        lost = np.isnan(in_stress + in_life)
        if lost.any():
            self.found[years[lost.any(axis=1)]] = False
            in_stress, in_life = np.where(lost, np.inf, in_stress), np.where(lost, np.inf, in_life)
        return in_stress**2, in_life**2

    def _best_nodes(self, nodes: Floats) -> NDArray[np.intp]:
        """Branch and bound. Along the nodes the first cost only rises and the second only falls,
        so no node of a stretch beats the first cost at its start plus the second at its end."""
        least = np.full(len(self.years), np.inf)
        best, years, starts = np.zeros_like(self.years), self.years, np.zeros_like(self.years)
        width = 1
        while width * _FAN < len(nodes):
            width *= _FAN
        while width and len(years):
            index = np.minimum(starts[:, None] + width * np.arange(_FAN + 1), len(nodes) - 1)
            in_stress, in_life = self._costs(years, nodes[index])
            cost = in_stress + in_life
            np.minimum.at(least, years, cost.min(axis=1))
            row, column = np.nonzero(cost == least[years, None])
            best[years[row]] = index[row, column]
            row, column = np.nonzero(in_stress[:, :-1] + in_life[:, 1:] < least[years, None])
            years, starts, width = years[row], index[row, column], width // _FAN
        return best

    def _zoom(self, near: Floats, best: Floats, far: Floats) -> Floats:
        """The least cost around each best node. That node stays a trial, as it may be a corner."""
        for _ in range(_ZOOMS):
            w = best[:, None] + np.hstack(
                [np.outer(near - best, _ZOOM[:0:-1]), np.outer(far - best, _ZOOM)]
            )
            cost = np.add(*self._costs(self.years, w))
            middle = len(_ZOOM) - 1
            pick = np.where(cost[:, middle] <= cost.min(axis=1), middle, cost.argmin(axis=1))
            near, best, far = (
                w[self.years, np.clip(pick + side, 0, 2 * middle)] for side in (-1, 0, 1)
            )
        return cost.min(axis=1)
