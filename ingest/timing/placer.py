"""Rows to segments on the grid: the one step that files, followed files and live batches share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from fractions import Fraction
from time import time_ns

import numpy as np

from ingest.timing.order import Stamps, Values, is_newest_first, put_in_order
from ingest.timing.runs import Run, find_runs, grid_index
from ingest.timing.seams import fit_to_stored, lay_on_grid, start_at
from ingest.timing.zones import to_utc
from shm.core.errors import ShmError
from shm.core.grid import DAY_NS, SECOND_NS

ReadStored = Callable[[str, Fraction, int, int], Values]
"""`(channel, rate_hz, first, stop)` to the stored values, NaN where there are none."""

# Clocks that lose power restart in 1970, 1980 (GPS), 1990 (Campbell) or 2000.
_EARLIEST_NS = int(np.datetime64("1995-01-01", "ns").astype(np.int64))
_YEAR_2000_NS = int(np.datetime64("2000-01-01", "ns").astype(np.int64))
_YEAR_NS = 366 * DAY_NS
_REFERENCE_CHANNELS = 3
_SHORT_GAP = 4096


@dataclass(frozen=True)
class Segment:
    """Values, shaped (channel, sample), from grid index `first` on. NaN is a gap."""

    rate_hz: Fraction
    first: int
    values: Values

    @property
    def stop(self) -> int:
        return self.first + int(self.values.shape[1])


def wrong_clock(stamps_ns: Stamps) -> np.ndarray:
    """Which stamps cannot be true: those of a clock that was reset, or is over a year ahead."""
    wrong: np.ndarray = (stamps_ns < _EARLIEST_NS) | (stamps_ns > time_ns() + _YEAR_NS)
    if stamps_ns.min() < _YEAR_2000_NS + _YEAR_NS:
        latest = np.maximum.accumulate(np.where(wrong, 0, stamps_ns))
        wrong |= (stamps_ns < _YEAR_2000_NS + _YEAR_NS) & (latest > stamps_ns + _YEAR_NS)
    return wrong


class Placer:
    """Places the successive batches of one table, whose channels share a clock.

    Write the segments of each batch before placing the next, so that `read_stored` sees them.
    """

    def __init__(
        self,
        channels: Sequence[str],
        *,
        zone: tzinfo = UTC,
        stated_hz: Fraction | None = None,
        known_hz: Sequence[Fraction] = (),
        read_stored: ReadStored | None = None,
    ) -> None:
        self._channels, self._zone, self._read_stored = channels, zone, read_stored
        self._stated_hz, self._known_hz = stated_hz, list(known_hz)
        self._last_ns: int | None = None
        self._end: tuple[Fraction, int] | None = None
        self._uneven_hz: Fraction | None = None
        self.earliest_ns: int | None = None
        """The earliest stamp so far, in UTC."""
        self.dropped = 0
        """Rows left out because the logger's clock ran fast."""
        self.doubled = 0
        """Rows used twice because it ran slow."""

    def place(self, stamps_ns: Stamps, values: Values) -> list[Segment]:
        """Segments for rows (channel, row) stamped in the table's zone, in any order."""
        if not len(stamps_ns):
            return []
        if is_newest_first(stamps_ns):
            stamps_ns, values, self._last_ns = stamps_ns[::-1], values[:, ::-1], None
        stamps_ns = to_utc(stamps_ns, self._zone, self._last_ns)
        earliest_ns = int(stamps_ns.min())
        if self.earliest_ns is None or earliest_ns < self.earliest_ns:
            self.earliest_ns = earliest_ns
        pieces = put_in_order(stamps_ns, values)
        # The longest piece goes first here, to lend its rate to those too short to show one.
        runs: dict[int, list[Run]] = {}
        for at in sorted(range(len(pieces)), key=lambda at: -len(pieces[at][0])):
            runs[at] = list(find_runs(pieces[at][0], self._stated_hz, self._known_hz))
            self._known_hz = list(dict.fromkeys([runs[at][-1].rate_hz, *self._known_hz]))
        runs[0][0] = self._continued(runs[0][0], int(pieces[0][0][0]))
        segments: list[Segment] = []
        for at, (_, piece) in enumerate(pieces):
            for run in runs[at]:
                if run.uneven:
                    self._uneven_hz = self._uneven_hz or run.rate_hz
                if segments and run.slack:
                    run = _clear_of_other_rate(run, segments[-1])
                if run.slack:
                    run = self._fitted(run, piece, segments)
                laid, dropped, doubled = lay_on_grid(run, piece)
                self.dropped += dropped
                self.doubled += doubled
                segments.append(Segment(run.rate_hz, int(run.cells[0]), laid))
        self._last_ns, self._end = int(pieces[-1][0][-1]), (segments[-1].rate_hz, segments[-1].stop)
        return _joined(segments)

    def place_unstamped(self, start_ns: int, values: Values) -> list[Segment]:
        """The segment for rows without stamps, at the stated rate; the table began at the start."""
        if self._stated_hz is None:
            raise ShmError("it gives neither times nor a sample rate. Give --rate HZ.")
        self.earliest_ns = start_ns
        first = self._end[1] if self._end else grid_index(start_ns, self._stated_hz)
        segment = Segment(self._stated_hz, first, values)
        self._end = (segment.rate_hz, segment.stop)
        return [segment]

    def notes(self) -> list[str]:
        """What the user should know of how the rows so far were placed."""
        cases = (self.dropped, "fast", "left out"), (self.doubled, "slow", "used twice")
        notes = [
            f"the logger samples a little {pace} for its stamps. To keep time, {count:,} of its "
            f"rows were {remedy}, each where the signal was quiet."
            for count, pace, remedy in cases
            if count
        ]
        if self._uneven_hz:
            notes.append(
                f"its stamps are uneven, and show no sure rate. Its rows were laid at a steady "
                f"{float(self._uneven_hz):g} Hz, with gaps at long pauses, so their times and the "
                "monitored time are approximate. Log at a fixed rate if you can."
            )
        return notes

    def _continued(self, run: Run, first_ns: int) -> Run:
        """Joins a batch to the one before, unless the stamps jump between them."""
        if self._end is None or self._last_ns is None or self._end[0] != run.rate_hz:
            return run
        step = (first_ns - self._last_ns) * run.rate_hz / SECOND_NS
        unbroken = 0 <= step < max(run.slack - 4, 1.5) and (step > 0 or run.slack > 5)
        near = 0 < abs(self._end[1] - run.cells[0]) <= run.slack
        return start_at(run, self._end[1]) if unbroken and near else run

    def _fitted(self, run: Run, values: Values, placed: list[Segment]) -> Run:
        first, stop = int(run.cells[0]) - 2 * run.slack, int(run.cells[-1]) + 2 * run.slack
        # The liveliest channels tell one row from the next best.
        changes = (np.abs(np.diff(values[:, run.rows[0] : run.rows[0] + 256])) > 0).sum(axis=1)
        chosen = np.argsort(-changes, kind="stable")[:_REFERENCE_CHANNELS]
        stored = np.full((len(chosen), stop - first), np.nan, np.float32)
        if self._read_stored:
            for line, channel in zip(stored, chosen, strict=True):
                line[:] = self._read_stored(self._channels[channel], run.rate_hz, first, stop)
        for segment in placed[-64:]:
            low, high = max(first, segment.first), min(stop, segment.stop)
            if segment.rate_hz == run.rate_hz and low < high:
                part = stored[:, low - first : high - first]
                own = segment.values[chosen, low - segment.first : high - segment.first]
                np.copyto(part, own, where=np.isnan(part))
        if np.isnan(stored).all():
            return run
        return fit_to_stored(run, values[chosen], stored, first)


