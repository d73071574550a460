"""Checks the sizes in Parquet's page headers, which Arrow would allocate on trust."""

import os
from typing import Any, BinaryIO

from ingest.readers.binary import damaged

MAX_PAGE_RATIO = 500
ALWAYS_UNPACKED_BYTES = 64 << 20
# Field numbers in parquet.thrift: of the footer, of a column's metadata, and of a page header.
_ROW_GROUPS, _COLUMNS, _METADATA = 4, 1, 3
_CHUNK_SIZE, _DATA_AT, _DICTIONARY_AT = 7, 9, 11
_UNPACKED_SIZE, _PACKED_SIZE, _DICTIONARY = 2, 3, 7
# The types of Thrift's compact protocol.
_BOOLEANS, _BYTE, _INTEGERS, _DOUBLE, _BINARY, _LIST, _STRUCT = (1, 2), 3, (4, 5, 6), 7, 8, 9, 12


def check_pages(stream: BinaryIO) -> None:
    """The footer is read here too: asking Arrow for a damaged column's metadata aborts Python."""
    file_bytes = stream.seek(-8, os.SEEK_END)
    stream.seek(file_bytes - int.from_bytes(stream.read(4), "little"))
    groups = _struct(stream)[_ROW_GROUPS]
    for chunk in (column[_METADATA] for group in groups for column in group[_COLUMNS]):
        at = min(filter(None, (chunk.get(_DICTIONARY_AT), chunk[_DATA_AT])), default=0)
        end = at + chunk[_CHUNK_SIZE]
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
        if byte & 15 not in _BOOLEANS:
            fields[number] = _value(stream, byte & 15)
    return fields


def _value(stream: BinaryIO, kind: int) -> Any:
    """An integer, a struct or a list. Other values are passed over."""
    if kind in _INTEGERS:
        return _signed(stream)
    if kind == _STRUCT:
        return _struct(stream)
    if kind == _LIST:
        count, inner = divmod(stream.read(1)[0], 16)
        return [_value(stream, inner) for _ in range(_unsigned(stream) if count == 15 else count)]
    if kind == _BINARY:
        stream.seek(_unsigned(stream), os.SEEK_CUR)
    elif kind not in (*_BOOLEANS, _BYTE, _DOUBLE) or not stream.read(8 if kind == _DOUBLE else 1):
        raise damaged(f"a header breaks off at byte {stream.tell():,}")
    return None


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
