"""Looking at the bytes of a file that another program may be writing."""

import errno
import hashlib
import io
import re
import zlib
from collections.abc import Sequence
from typing import Any, BinaryIO

from ingest.readers.registry import readers
from ingest.readers.text.delimited import CONTROL
from ingest.sources import ARCHIVE_MARKS
from shm.readers import HEAD_BYTES, Source
from shm.tables.text import wide_encoding

# Other formats may say, anywhere in the file, how the lines below are to be read.
PLAIN_TABLES = ("toa5", "delimited")

_STEP = 1 << 16
_PROBES = 32
_LINES_FOR_A_FORMAT = 200
_FEWEST_LINES_FOR_A_FORMAT = 20
_HEADER_LINES = 5


class Content:
    """A file up to the size that it had when it was opened."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream, self.name = stream, name
        self.size = stream.seek(0, io.SEEK_END)
        self.head = self.read(0, min(HEAD_BYTES, self.size))
        self._encoding = wide_encoding(self.head) or "latin-1"
        text = self.head.decode(self._encoding, "replace")
        # Some programs fill a file with zeros before they write it.
        self.is_text = not CONTROL.search(text.rstrip("\0")) or self._is_plain_table()
        self._newline = ("\n" if "\n" in text else "\r").encode(self._encoding)

    def _is_plain_table(self) -> bool:
        """A stray control character does not make a table binary."""
        names = (reader.name for reader in readers() if reader.recognise(self.head))
        return not self.head.startswith(ARCHIVE_MARKS) and next(names, None) in PLAIN_TABLES

    def read(self, start: int, stop: int) -> bytes:
        self._stream.seek(start)
        data = self._stream.read(stop - start)
        if len(data) < stop - start:
            raise OSError(errno.EAGAIN, "it shrank while it was read")
        return data

    def source(self, *spans: tuple[int, int]) -> Source:
        """These ranges of bytes, one after another, as a file."""
        return Source(self.name, lambda: io.BufferedReader(_Spans(self, spans)))

    def checksum(self, start: int, stop: int, before: int = 0) -> int:
        """The CRC-32 of all up to `stop`, given that of all up to `start`."""
        for at in range(start, stop, 1 << 20):
            before = zlib.crc32(self.read(at, min(at + (1 << 20), stop)), before)
        return before

    def fingerprint(self, stop: int) -> str:
        """Of the bytes up to `stop`: all if they are few, else both ends and probes between."""
        spans = [(0, stop)]
        if stop > 4 * _STEP:
            probes = range(_STEP, stop - _STEP, stop // _PROBES)
            spans = [(0, _STEP), *((at, at + 1024) for at in probes), (stop - _STEP, stop)]
        return hashlib.sha256(b"".join(self.read(*span) for span in spans)).hexdigest()[:32]

    def lines_back(self, stop: int, count: int) -> int:
        """Where the line starts that lies `count` whole lines before the last end up to `stop`."""
        while stop > 0:
            start = max(stop - 1, 0) // _STEP * _STEP
            data = self.read(start, stop)
            if (found := data.count(self._newline)) > count:
                return start + len(data.rsplit(self._newline, count + 1)[0]) + len(self._newline)
            stop, count = start, count - found
        return 0

    def lines_on(self, count: int) -> int:
        """Where the first `count` lines end."""
        for start in range(0, self.size, _STEP):
            data = self.read(start, min(start + _STEP, self.size))
            if (found := data.count(self._newline)) >= count:
                return start + len(data) - len(data.split(self._newline, count)[-1])
            count -= found
        return self.size

    def unended(self, end: int) -> str:
        """The start of what follows the last line end, which is at `end`."""
        return self._text(end, min(self.size, end + _STEP)).strip("\0\x1a \t\r")

    def last_row_is_whole(self, end: int) -> bool:
        """Whether the row after `end` has all the fields and fixed decimals of those above it."""
        if self.size - end > _STEP:
            return False
        above = self._text(self.lines_back(end, _LINES_FOR_A_FORMAT), end).splitlines()
        above = above[_HEADER_LINES:]
        shape = _shape(self._text(end, self.size))
        enough = len(above) >= _FEWEST_LINES_FOR_A_FORMAT
        return bool(shape) and enough and all(_shape(line) == shape for line in above)

    def _text(self, start: int, stop: int) -> str:
        return self.read(start, stop).decode(self._encoding, "replace")


def _shape(line: str) -> tuple[int, str] | None:
    """The number of a line's fields and the form of its last decimals, if it ends in some."""
    commas_part = not re.search(r"[;\t|]", line)
    mark = r"\." if commas_part else "[.,]"
    decimals = re.search(rf'{mark}\d+([eE][-+]\d+)?"?$', line)
    fields = re.findall(r",|\s+" if commas_part else r"[;\t|]", line.strip())
    return (len(fields), re.sub(r"[-+\d]", "0", decimals[0])) if decimals else None


class _Spans(io.RawIOBase):
    def __init__(self, content: Content, spans: Sequence[tuple[int, int]]) -> None:
        self._content, self._spans, self._at = content, spans, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        size = sum(stop - start for start, stop in self._spans)
        self._at = (0, self._at, size)[whence] + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        skip = self._at
        for start, stop in self._spans:
            if start + skip < stop:
                data = self._content.read(start + skip, min(stop, start + skip + len(buffer)))
                buffer[: len(data)] = data
                self._at += len(data)
                return len(data)
            skip -= stop - start
        return 0
