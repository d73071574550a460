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
_FAN = 8
_ZOOM = np.linspace(0, 1, 5)
_ZOOMS = 4


def form_beta(state: LimitState, exposure: Floats) -> tuple[Floats, NDArray[np.bool_], Floats]:
    """The cumulative β at each exposure, whether its design point was found, and W there."""
    beta, w = np.full(len(exposure), np.inf), np.full(len(exposure), state.stress.centre)
    converged = np.ones(len(exposure), dtype=bool)
    if state.is_empty:
        return beta, converged, w
    loaded = np.flatnonzero(exposure.reshape(len(exposure), -1).any(axis=1))
    failed = state.life.centre + state.log_miner(exposure[loaded], w[:1])[:, 0] >= 0
    for sign, years in ((1, loaded[~failed]), (-1, loaded[failed])):
        if len(years):
            distance, converged[years], w[years] = _Search(state, sign, exposure[years]).nearest()
            beta[years] = sign * distance
    return beta, converged, w


class _Search:
    """Looks for failure at higher stresses (sign 1), or for survival at lower ones (sign −1)."""

    def __init__(self, state: LimitState, sign: int, exposure: Floats) -> None:
        self.state, self.sign, self.exposure = state, sign, exposure
        self.years = np.arange(len(exposure))
        self.found = np.ones(len(exposure), dtype=bool)

    def nearest(self) -> tuple[Floats, NDArray[np.bool_], Floats]:
        """Each year's distance to the limit state, whether it can be trusted, and its W."""
        stress = self.state.stress
        if not stress.std:
            w = np.full(len(self.years), stress.centre)
            _, in_life = self._costs(self.years, w[:, None])
            return np.sqrt(in_life[:, 0]), self.found, w
        nodes = self._nodes()
        best = self._best_nodes(nodes)
        last = len(nodes) - 1
        cost, w = self._zoom(
            nodes[np.maximum(best - 1, 0)], nodes[best], nodes[np.minimum(best + 1, last)]
        )
        inside = cost < stress.distance(nodes[-1:]) ** 2 * (1 + 1e-9)
        return np.sqrt(cost), self.found & inside, w

    def _nodes(self) -> Floats:
        """Trial values of W in order of distance. D is continuous between neighbours."""
        stress, jumps = self.state.stress, self.state.jumps
        # A row counts from its jump on, so survival is nearest just short of it.
        corners = jumps if self.sign > 0 else -np.nextafter(jumps, -np.inf)
        start = self.sign * stress.centre
        return self.sign * np.union1d(start + stress.std * _TRIALS, corners[corners > start])

    def _costs(self, years: NDArray[np.intp], w: Floats) -> tuple[Floats, Floats]:
        """The squared distances to W, and on from there to the limit state; a row a year."""
        stress, life = self.state.stress, self.state.life
        critical = -self.state.log_miner(self.exposure[years], w)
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

    def _zoom(self, near: Floats, best: Floats, far: Floats) -> tuple[Floats, Floats]:
        """The least cost around each best node, and its W. That node itself may be a corner."""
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
        return cost.min(axis=1), best
