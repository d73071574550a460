"""A signal's level: the median of each quarter of a minute, and the running median of those.

Lorries pass in seconds, so such a median is the level on which they ride. The quarters, called
cells, are those of the clock, so nothing depends on how the record is cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.core.grid import MINUTE_NS, Run
from shm.signals.statistics import extremes, medians

CELLS_A_MINUTE = 4
CELL_NS = MINUTE_NS // CELLS_A_MINUTE
SMOOTH_CELLS = 10
"""The running median reaches this far on either side."""
WINDOW_CELLS = 2 * SMOOTH_CELLS + 1

_JITTER = 2.0

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cells:
    """The median, the mean and the extremes of consecutive cells; NaN in empty ones."""

    first: int
    middles: Floats
    means: Floats
    lows: Floats
    highs: Floats

    def stretches(self) -> list[tuple[int, int]]:
        """The (start, stop) between gaps of a minute or more, in which the level may have moved."""
        filled = np.flatnonzero(~np.isnan(self.middles))
        gaps = np.flatnonzero(np.diff(filled) > CELLS_A_MINUTE)
        starts, lasts = np.r_[filled[:1], filled[gaps + 1]], np.r_[filled[gaps], filled[-1:]]
        return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))

    def part(self, start: int, stop: int) -> "Cells":
        """One of the `stretches`, with its short gaps closed by straight lines."""
        columns = [
            column[start:stop] for column in (self.middles, self.means, self.lows, self.highs)
        ]
        if (empty := np.isnan(columns[0])).any():
            at = np.arange(stop - start)
            columns = [np.interp(at, at[~empty], column[~empty]) for column in columns]
        return Cells(self.first + start, *columns)


def cells_of(runs: Sequence[Run]) -> Cells:
    """The cells, over whole minutes, of runs in order of time. The runs may differ in rate."""
    first = runs[0].start_ns // MINUTE_NS * CELLS_A_MINUTE
    count = (runs[-1].end_ns // MINUTE_NS + 1) * CELLS_A_MINUTE - first
    table, cover_s = np.full((4, count), np.nan), np.zeros(count)
    for run in runs:
        cell, edges, _ = run.periods(CELL_NS)
        middles, counts = medians(run.values, edges)
        lows, highs, _ = extremes(run.values, edges)
        means = _sums(run.values, edges) / np.maximum(counts, 1)
        seconds, span = counts / float(run.rate), slice(cell - first, cell - first + len(counts))
        # A cell in which the rate changes takes the values of its longer part.
        longer = seconds > cover_s[span]
        np.copyto(table[:, span], np.stack([middles, means, lows, highs]), where=longer)
        np.copyto(cover_s[span], seconds, where=longer)
    return Cells(first, *table)


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _sums(values: NDArray[np.float32], edges: NDArray[np.int64]) -> Floats:
    sums = np.empty(len(edges) - 1)
    for at in range(len(sums)):
        cell, total = values[edges[at] : edges[at + 1]], np.float32(0)
        for i in range(len(cell)):
            total += cell[i] if cell[i] == cell[i] else np.float32(0)
        sums[at] = total
    return sums


@njit(cache=True, nogil=True)
def running_quantile(values: Floats, reach: int, rank: int) -> Floats:
    """The value of a rank among those within `reach`. The result is shorter by twice the reach."""
    size = 2 * reach + 1
    found, window = np.empty(len(values) - size + 1), np.full(size, np.inf)
    for i in range(len(values)):
        # The window stays sorted: the new value takes the oldest one's place, and moves from there.
        old, new, at = values[i - size] if i >= size else np.inf, values[i], 0
        while at < size - 1 and window[at] != old:
            at += 1
        while at > 0 and window[at - 1] > new:
            window[at] = window[at - 1]
            at -= 1
        while at < size - 1 and window[at + 1] < new:
            window[at] = window[at + 1]
            at += 1
        window[at] = new
        if i >= size - 1:
            found[i - size + 1] = window[rank]
    return found


@njit(cache=True, nogil=True)
def smooth(middles: Floats) -> Floats:
    """The running median of `WINDOW_CELLS` or more, which follows a trend up to both ends.

    On a slope a median lets small disturbances through. Those up to `_JITTER` are averaged out.
    """
    count, reach = len(middles), 2 * SMOOTH_CELLS
    padded = np.empty(count + 2 * reach)
    for i in range(count):
        padded[reach + i] = middles[i]
    for end, way in ((0, 1), (count - 1, -1)):
        level, slope = _trend(middles, end + way, way)
        # The last cell is replaced too, for it may hold only a few seconds.
        for i in range(reach + 1):
            padded[reach + end - way * i] = level - slope * (i + 1)
    median, levels = running_quantile(padded, SMOOTH_CELLS, SMOOTH_CELLS), np.empty(count)
    for at in range(count):
        own, change = median[at + SMOOTH_CELLS], 0.0
        for i in range(at, at + WINDOW_CELLS):
            change += (median[i] - own) / WINDOW_CELLS
        levels[at] = own + np.sign(change) * max(min(abs(change), 2 * _JITTER - abs(change)), 0.0)
    return levels


@njit(cache=True, nogil=True)
def _trend(middles: Floats, start: int, way: int) -> tuple[float, float]:
    """A robust line from a cell inwards: its level there, and its slope."""
    reach, lag = SMOOTH_CELLS - 2, 3
    work = np.empty(2 * reach + 1)
    for i in range(len(work)):
        work[i] = (middles[start + way * (i + lag)] - middles[start + way * i]) / lag
    slope = running_quantile(work, reach, reach)[0]
    for i in range(len(work)):
        work[i] = abs(work[i] - slope)
    # A slope that the scatter of the cells could have made is shrunk towards none.
    scatter = 2 * running_quantile(work, reach, reach)[0]
    slope = slope**3 / (slope**2 + scatter**2) if slope**2 else 0.0
    for i in range(len(work)):
        work[i] = middles[start + way * i] - slope * i
    return running_quantile(work, reach, reach)[0], slope
