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

from shm.grid import MINUTE_NS, SECOND_NS, Run

REACH_MINUTES = 7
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
        per_minute = float(run.rate * 60)
        for minute, start, stop in _minutes(run):
            at = minute - self.first_minute
            # Counted from the minute's own start, so that rounding is the same however it is cut.
            phase = float((run.first + start) / (run.rate * 60) - minute) - 0.5
            middle = min(start + max(int(np.ceil(-phase * per_minute)), 0), stop)
            for side, low, high in ((-1, start, middle), (1, middle, stop)):
                slope = self._slope(at, side)
                _subtract_line(
                    run.values[low:high],
                    self.levels[at] + slope * (phase + (low - start) / per_minute),
                    slope / per_minute,
                    traffic[low:high],
                )
        return traffic

    def levels_from(self, minute: int, count: int) -> NDArray[np.float64]:
        """The levels of consecutive minutes, NaN where there are none."""
        at = np.arange(count) + minute - self.first_minute
        inside = (at >= 0) & (at < len(self.levels))
        levels = np.full(count, np.nan)
        levels[inside] = self.levels[at[inside]]
        return levels

    def _slope(self, at: int, side: int) -> float:
        other = self.levels[at + side] if 0 <= at + side < len(self.levels) else np.nan
        return float(self.slopes[at] if other != other else (other - self.levels[at]) * side)


def fit_baseline(runs: Sequence[Run]) -> Baseline:
    """The baseline of runs in order of time, which may differ in rate."""
    pieces: dict[int, list[tuple[NDArray[np.float32], float]]] = {}
    for run in runs:
        step_s = float(1 / run.rate)
        for minute, start, stop in _minutes(run):
            pieces.setdefault(minute, []).append((run.values[start:stop], step_s))
    first = min(pieces, default=0)
    medians = np.full(max(pieces, default=-1) + 1 - first, np.nan)
    cover = np.zeros_like(medians)
    for minute, parts in pieces.items():
        values = np.concatenate([values for values, _ in parts])
        medians[minute - first], count = _median(values)
        cover[minute - first] = count * parts[0][1] * SECOND_NS / MINUTE_NS
    return Baseline(first, *_smooth(medians, cover))


def _minutes(run: Run) -> list[tuple[int, int, int]]:
    """(minute, start, stop) for each minute of the clock that holds samples of the run."""
    minutes = range(run.start_ns // MINUTE_NS, run.end_ns // MINUTE_NS + 2)
    edges = [run.offset_at(minute * MINUTE_NS) for minute in minutes]
    return [(m, a, b) for m, a, b in zip(minutes, edges, edges[1:], strict=False) if a < b]


def _median(values: NDArray[np.float32]) -> tuple[float, int]:
    """The median and the number of valid values. Reorders them."""
    count = len(values) - int(np.count_nonzero(np.isnan(values)))
    if count == 0:
        return np.nan, 0
    half = count // 2
    values.partition(half)  # NaN goes last
    below = values[half] if count % 2 else values[:half].max()
    return (float(below) + float(values[half])) / 2, count


@njit(cache=True, nogil=True)
def _smooth(
    medians: NDArray[np.float64], cover: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    levels, slopes = np.full(len(medians), np.nan), np.zeros(len(medians))
    work = np.empty((2 * REACH_MINUTES + 1) ** 2)
    for at in range(len(medians)):
        if cover[at] == 0:
            continue
        # An empty minute ends the window: the level may have moved while nothing was logged.
        low, high = at, at + 1
        while low > max(at - REACH_MINUTES, 0) and cover[low - 1] > 0:
            low -= 1
        while high < min(at + REACH_MINUTES + 1, len(medians)) and cover[high] > 0:
            high += 1
        # A few seconds of a minute may be all lorry.
        enough = cover[low:high].max() / 2
        used = low + np.flatnonzero(cover[low:high] >= enough)
        if len(used) >= _LEAST_FOR_SLOPE:
            pairs = 0
            for i in range(len(used)):
                for j in range(i):
                    work[pairs] = (medians[used[i]] - medians[used[j]]) / (used[i] - used[j])
                    pairs += 1
            slopes[at] = _middle(work[:pairs])
        for i in range(len(used)):
            work[i] = medians[used[i]] - slopes[at] * (used[i] - at)
        levels[at] = _middle(work[: len(used)])
    return levels, slopes


@njit(cache=True, nogil=True)
def _middle(values: NDArray[np.float64]) -> float:
    """The median of a few values, by insertion sort: `np.median` takes seconds to compile."""
    for i in range(1, len(values)):
        value = values[i]
        while i > 0 and values[i - 1] > value:
            values[i] = values[i - 1]
            i -= 1
        values[i] = value
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


@njit(cache=True, nogil=True)
def _subtract_line(
    values: NDArray[np.float32], start: float, step: float, out: NDArray[np.float32]
) -> None:
    for i in range(len(values)):
        out[i] = values[i] - (start + step * i)
