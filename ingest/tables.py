"""A reader's batches gathered into windows, long enough to time and small enough to hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from fractions import Fraction

import numpy as np

from ingest.options import IngestOptions
from ingest.timing.order import Stamps, Values
from ingest.timing.placer import Placer, ReadStored, Segment, wrong_clock
from ingest.timing.rates import stated_rate
from ingest.timing.zones import AmbiguousHourError
from shm.core.errors import ShmError, suggest
from shm.readers import Column, Note, Reader, Rows, Source

MAX_CHANNELS = 10_000
WINDOW_VALUES = 1 << 23
WINDOW_ROWS = 1 << 20
_MOST_WINDOWS_HELD = 4


class NoStartError(ShmError):
    """The file's times count from a start that nobody has given."""


def wanted_rows(source: Source, reader: Reader, options: IngestOptions) -> Iterator[Rows | Note]:
    """The reader's batches with only the wanted channels. Refuses a file that has none."""
    names: set[str] = set()
    found = False
    for item in reader.read(source, options.for_reader()):
        if isinstance(item, Note):
            yield item
            continue
        names.update(column.name for column in item.columns)
        keep = [at for at, column in enumerate(item.columns) if options.wants(column.name)]
        if len(names) > MAX_CHANNELS:
            raise ShmError(f"it has more than the limit of {MAX_CHANNELS:,} channels. Split it.")
        if len(keep) < len(item.columns):
            item = replace(
                item, columns=tuple(item.columns[at] for at in keep), values=item.values[keep]
            )
        if item.values.size:
            found = True
            yield item
    if found:
        return
    unmatched = options.channels and not names.intersection(options.channels)
    if unmatched and (known := channel_names(source, reader, options)):
        raise ShmError(no_such_channel(options.channels[0], known))
    raise ShmError("it holds no numbers to store. Check that it is the right file, and whole.")


def channel_names(source: Source, reader: Reader, options: IngestOptions) -> list[str]:
    """All the channels of a file, wanted or not."""
    items = reader.read(source, replace(options.for_reader(), channels=()))
    names = (column.name for item in items if isinstance(item, Rows) for column in item.columns)
    return list(dict.fromkeys(names))


def no_such_channel(name: str, known: Sequence[str]) -> str:
    return f"there is no channel '{name}'. {suggest(name, known)}"


def table_key(rows: Rows) -> tuple[tuple[Column, ...], str, Fraction | None]:
    """Batches with equal keys go to one `Table`."""
    return rows.columns, rows.clock, rows.rate_hz


class Table:
    """Takes the batches of channels that share a clock, and hands on their segments."""

    def __init__(
        self,
        first: Rows,
        names: Sequence[str],
        options: IngestOptions,
        start_ns: int | None,
        write: Callable[[Segment], None],
        *,
        set_aside: Callable[[Stamps, Values], None] | None = None,
        known_hz: Sequence[Fraction] = (),
        read_stored: ReadStored | None = None,
    ) -> None:
        """Rows of a wrong clock go to `set_aside`; without that they are placed like any other."""
        relative = first.stamps_ns is None or first.clock == "relative"
        if relative and start_ns is None:
            raise NoStartError(
                "it does not say when it starts. Give that time, as in "
                "--start 2026-03-16T10:45:00+01:00."
            )
        self._shift_ns = (start_ns or 0) if relative else 0
        given_hz = stated_rate(options.rate_hz) if options.rate_hz else None
        self.placer = Placer(
            names,
            zone=options.zone() if first.clock == "wall" and not relative else UTC,
            stated_hz=first.rate_hz or given_hz,
            known_hz=known_hz,
            read_stored=read_stored,
        )
        self._write, self._set_aside = write, None if relative else set_aside
        self._window_rows = max(min(WINDOW_VALUES // len(names), WINDOW_ROWS), 256)
        self._stamps: list[Stamps] = []
        self._values: list[Values] = []
        self._held_rows = 0

    @property
    def held_values(self) -> int:
        return self._held_rows * (len(self._values[0]) + 2) if self._values else 0

    def add(self, stamps_ns: Stamps | None, values: Values) -> None:
        if stamps_ns is None:
            for segment in self.placer.place_unstamped(self._shift_ns, values):
                self._write(segment)
            return
        if self._set_aside and (wrong := wrong_clock(stamps_ns)).any():
            self._set_aside(stamps_ns[wrong], values[:, wrong])
            stamps_ns, values = stamps_ns[~wrong], values[:, ~wrong]
        self._stamps.append(stamps_ns + self._shift_ns if self._shift_ns else stamps_ns)
        self._values.append(values)
        self._held_rows += len(stamps_ns)
        if self._held_rows > self._window_rows:
            try:
                # Some rows stay, so that the last window is never too short to time.
                self._place(self._held_rows - self._window_rows // 8)
            except AmbiguousHourError:
                if self._held_rows > _MOST_WINDOWS_HELD * self._window_rows:
                    raise

    def flush(self) -> None:
        if self._held_rows:
            self._place(self._held_rows)

    def _place(self, count: int) -> None:
        if len(self._stamps) > 1:
            self._stamps = [np.concatenate(self._stamps)]
            self._values = [np.concatenate(self._values, axis=1)]
        stamps_ns, values = self._stamps[0], self._values[0]
        for segment in self.placer.place(stamps_ns[:count], values[:, :count]):
            self._write(segment)
        self._stamps, self._values = [stamps_ns[count:].copy()], [values[:, count:].copy()]
        self._held_rows -= count


def make_room(tables: Sequence[Table]) -> None:
    """Flushes the oldest tables until all together hold no more than a few windows."""
    held = sum(table.held_values for table in tables[:-1])
    for table in tables[:-1]:
        if held > 2 * WINDOW_VALUES:
            held -= table.held_values
            table.flush()
