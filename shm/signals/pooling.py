"""The kernel behind `Cycles.pooled`."""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(cache=True, nogil=True)
def pool(
    ranges: NDArray[np.float64],
    means: NDArray[np.float64],
    counts: NDArray[np.float64],
    shift: int,
    exact_from: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """A range's bin is its bits shifted right; ranges from `exact_from` up keep their own rows."""
    bits = ranges.view(np.int64)
    limit = np.full(1, exact_from).view(np.int64)[0]
    first, last, exact = limit, np.int64(0), 0
    for i in range(len(bits)):
        first, last = min(first, bits[i]), max(last, bits[i] if bits[i] < limit else np.int64(0))
        exact += bits[i] >= limit
    first >>= shift
    sums = np.zeros((max((last >> shift) - first + 1, 0), 3))
    rows = np.empty((3, len(sums) + exact))
    end = len(sums)
    for i in range(len(bits)):
        if bits[i] < limit:
            row = np.uint64((bits[i] >> shift) - first)
            sums[row, 0] += counts[i] * ranges[i]
            sums[row, 1] += counts[i] * means[i]
            sums[row, 2] += counts[i]
        else:
            rows[0, end], rows[1, end], rows[2, end] = ranges[i], means[i], counts[i]
            end += 1
    start = len(sums)
    for at in range(len(sums) - 1, -1, -1):
        if sums[at, 2] > 0:
            start -= 1
            rows[0, start], rows[1, start] = sums[at, 0] / sums[at, 2], sums[at, 1] / sums[at, 2]
            rows[2, start] = sums[at, 2]
    return rows[0, start:].copy(), rows[1, start:].copy(), rows[2, start:].copy()
