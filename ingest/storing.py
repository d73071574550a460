"""One source into a site's store, whole or not at all."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from time import time_ns
from typing import BinaryIO

import numpy as np

from ingest.options import IngestOptions
from ingest.readers.registry import find_reader
from ingest.tables import Table, channel_names, make_room, no_such_channel, table_key, wanted_rows
from ingest.timing.order import Stamps, Values
from ingest.timing.placer import Segment
from ingest.timing.zones import format_time
from shm.core.errors import ShmError, name_some
from shm.core.grid import DAY_NS, time_of
from shm.core.units import Unit
from shm.readers import Note, Reader, Rows, Source
from shm.store.raw import Store
from shm.store.transaction import Transaction


@dataclass(frozen=True)
class Stored:
    """What became of one source. The counts are samples, over all its channels."""

    name: str
    format: str
    channels: tuple[str, ...]
    added: int
    repeated: int
    conflicts: int
    replaced: int
    wrong_clock: int
    absorbed: int
    notes: tuple[str, ...]
    zone_assumed: bool


def store_source(
    store: Store,
    source: Source,
    options: IngestOptions,
    *,
    replace: bool = False,
    start_ns: int | None = None,
    need_every_channel: bool = False,
    reader: Reader | None = None,
) -> Stored:
    """Raises `ShmError`, and leaves the store as it was, if the source is refused.

    `start_ns` is the zero of relative times if the options give none.
    """
    reader = reader or find_reader(source)
    known_hz = {name: channel.rates for name, channel in store.channels().items()}
    with ExitStack() as stack:
        wrong = _WrongClock(store, stack)
        with store.transaction(replace=replace, origin=source.name) as transaction:
            job = _Job(transaction, options, start_ns, known_hz, wrong)
            for item in wanted_rows(source, reader, options):
                if isinstance(item, Note):
                    job.notes.append(item.text)
                else:
                    job.add(item)
            absent = [name for name in options.channels if name not in job.seen]
            if need_every_channel and absent:
                raise ShmError(no_such_channel(absent[0], channel_names(source, reader, options)))
            job.finish()
            wrong.keep(source.name, job.notes)
    outcome = transaction.outcome
    conflicts = +outcome.conflicts
    if conflicts:
        job.notes.append(
            f"{conflicts.total():,} samples of {name_some(conflicts)} conflict with those stored "
            f"for the same times. The stored ones were kept, and these set aside in "
            f"{outcome.aside}. Check the time zone and the start, or overrule with --replace."
        )
    return Stored(
        source.name,
        reader.name,
        tuple(name for name in job.seen if name not in job.without_unit),
        outcome.added.total(),
        outcome.repeated.total(),
        conflicts.total(),
        outcome.replaced.total(),
        wrong.samples,
        job.absorbed,
        tuple(dict.fromkeys(job.notes)),
        job.zone_assumed,
    )


class _WrongClock:
    """Rows whose stamps cannot be true, saved as CSV to be mended and ingested again."""

    def __init__(self, store: Store, stack: ExitStack) -> None:
        self._store, self._stack = store, stack
        self._files: dict[tuple[str, ...], tuple[Path, BinaryIO]] = {}
        self._first_ns, self._rows, self.samples = 0, 0, 0

    def add(self, headers: tuple[str, ...], stamps_ns: Stamps, values: Values) -> None:
        import pyarrow as pa
        import pyarrow.csv

        is_new = headers not in self._files
        if is_new:
            path = self._stack.enter_context(self._store.scratch()) / "rows.csv"
            self._files[headers] = path, self._stack.enter_context(path.open("wb"))
        columns = [stamps_ns.astype("datetime64[ns]"), *map(np.ascontiguousarray, values)]
        table = pa.table(columns, names=["time", *headers])
        pyarrow.csv.write_csv(
            table, self._files[headers][1], pyarrow.csv.WriteOptions(include_header=is_new)
        )
        self._first_ns = self._first_ns if self._rows else int(stamps_ns[0])
        self._rows += len(stamps_ns)
        self.samples += int(np.isfinite(values).sum())

    def keep(self, origin: str, notes: list[str]) -> None:
        kept = []
        for path, stream in self._files.values():
            stream.close()
            target = self._store.aside_path(origin, ".csv")
            kept.append(str(shutil.move(path, target)))
        if kept:
            notes.append(
                f"{self._rows:,} rows, from {format_time(self._first_ns)} on, come from a clock "
                f"that was reset or is years ahead. They were set aside in {name_some(kept)}. "
                "Set the logger's clock; mend the times there and ingest that file to use them."
            )


class _Job:
    """Converts the batches of one source and writes them."""

    def __init__(
        self,
        transaction: Transaction,
        options: IngestOptions,
        start_ns: int | None,
        known_hz: Mapping[str, tuple[Fraction, ...]],
        wrong: _WrongClock,
    ) -> None:
        self._transaction, self._options = transaction, options
        self._start_ns = options.start_ns() if options.start else start_ns
        self._known_hz, self._wrong = known_hz, wrong
        self._tables: dict[object, tuple[Table, dict[int, Unit]] | None] = {}
        self._rates_hz: set[Fraction] = set()
        self._end_ns = 0
        self.seen: dict[str, None] = {}
        self.without_unit: dict[str, str] = {}
        self.notes: list[str] = []
        self.zone_assumed = False
        self.absorbed = 0

    def add(self, rows: Rows) -> None:
        key = table_key(rows)
        if key not in self._tables:
            self._tables[key] = self._new_table(rows)
            make_room([entry[0] for entry in self._tables.values() if entry])
        if entry := self._tables[key]:
            entry[0].add(rows.stamps_ns, _converted(rows, entry[1]))

    def _new_table(self, rows: Rows) -> tuple[Table, dict[int, Unit]] | None:
        units = self._units(rows)
        if not units:
            return None
        stored_as = {rows.columns[at].name: unit.stored_as for at, unit in units.items()}
        if len(stored_as) < len(units):
            raise ShmError("two of its channels have the same name. Rename one.")
        headers = tuple(f"{name} [{unit}]" for name, unit in stored_as.items())

        def write(segment: Segment) -> None:
            self._rates_hz.add(segment.rate_hz)
            self._end_ns = max(self._end_ns, time_of(segment.stop, segment.rate_hz))
            for (name, unit), values in zip(stored_as.items(), segment.values, strict=True):
                self._transaction.write(name, unit, segment.rate_hz, segment.first, values)

        self.zone_assumed |= self._options.assumes_zone(rows)
        known_hz = (rate for name in stored_as for rate in self._known_hz.get(name, ()))
        table = Table(
            rows,
            list(stored_as),
            self._options,
            self._start_ns,
            write,
            set_aside=lambda stamps_ns, values: self._wrong.add(headers, stamps_ns, values),
            known_hz=sorted(set(known_hz)),
            read_stored=self._transaction.read,
        )
        return table, units

    def _units(self, rows: Rows) -> dict[int, Unit]:
        units, overruled = {}, []
        for at, column in enumerate(rows.columns):
            self.seen[column.name] = None
            if unit := self._options.unit_of(column)[1]:
                units[at] = unit
            else:
                self.without_unit[column.name] = column.unit
            if given := self._options.contradicts(column):
                overruled.append(f"{column.name} is in {column.unit}, not {given}")
        if overruled:
            self.notes.append(f"the file's own units were used: {name_some(overruled, 4)}.")
        return units

    def finish(self) -> None:
        entries = [entry for entry in self._tables.values() if entry]
        if self.without_unit:
            unknown = self.without_unit
            names = [f"{name} ('{unit}')" if unit else name for name, unit in unknown.items()]
            text = (
                f"no known unit for {name_some(names, 6)}. Give --unit UNIT for all channels "
                f"without one, or --unit 'PATTERN=UNIT', as in --unit '{next(iter(unknown))}="
                "microstrain'."
            )
            if not entries:
                raise ShmError(text)
            self.notes.append(f"not stored, with {text}")
        for table, units in entries:
            table.flush()
            self.absorbed += (table.placer.dropped + table.placer.doubled) * len(units)
            self.notes += table.placer.notes()
        given_hz = self._options.rate_hz
        if (
            given_hz
            and self._rates_hz
            and all(abs(r / given_hz - 1) > 1e-3 for r in self._rates_hz)
        ):
            rates = name_some(f"{float(rate):g}" for rate in sorted(self._rates_hz))
            self.notes.append(f"the file's own rate of {rates} Hz was used, not {given_hz:g} Hz.")
        if self._end_ns > time_ns() + DAY_NS:
            self.notes.append(
                f"it ends in the future, on {format_time(self._end_ns)[:10]}. Check the logger's "
                "clock, and the order of day and month (--date-format)."
            )


def _converted(rows: Rows, units: dict[int, Unit]) -> Values:
    """The columns that have units, in the store's units; scaled before they are rounded."""
    values = rows.values if len(units) == len(rows.values) else rows.values[list(units)]
    if any(unit.scale != 1 or unit.offset for unit in units.values()):
        scales, offsets = np.array([(unit.scale, unit.offset) for unit in units.values()]).T
        values = values * scales[:, None] + offsets[:, None]
    with np.errstate(over="ignore"):
        return values.astype(np.float32, copy=False)
