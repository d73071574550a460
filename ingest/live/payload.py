"""A live batch, version 1: its JSON form, and what the JSON and Arrow forms share."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic_core import from_json

from ingest.options import IngestOptions
from ingest.timing.order import Stamps, Values
from ingest.timing.rates import stated_rate
from ingest.timing.zones import to_utc
from shm.core.errors import ShmError, suggest
from shm.readers import Column
from shm.store.catalogue import MAX_NAME_LENGTH
from shm.store.transaction import MAX_RATE_HZ

MAX_BODY_BYTES = 16 << 20
MAX_VALUES = 2_000_000
MAX_CHANNELS = 1024
TIME_UNITS_NS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}

_KEYS = ("version", "start", "end", "rate_hz", "time", "time_unit", "channels")
_LATEST_NS = 9 * 10**18
# Every batch brings the same units, and parsing them would cost more than its numbers do.
_unit_of = lru_cache(4 * MAX_CHANNELS)(IngestOptions.unit_of)


class TooLargeError(ShmError):
    """A stated limit was passed."""

    def __init__(self, limit: str) -> None:
        super().__init__(f"The batch is over the limit of {limit}. Send smaller batches.")


@dataclass(frozen=True)
class LiveBatch:
    """Values (channel, row) in the store's units, with stamps or else a start and a rate."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Values
    rate_hz: Fraction | None
    stamps_ns: Stamps | None
    start_ns: int | None
    end_ns: int | None

    def digest(self) -> bytes:
        """The same for the same samples, however they were encoded."""
        head = (self.names, self.units, self.rate_hz, self.start_ns, self.end_ns)
        digest = hashlib.sha256(repr(head).encode() + self.values.tobytes())
        if self.stamps_ns is not None:
            digest.update(self.stamps_ns.tobytes())
        return digest.digest()[:16]


def check_size(channels: int, rows: int) -> None:
    if channels > MAX_CHANNELS:
        raise TooLargeError(f"{MAX_CHANNELS:,} channels")
    if channels * rows > MAX_VALUES:
        raise TooLargeError(f"{MAX_VALUES:,} values")


def unpacked(body: bytes) -> bytes:
    """The body, without its gzip wrapping if it has one."""
    if len(body) <= MAX_BODY_BYTES and body.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(wbits=31)
        try:
            body = stream.decompress(body, MAX_BODY_BYTES + 1)
        except zlib.error as error:
            raise ShmError(f"The gzip data are damaged ({error}). Send them again.") from None
        if len(body) <= MAX_BODY_BYTES and (not stream.eof or stream.unused_data):
            raise ShmError("The gzip data are cut short, or more follow. Send one whole stream.")
    if len(body) > MAX_BODY_BYTES:
        raise TooLargeError(f"{MAX_BODY_BYTES >> 20} MiB")
    return body


def read_json(body: bytes, options: IngestOptions) -> LiveBatch:
    # Counted first, because parsed values take many times the room of their text.
    if body.count(b",") > MAX_VALUES + 4 * MAX_CHANNELS:
        raise TooLargeError(f"{MAX_VALUES:,} values")
    if body.count(b"[") + body.count(b"{") + body.count(b'":') > 16 * MAX_CHANNELS:
        raise TooLargeError(f"{MAX_CHANNELS:,} channels, each with one flat list")
    try:
        head = _parse(body)
    except (ValueError, RecursionError) as error:
        raise ShmError(f"The batch is neither Arrow IPC nor sound JSON: {error}.") from None
    channels = head.get("channels") if isinstance(head, dict) else None
    if not isinstance(channels, dict):
        raise ShmError('The batch needs "channels", as in {"SG1": {"unit": ..., "values": [...]}}.')
    _check_keys(head, _KEYS, "the batch")
    columns, series = [], []
    for name, entry in channels.items():
        entry = entry if isinstance(entry, dict) else {"values": entry}
        _check_keys(entry, ("unit", "values"), f"channel {name[:40]!r}")
        columns.append(Column(name, str(entry.get("unit") or "")))
        series.append(_numbers(name, entry.get("values")))
    stamps_ns = None if head.get("time") is None else _times(head, "time", head["time"], options)
    return build(head, columns, series, stamps_ns, options)


def _parse(body: bytes) -> Any:
    """The fast parser passes over a key given twice, but then its colon is missing."""
    with suppress(ValueError):
        if _colons(head := from_json(body)) == body.count(b":") and b"\\u" not in body:
            return head
    return json.loads(body, object_pairs_hook=_without_twins)


def _colons(value: object) -> int:
    """Those of tables and their texts. Lists are not looked into, so none is counted too often."""
    if isinstance(value, dict):
        return sum(1 + key.count(":") + _colons(item) for key, item in value.items())
    return value.count(":") if isinstance(value, str) else 0


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        raise ValueError("a key or channel is given twice")
    return table


