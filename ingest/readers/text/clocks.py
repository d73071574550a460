"""Which columns of a text file tell the time, and how to read them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.core.grid import DAY_NS, SECOND_NS
from shm.readers import Source
from shm.tables.batches import Batch, read_batches
from shm.tables.cells import GROUP_MARKS, other_mark, shorten
from shm.tables.layout import Layout

_TIME_UNITS = {
    "ns|nsec|nanos|nanoseconds?": 1,
    "[uµμ]s|[uµμ]sec|micros|microseconds?": 10**3,
    "ms|msec|millis|milliseconds?": 10**6,
    "s|secs?|seconds?|sek|sekunden": SECOND_NS,
    "mins?|minutes?|minuten": 60 * SECOND_NS,
    "h|hrs?|hours?|stunden": 3600 * SECOND_NS,
    "d|days?": DAY_NS,
}
_TIME_NAME = re.compile(
    r"t|ts|(rel|relative|abs|absolute|elapsed|unix|posix|epoch|utc|local|sample|test|run|log)?"
    r"(date|time|datetime|timestamp|elapsed|epoch|unix|utc|zeit|zeitstempel|datum|temps|tiempo"
    r"|tempo|tijd|tid)(utc|gmt|local|rel|relative|elapsed|unix|epoch|offset)?\d*"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?")
_TIME_COMMENT = re.compile(r"\s*[#%!/]+\s*(t|time) *[|,;\t]", re.I)
_TIME_OF_DAY = re.compile(r"\d+:\d\d")
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_SPREADSHEET_DAY_OF_1970 = 25_569


@dataclass(frozen=True)
class Clock:
    kind: Literal["utc", "wall", "relative"] = "relative"
    types: dict[int, pa.DataType] = field(default_factory=dict)
    """The columns that `stamps_ns` needs."""
    stamps_ns: Callable[[Batch], NDArray[np.int64] | None] = lambda batch: None
    note: str = ""


def find_clock(source: Source, layout: Layout, date_format: str | None) -> Clock:
    names = [name.lower() for name in layout.names]
    if set(_FIELDS[:5]) <= set(names) and "stamp" not in layout.kinds:
        indices = [names.index(name) for name in _FIELDS if name in names]
        form = " ".join(["%Y", "%m", "%d", "%H", "%M", "%S"][: len(indices)])
        return _written(source, layout, indices, form)
    dates: list[int] = []
    times: list[int] = []
    counts: list[int] = []
    for index, kind in enumerate(layout.kinds):
        first = _first(layout, index)
        if kind == "stamp" or (kind == "text" and is_time(layout, index) and _has_digit(first)):
            (times if _TIME_OF_DAY.match(first) else dates).append(index)
        elif kind == "number" and is_time(layout, index):
            compact = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{6}(\.\d+)?)?", first)
            named = date_format and re.match("dat", layout.names[index], re.I)
            (dates if compact or named else counts).append(index)
    if dates:
        full = [index for index in dates if any(":" in cell for cell in layout.column(index))]
        if full or times or not counts:
            return _written(source, layout, full[:1] or dates[:1] + times[:1], date_format)
    if counts:
        _refuse_several_clocks(source, layout, counts)
        clock = _counted(source, layout, counts[0])
        whole_days = clock.kind == "wall" and all(map(str.isdigit, layout.column(counts[0])))
        return _with_time_of_day(clock, times[0]) if whole_days and times else clock
    if times:
        return _written(source, layout, times[:1], None)
    if len(layout.names) > 1 and not layout.names[0] and _is_time_axis(layout):
        return _counted(source, layout, 0)
    return Clock()


def is_time(layout: Layout, index: int) -> bool:
    """Whether a column's name and unit say that it holds times."""
    name, unit = layout.names[index], layout.units[index]
    words = re.findall(r"[^\W_]+", name.lower())
    timed = _unit_ns(unit) is not None
    if len(words) > 1 and _unit_ns(words[-1]):
        words.pop()
        timed = timed or words[0] != "t"
    key = "".join(words)
    if re.fullmatch(r"t|ts", key):  # or a temperature
        leads = index == 0 or (index == 1 and name.startswith("t") and counts_rows(layout, 0))
        return timed or (leads and unit.lower() in ("", "ts", "utc") and _rises(layout, index))
    return bool(
        _TIME_NAME.fullmatch(key)
        or (timed and words and _TIME_NAME.fullmatch(words[0]))
        or (index == 0 and (_unit_ns(unit) or (not unit and _unit_ns(key))) and _rises(layout, 0))
    )


