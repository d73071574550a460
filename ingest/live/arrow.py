"""A live batch as Arrow IPC, stream or file, sized up before anything is decompressed."""

import struct
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.live.payload import LiveBatch, TooLargeError, build, check_size, utc_stamps
from ingest.options import IngestOptions
from shm.core.errors import ShmError
from shm.readers import Column

MAX_UNPACKED_BYTES = 64 << 20
MAX_ARRAYS = 65_536

_FILE_MAGIC = b"ARROW1\0\0"
_CONTINUATION = b"\xff\xff\xff\xff"


def is_arrow(body: bytes) -> bool:
    return body.startswith((_FILE_MAGIC, _CONTINUATION))


def read_arrow(body: bytes, options: IngestOptions) -> LiveBatch:
    try:
        # A file is a stream between a magic number and a footer.
        table = _read_table(body.removeprefix(_FILE_MAGIC))
        head = {
            key.decode(): _number_or_text(value.decode())
            for key, value in (table.schema.metadata or {}).items()
            if key in (b"version", b"start", b"end", b"rate_hz", b"time_unit")
        }
        columns, series, stamps_ns = [], [], None
        for field, array in zip(table.schema, table.columns, strict=True):
            if field.name != "time":
                columns.append(
                    Column(field.name, (field.metadata or {}).get(b"unit", b"").decode())
                )
                empty = array.null_count == len(array)
                series.append(np.full(len(array), np.nan) if empty else array.to_numpy())
            elif array.null_count:
                raise ShmError("The column 'time' has nulls. Give each row a time.")
            else:
                stamps_ns = utc_stamps(array.cast(pa.timestamp("ns", field.type.tz)), options)
    except (pa.ArrowException, OSError, struct.error, UnicodeError, StopIteration) as error:
        raise ShmError(f"The Arrow data are damaged or cut short ({error}).") from None
    return build(head, columns, series, stamps_ns, options)


def _number_or_text(text: str) -> object:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _read_table(stream: bytes) -> Any:
    messages = pa.ipc.MessageReader.open_stream(stream)
    schema = pa.ipc.read_schema(messages.read_next_message())
    check_size(len(schema) - 1, 0)
    if len(set(schema.names)) < len(schema):
        raise ShmError("Two columns have the same name. Rename one.")
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_null)
    for field in schema:
        if field.name == "time" and not pa.types.is_timestamp(field.type):
            raise ShmError(f"The column 'time' is {field.type}. Make it a timestamp.")
        if field.name != "time" and not any(is_kind(field.type) for is_kind in kinds):
            raise ShmError(f"The column {field.name[:40]!r} must hold numbers, or be named 'time'.")
    batches, rows, size = [], 0, 0
    for message in messages:
        if message.type != "record batch":
            raise ShmError("The Arrow stream must hold one schema, then only record batches.")
        size += _unpacked_bytes(message.metadata.to_pybytes(), message.body)
        if size > MAX_UNPACKED_BYTES:
            raise TooLargeError(f"{MAX_UNPACKED_BYTES >> 20} MiB of decompressed Arrow data")
        batches.append(pa.ipc.read_record_batch(message, schema))
        batches[-1].validate(full=True)
        rows += batches[-1].num_rows
        check_size(len(schema) - ("time" in schema.names), rows)
        if len(batches) * max(len(schema), 1) > MAX_ARRAYS:
            raise TooLargeError(f"{MAX_ARRAYS:,} Arrow arrays (columns times record batches)")
    return pa.Table.from_batches(batches, schema)


def _unpacked_bytes(metadata: bytes, body: Any) -> int:
    """What the buffers of a record batch claim to hold; pyarrow would allocate it unasked.

    In Arrow's Message.fbs, field 2 of a Message is its RecordBatch, whose fields 2 and 3 are the
    buffers (offset, length) and the compression. A compressed buffer begins with its full length.
    """

    def follow(at: int) -> int:
        return at + int(struct.unpack_from("<I", metadata, at)[0])

    def field(table: int, number: int) -> int:
        offsets = table - struct.unpack_from("<i", metadata, table)[0]
        if 4 + 2 * number >= struct.unpack_from("<H", metadata, offsets)[0]:
            return 0
        (offset,) = struct.unpack_from("<H", metadata, offsets + 4 + 2 * number)
        return follow(table + offset) if offset else 0

    batch = field(follow(0), 2)
    # Before format V5 (4 in field 0), compression was announced in the custom metadata (field 4).
    if not (field(batch, 3) or field(follow(0), 4)):
        return 0
    buffers = field(batch, 2)
    (count,) = struct.unpack_from("<I", metadata, buffers)
    spans = struct.iter_unpack("<QQ", metadata[buffers + 4 : buffers + 4 + 16 * count])
    return sum(
        max(struct.unpack_from("<q", body, min(offset, len(body)))[0], 0)
        for offset, length in spans
        if length
    )
