"""Bytes to whole lines, in any usual encoding and with any line ending."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from shm.core.errors import ShmError

MAX_LINE_BYTES = 1 << 20
BLOCK_BYTES = 1 << 21

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LINE_END = re.compile(rb"\r\r?\n|\n|\r")


@dataclass(frozen=True)
class Block:
    """Whole lines in UTF-8 or a one-byte code page. Only a file's last line may lack its end."""

    data: bytes
    first_line: int
    line_count: int

    @property
    def ended(self) -> bool:
        return self.data.endswith((b"\n", b"\r"))

    def lines(self, most: int | None = None) -> list[str]:
        if most is None or most >= self.line_count:
            return _lines(self.data)
        return [_decode(line) for line in _LINE_END.split(self.data, maxsplit=most)[:most]]

    def last_line(self) -> str:
        start = self.data.rfind(b"\n", 0, -1) + 1
        return _decode(self.data[start:].rstrip(b"\r\n").rpartition(b"\r")[2])

    def from_line(self, number: int) -> "Block":
        skip = number - self.first_line
        if skip <= 0:
            return self
        parts = _LINE_END.split(self.data, maxsplit=skip)
        return Block(parts[skip] if len(parts) > skip else b"", number, self.line_count - skip)


def head_lines(head: bytes) -> list[str]:
    """The lines in the first bytes of a file. The last one may be cut."""
    if encoding := wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    return _lines(head)


def read_blocks(stream: BinaryIO, name: str) -> Iterator[Block]:
    """The stream in blocks of about `BLOCK_BYTES`, each cut at a line end."""
    rest, line = b"", 1
    for piece in _pieces(stream, name):
        # A CR near the end may be the start of a CR LF.
        cut = piece.rfind(b"\n") + 1
        cut = max(cut, piece.rfind(b"\r", cut, -2) + 1)
        if cut:
            data, rest = b"".join((rest, memoryview(piece)[:cut])), piece[cut:]
            count = _count_lines(data)
            _check_lengths(data, name, line)
            yield Block(data, line, count)
            line += count
        else:
            rest += piece
        _check_lengths(rest, name, line)
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield Block(rest, line, len(_lines(rest)))


def _pieces(stream: BinaryIO, name: str) -> Iterator[bytes]:
    piece = stream.read(BLOCK_BYTES)
    encoding = wide_encoding(piece)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = stream.read(BLOCK_BYTES)
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        raise ShmError(
            f"{name}: the {encoding} text is truncated or damaged. Copy or export the file again."
        ) from None


def wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def _count_lines(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    step = 1 << 16  # stays in the cache; bytes.count is several times slower
    feeds = sum(
        int(np.count_nonzero(codes[at : at + step] == 10)) for at in range(0, len(data), step)
    )
    if feeds and data.endswith(b"\n"):
        return feeds
    return len(_LINE_END.findall(data))


def _check_lengths(data: bytes, name: str, first_line: int) -> None:
    start = 0
    while (stop := start + MAX_LINE_BYTES + 1) <= len(data):
        end = data.rfind(b"\n", start, stop)
        end = max(end, data.rfind(b"\r", max(start, end), stop))
        if end < 0:
            raise ShmError(
                f"{name}, line {first_line + _count_lines(data[:start])}: the line is longer than "
                f"the limit of {MAX_LINE_BYTES:,} bytes. Export a table with one sample to a row."
            )
        start = end + 1


def _lines(data: bytes) -> list[str]:
    lines = _LINE_END.split(data) if b"\r\r\n" in data else data.splitlines()
    if lines and not lines[-1] and b"\r\r\n" in data:
        lines.pop()
    return [_decode(line) for line in lines]


def _decode(line: bytes) -> str:
    try:
        return line.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