def sample_numbers(layout: Layout, index: int) -> NDArray[np.float64]:
    """The numbers in a column's first rows."""
    decimal = layout.decimal or ("," if layout.delimiter == ";" else ".")
    marks = GROUP_MARKS + (other_mark(decimal) if layout.decimal else "")
    numbers = []
    for cell in layout.column(index):
        try:
            numbers.append(float(re.sub(f"[{marks}]", "", cell).replace(",", ".")))
        except ValueError:
            continue
    return np.array([number for number in numbers if abs(number) < 1e30])


def counts_rows(layout: Layout, index: int) -> bool:
    """Whether a column goes up by one on each row, in whole numbers too small for an epoch."""
    cells = layout.column(index)
    whole = all(re.fullmatch("[0-9]{1,8}", cell) for cell in cells)
    return whole and len(cells) > 1 and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _first(layout: Layout, index: int) -> str:
    return next(filter(_has_digit, layout.column(index)), "")


def _has_digit(cell: str) -> bool:
    return any(letter.isdigit() for letter in cell)


def _unit_ns(unit: str) -> int | None:
    return next((ns for key, ns in _TIME_UNITS.items() if re.fullmatch(key, unit.lower())), None)


def _rises(layout: Layout, index: int) -> bool:
    steps = np.diff(sample_numbers(layout, index))
    return bool(np.count_nonzero(steps < 0) <= len(steps) // 50)


def _is_time_axis(layout: Layout) -> bool:
    steps = np.diff(sample_numbers(layout, 0))
    if layout.kinds[0] != "number" or counts_rows(layout, 0):
        return False
    if len(steps) < 2:  # Too few rows show no steady step, but a comment may name the column.
        return bool((steps > 0).all()) and any(map(_TIME_COMMENT.match, layout.above))
    usual = np.median(steps)
    return bool(usual > 0 and (steps >= 0).all() and np.mean(abs(steps - usual) < usual / 4) > 0.9)


def _refuse_several_clocks(source: Source, layout: Layout, counts: list[int]) -> None:
    for before, index in pairwise(counts):
        between = index - before > 1 and index < len(layout.names) - 1
        if between and layout.column(index) != layout.column(before):
            raise ShmError(
                f"{source.name}: columns {before + 1} and {index + 1} hold different times for "
                "the channels beside them. Export one file for each time column."
            )


def _counted(source: Source, layout: Layout, index: int) -> Clock:
    """A time that is a number: since 1970, a spreadsheet's day number, or since the start."""
    name, unit, label = layout.names[index].lower(), layout.units[index], layout.label(index)
    unit_ns = _unit_ns(unit) or _unit_ns(re.split(r"[\W_]", name)[-1])
    numbers = sample_numbers(layout, index)
    typical = float(np.median(numbers)) if len(numbers) else 0.0
    step = float(np.median(np.diff(numbers))) if len(numbers) > 1 else 1.0
    # From 1990 to 2100 the four units cannot be confused.
    epochs = [ns for ns in (1, 10**3, 10**6, SECOND_NS) if 6.3e17 < typical * ns < 4.1e18]
    kind: Literal["utc", "wall", "relative"] = "relative"
    origin, note = 0, ""
    if epochs and unit_ns in (None, epochs[0]):
        kind, unit_ns = "wall" if "local" in name else "utc", epochs[0]
    elif re.search("epoch|unix|posix", name):
        kind, unit_ns = "utc", unit_ns or SECOND_NS
    elif (
        32_874 < typical < 73_051
        and unit_ns in (None, DAY_NS)
        and (unit_ns or "dat" in name or 0 < step < 9e-4)
    ):
        kind, unit_ns, origin = "wall", DAY_NS, _SPREADSHEET_DAY_OF_1970
        note = f"The times in {label} were read as a spreadsheet's day numbers."
    elif unit_ns is None:
        if name.startswith("dat"):
            raise ShmError(
                f"{source.name}, line {layout.first_line}: {shorten(_first(layout, index))} in "
                f"{label} is no known form of date. Give its format with --date-format."
            )
        if unit and unit.lower() not in ("ts", "utc"):
            raise ShmError(
                f"{source.name}: {label} gives its times in {shorten(unit)}, which is no known "
                "unit of time. Write s, ms, us, ns, min, h or d."
            )
        unit_ns = SECOND_NS
        note = f"The times in {label} have no unit and were read as seconds."
    scale = unit_ns

    def stamps_ns(batch: Batch) -> NDArray[np.int64]:
        counts = batch.numbers(index) - origin
        valid = np.abs(counts) < 9e18 / scale
        if not valid.all():
            raise batch.refuse(
                int(valid.argmin()),
                f"the time in {label} is missing or out of range. Correct or remove the line.",
            )
        whole = np.floor(counts)
        stamps = whole.astype(np.int64) * scale + np.rint((counts - whole) * scale).astype(np.int64)
        # So far from its origin, a float's digits below the microsecond are noise.
        return stamps if kind == "relative" else (stamps + 500) // 1000 * 1000

    return Clock(kind, {index: pa.float64()}, stamps_ns, note)


def _with_time_of_day(days: Clock, index: int) -> Clock:
    def stamps_ns(batch: Batch) -> NDArray[np.int64]:
        return np.asarray(days.stamps_ns(batch)) + _parse(batch, [index], "", zoned=False)

    return Clock(days.kind, {**days.types, index: pa.string()}, stamps_ns, days.note)


def _written(source: Source, layout: Layout, indices: list[int], date_format: str | None) -> Clock:
    """A stamp in one column, or spread over several."""
    first = " ".join(_first(layout, index) for index in indices)
    types = dict.fromkeys(indices, pa.string())
    zoned = bool(re.search(r":\d\d[\d.,:]*( ?[AP]M)? ?(Z|UTC|GMT|[-+]\d[\d:]*$)", first, re.I))
    if date_format is None and len(indices) == 1 and _ISO.fullmatch(first):
        date_format = "%Y-%m-%d"
        types = {indices[0]: pa.timestamp("ns", "UTC" if zoned else None)}
    elif date_format is None:
        date_format = _find_format(source, layout, types, first)
    form = date_format
    said_utc = any(
        re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+])", text, re.I)
        for index in indices
        for text in (layout.names[index], layout.units[index])
    )

    def stamps_ns(batch: Batch) -> NDArray[np.int64]:
        column = batch.columns[indices[0]]
        if pa.types.is_timestamp(column.type):
            if column.null_count:
                row = int(np.isnan(batch.numbers(indices[0])).argmax())
                raise batch.refuse(row, "the stamp is missing. Correct or remove the line.")
            return batch.numbers(indices[0])
        return _parse(batch, indices, form, zoned)

    if form:
        return Clock("utc" if zoned or said_utc else "wall", types, stamps_ns)
    return Clock("relative", types, _Elapsed(stamps_ns))


