"""Fitting a run with inexact stamps to what is stored: overlaps, seams and drift."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ingest.timing.order import Values
from ingest.timing.runs import Run

_MATCH_ROWS = 16
_SCAN_ROWS = 8192
_QUIET_CHANNELS = 8


def start_at(run: Run, cell: int) -> Run:
    """The run begun on `cell`: moved whole if that is near, else with its end left in place."""
    shift = cell - int(run.cells[0])
    if 2 * abs(shift) <= run.slack:
        return replace(run, cells=run.cells + shift)
    return replace(run, rows=run.rows[[0, -1]], cells=np.array([cell, max(run.cells[-1], cell)]))


def fit_to_stored(run: Run, values: Values, stored: Values, origin: int) -> Run:
    """The run moved, within its slack, so that equal values coincide and different ones do not.

    `values` (channel, row) and `stored` (channel, cell − `origin`) hold the same channels, the
    latter over the run and twice its slack on either side.
    """
    held = np.asarray(~np.isnan(stored).all(axis=0))
    run = replace(run, cells=run.cells - origin)
    if held[run.cells[0] : run.cells[-1]].any():
        run = _fit(run, values[:, : run.rows[-1]], stored, held)
    return replace(run, cells=run.cells + origin)


def _fit(run: Run, values: Values, stored: Values, held: NDArray[np.bool_]) -> Run:
    first_row, first_cell = int(run.rows[0]), int(run.cells[0])
    most = min(run.slack, int(run.rows[-1] - first_row) // 2)
    head = int(held[first_cell : first_cell + most + 1].argmin())
    if head and _match(values, stored, first_row, 0, first_cell - first_row, run.slack) is None:
        run = start_at(run, first_cell + head)
    run, matched_to = _follow_overlap(run, values, stored, held)
    stop = int(run.cells[-1])
    tail = int(held[max(stop - most - 1, 0) : stop][::-1].argmin())
    if not tail or matched_to >= run.rows[-1] - tail:
        return run
    room = not held[max(run.cells[0] - tail, 0) : run.cells[0] + 1].any()
    if room and matched_to == first_row and 2 * tail <= run.slack:
        return replace(run, cells=run.cells - tail)
    keep = run.rows[:-1] <= matched_to
    rows, cells = np.append(run.rows[:-1][keep], run.rows[-1]), run.cells[:-1][keep]
    return replace(run, rows=rows, cells=np.append(cells, stop - tail))


def _follow_overlap(
    run: Run, values: Values, stored: Values, held: NDArray[np.bool_]
) -> tuple[Run, int]:
    """Lays rows on their stored twins, wherever those absorbed drift. Also the last row so laid."""

    def nominal(row: int) -> int:
        return round(float(np.interp(row, run.rows, run.cells - run.rows)))

    held_cells = np.flatnonzero(held)
    pins: list[tuple[int, int]] = []
    row, offset, stop = int(run.rows[0]), int(run.cells[0] - run.rows[0]), int(run.rows[-1])
    while row < stop and (at := np.searchsorted(held_cells, row + offset)) < len(held_cells):
        cell = int(held_cells[at])
        guess = offset + nominal(cell - offset) - nominal(row)
        if pins and cell == row + offset and _agree(values, stored, row + 1, offset) > 2:
            found: int | None = offset  # one differing value is a conflict, not drift
            row += 1
        else:
            found = _match(values, stored, row, cell if pins or cell > row + offset else 0,
                           guess, run.slack)  # fmt: skip
        if found is None:
            break
        row, offset = max(row, cell - found), found
        pins.append((row, row + offset))
        row = _end_of_agreement(values, stored, row, offset)
        pins.append((row, row + offset))
    if not pins:
        return run, int(run.rows[0])
    parts = []
    for side, (pin_row, pin_cell) in ((np.less, pins[0]), (np.greater, pins[-1])):
        outer = side(run.rows, pin_row)
        shift = pin_cell - pin_row - nominal(pin_row)
        parts.append(np.column_stack([run.rows[outer], run.cells[outer] + shift]))
    rows, cells = np.concatenate([parts[0], pins, parts[1]]).T
    return replace(run, rows=rows, cells=cells), pins[-1][0]


def _match(
    values: Values, stored: Values, row: int, cell: int, guess: int, slack: int
) -> int | None:
    """The offset (cell − row) nearest `guess` at which rows from `row` and `cell` on are stored."""
    near = values[:, max(row - 32, 0) : row + 32]
    lively = near.shape[1] >= 32 and np.unique(near, axis=1).shape == near.shape
    # The shorter match is for stored rows that absorbed drift again a few rows on.
    for most, reach in ((_MATCH_ROWS, slack), (_MATCH_ROWS // 4, min(slack, 2))):
        for shift in sorted(range(-reach, reach + 1), key=abs):
            offset = guess + shift
            # Where values recur, a few equal ones are chance unless the stamps agree with them.
            least = 1 if lively or not shift else 4
            if _agree(values, stored, max(row, cell - offset), offset, most) >= least:
                return offset
    return None


def _agree(values: Values, stored: Values, row: int, offset: int, most: int = _MATCH_ROWS) -> int:
    """How many of the next few rows are stored at this offset; 0 if any differs."""
    new, old = _pair(values, stored, row, offset, most)
    return 0 if (np.abs(new - old) > 0).any() else int((new == old).any(axis=0).sum())


def _end_of_agreement(values: Values, stored: Values, row: int, offset: int) -> int:
    """The first row that differs from its cell, or has values where nothing is stored."""
    while True:
        new, old = _pair(values, stored, row, offset, _SCAN_ROWS)
        free = np.isnan(old).all(axis=0) & ~np.isnan(new).all(axis=0)
        ends = free | (np.abs(new - old) > 0).any(axis=0)
        if ends.any() or not len(ends):
            return row + (int(ends.argmax()) if len(ends) else 0)
        row += len(ends)


def _pair(
    values: Values, stored: Values, row: int, offset: int, most: int
) -> tuple[Values, Values]:
    cell = row + offset
    count = max(min(most, values.shape[1] - row, stored.shape[1] - cell), 0) if cell >= 0 else 0
    return values[:, row : row + count], stored[:, cell : cell + count]


def lay_on_grid(run: Run, values: Values) -> tuple[Values, int, int]:
    """The value for each cell of the run, and the counts of rows dropped and of rows repeated.

    Drift is absorbed where the signal moves least, so that no cycle of any size is touched.
    """
    first, stop = int(run.rows[0]), int(run.rows[-1])
    surplus = np.diff(run.cells) - np.diff(run.rows)
    if not surplus.any():
        return values[:, first:stop], 0, 0
    copies = np.ones(stop - first, np.intp)
    for at in np.flatnonzero(surplus):
        low, high, count = int(run.rows[at]), int(run.rows[at + 1]), int(surplus[at])
        if low == high:
            copies[max(low - 1 - first, 0)] += max(count, 0)
            continue
        count = max(count, low - high)
        for left, right in pairwise(np.linspace(low, high, abs(count) + 1).astype(int)):
            quiet = left + _quietest(values[:, left:right])
            copies[quiet - first] += 1 if count > 0 else -1
    laid = np.repeat(values[:, first:stop], copies, axis=1)
    return laid, int((copies == 0).sum()), int((copies - 1).clip(0).sum())


def _quietest(values: Values) -> int:
    """The row that differs least from its two neighbours, each channel on its own scale."""
    if values.shape[1] < 3:
        return 0
    some = values[:: -(-len(values) // _QUIET_CHANNELS)]
    moves = np.nan_to_num(np.abs(np.diff(some, axis=1)))
    moves = (moves / (moves.mean(axis=1, keepdims=True) + 1e-30)).sum(axis=0)
    # Not at the very ends: the same file sent again is matched by its first rows.
    margin = min(_MATCH_ROWS, (len(moves) - 2) // 3)
    around = moves[1:] + moves[:-1]
    return int(around[margin : len(around) - margin].argmin()) + margin + 1
