"""Forecast numbers of cycles and loads, turned back into spectra and sequences of cycles."""

from dataclasses import dataclass

import numpy as np

from shm.signals.cycles import Cycles

_SMALL_DAMAGE, _SMALL_CUBES = 0.001, 0.01


@dataclass(frozen=True)
class ForecastSpectra:
    """Each window holds a multiple of the measured large cycles, and another of the small ones."""

    measured: Cycles
    is_large: np.ndarray
    large: np.ndarray
    small: np.ndarray

    def total(self) -> Cycles:
        """The expected spectrum of all the windows."""
        factors = np.where(self.is_large, self.large.sum(), self.small.sum())
        return Cycles(self.measured.ranges, self.measured.means, self.measured.counts * factors)

    def sequence(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Each large cycle's window and row of `measured`, in random order within its window.

        Counts are rounded systematically, so each range is expected as often as in `total`.
        """
        rng = np.random.default_rng(seed)
        rows, counts = np.flatnonzero(self.is_large), self.measured.counts[self.is_large]
        edges, parts = np.r_[0, np.cumsum(counts)], []
        for factor in self.large:
            whole = np.diff(np.floor(factor * edges + rng.random())).astype(int)
            parts.append(rng.permutation(np.repeat(rows, whole)))
        return np.repeat(np.arange(len(parts)), list(map(len, parts))), np.concatenate(parts)


def forecast_spectra(
    measured: Cycles, damage: np.ndarray, loads: np.ndarray, cycles: np.ndarray
) -> ForecastSpectra:
    """Spectra with each window's `cycles`, and `loads` times the measured spectrum's damage.

    `measured` is in rising order, and `damage` is that of its rows. Small cycles, mostly noise and
    cars, are those that together do under 0.1% of the damage and 1% of Σ n·r³. Where the large
    ones alone outnumber `cycles`, the damage prevails.
    """
    cubes = measured.counts * measured.ranges**3
    is_large = np.cumsum(cubes) > _SMALL_CUBES * cubes.sum()
    share = 0.0
    if damage.sum() > 0:
        is_large |= np.cumsum(damage) > _SMALL_DAMAGE * damage.sum()
        share = damage[~is_large].sum() / damage.sum()
    many, few = measured.counts[~is_large].sum(), measured.counts[is_large].sum()
    small = loads
    if (spare := many * (1 - share) - few * share) > 0:
        small = np.maximum((cycles * (1 - share) - few * loads) / spare, 0)
    large = np.maximum(loads - share * small, 0) / (1 - share)
    return ForecastSpectra(measured, is_large, large, small)
