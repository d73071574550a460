"""The public contract of a file reader: a `recognise` and a `read`.

A reader reports what the file says and nothing more. Time zones, sample rates, the time grid,
unit conversion and the choice of channels are settled after it, in one place for all formats.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

__all__ = ["HEAD_BYTES", "Column", "Note", "ReadOptions", "Reader", "Rows", "Source"]

HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Source:
    """One file, or one unpacked member of an archive."""

    name: str
    """For messages only: never a path to open."""
    open: Callable[[], BinaryIO]
    """A new, seekable stream at the first byte. Seeking in an archive member is slow."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user says where the file is silent or ambiguous."""

    channels: tuple[str, ...] = ()
    """The names wanted, or all if empty. A hint: a reader may skip the others' values."""
    date_format: str | None = None
    """A `strptime` format of the date, with or without the time of day."""
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    """As written in the file; empty if it gives none."""


@dataclass(frozen=True)
class Rows:
    """Some rows of a table whose columns share one clock, a few tens of megabytes at most.

    Within a source, batches with equal `columns` continue one another, in the file's order.
    """

    columns: tuple[Column, ...]
    values: NDArray[np.floating]
    """Shaped (column, row), in the file's units, NaN where missing or overflowed."""
    stamps_ns: NDArray[np.int64] | None
    """One for each row, on `clock`; None if the file gives no times."""
    clock: Literal["utc", "wall", "relative"]
    """Since 1970 in UTC; since 1970 on a clock of unstated zone; or since an unstated start."""
    rate_hz: Fraction | None = None
    """The rate, if the file states one."""


@dataclass(frozen=True)
class Note:
    """Something that the user should know about a file that was read all the same."""

    text: str


@dataclass(frozen=True)
class Reader:
    name: str
    recognise: Callable[[bytes], bool]
    """Given the first `HEAD_BYTES` of a source. File names play no part."""
    read: Callable[[Source, ReadOptions], Iterator[Rows | Note]]
    """Raises `ShmError`, with the line or byte, the cause and the remedy, on a bad file."""
