"""What a logger file holds, found by the steps that would store it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from ingest.options import IngestOptions
from ingest.readers.registry import find_reader
from ingest.sources import Refusal, Unpacker
from ingest.tables import Table, channel_names, make_room, no_such_channel, table_key, wanted_rows
from ingest.timing.placer import Segment, wrong_clock
from ingest.timing.zones import format_time
from shm.core.errors import ShmError, name_some
from shm.readers import Column, Note, Rows, Source


@dataclass(frozen=True)
class ChannelSummary:
    name: str
    unit: str
    kind: str
    rate_hz: float | None
    """The rate of most of its samples."""
    start: str | None
    samples: int
    missing: int
    min: float | None
    max: float | None


@dataclass(frozen=True)
class Inspection:
    format: str
    channels: list[ChannelSummary]
    warnings: list[str]


@dataclass
class _Tally:
    column: Column
    samples: int = 0
    missing: int = 0
    low: float = np.inf
    high: float = -np.inf
    starts_ns: list[int] = field(default_factory=list)
    rates_hz: Counter[Fraction] = field(default_factory=Counter)


def inspect_file(
    path: Path, options: IngestOptions, report: Callable[[float], None] = lambda share: None
) -> Inspection:
    """The channels of a file, or of all the readable members of an archive together."""
    tallies: dict[Column, _Tally] = {}
    formats, warnings, refusals = [], [], []
    for source in Unpacker(path, report=report):
        if isinstance(source, Refusal):
            refusals.append(source)
            continue
        inspector = _Inspector(options)
        try:
            formats.append(inspector.read(source, source.name == str(path)))
        except (ShmError, OSError) as error:
            refusals.append(Refusal.of(source.name, error))
            continue
        warnings += inspector.notes
        for column, tally in inspector.tallies.items():
            _merge(tallies.setdefault(column, _Tally(column)), tally)
    if not formats:
        raise ShmError(str(refusals[0]))
    channels = [_summary(tally, options) for tally in tallies.values()]
    if unknown := [channel.name for channel in channels if channel.kind == "unknown"]:
        warnings.append(f"No known unit for {name_some(unknown, 6)}. Storing them needs --unit.")
    for tally in tallies.values():
        if len(tally.rates_hz) > 1:
            rates = name_some(f"{float(rate):g}" for rate in tally.rates_hz)
            warnings.append(f"The rate changes: {rates} Hz.")
    warnings = list(dict.fromkeys([*map(str, refusals), *warnings]))
    return Inspection(", ".join(dict.fromkeys(formats)), channels, warnings)


class _Inspector:
    """Reads one source. What would only hinder storing it is a note here, not a refusal."""

    def __init__(self, options: IngestOptions) -> None:
        self._options = options
        self._tables: dict[object, tuple[Table, list[_Tally], bool]] = {}
        self._untimed: set[Table] = set()
        self.tallies: dict[Column, _Tally] = {}
        self.notes: list[str] = []

    def read(self, source: Source, need_every_channel: bool) -> str:
        reader = find_reader(source)
        for item in wanted_rows(source, reader, self._options):
            if isinstance(item, Note):
                self.notes.append(item.text)
            else:
                self._add(item)
        names = {column.name for column in self.tallies}
        absent = [name for name in self._options.channels if name not in names]
        if absent and need_every_channel:
            raise ShmError(no_such_channel(absent[0], channel_names(source, reader, self._options)))
        for table, tallies, dated in self._tables.values():
            self._timing(table, table.flush)
            self.notes += table.placer.notes()
            if dated and table.placer.earliest_ns is not None:
                for tally in tallies:
                    tally.starts_ns.append(table.placer.earliest_ns)
        return reader.name

    def _add(self, rows: Rows) -> None:
        key = table_key(rows)
        if key not in self._tables:
            self._tables[key] = self._new_table(rows)
        table, tallies, _ = self._tables[key]
        valid = np.isfinite(rows.values)
        counts = valid.sum(axis=1).tolist()
        lows = rows.values.min(axis=1, where=valid, initial=np.inf).tolist()
        highs = rows.values.max(axis=1, where=valid, initial=-np.inf).tolist()
        for tally, count, low, high in zip(tallies, counts, lows, highs, strict=True):
            _merge(tally, _Tally(tally.column, count, valid.shape[1] - count, low, high))
        stamps_ns = rows.stamps_ns
        if stamps_ns is not None and rows.clock != "relative" and wrong_clock(stamps_ns).any():
            self.notes.append("Some rows come from a clock that was reset or is years ahead.")
        with np.errstate(over="ignore"):
            values = rows.values.astype(np.float32)
        self._timing(table, lambda: table.add(stamps_ns, values))
        self._timing(table, lambda: make_room([entry[0] for entry in self._tables.values()]))

    def _new_table(self, rows: Rows) -> tuple[Table, list[_Tally], bool]:
        tallies = [self.tallies.setdefault(column, _Tally(column)) for column in rows.columns]

        def count(segment: Segment) -> None:
            for tally in tallies:
                tally.rates_hz[segment.rate_hz] += segment.stop - segment.first

        start_ns = self._options.start_ns()
        dated = start_ns is not None or (rows.stamps_ns is not None and rows.clock != "relative")
        if not dated:
            self.notes.append("It does not say when it starts. Storing it needs --start.")
        if self._options.assumes_zone(rows):
            self.notes.append(self._options.zone_note())
        names = [column.name for column in rows.columns]
        return Table(rows, names, self._options, start_ns or 0, count), tallies, dated

    def _timing(self, table: Table, step: Callable[[], None]) -> None:
        if table not in self._untimed:
            try:
                step()
            except ShmError as error:
                self._untimed.add(table)
                self.notes.append(f"It cannot be stored as it is: {error}")


def _merge(tally: _Tally, more: _Tally) -> None:
    tally.samples += more.samples
    tally.missing += more.missing
    tally.low, tally.high = min(tally.low, more.low), max(tally.high, more.high)
    tally.starts_ns += more.starts_ns
    tally.rates_hz += more.rates_hz


def _summary(tally: _Tally, options: IngestOptions) -> ChannelSummary:
    written, unit = options.unit_of(tally.column)
    return ChannelSummary(
        tally.column.name,
        written,
        unit.kind if unit else "unknown",
        float(tally.rates_hz.most_common(1)[0][0]) if tally.rates_hz else None,
        f"{format_time(min(tally.starts_ns))}+00:00" if tally.starts_ns else None,
        tally.samples,
        tally.missing,
        tally.low if tally.samples else None,
        tally.high if tally.samples else None,
    )
