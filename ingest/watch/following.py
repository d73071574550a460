"""Storing the new lines of a text file.

The reader is given the file's first lines, then some stored lines, then the new ones. The first
lines make it see the layout that it would see in the whole file; their rows are dropped. The
stored lines show the rate and the clock, and their values join the new rows to the store.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.options import IngestOptions
from ingest.readers.registry import find_reader
from ingest.storing import Stored, store_source
from ingest.timing.placer import wrong_clock
from ingest.timing.rates import stated_rate
from ingest.watch.content import PLAIN_TABLES, Content
from ingest.watch.state import Place
from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS
from shm.readers import Note, Reader, ReadOptions, Rows, Source
from shm.store.database import StoreError
from shm.store.raw import Store
from shm.tables.layout import HEAD_LINES

OVERLAP_LINES = 4096
_LINES_TO_TIME = 1000
_LINES_TO_SHOW_ROUNDING = 100
_WAIT_S = 15.0, 600.0


def patience_s(content: Content, end: int, options: IngestOptions) -> float:
    """How long a new file must rest before it is read: a few inexact stamps give a wrong rate."""
    if not end or content.lines_on(_LINES_TO_TIME) < end:
        return 0
    source = content.source((0, end))
    try:
        items = find_reader(source).read(source, options.for_reader())
        rows = next((item for item in items if isinstance(item, Rows)), None)
    except ShmError:
        return 0
    if rows is None or rows.stamps_ns is None or rows.rate_hz or len(rows.stamps_ns) < 2:
        return 0
    steps_ns = np.abs(np.diff(rows.stamps_ns))
    # Two stamps are always even, and so are a few at 1024 Hz if they are in milliseconds.
    fewest = _LINES_TO_SHOW_ROUNDING if steps_ns.min() < SECOND_NS // 100 else 2
    if len(steps_ns) >= fewest and steps_ns.min() and not (steps_ns % steps_ns.min()).any():
        return 0
    return float(np.clip(3 * np.median(steps_ns) / SECOND_NS, *_WAIT_S))


def store_lines(
    store: Store, content: Content, place: Place | None, end: int, options: IngestOptions
) -> tuple[Stored, Place]:
    """Store the lines between `place` and the byte `end`, and give the new place."""
    reader = find_reader(content.source((0, end)))
    fingerprint = content.fingerprint(end)
    offset, checksum = (place.offset, place.checksum) if place else (0, 0)
    checksum = content.checksum(offset, end, checksum)
    head = content.lines_on(HEAD_LINES)
    overlap = OVERLAP_LINES
    while True:
        start = content.lines_back(offset, overlap) if reader.name in PLAIN_TABLES else 0
        piece = _Piece(reader, place.rows if place else {})
        try:
            if place and start > head:
                stored = piece.store_tail(store, content, (head, start, end), place, options)
            else:
                stored = piece.store(store, content.source((0, end)), options)
        except ShmError as error:
            if isinstance(error, StoreError) or start <= head:
                raise
            # More lines may settle a date or a repeated hour; all give a fault's true line.
            overlap *= 8
        else:
            return stored, Place(end, fingerprint, checksum, piece.rows, piece.last_stamps_ns)


class _Piece:
    """A reader's rows, numbered and timed as they are in the whole file."""

    def __init__(self, reader: Reader, stored_rows: dict[str, int]) -> None:
        self._reader, self._stored_rows = reader, stored_rows
        self._skip: dict[str, int] = {}
        self._shift_ns: dict[str, int] = {}
        self.rows: dict[str, int] = {}
        self.last_stamps_ns: dict[str, int] = {}

    def store(
        self, store: Store, source: Source, options: IngestOptions, start_ns: int | None = None
    ) -> Stored:
        reader = replace(self._reader, read=self._read)
        return store_source(store, source, options, start_ns=start_ns, reader=reader)

    def store_tail(
        self,
        store: Store,
        content: Content,
        bounds: tuple[int, int, int],
        place: Place,
        options: IngestOptions,
    ) -> Stored:
        """`bounds` are the end of the first lines, the start of the overlap, and the end."""
        head, start, end = bounds
        self._skip, _ = self._count(content.source((0, head)), options)
        counts, lasts = self._count(content.source((0, head), (start, place.offset)), options)
        if not counts.keys() == self._skip.keys() == place.rows.keys():
            raise _other_tables()
        start_ns = options.start_ns()
        for table, last in lasts.items():
            self.rows[table] = place.rows[table] - (counts[table] - self._skip[table])
            if last.stamps_ns is not None and last.clock == "relative":
                # Times of day lose the midnights among the lines that are left out.
                self._shift_ns[table] = place.last_stamps_ns[table] - int(last.stamps_ns[-1])
            elif last.stamps_ns is None and start_ns is not None and options.rate_hz:
                start_ns += round(self.rows[table] * SECOND_NS / stated_rate(options.rate_hz))
        self.last_stamps_ns = dict(place.last_stamps_ns)
        source = content.source((0, head), (start, end))
        return self.store(store, source, replace(options, start=None), start_ns)

    def _count(
        self, source: Source, options: IngestOptions
    ) -> tuple[dict[str, int], dict[str, Rows]]:
        """Each table's number of rows, and its last batch."""
        counts: Counter[str] = Counter()
        lasts = {}
        for item in self._reader.read(source, options.for_reader()):
            if isinstance(item, Rows) and item.values.shape[1]:
                counts[_table(item)] += item.values.shape[1]
                lasts[_table(item)] = item
        return counts, lasts

    def _read(self, source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
        for item in self._reader.read(source, options):
            if isinstance(item, Note) or self._reader.name not in PLAIN_TABLES:
                yield item
            elif rows := self._renumbered(item):
                yield rows

    def _renumbered(self, rows: Rows) -> Rows | None:
        table, skip = _table(rows), 0
        if self._skip:
            if table not in self._skip:
                raise _other_tables()
            skip = min(self._skip[table], rows.values.shape[1])
            self._skip[table] -= skip
        values, stamps_ns = rows.values[:, skip:], rows.stamps_ns
        if not values.shape[1]:
            return None
        first, stored = self.rows.get(table, 0), self._stored_rows.get(table, 0)
        self.rows[table] = first + values.shape[1]
        if stamps_ns is not None:
            stamps_ns = stamps_ns[skip:] + self._shift_ns.get(table, 0)
            self.last_stamps_ns[table] = int(stamps_ns[-1])
            if rows.clock != "relative" and first < stored:
                # Rows that were set aside for their dates are not set aside again.
                keep = ~wrong_clock(stamps_ns) | (np.arange(first, self.rows[table]) >= stored)
                values, stamps_ns = values[:, keep], stamps_ns[keep]
        return replace(rows, values=values, stamps_ns=stamps_ns)


def _table(rows: Rows) -> str:
    """A short name for the channels that share these rows; a file has one for each rate."""
    return str(zlib.crc32(ascii([column.name for column in rows.columns]).encode()))


def _other_tables() -> ShmError:
    return ShmError("its last lines are laid out otherwise than its first.")
