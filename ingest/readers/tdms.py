"""NI TDMS, through npTDMS, which would read a truncated or unscalable file with only a warning."""

import logging
import math
import os
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from ingest.readers.binary import BATCH_VALUES, LABVIEW_EPOCH_S
from ingest.timing.rates import stated_rate
from shm.core.errors import ShmError, name_some
from shm.core.grid import SECOND_NS, times_of
from shm.readers import Column, Note, Reader, ReadOptions, Rows, Source

_LEAD_IN_BYTES = 28
_BIG_ENDIAN_FLAG = 1 << 6
_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
_REMEDY = "Fetch it from the logger again."


@dataclass(frozen=True)
class _Period:
    """The timing of a waveform from its sample `first` on."""

    first: int
    rate_hz: Fraction | None
    start_ns: int
    clock: Literal["utc", "relative"]


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    from nptdms import TdmsFile

    with source.open() as stream:
        _check_segments(stream)
        with _strictly():
            periods = _read_periods(stream)
            stream.seek(0)
            file = TdmsFile.open(stream)
            groups = [[one for one in group.channels() if len(one)] for group in file.groups()]
            kinds = {one.path: one.dtype.kind for group in groups for one in group}
        uses = Counter(channel.name for group in groups for channel in group)
        for group in groups:
            time = next((one for one in group if _is_time(one, kinds[one.path])), None)
            tables = defaultdict(list)
            for channel in group:
                if channel is not time and kinds[channel.path] in "fiub":
                    tables[len(channel), periods[channel.path]].append(channel)
            if others := [c.name for c in group if c is not time and kinds[c.path] not in "fiub"]:
                yield Note(f"left out, because they hold no real numbers: {name_some(others)}.")
            for (length, timing), channels in tables.items():
                names = [
                    one.name if uses[one.name] == 1 else f"{one.group_name}/{one.name}"
                    for one in channels
                ]
                columns = tuple(map(Column, names, map(_unit, channels)))
                waveform = timing[0].rate_hz is not None and timing[0].clock == "utc"
                stamps = time if time is not None and len(time) == length and not waveform else None
                yield from _read_table(columns, channels, timing, stamps)


