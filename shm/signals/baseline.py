"""The thermal baseline: minute medians, smoothed by a running robust line.

Lorries pass in seconds, so a minute's median is the unloaded deck. Each minute's level is read off
a Theil-Sen line through the medians within `REACH_MINUTES`: like a running median it passes over
a queue of a few minutes, and unlike one it follows a trend up to the edge of a gap. Minutes are
those of the clock, so the baseline does not depend on how the record is cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.core.grid import MINUTE_NS, Run
from shm.signals.statistics import medians

REACH_MINUTES = 7
_LINE_MINUTES = REACH_MINUTES - 1
LOOK_AHEAD_NS = (REACH_MINUTES + 2) * MINUTE_NS
"""A sample's baseline depends on nothing further away than this."""

# Fewer medians than this could be a train's passage, and say nothing of a trend.
_LEAST_FOR_SLOPE = 5


@dataclass(frozen=True)
class Baseline:
    """A level and a slope (per minute) at the middle of each minute; NaN where it has no data."""

    first_minute: int
    levels: NDArray[np.float64]
    slopes: NDArray[np.float64]

    def remove(self, run: Run) -> NDArray[np.float32]:
        """The traffic signal: the run less the baseline, which is straight between minutes."""
        traffic = np.empty_like(run.values)
        minute, edges, phases = run.minutes()
        at, step = minute - self.first_minute, float(1 / (run.rate * 60))
        _subtract(run.values, edges, phases, step, self.levels, self.slopes, at, traffic)
        return traffic

    def levels_from(self, minute: int, count: int) -> NDArray[np.float64]:
        """The levels of consecutive minutes, NaN where there are none."""
        at = np.arange(count) + minute - self.first_minute
        inside = (at >= 0) & (at < len(self.levels))
        levels = np.full(count, np.nan)
        levels[inside] = self.levels[at[inside]]
        return levels


def fit_baseline(runs: Sequence[Run]) -> Baseline:
    """The baseline of runs in order of time, which may differ in rate."""
    first = runs[0].start_ns // MINUTE_NS
    middles = np.full(runs[-1].end_ns // MINUTE_NS + 1 - first, np.nan)
    cover = np.zeros_like(middles)
    for run in runs:
        minute, edges, _ = run.minutes()
        found, counts = medians(run.values, edges)
        covered, span = counts / float(run.rate * 60), slice(minute - first, None)
        # A minute in which the rate changes takes the median of its longer part.
        longer = covered > cover[span][: len(found)]
        np.copyto(middles[span][: len(found)], found, where=longer)
        np.copyto(cover[span][: len(found)], covered, where=longer)
    return Baseline(first, *_smooth(middles, cover))


@njit(cache=True, nogil=True)
def _smooth(
    middles: NDArray[np.float64], cover: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    levels, slopes = np.full(len(middles), np.nan), np.zeros(len(middles))
    work = np.empty((2 * _LINE_MINUTES + 1) ** 2)
    for at in range(len(middles)):
        if cover[at] == 0:
            continue
        # An empty minute ends the window: the level may have moved while nothing was logged.
        low, high = at, at + 1
        while low > max(at - _LINE_MINUTES, 0) and cover[low - 1] > 0:
            low -= 1
        while high < min(at + _LINE_MINUTES + 1, len(middles)) and cover[high] > 0:
            high += 1
        # A few seconds of a minute may be all lorry.
        enough = cover[low:high].max() / 2
        used = low + np.flatnonzero(cover[low:high] >= enough)
        if len(used) >= _LEAST_FOR_SLOPE:
            pairs = 0
            for i in range(len(used)):
                for j in range(i):
                    work[pairs] = (middles[used[i]] - middles[used[j]]) / (used[i] - used[j])
                    pairs += 1
            slope = _middle(work[:pairs])
            # A slope that the scatter of the medians could have made is shrunk towards none.
            for i in range(1, len(used)):
                rise = middles[used[i]] - middles[used[i - 1]]
                work[i - 1] = abs(rise - slope * (used[i] - used[i - 1]))
            scatter = _middle(work[: len(used) - 1])
            slopes[at] = slope**3 / (slope**2 + scatter**2) if slope else 0.0
        for i in range(len(used)):
            work[i] = middles[used[i]] - slopes[at] * (used[i] - at)
        levels[at] = _middle(work[: len(used)])
    # A steady wave that ends each minute half a period on would make the levels alternate.
    even = levels.copy()
    for at in range(1, len(levels) - 1):
        mean = (levels[at - 1] + 2 * levels[at] + levels[at + 1]) / 4
        even[at] = levels[at] if np.isnan(mean) else mean
    return even, slopes


@njit(cache=True, nogil=True)
def _middle(values: NDArray[np.float64]) -> float:
    """The median of a few values; of five or more, the mean of the middle three or four."""
    # Insertion sort, because `np.sort` takes seconds to compile.
    for i in range(1, len(values)):
        value = values[i]
        while i > 0 and values[i - 1] > value:
            values[i] = values[i - 1]
            i -= 1
        values[i] = value
    outer = (len(values) - 1) // 2 - (len(values) >= _LEAST_FOR_SLOPE)
    return values[outer : len(values) - outer].sum() / (len(values) - 2 * outer)


@njit(cache=True, nogil=True)
def _subtract(
    values: NDArray[np.float32],
    edges: NDArray[np.int64],
    phases: NDArray[np.float64],
    step: float,
    levels: NDArray[np.float64],
    slopes: NDArray[np.float64],
    first: int,
    out: NDArray[np.float32],
) -> None:
    """Minute by minute, each from its own start, so that rounding is the same however it is cut.

    A minute's halves lead towards its neighbours' levels, or at its own slope into a gap.
    """
    for minute in range(len(phases)):
        at, start, stop = first + minute, edges[minute], edges[minute + 1]
        if start == stop:
            continue
        phase = phases[minute] - 0.5
        middle = min(start + max(int(np.ceil(-phase / step)), 0), stop)
        for side, low, high in ((-1, start, middle), (1, middle, stop)):
            other = levels[at + side] if 0 <= at + side < len(levels) else np.nan
            slope = slopes[at] if np.isnan(other) else (other - levels[at]) * side
            level, rise = levels[at] + slope * (phase + (low - start) * step), slope * step
            source, target = values[low:high], out[low:high]
            for i in range(len(source)):
                target[i] = source[i] - (level + rise * np.int32(i))
