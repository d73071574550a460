"""Steady waves, as on a test rig. A median would beat against one, and widen its ranges."""

import numpy as np

from shm.signals.cells import CELLS_A_MINUTE, SMOOTH_CELLS, WINDOW_CELLS, Cells, Floats

_REST, _REACH = CELLS_A_MINUTE, 30 * CELLS_A_MINUTE


def steady_centres(cells: Cells) -> Floats:
    """Under a steady wave, the level midway between its peaks; elsewhere NaN.

    The wave is steady if three windows in a row have the same extremes, with their mean near the
    middle. Regular trains are no such wave, for the signal rests between them.
    """
    bottoms, tops = _running(np.minimum, cells.lows), _running(np.maximum, cells.highs)
    apart = min(WINDOW_CELLS, (len(tops) - 1) // 2)
    own = np.clip(np.arange(len(cells.lows)) - SMOOTH_CELLS, apart, len(tops) - 1 - apart)
    three = own + np.array([[-apart], [0], [apart]])
    low, high = bottoms[three].min(axis=0), tops[three].max(axis=0)
    span, centres = high - low, (low + high) / 2
    is_steady = tops[three].min(axis=0) - bottoms[three].max(axis=0) >= 0.9 * span
    if is_steady.any():
        mean = _running(np.add, cells.means)[three].mean(axis=0) / WINDOW_CELLS
        unrest = np.maximum(
            _running(np.maximum, cells.middles, _REST) - _running(np.minimum, cells.middles, _REST),
            _running(np.maximum, (cells.highs - cells.lows)[1:-1], _REST - 2) / 8,
        )
        calmest = _running(np.minimum, unrest, WINDOW_CELLS + 1 - _REST)[three].min(axis=0)
        # Over many periods, so that the answer does not come and go with the wave's phase.
        rests = np.pad(is_steady & (calmest <= 0.04 * span), _REACH)
        has_rests = np.convolve(rests, np.ones(2 * _REACH + 1), "valid") > 0
        is_steady &= (np.abs(mean - centres) <= 0.2 * span) & ~has_rests
    return np.where(is_steady, centres, np.nan)


def _running(combine: np.ufunc, values: Floats, size: int = WINDOW_CELLS) -> Floats:
    count = len(values) - size + 1
    found = values[:count].copy()
    for at in range(1, size):
        combine(found, values[at : at + count], out=found)
    return found