def _read_table(
    columns: tuple[Column, ...], channels: list[Any], periods: tuple[_Period, ...], time: Any
) -> Iterator[Rows]:
    size = max(BATCH_VALUES // len(channels), 1)
    stops = [period.first for period in periods[1:]] + [len(channels[0])]
    for period, stop in zip(periods, stops, strict=True):
        for first in range(period.first, stop, size):
            count = min(size, stop - first)
            with _strictly():
                values = np.array([channel.read_data(first, count) for channel in channels])
                times = None if time is None else time.read_data(first, count)
            values = values if values.dtype.kind == "f" else values.astype(np.float64)
            if times is not None:
                yield Rows(columns, values, *_stamps(times))
            elif period.rate_hz is None:
                yield Rows(columns, values, None, "relative")
            else:
                elapsed_ns = times_of(first - period.first, np.arange(count), period.rate_hz)
                stamps_ns = period.start_ns + elapsed_ns
                yield Rows(columns, values, stamps_ns, period.clock, period.rate_hz)


def _is_time(channel: Any, kind: str) -> bool:
    seconds = channel.name.lower() in ("time", "zeit", "t") and _unit(channel) in ("", "s", "sec")
    return kind == "M" or (kind == "f" and seconds)


def _stamps(times: NDArray[Any]) -> tuple[NDArray[np.int64], Literal["utc", "relative"]]:
    if times.dtype.kind == "M":
        return times.astype("datetime64[ns]").view(np.int64), "utc"
    if not (np.abs(times) < 1e9).all():
        raise ShmError("its time channel is not in seconds from the start. Export it as CSV.")
    return np.rint(times.astype(np.float64) * SECOND_NS).astype(np.int64), "relative"


def _unit(channel: Any) -> str:
    properties = channel.properties
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
    with suppress(UnicodeError):  # some writers encode UTF-8 twice
        unit = unit.encode("latin-1").decode()
    return unit.strip()


def _read_periods(stream: BinaryIO) -> dict[str, tuple[_Period, ...]]:
    """Each channel's periods. npTDMS keeps only the last start time that a channel was given."""
    from nptdms.reader import TdmsReader

    timing: dict[str, dict[str, Any]] = defaultdict(dict)
    periods: dict[str, dict[int, _Period]] = defaultdict(lambda: {0: _period(0, {})})
    lengths: dict[str, int] = {}

    class Recorder(TdmsReader):
        def _update_object_properties(self, changed: Any, *more: Any) -> None:
            for path, properties in (changed or {}).items():
                old = timing[path]
                new = old | {key: _plain(value) for key, value in properties if key in _TIMING}
                if new != old:
                    first = lengths.get(path, 0) if "wf_increment" in old else 0
                    periods[path][first], timing[path] = _period(first, new), new
            lengths.update((path, item.num_values) for path, item in self.object_metadata.items())

    stream.seek(0)
    Recorder(stream).read_metadata()
    return {path: tuple(periods[path].values()) for path in lengths}


def _plain(value: Any) -> Any:
    """A time as nanoseconds since 1970; TDMS counts seconds and 2⁻⁶⁴ s since 1904, in UTC."""
    if not hasattr(value, "second_fractions"):
        return value
    microseconds = round(int(value.second_fractions) * 10**6 / 2**64)
    return (int(value.seconds) + LABVIEW_EPOCH_S) * SECOND_NS + microseconds * 1000


def _period(first: int, timing: dict[str, Any]) -> _Period:
    step_s = float(timing.get("wf_increment", 0))
    rate_hz = stated_rate(1 / step_s) if 0 < step_s < math.inf else None
    offset_ns = round(float(timing.get("wf_start_offset", 0)) * SECOND_NS)
    start_ns = timing.get("wf_start_time")
    # LabVIEW writes its epoch, 1904, for a waveform that has no start.
    if isinstance(start_ns, int) and start_ns > -(10**9) * SECOND_NS:
        return _Period(first, rate_hz, start_ns + offset_ns, "utc")
    return _Period(first, rate_hz, offset_ns, "relative")


def _check_segments(stream: BinaryIO) -> None:
    """Each segment's lead-in gives its length: they must chain to the file's very end."""
    size, position = stream.seek(0, os.SEEK_END), 0
    while position < size:
        stream.seek(position)
        lead_in = stream.read(_LEAD_IN_BYTES)
        if not b"TDSm".startswith(lead_in[:4]):
            raise ShmError(f"damaged at byte {position:,}: no TDMS segment starts there. {_REMEDY}")
        order = ">" if lead_in[4:] and lead_in[4] & _BIG_ENDIAN_FLAG else "<"
        (length,) = struct.unpack(f"{order}Q", lead_in.ljust(_LEAD_IN_BYTES, b"\0")[12:20])
        if position + _LEAD_IN_BYTES + length > size:
            raise ShmError(
                f"truncated, or still being written: the TDMS segment at byte {position:,} runs "
                f"past the end. {_REMEDY}"
            )
        position += _LEAD_IN_BYTES + length


@contextmanager
def _strictly() -> Iterator[None]:
    """Turns npTDMS's errors, and its warnings of lost or unscaled data, into refusals."""
    from nptdms.log import log_manager

    def refuse(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.module not in ("reader", "types"):
            raise ValueError(record.getMessage().split(". ")[0])
        return False

    log_manager.console_handler.addFilter(refuse)
    try:
        yield
    except Exception as error:
        raise ShmError(f"damaged or unsupported TDMS content ({error}). {_REMEDY}") from error
    finally:
        log_manager.console_handler.removeFilter(refuse)


READER = Reader("tdms", lambda head: head.startswith(b"TDSm"), _read)
