"""Where the level of a strain signal changes, and whether heat could change it so fast.

Link i leads from cell i to cell i + 1. Strains are in µε.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shm.signals.cells import Cells, Floats, running_quantile

FASTEST_HEAT_A_MINUTE = 60.0
"""5 K a minute in steel. Sun and shade give some tens of µε a minute at most."""
SHARPEST_HEAT = 20.0
"""The most by which heat moves the level further in half a minute than just before and after."""
DAILY_HEAT_A_MINUTE = 3.0
"""The steepest slope of a daily wave of 100 K from peak to peak."""

_SCATTER_CELLS = 6
EDGE_CELLS = _SCATTER_CELLS + 2
"""A link depends on no cell further away than this."""


class Edges(NamedTuple):
    """A tuple, so that compiled code can take it."""

    levels: Floats
    """Of each cell, without what lasts less than half a minute."""
    moving: NDArray[np.int64]
    """For each link, 1 or -1 where the level rises or falls faster than the daily wave, else 0."""
    fast: NDArray[np.int64]
    """Likewise, where it does so faster than any heat."""


def find_edges(cells: Cells) -> Edges:
    levels = running_quantile(_padded(cells.middles, 2), 2, 2)
    wide = _padded(levels, 2)
    links = np.diff(wide)
    link = links[2:-2]
    minute = (wide[5:] + wide[4:-1] - wide[1:-4] - wide[:-5]) / 2
    way = np.sign(minute).astype(np.int64)
    # In dense traffic the cells scatter, and a change must stand out from that.
    bends = np.pad(np.abs(np.diff(cells.middles, 2)), _SCATTER_CELLS + 1, "reflect")
    scatter = 3 * running_quantile(bends, _SCATTER_CELLS, _SCATTER_CELLS // 2)[:-1]
    is_steep = (np.abs(minute) >= FASTEST_HEAT_A_MINUTE + scatter) & (
        link * way >= SHARPEST_HEAT / 2
    )
    # A sudden step may fall into two links.
    pairs = links[1:-2] + links[2:-1]
    steps = np.abs(pairs) - np.abs(links[:-3]) - np.abs(links[3:])
    is_sharp = np.zeros(len(link), bool)
    for side in (slice(None, -1), slice(1, None)):
        is_sharp |= (steps[side] >= SHARPEST_HEAT + scatter) & (
            4 * link * pairs[side] >= pairs[side] ** 2
        )
    fast = np.sign(link).astype(np.int64) * (is_steep | is_sharp)
    moving = way * (np.abs(minute) > 1.5 * DAILY_HEAT_A_MINUTE)
    return Edges(levels, np.where(fast != 0, fast, moving), fast)


def _padded(values: Floats, count: int) -> Floats:
    return np.concatenate([np.full(count, values[0]), values, np.full(count, values[-1])])


def passing_traffic(cells: Cells, edges: Edges) -> tuple[Floats, Floats]:
    """How far each cell reaches below and above both its own level and those of its neighbours."""
    wide = _padded(edges.levels, 1)
    around = np.stack([wide[:-2], wide[1:-1], wide[2:]])
    below, above = around.min(axis=0) - cells.lows, cells.highs - around.max(axis=0)
    return np.maximum(below, 0), np.maximum(above, 0)
