"""Parquet, a batch at a time: a column for each channel, or rows of channel, time and value."""

import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ingest.readers.binary import BATCH_VALUES, damaged, distinct_columns, refusing
from ingest.readers.mixed_rates import split_rates
from ingest.readers.parquet_pages import check_pages
from ingest.readers.text import delimited
from ingest.readers.text.rows import blank_overflow, is_bookkeeping, overflow_notes
from shm.core.errors import ShmError, name_some
from shm.readers import Column, Note, Reader, ReadOptions, Rows, Source
from shm.tables.header import name_and_unit
from shm.tables.layout import check_width

_UNIT_KEYS = (b"unit", b"units", b"unit_string")
_Part = tuple[tuple[Column, ...], Any]
"""Channels, and a batch of their time and values."""


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with refusing("Parquet"):
        with source.open() as stream:
            schema = _open(stream).schema_arrow
            check_width(len(schema), source.name)
            check_pages(stream)
        time = next((at for at, one in enumerate(schema) if pa.types.is_timestamp(one.type)), None)
        label = next((at for at, one in enumerate(schema) if _is_label(one)), None)
        if time is None:
            text = Source(source.name, lambda: io.BufferedReader(_Text(source, options)))
            yield from delimited.read(text, options)
        elif label is not None:
            yield from _rows(_stacked(source, schema, label, time), schema[time])
        else:
            places = [at for at, one in enumerate(schema) if _is_channel(one)]
            if others := [n for at, n in enumerate(schema.names) if at not in {time, *places}]:
                yield Note(f"Left out as text, status or row numbers: {name_some(others)}.")
            columns = tuple(distinct_columns(_name_and_unit(schema[at]) for at in places))
            parts = ((columns, batch.select([time, *places])) for batch in _batches(source))
            yield from split_rates(_rows(parts, schema[time]))


def _rows(parts: Iterator[_Part], time: Any) -> Iterator[Rows | Note]:
    zoned = time.type.tz or re.search(r"(?i)(?<![a-z])utc", time.name)
    marked: dict[str, None] = {}
    for columns, batch in parts:
        values = np.empty((len(columns), len(batch)), np.float32)
        for row, cells in zip(values, batch.columns[1:], strict=True):
            row[:] = cells.cast(pa.float32(), safe=False).to_numpy(zero_copy_only=False)
        marked |= blank_overflow(columns, values, delimited.markers)
        yield Rows(columns, values, _stamps_ns(batch.column(0)), "utc" if zoned else "wall")
    yield from overflow_notes(marked)


def _is_label(field: Any) -> bool:
    named = delimited.CHANNEL_COLUMN.fullmatch(field.name)
    return bool(named) and not pa.types.is_floating(field.type)


def _open(stream: BinaryIO) -> Any:
    from pyarrow import parquet

    return parquet.ParquetFile(
        stream, pre_buffer=False, buffer_size=1 << 16, page_checksum_verification=True
    )


def _batches(source: Source) -> Iterator[Any]:
    with source.open() as stream:
        file, count = _open(stream), 0
        rows = max(BATCH_VALUES // max(len(file.schema_arrow), 8), 1)
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(rows, [group], use_threads=False):
                count += len(batch)
                if len(batch):
                    yield batch
        if count != file.metadata.num_rows:
            raise damaged(f"it has {count:,} rows, and its footer says {file.metadata.num_rows:,}")


def _is_channel(field: Any) -> bool:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    return any(kind(field.type) for kind in kinds) and not is_bookkeeping(field.name)


def _name_and_unit(field: Any) -> tuple[str, str]:
    metadata = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = next((metadata[key] for key in _UNIT_KEYS if key in metadata), b"")
    return name_and_unit(field.name, unit.decode(errors="replace"))


def _stacked(source: Source, schema: Any, label: int, time: int) -> Iterator[_Part]:
    names = [name.lower() for name in schema.names]
    numeric = [at for at, one in enumerate(schema) if at != label and _is_channel(one)]
    value = names.index("value") if "value" in names else numeric[0] if len(numeric) == 1 else None
    if value is None:
        raise ShmError(
            f"column '{schema.names[label]}' stacks channels in rows, but it is not clear which "
            "column holds their values. Call it 'value'."
        )
    unit = next((at for at, name in enumerate(names) if name in ("unit", "units")), None)
    usual_unit = _name_and_unit(schema[value])[1]
    for batch in _batches(source):
        if batch.column(label).null_count:
            raise ShmError("a row names no channel. Correct or remove it.")
        labels = batch.column(label).cast(pa.string())
        units = pa.repeat("", len(batch)) if unit is None else batch.column(unit).cast(pa.string())
        table = pa.table({"n": labels, "u": units, "row": np.arange(len(batch))})
        groups = table.group_by(["n", "u"], use_threads=False).aggregate([("row", "list")])
        for name, written, rows in zip(groups["n"], groups["u"], groups["row_list"], strict=True):
            column = Column(name.as_py(), written.as_py() or usual_unit)
            yield (column,), batch.select([time, value]).take(rows.values)


def _stamps_ns(stamps: Any) -> NDArray[np.int64]:
    if stamps.null_count:
        raise damaged("a row has no time")
    return stamps.cast(pa.timestamp("ns", stamps.type.tz)).cast(pa.int64()).to_numpy()


class _Text(io.RawIOBase):
    """The table as text, for times that are numbers or words and so need the rules for text."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._blocks, self._rest = self._write(source, options.decimal == ","), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    @staticmethod
    def _write(source: Source, commas: bool) -> Iterator[bytes]:
        import pyarrow.compute as pc
        from pyarrow import csv

        def text(cells: Any) -> Any:
            if pa.types.is_duration(cells.type):
                return cells.cast(pa.duration("ns")).cast(pa.int64())
            if not pa.types.is_floating(cells.type):
                return cells
            cells = pc.fill_null(cells, float("nan"))  # an empty line would be no row
            return pc.replace_substring(cells.cast(pa.string()), ".", ",") if commas else cells

        def heading(field: Any) -> str:
            name, unit = _name_and_unit(field)
            unit = "ns" if pa.types.is_duration(field.type) else unit
            return f"{name} [{unit}]" if unit else name

        for number, batch in enumerate(_batches(source)):
            flat = [at for at, one in enumerate(batch.schema) if not pa.types.is_nested(one.type)]
            names = [heading(batch.schema[at]) for at in flat]
            out = io.BytesIO()
            options = csv.WriteOptions(include_header=number == 0, delimiter="\t")
            csv.write_csv(pa.table([text(batch.column(at)) for at in flat], names), out, options)
            yield out.getvalue()


READER = Reader("parquet", lambda head: head.startswith(b"PAR1"), _read)
