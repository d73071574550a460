"""Storing the new lines of a text file.

The reader is given the file's first lines, then some stored lines, then the new ones. The first
lines make it see the layout that it would see in the whole file; their rows are dropped. The
stored lines show the rate and the clock, and their values join the new rows to the store.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.options import IngestOptions
from ingest.readers.contract import Note, Reader, ReadOptions, Rows, Source
from ingest.readers.registry import find_reader
from ingest.storing import Stored, store_source
from ingest.timing.placer import wrong_clock
from ingest.timing.rates import stated_rate
from ingest.watch.content import PLAIN_TABLES, Content
from ingest.watch.state import Place
from shm.errors import ShmError
from shm.grid import SECOND_NS
from shm.store.database import StoreError
from shm.store.raw import Store
from shm.tables.layout import HEAD_LINES

OVERLAP_LINES = 4096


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
        piece = _Piece(reader, place.rows if place else 0)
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
            return stored, Place(end, fingerprint, checksum, piece.row, piece.last_stamp_ns)


class _Piece:
    """A reader's rows, numbered and timed as they are in the whole file."""

    def __init__(self, reader: Reader, stored_rows: int) -> None:
        self._reader, self._stored_rows = reader, stored_rows
        self._skip, self._shift_ns = 0, 0
        self.row, self.last_stamp_ns = 0, 0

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
        count, last = self._count(content.source((0, head), (start, place.offset)), options)
        self.row = place.rows - (count - self._skip)
        start_ns = options.start_ns()
        if last.stamps_ns is not None and last.clock == "relative":
            # Times of day lose the midnights among the lines that are left out.
            self._shift_ns = place.last_stamp_ns - int(last.stamps_ns[-1])
        elif last.stamps_ns is None and start_ns is not None and options.rate_hz:
            start_ns += round(self.row * SECOND_NS / stated_rate(options.rate_hz))
        source = content.source((0, head), (start, end))
        return self.store(store, source, replace(options, start=None), start_ns)

    def _count(self, source: Source, options: IngestOptions) -> tuple[int, Rows]:
        """The number of rows, and their last batch."""
        count, last = 0, None
        for item in self._reader.read(source, options.for_reader()):
            if isinstance(item, Rows):
                count, last = count + item.values.shape[1], item
        if last is None:
            raise ShmError("its first lines hold no rows.")
        return count, last

    def _read(self, source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
        for item in self._reader.read(source, options):
            if isinstance(item, Note) or self._reader.name not in PLAIN_TABLES:
                yield item
                continue
            skip = min(self._skip, item.values.shape[1])
            self._skip -= skip
            values, stamps_ns = item.values[:, skip:], item.stamps_ns
            first, self.row = self.row, self.row + values.shape[1]
            if first == self.row:
                continue
            if stamps_ns is not None:
                stamps_ns = stamps_ns[skip:] + self._shift_ns
                self.last_stamp_ns = int(stamps_ns[-1])
                if item.clock != "relative" and first < self._stored_rows:
                    # Rows that were set aside for their dates are not set aside again.
                    keep = ~wrong_clock(stamps_ns) | (
                        np.arange(first, self.row) >= self._stored_rows
                    )
                    values, stamps_ns = values[:, keep], stamps_ns[keep]
            yield replace(item, values=values, stamps_ns=stamps_ns)
