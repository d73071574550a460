"""Gantner Universal Data Bin File, version 1.07: a header, asterisks, then stamped records."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.readers.binary import (
    BATCH_BYTES,
    Cursor,
    damaged,
    distinct_columns,
    measured,
    ole_day_ns,
    rate_of_step,
    seconds_ns,
)
from shm.core.errors import ShmError, name_some
from shm.core.grid import SECOND_NS
from shm.readers import Note, Reader, ReadOptions, Rows, Source
from shm.tables.layout import check_width

_CODES = "u1 i1 u1 i2 u2 i4 u4 f4 u1 u2 u4 f8 i8 u8 u8"
_TYPES = dict(enumerate(_CODES.split(), 1))
_INTEGERS = (2, 3, 4, 5, 6, 7, 13, 14)
_CHECKSUM_BYTES = 4


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with source.open() as stream:
        file = Cursor(stream)
        file.order = ">" if file.take(1) != b"\0" else "<"
        if (version := file.numbers("H")[0]) != 107:
            raise ShmError(f"UDBF version {version / 100:.2f} is not read. Save it as 1.07 or CSV.")
        file.counted()  # the vendor
        (has_checksum,) = file.numbers("B")
        file.counted()  # the module's own data
        to_days, time_type, to_seconds, start, stated_hz, count = file.numbers("dHdddH")
        check_width(count, source.name)
        pairs, types, unscaled = [], [time_type], []
        for _ in range(count):
            name = file.text()
            _, kind, _, decimals = file.numbers("4H")
            unit = file.text()
            file.counted()  # the variable's own data
            if kind:
                pairs.append((name, unit))
                types.append(kind)
            if kind in _INTEGERS and decimals:
                unscaled.append(name)
        if not set(types) <= set(_TYPES) or not 1e-12 <= to_seconds <= 1e5:
            raise damaged("the header gives an unknown data type or time base")
        # At least eight, and as many more as align the records to 16 bytes.
        if file.take(8 + -(stream.tell() + 8) % 16).strip(b"*"):
            raise damaged(f"the header does not end in asterisks at byte {stream.tell():,}")
        dtype = np.dtype([(str(at), file.order + _TYPES[kind]) for at, kind in enumerate(types)])
        data_bytes = file.size - stream.tell() - _CHECKSUM_BYTES * bool(has_checksum)
        total, rest = divmod(data_bytes, dtype.itemsize)
        if rest or total < 0:
            raise damaged(f"it ends within record {total + 1:,}")
        if unscaled:
            yield Note(
                f"Whole numbers that are meant to be shown with decimals were read as stored, "
                f"so check the scale of {name_some(unscaled)}."
            )
        columns, start_ns = tuple(distinct_columns(pairs)), ole_day_ns(start * to_days)
        rate_hz = rate_of_step(1 / stated_hz) if stated_hz else None
        step = max(BATCH_BYTES // dtype.itemsize, 1)
        for first in range(0, total, step):
            records = np.frombuffer(file.take(min(step, total - first) * dtype.itemsize), dtype)
            values = measured([records[str(at)] for at in range(1, len(types))], len(records))
            stamps_ns = start_ns + _elapsed_ns(records["0"], to_seconds)
            yield Rows(columns, values, stamps_ns, "wall", rate_hz)


def _elapsed_ns(ticks: NDArray[Any], tick_s: float) -> NDArray[np.int64]:
    with np.errstate(all="ignore"):
        rounded_ns = seconds_ns(ticks.astype(np.float64) * tick_s)
    # Nanoseconds since 2000 have more digits than a float holds.
    tick_ns = round(tick_s * SECOND_NS)
    exact = ticks.dtype.kind != "f" and abs(tick_s * SECOND_NS - tick_ns) < 1e-12 * tick_ns
    return ticks.astype(np.int64) * tick_ns if exact else rounded_ns


READER = Reader("udbf", lambda head: head[5:].startswith(b"UniversalDataBinFile"), _read)