class _Elapsed:
    """Times of day without a date, as time since the first row, through any midnights."""

    def __init__(self, time_of_day_ns: Callable[[Batch], NDArray[np.int64]]) -> None:
        self.time_of_day_ns = time_of_day_ns
        self.last_ns: int | None = None
        self.elapsed_ns = 0

    def __call__(self, batch: Batch) -> NDArray[np.int64]:
        times = self.time_of_day_ns(batch)
        steps = np.diff(times, prepend=times[0] if self.last_ns is None else self.last_ns)
        steps[steps < -DAY_NS // 2] += DAY_NS
        elapsed = self.elapsed_ns + np.cumsum(steps)
        self.last_ns, self.elapsed_ns = int(times[-1]), int(elapsed[-1])
        return elapsed


def _joined(batch: Batch, indices: list[int]) -> pa.Array:
    import pyarrow.compute as pc  # slow to import, and ISO stamps do without

    columns = [pc.fill_null(batch.columns[index], "") for index in indices]
    if len(columns) == 1:
        return columns[0]
    # The mark makes a date fail whose time is missing, instead of passing for midnight.
    return pc.binary_join_element_wise(*(pc.utf8_rpad(each, 1, "?") for each in columns), " ")


def _parse(batch: Batch, indices: list[int], form: str, zoned: bool) -> NDArray[np.int64]:
    from ingest.readers.text.dates import parse_dates

    cells = _joined(batch, indices)
    parsed = parse_dates(cells, form)
    if not parsed.valid.all():
        row = int(parsed.valid.argmin())
        raise batch.refuse(
            row,
            f"{shorten(cells[row].as_py())} is not a stamp in the format '{form or '%H:%M:%S'}'. "
            "Correct the line, or give the right format with --date-format.",
        )
    if (parsed.zoned != zoned).any():
        raise batch.refuse(
            int((parsed.zoned != zoned).argmax()),
            "stamps with and without a UTC offset are mixed. Write them all one way.",
        )
    return parsed.stamps_ns


def _find_format(source: Source, layout: Layout, types: dict[int, pa.DataType], first: str) -> str:
    from ingest.readers.text.dates import narrow_formats, possible_formats

    def columns() -> Iterator[pa.Array]:
        with source.open() as stream:
            for batch in read_batches(stream, source.name, layout, types):
                yield _joined(batch, list(types))

    place = f"{source.name}, line {layout.first_line}"
    formats = possible_formats(first)
    if not formats:
        raise ShmError(
            f"{place}: {shorten(first)} is not a date in a known form. "
            "Give its format with --date-format, such as '%d/%m/%Y %H:%M:%S'."
        )
    if len(formats) > 1:
        formats = narrow_formats(formats, columns())
    if len(formats) > 1:
        options = " or ".join(f"--date-format '{each}'" for each in formats)
        raise ShmError(
            f"{place}: {shorten(first)} is ambiguous, and no date in the file shows the order of "
            f"day, month and year. Pass {options}."
        )
    return formats[0]
