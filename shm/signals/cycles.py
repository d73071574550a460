"""Counted cycles, and their pooling into compact spectra."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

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
        small = self.ranges < exact_from
        if not small.any():
            return self
        ranges, counts = self.ranges[small], self.counts[small]
        # The exponent and leading bits of a float are such a bin's number.
        bins = ranges.view(np.int64) >> (53 - bins_per_octave.bit_length())
        bins -= bins.min()
        count: NDArray[Any] = np.bincount(bins, counts)
        used = np.flatnonzero(count)
        range_sums = np.bincount(bins, counts * ranges)[used]
        mean_sums = np.bincount(bins, counts * self.means[small])[used]
        rows = Cycles(range_sums / count[used], mean_sums / count[used], count[used])
        large = Cycles(self.ranges[~small], self.means[~small], self.counts[~small])
        return Cycles.join([rows, large])