def _check_keys(table: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for key in table:
        if key not in known:
            raise ShmError(f"Unknown key {key[:40]!r} in {place}. {suggest(key[:40], known)}")


def _numbers(name: str, values: object) -> NDArray[np.float64]:
    if isinstance(values, list) and set(map(type, values)) <= {float, int, type(None)}:
        try:
            return np.array(values, np.float64)
        except OverflowError:
            pass
    raise ShmError(f"The values of {name[:40]!r} must be a list of numbers, with null for a gap.")


def _times(head: Mapping[str, Any], key: str, times: object, options: IngestOptions) -> Stamps:
    kinds = set(map(type, times)) if isinstance(times, list) else set()
    if kinds == {str}:
        text = pa.array(times)
        for zone in ("UTC", None):
            try:
                return utc_stamps(text.cast(pa.timestamp("ns", zone)), options)
            except pa.ArrowInvalid:
                continue
    elif isinstance(times, list) and kinds and kinds <= {int, float}:
        unit_ns = TIME_UNITS_NS.get(str(head.get("time_unit", "s")))
        if unit_ns is None:
            raise ShmError(f'"time_unit" must be one of {", ".join(TIME_UNITS_NS)}.')
        if all(abs(time) < _LATEST_NS // unit_ns for time in times):
            if kinds == {int}:
                return np.array(times, np.int64) * unit_ns
            # A double holds today's time to a quarter of a microsecond.
            return np.rint(np.array(times) * (unit_ns / 1000)).astype(np.int64) * 1000
    raise ShmError(
        f'Cannot read "{key}". Write times like 2026-03-01T14:30:00.005Z, or as seconds since '
        '1970; for other numbers, give "time_unit": "ms", "us" or "ns".'
    )


def utc_stamps(times: Any, options: IngestOptions) -> Stamps:
    """An Arrow array of timestamps in nanoseconds, as UTC."""
    stamps_ns: Stamps = times.cast(pa.int64()).to_numpy()
    if times.type.tz or not len(stamps_ns):
        return stamps_ns
    if not options.timezone:
        raise ShmError(
            "The times have no zone. Give one, as in 2026-03-01T14:30:00Z, or set `timezone` "
            "under [ingest] in site.toml."
        )
    return to_utc(stamps_ns, options.zone(), None)


def build(
    head: Mapping[str, Any],
    columns: Sequence[Column],
    series: Sequence[NDArray[np.float64]],
    stamps_ns: Stamps | None,
    options: IngestOptions,
) -> LiveBatch:
    """Check a batch and convert its units. `head` holds its version, start, end and rate."""
    if str(head.get("version")) != "1":
        raise ShmError('The batch must say "version": 1, the only version that this release reads.')
    lengths = {len(one) for one in (*series, *([] if stamps_ns is None else [stamps_ns]))}
    if not series or len(lengths) > 1 or 0 in lengths:
        raise ShmError(
            "The channels and times of a batch must have the same number of rows, at least one. "
            "Fill gaps with null, and send each rate in a batch of its own."
        )
    check_size(len(series), len(series[0]))
    start_ns, end_ns = (
        None if head.get(key) is None else int(_times(head, key, [head[key]], options)[0])
        for key in ("start", "end")
    )
    rate_hz = _rate(head.get("rate_hz", options.rate_hz))
    stamped = stamps_ns is not None and start_ns is None and end_ns is None
    if not stamped and (stamps_ns is not None or start_ns is None or rate_hz is None):
        raise ShmError('Give either "start" and "rate_hz", or a "time" for each row.')
    order = sorted(range(len(columns)), key=lambda at: columns[at].name)
    units = []
    for at in order:
        written, unit = _unit_of(options, _checked(columns[at]))
        if unit is None:
            cause = f"the unknown unit {written[:40]!r}" if written else "no unit"
            raise ShmError(
                f'Channel {columns[at].name[:40]!r} has {cause}. Give a "unit" such as microstrain '
                "or degC, or set `unit` under [channels.NAME] in site.toml."
            )
        units.append(unit)
    scales, offsets = np.array([(unit.scale, unit.offset) for unit in units]).T[:, :, None]
    with np.errstate(over="ignore", invalid="ignore"):
        values = (np.array([series[at] for at in order]) * scales + offsets).astype(np.float32)
    values[~np.isfinite(values)] = np.nan
    names = tuple(columns[at].name for at in order)
    stored_as = tuple(unit.stored_as for unit in units)
    return LiveBatch(names, stored_as, values, rate_hz, stamps_ns, start_ns, end_ns)


def _checked(column: Column) -> Column:
    if max(len(column.name), len(column.unit)) > MAX_NAME_LENGTH:
        raise ShmError(f"Shorten {column.name[:40]!r} or its unit to {MAX_NAME_LENGTH} characters.")
    return column


def _rate(given: object) -> Fraction | None:
    if given is None:
        return None
    if isinstance(given, bool) or not (
        isinstance(given, int | float) and 1e-6 <= given <= MAX_RATE_HZ
    ):
        raise ShmError(f'"rate_hz" must be a number from 0.000001 to {MAX_RATE_HZ:,}.')
    return stated_rate(given)
