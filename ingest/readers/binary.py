"""What the readers of binary files share: bounded reads, checked times and plain refusals."""

import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ingest.timing.rates import snap_rate
from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS
from shm.readers import Column

BATCH_VALUES = 1 << 21
BATCH_BYTES = 1 << 23
DAY_S = 86_400
LABVIEW_EPOCH_S = -2_082_844_800  # 1904
_OLE_DAY_OF_1970 = 25_569
_LONGEST_NS = 4.5e18  # the sum of two such times still fits 64 bits


def damaged(cause: str) -> ShmError:
    return ShmError(f"it is truncated or damaged: {cause}. Fetch it from the logger again.")


class Cursor:
    """Reads a stream, and refuses a size that the file does not hold before allocating it."""

    def __init__(self, stream: BinaryIO, order: str = "<") -> None:
        self.stream, self.order = stream, order
        self.size = stream.seek(0, os.SEEK_END)
        stream.seek(0)

    def take(self, count: int, at: int | None = None) -> bytes:
        at = self.stream.tell() if at is None else at
        if min(at, count) >= 0 and at + count <= self.size:
            self.stream.seek(at)
            if len(data := self.stream.read(count)) == count:
                return data
        raise damaged(f"{count:,} bytes are due at byte {at:,} of {self.size:,}")

    def numbers(self, codes: str) -> tuple[Any, ...]:
        return struct.unpack(self.order + codes, self.take(struct.calcsize(self.order + codes)))

    def counted(self, code: str = "H") -> bytes:
        """Bytes that follow their own count."""
        return self.take(self.numbers(code)[0])

    def text(self) -> str:
        return decode(self.counted())


def decode(data: bytes) -> str:
    data = data.partition(b"\0")[0]
    try:
        return data.decode().strip()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").strip()


def distinct_columns(names_and_units: Iterable[tuple[str, str]]) -> list[Column]:
    """A blank name becomes `ch3`, and a second `SG1` becomes `SG1_2`, as in text files."""
    pairs = [(name or f"ch{at}", unit) for at, (name, unit) in enumerate(names_and_units, 1)]
    taken, uses, columns = {name for name, _ in pairs}, dict[str, int](), []
    for name, unit in pairs:
        unique = name
        while name in uses and unique in taken:
            uses[name] += 1
            unique = f"{name}_{uses[name]}"
        uses.setdefault(name, 1)
        taken.add(unique)
        columns.append(Column(unique, unit))
    return columns


def measured(columns: Any, rows: int, *markers: float) -> NDArray[np.float64]:
    """Columns as one array, NaN for the markers and for what instruments write as infinity."""
    with np.errstate(invalid="ignore"):
        values = np.array(columns, np.float64).reshape(len(columns), rows)
        values[~(np.abs(values) <= 1e30) | np.isin(values, markers)] = np.nan
    return values


def seconds_ns(seconds: Any) -> NDArray[np.int64]:
    """Seconds as nanoseconds. Far from zero, a float's digits below the microsecond are noise."""
    with np.errstate(invalid="ignore"):
        seconds = np.asarray(seconds, np.float64)
        if not (np.abs(seconds) < _LONGEST_NS / SECOND_NS).all():
            raise damaged("a time is missing or out of range")
    whole = np.floor(seconds)
    step = np.where(np.abs(seconds) > 1e8, 1000, 1)
    part_ns = np.rint((seconds - whole) * SECOND_NS / step).astype(np.int64) * step
    return whole.astype(np.int64) * SECOND_NS + part_ns


def ole_day_ns(days: float) -> int:
    """Windows' days since 30 December 1899 as nanoseconds since 1970, to ten microseconds."""
    return round(int(seconds_ns((days - _OLE_DAY_OF_1970) * DAY_S)), -4)


def rate_of_step(step_s: float, rounding_s: float = 0) -> Fraction | None:
    """The rate meant by a step that is off by up to `rounding_s`, or None if it is no step."""
    if not 1e-9 <= step_s <= 1e8:
        return None
    return snap_rate(1 / step_s, min(max(rounding_s / step_s, 1e-6), 0.03))


def grid_ns(first: int, count: int, rate_hz: Fraction) -> NDArray[np.int64]:
    """The times of consecutive samples since sample 0."""
    return seconds_ns(np.arange(first, first + count) / float(rate_hz))


def need_extra(module: str, extra: str, files: str) -> None:
    if find_spec(module) is None:
        raise ShmError(f"reading {files} needs an extra: pip install 'viaduct-shm[{extra}]'")


@contextmanager
def refusing(kind: str) -> Iterator[None]:
    """A library given a damaged file may raise anything."""
    try:
        yield
    except ShmError:
        raise
    except Exception as error:
        detail = "".join(c if c.isprintable() else " " for c in str(error)[:200]).strip(" .")
        raise damaged(f"it does not read as {kind} ({detail or type(error).__name__})") from error
