"""Checks the sizes in Parquet's page headers, which Arrow would allocate on trust."""

from typing import Any, BinaryIO

from ingest.readers.binary import damaged

MAX_PAGE_RATIO = 500
ALWAYS_UNPACKED_BYTES = 64 << 20
# The fields of PageHeader in parquet.thrift, and the types of Thrift's compact protocol.
_UNPACKED_SIZE, _PACKED_SIZE, _DICTIONARY = 2, 3, 7
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


def check_pages(stream: BinaryIO, row_group: Any, file_bytes: int) -> None:
    for chunk in map(row_group.column, range(row_group.num_columns)):
        starts = (chunk.dictionary_page_offset, chunk.data_page_offset)
        at = min(filter(None, starts), default=0)
        end = at + chunk.total_compressed_size
        if not 0 <= at <= end <= file_bytes:
            raise damaged("a column lies outside the file")
        while at < end:
            stream.seek(at)
            header = _struct(stream)
            packed, unpacked = header[_PACKED_SIZE], header[_UNPACKED_SIZE]
            words = header.get(_DICTIONARY, {}).get(1, 0)
            most = max(MAX_PAGE_RATIO * packed, ALWAYS_UNPACKED_BYTES)
            if not (0 <= packed <= end - at and 0 <= words <= unpacked <= most):
                raise damaged(f"the page at byte {at:,} claims more than it can hold")
            at = stream.tell() + packed


def _struct(stream: BinaryIO) -> dict[int, Any]:
    fields: dict[int, Any] = {}
    number = 0
    while byte := stream.read(1)[0]:
        number = number + (byte >> 4) if byte >> 4 else _signed(stream)
        kind = byte & 15
        if kind in _INTEGERS:
            fields[number] = _signed(stream)
        elif kind == _STRUCT:
            fields[number] = _struct(stream)
        elif kind == _BINARY:
            stream.seek(_unsigned(stream), 1)
        elif kind not in _BOOLEANS:
            raise damaged(f"no page header lies before byte {stream.tell():,}")
    return fields


def _unsigned(stream: BinaryIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value


def _signed(stream: BinaryIO) -> int:
    value = _unsigned(stream)
    return value >> 1 ^ -(value & 1)
