"""From a text table and its clock to the rows of its channels."""

import re
from collections.abc import Callable, Collection, Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.readers.text.clocks import Clock, counts_rows, is_time
from shm.core.errors import name_some
from shm.core.units import parse_unit
from shm.readers import Column, Note, ReadOptions, Rows, Source
from shm.tables.batches import Batch, read_batches
from shm.tables.layout import Layout

Markers = Callable[[NDArray[np.float32], float, float], list[float]]
"""The values that stand for overflow in a channel, given it and its least and greatest value."""

_COUNTER = re.compile(
    r"(record|rec|line|row|sample|scan|seq|sequence)(number|num|no|nr|index|id|count)?"
    r"|index|idx|counter|unnamed0|indexlevel0"
)
_MAYBE_COUNTER = re.compile(r"|n|i|k|no|nr|num|number|id|count|step|point|samples")
_STATUS = re.compile(r"(error|sensor|system)?(status|flags?|quality|comments?|notes?|remarks?)")


def find_channels(
    layout: Layout, clock: Clock, text: Collection[int] = ()
) -> tuple[dict[int, Column], list[Note]]:
    """The channels by position, with what the user should know of the other columns."""
    channels: dict[int, Column] = {}
    skipped, renamed = [], []
    taken = set(layout.names)
    seen = set()
    for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        key = re.sub(r"[\W_]", "", name.lower())
        if index in clock.types or is_time(layout, index) or _COUNTER.fullmatch(key):
            continue
        if not name and kind == "missing" and any(layout.names):
            continue
        first = index == 0 and len(layout.names) > 1 and not layout.units[0]
        counter = first and _MAYBE_COUNTER.fullmatch(key) and counts_rows(layout, 0)
        # Words under a unit of strain are a fault in a channel, to be refused and not passed over.
        unit = parse_unit(layout.units[index])
        words = kind == "text" and not (unit and unit.kind == "strain")
        if counter or words or kind == "stamp" or index in text or _STATUS.fullmatch(key):
            skipped.append(name or f"column {index + 1}")
            continue
        unique = name or f"ch{len(channels) + 1}"
        if unique in seen or (not name and unique in taken):
            free = (f"{unique}_{number}" for number in range(2, len(taken) + 3))
            unique = next(each for each in free if each not in taken)
            renamed.append(f"column {index + 1} is read as '{unique}'")
        seen.add(unique)
        taken.add(unique)
        channels[index] = Column(unique, layout.units[index])
    notes = [clock.note] if clock.note else []
    if skipped:
        notes.append(f"Left out as text, status or row numbers: {name_some(skipped)}.")
    if renamed:
        notes.append(f"Some columns share a name, so {name_some(renamed)}.")
    return channels, [Note(note) for note in notes]


def is_bookkeeping(name: str) -> bool:
    """Whether a name is that of a row counter or a status."""
    key = re.sub(r"[\W_]", "", name.lower())
    return bool(_COUNTER.fullmatch(key) or _STATUS.fullmatch(key))


def read_rows(
    source: Source,
    options: ReadOptions,
    layout: Layout,
    clock: Clock,
    channels: dict[int, Column],
    markers: Markers,
    unended: Callable[[Batch], Iterator[Note]],
) -> Iterator[Rows | Note]:
    """Streams the channels. `unended` judges a file whose last row has no line end."""
    # Where a wanted name is not here, the caller needs all the names to suggest one.
    if options.channels and set(options.channels) <= {each.name for each in channels.values()}:
        channels = {at: each for at, each in channels.items() if each.name in options.channels}
    columns = tuple(channels.values())
    types = {**clock.types, **dict.fromkeys(channels, pa.float32())}
    marked: dict[str, None] = {}
    with source.open() as stream:
        for batch in read_batches(stream, source.name, layout, types or {0: pa.string()}):
            if batch.unended:
                yield from unended(batch)
            values = np.empty((len(columns), len(batch.lines)), np.float32)
            for row, index in zip(values, channels, strict=True):
                row[:] = batch.numbers(index)
            marked |= blank_overflow(columns, values, markers)
            yield Rows(columns, values, clock.stamps_ns(batch), clock.kind)
    yield from overflow_notes(marked)


def overflow_notes(marked: Collection[str]) -> Iterator[Note]:
    if marked:
        yield Note(f"Read as overflow markers, and so as missing: {name_some(marked)}.")


def blank_overflow(
    columns: tuple[Column, ...], values: NDArray[np.float32], markers: Markers
) -> dict[str, None]:
    """Sets overflows to NaN, and says which markers were found in which channels."""
    found: dict[str, None] = {}
    # A batch may have no rows.
    lows, highs = (pick.reduce(values, axis=1, initial=np.nan) for pick in (np.fmin, np.fmax))
    for at in np.flatnonzero((lows <= -999) | (highs >= 999)).tolist():
        row, low, high = values[at], float(lows[at]), float(highs[at])
        # Instruments write 9.9e37, or the largest float, for infinity.
        if max(-low, high) > 1e30:
            row[np.abs(row) > 1e30] = np.nan
            low, high = float(np.fmin.reduce(row)), float(np.fmax.reduce(row))
        for marker in markers(row, low, high):
            if (hits := row == np.float32(marker)).any():
                row[hits] = np.nan
                found[f"{marker:.7g} in {columns[at].name}"] = None
    return found