def _clear_of_other_rate(run: Run, before: Segment) -> Run:
    """Rounding to two grids can put the first sample at a new rate before the last at the old."""
    free = math.floor((before.stop - 1) / before.rate_hz * run.rate_hz) + 1
    overlap = free - int(run.cells[0])
    if before.rate_hz != run.rate_hz and 0 < overlap <= run.rate_hz / before.rate_hz + 1:
        return replace(run, cells=run.cells + overlap, slack=run.slack + overlap)
    return run


def _joined(segments: list[Segment]) -> list[Segment]:
    """Bridges short gaps with NaN: a file that lacks every tenth row is still one write."""
    groups: list[list[Segment]] = []
    spare = 4 * sum(segment.values.shape[1] for segment in segments[1:])
    for segment in segments:
        last = groups[-1][-1] if groups else None
        gap = segment.first - last.stop if last and last.rate_hz == segment.rate_hz else -1
        if 0 <= gap <= min(_SHORT_GAP, spare):
            groups[-1].append(segment)
            spare -= gap
        else:
            groups.append([segment])
    return [_filled(group) if len(group) > 1 else group[0] for group in groups]


def _filled(group: list[Segment]) -> Segment:
    first = group[0].first
    values = np.full((len(group[0].values), group[-1].stop - first), np.nan, np.float32)
    for segment in group:
        values[:, segment.first - first : segment.stop - first] = segment.values
    return Segment(group[0].rate_hz, first, values)
