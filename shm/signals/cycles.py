"""Counted cycles, and their pooling into compact spectra."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Cycles:
    """Ranges and mean values in the signal's unit, and how often each occurs (0.5 is a half)."""

    ranges: NDArray[np.float64]
    means: NDArray[np.float64]
    counts: NDArray[np.float64]

    @classmethod
    def join(cls, parts: Iterable["Cycles"]) -> "Cycles":
        tables = [(part.ranges, part.means, part.counts) for part in parts]
        return cls(*np.concatenate([np.empty((3, 0)), *tables], axis=1))

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def largest(self) -> float:
        return float(self.ranges.max(initial=0.0))

    def moment(self, power: float) -> float:
        """Σ count · range^power."""
        return float(self.counts @ self.ranges**power)

    def pooled(self, bins_per_octave: int, exact_from: float = np.inf) -> "Cycles":
        """One row for each bin in use, in rising order; then the ranges from `exact_from` up.

        Each octave is cut into equal bins, without end, and a row holds its bin's count and its
        average range and mean. Σ n·r^m is then low by at most m(m−1)/8 · bins_per_octave⁻²:
        0.055% for 128 bins at slope 9.
        """
        from shm.signals.pooling import pool

        # The exponent and leading bits of a float are such a bin's number.
        shift = 53 - bins_per_octave.bit_length()
        # One kind of array, so that the kernel is compiled once.
        ranges, means, counts = (np.require(c, np.float64, ["C", "W"]) for c in vars(self).values())
        return Cycles(*pool(ranges, means, counts, shift, float(exact_from)))
