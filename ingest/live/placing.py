"""Live batches onto the grid.

A batch's own times say where it belongs, so the order of arrival plays no part. Only where those
places would leave a gap or an overlap no larger than a clock's jitter does the newcomer give way
to its neighbours: the alternative is to lose rows at the seam.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ingest.live.payload import LiveBatch, TooLargeError
from ingest.timing.order import Stamps, Values, is_coarse, is_newest_first, put_in_order
from ingest.timing.placer import Segment
from ingest.timing.runs import Run, find_runs, grid_index
from ingest.timing.seams import lay_on_grid
from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS
from shm.store.receipts import Receipt, Receipts

JITTER_S = 0.05
"""Batches that meet this closely are consecutive, unless their clock has been exact."""
MAX_STRETCHES = 1000

_EXACT_SAMPLES = 5e-3


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows, from the time of the first to that of the row after the last."""

    rate_hz: Fraction
    values: Values
    start_ns: int
    end_ns: int
    end_is_measured: bool
    """If not, the end is only the start plus rows over rate, and says nothing of drift."""


def stretches_of(batch: LiveBatch, known_hz: Sequence[Fraction]) -> list[Stretch]:
    if batch.stamps_ns is None:
        assert batch.start_ns is not None and batch.rate_hz
        span_ns = round(batch.values.shape[1] * SECOND_NS / batch.rate_hz)
        end_ns = batch.start_ns + span_ns if batch.end_ns is None else batch.end_ns
        allowed_ns = min(0.01 * span_ns + 2 * JITTER_S * SECOND_NS, span_ns / 2)
        if abs(end_ns - batch.start_ns - span_ns) > allowed_ns:
            raise ShmError(
                f'Its rows last {span_ns / SECOND_NS:g} s at its rate, but "end" is '
                f'{(end_ns - batch.start_ns) / SECOND_NS:g} s after "start". Give the start of '
                'the next batch as "end", or leave it out.'
            )
        measured = batch.end_ns is not None
        return [Stretch(batch.rate_hz, batch.values, batch.start_ns, end_ns, measured)]
    stamps_ns, values = batch.stamps_ns, batch.values
    if is_newest_first(stamps_ns):
        stamps_ns, values = stamps_ns[::-1], values[:, ::-1]
    found: list[Stretch] = []
    for times_ns, piece in put_in_order(stamps_ns, values):
        try:
            for run in find_runs(times_ns, batch.rate_hz, known_hz):
                rows = slice(run.rows[0], run.rows[-1])
                found.append(_timed(run, times_ns[rows], piece[:, rows]))
                if len(found) > MAX_STRETCHES:
                    raise TooLargeError(f"{MAX_STRETCHES:,} jumps in its times")
        except TooLargeError:
            raise
        except ShmError as error:
            cause = str(error).split(". ")[0]
            raise ShmError(f'In this batch, {cause}. Give "rate_hz", and even times.') from None
    return found


def _timed(run: Run, stamps_ns: Stamps, values: Values) -> Stretch:
    """Times the ends by a line through the stamps; its slope counts only if it is sure."""
    count, step_ns = len(stamps_ns), float(SECOND_NS / run.rate_hz)
    rows, steps_ns = np.arange(count), np.diff(stamps_ns)
    if is_coarse(steps_ns):
        rows = np.flatnonzero(steps_ns) + 1 if steps_ns.any() else rows[:1]
    late_ns = (stamps_ns[rows] - stamps_ns[0]) - rows * step_ns
    ends_ns, measured = np.full(2, late_ns.mean()), False
    if len(rows) >= 3:
        centred = rows - rows.mean()
        slope = (centred * late_ns).sum() / (centred**2).sum()
        scatter = np.std(late_ns - slope * centred) / step_ns
        drifts = len(run.rows) > 2 and abs(slope) * count > step_ns
        if measured := bool(scatter < _EXACT_SAMPLES or drifts):
            ends_ns += slope * (np.array([0, count]) - rows.mean())
    start_ns, end_ns = (
        int(stamps_ns[0]) + round(t) for t in ends_ns + np.array([0, count * step_ns])
    )
    return Stretch(run.rate_hz, values, start_ns, end_ns, measured)


def place(
    names: Sequence[str], stretches: Sequence[Stretch], receipts: Receipts
) -> tuple[list[Segment], list[Receipt], int]:
    """A batch's segments and receipts, and the rows left out or used twice to keep time."""
    segments: list[Segment] = []
    issued: list[Receipt] = []
    absorbed = 0
    for stretch in stretches:
        rate_hz, count = stretch.rate_hz, stretch.values.shape[1]
        key = hashlib.sha256(repr((names, rate_hz)).encode()).digest()
        stream = int.from_bytes(key[:7])
        step_ns = float(SECOND_NS / rate_hz)
        reach_ns = int(min(step_ns / 2 + JITTER_S * SECOND_NS, 0.49 * count * step_ns))
        before = after = None
        if stretch is stretches[0]:
            before = receipts.nearest(stream, "end_ns", stretch.start_ns, reach_ns)
        if stretch is stretches[-1]:
            after = receipts.nearest(stream, "start_ns", stretch.end_ns, reach_ns)
        first, stop, jitter = _cells(stretch, before, after)
        last = issued[-1] if issued and issued[-1].stream == stream else None
        if last and first < last.stop and stretch.start_ns >= last.end_ns:
            # The stretch before gave way to a neighbour, and pushes this one on.
            first, stop = last.stop, stop if after else stop + last.stop - first
        stop = max(stop, first)
        run = Run(rate_hz, np.array([0, count]), np.array([first, stop]), 0)
        laid, dropped, doubled = lay_on_grid(run, stretch.values)
        absorbed += dropped + doubled
        segments.append(Segment(rate_hz, first, laid))
        issued.append(Receipt(stream, stretch.start_ns, stretch.end_ns, first, stop, jitter))
    return segments, issued, absorbed


def _cells(
    stretch: Stretch, before: Receipt | None, after: Receipt | None
) -> tuple[int, int, float]:
    """The first cell, the one after the last, and the clock's recent jitter in samples."""
    rate_hz, count = stretch.rate_hz, stretch.values.shape[1]
    first, own_stop = grid_index(stretch.start_ns, rate_hz), grid_index(stretch.end_ns, rate_hz)
    stop = own_stop if stretch.end_is_measured else first + count
    head = _jitter(before, stretch.start_ns - before.end_ns, rate_hz) if before else None
    tail = _jitter(after, after.start_ns - stretch.end_ns, rate_hz) if after else None
    jitter = max(head or 0.0, tail or 0.0)
    # Rows stay whole while they are as near their times as the clock can tell.
    play = 0 if stretch.end_is_measured and jitter < _EXACT_SAMPLES else 1 + int(2 * jitter)
    if before and head is not None:
        first = before.stop
        stop = min(max(first + count, stop - play), stop + play)
    if after and tail is not None:
        stop = after.first
        if head is None:
            first = min(max(stop - count, first - play), first + play)
    return first, stop, jitter


def _jitter(neighbour: Receipt, jump_ns: int, rate_hz: Fraction) -> float | None:
    """The jitter at a seam; None if an exact clock shows that rows were lost or sent again."""
    jump = abs(jump_ns) * float(rate_hz) / SECOND_NS
    if round(jump) and max(abs(jump - round(jump)), neighbour.jitter) < _EXACT_SAMPLES:
        return None
    return max(jump, 0.95 * neighbour.jitter)
