"""The thermal baseline: the running median of a signal's level, bridged under standing loads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.core.grid import MINUTE_NS, Run, runs_between
from shm.signals.cells import (
    CELL_NS,
    CELLS_A_MINUTE,
    WINDOW_CELLS,
    Cells,
    Floats,
    cells_of,
    smooth,
)
from shm.signals.doubtful_shifts import Shift, doubtful_shifts
from shm.signals.edges import FASTEST_HEAT_A_MINUTE, find_edges
from shm.signals.standing_loads import bridge_standing_loads
from shm.signals.steady_waves import steady_centres

LOOK_AHEAD_NS = 50 * MINUTE_NS
"""A sample's baseline depends on nothing further away than this.

It holds the reach of `standing_loads`, that of `edges`, the sample's own minute and the next cell.
"""

_LEAD_IN_S = 0.5


@dataclass(frozen=True)
class Baseline:
    """A level at the middle of each cell, over whole minutes; NaN where it has no data."""

    first_cell: int
    levels: Floats
    jump: float
    """Levels further apart than this are joined by a step, and not by a line."""
    doubtful: list[Shift]

    def remove(self, run: Run) -> NDArray[np.float32]:
        """The traffic signal: the run less the baseline."""
        traffic = np.empty_like(run.values)
        cell, edges, phases = run.periods(CELL_NS)
        at, step = cell - self.first_cell, float(CELLS_A_MINUTE / (run.rate * 60))
        _subtract(run.values, edges, phases, step, self.levels, self.jump, at, traffic)
        return traffic

    def levels_from(self, minute: int, count: int) -> Floats:
        """The levels of consecutive minutes, NaN where there are none."""
        at = np.arange(count) + minute - self.first_cell // CELLS_A_MINUTE
        minutes = self.levels.reshape(-1, CELLS_A_MINUTE)
        inside = (at >= 0) & (at < len(minutes))
        cells, levels = minutes[at[inside]], np.full(count, np.nan)
        levels[inside] = (np.fmin.reduce(cells, axis=1) + np.fmax.reduce(cells, axis=1)) / 2
        return levels


def fit_baseline(runs: Sequence[Run], *, is_strain: bool = True) -> Baseline:
    """The baseline of runs in order of time. Only strain, in µε, is searched for standing loads."""
    whole = cells_of(runs)
    levels, doubtful = whole.middles.copy(), []
    for start, stop in whole.stretches():
        if stop - start >= WINDOW_CELLS:
            levels[start:stop], shifts = _fit_stretch(whole.part(start, stop), is_strain)
            doubtful += shifts
        elif whole.lows[start] != whole.highs[start] or stop - start > 1:
            span = ((whole.first + at) * CELL_NS for at in (start, stop))
            levels[start:stop] = _level_of_burst(runs_between(runs, *span))
    jump = FASTEST_HEAT_A_MINUTE / 2 if is_strain else np.inf
    return Baseline(whole.first, levels, jump, doubtful)


def _fit_stretch(cells: Cells, is_strain: bool) -> tuple[Floats, list[Shift]]:
    levels = smooth(cells.middles)
    if not is_strain:
        return levels, []
    edges, centres = find_edges(cells), steady_centres(cells)
    if edges.fast.any():
        bridge_standing_loads(cells, edges, levels)
    levels = np.where(np.isnan(centres), levels, centres)
    return levels, doubtful_shifts(cells, edges, levels)


def _level_of_burst(runs: Sequence[Run]) -> float:
    """A short record's median; or its calm start, if it ends there too and is loaded between."""
    values = np.concatenate([run.values for run in runs])
    values = values[~np.isnan(values)].astype(float)
    count = max(round(_LEAD_IN_S * runs[0].rate), 3)
    median, lead_in, last = (np.median(part) for part in (values, values[:count], values[-count:]))
    unrest = max(np.std(values[:count]), abs(last - lead_in) / 2)
    return float(lead_in if 10 * unrest < abs(median - lead_in) else median)


@njit(cache=True, nogil=True)
def _subtract(
    values: NDArray[np.float32],
    edges: NDArray[np.int64],
    phases: Floats,
    step: float,
    levels: Floats,
    jump: float,
    first: int,
    out: NDArray[np.float32],
) -> None:
    """Cell by cell, each from its own start, so that rounding is the same however it is cut.

    A cell's halves lead towards its neighbours' levels, or straight on into a gap.
    """
    for cell in range(len(phases)):
        at, start, stop = first + cell, edges[cell], edges[cell + 1]
        if start == stop:
            continue
        phase, own = phases[cell] - 0.5, levels[at]
        middle = min(start + max(int(np.ceil(-phase / step)), 0), stop)
        back = own - levels[at - 1] if at > 0 else np.nan
        ahead = levels[at + 1] - own if at + 1 < len(levels) else np.nan
        for side, low, high, slope, other in (
            (-1, start, middle, back, ahead),
            (1, middle, stop, ahead, back),
        ):
            source, target = values[low:high], out[low:high]
            if abs(slope) > jump and not abs(other - slope) < abs(slope) / 2:
                # A line would miss the moment of the step, and leave a cycle on either side.
                least, most = own + min(side * slope, 0.0), own + max(side * slope, 0.0)
                for i in range(len(source)):
                    target[i] = source[i] - min(max(source[i], least), most)
                continue
            if np.isnan(slope):
                slope = other if abs(other) <= jump else 0.0
            level, rise = own + slope * (phase + (low - start) * step), slope * step
            for i in range(len(source)):
                target[i] = source[i] - (level + rise * np.int32(i))
