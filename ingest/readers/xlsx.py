"""Excel workbooks. Each sheet is written out as text and read by the rules for text files."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, BinaryIO

from ingest.readers.binary import refusing
from ingest.readers.text import delimited, toa5
from ingest.readers.text.clocks import find_clock
from shm.core.errors import ShmError, name_some
from shm.readers import HEAD_BYTES, Note, Reader, ReadOptions, Rows, Source
from shm.tables.layout import check_width, find_layout, no_rows, read_head

MAX_SHEET_BYTES = 2 << 30
MAX_OTHER_BYTES = 64 << 20
"""For each part that is held in memory, such as the shared strings."""
_MAX_ROWS = 1 << 20
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d")


@dataclass(frozen=True)
class _Sheet:
    title: str
    source: Source
    options: ReadOptions
    reader: Reader | None


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    with tempfile.TemporaryDirectory() as folder:
        with source.open() as stream, refusing("an xlsx workbook"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions
            sheets = _write_sheets(stream, Path(folder), source.name, options)
        tables = [sheet for sheet in sheets if sheet.reader]
        if not tables:
            raise no_rows(source.name)
        if len(tables) > 1:
            tables = list(filter(_has_times, tables)) or tables[:1]
        if others := [sheet.title for sheet in sheets if sheet not in tables]:
            yield Note(f"Sheets left out, as they hold no table with times: {name_some(others)}.")
        owners: dict[str, str] = {}
        for sheet in tables:
            for item in sheet.reader.read(sheet.source, sheet.options) if sheet.reader else ():
                # With dates, a later sheet continues a channel. Without, it would overlap it.
                if isinstance(item, Rows) and item.clock == "relative":
                    columns = tuple(
                        column
                        if owners.setdefault(column.name, sheet.title) == sheet.title
                        else replace(column, name=f"{sheet.title}/{column.name}")
                        for column in item.columns
                    )
                    item = replace(item, columns=columns)
                yield item


def _has_times(sheet: _Sheet) -> bool:
    if sheet.reader is toa5.READER:
        return True
    with sheet.source.open() as stream:
        lines = read_head(stream, sheet.source.name)
    try:
        layout = find_layout(lines, sheet.source.name, sheet.options.decimal)
    except ShmError:
        return False
    clock = find_clock(sheet.source, layout, sheet.options.date_format)
    return bool(clock.types) and len(layout.sample) > 1


def _write_sheets(stream: BinaryIO, folder: Path, name: str, options: ReadOptions) -> list[_Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(stream) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    held = [part.file_size for part in parts if "worksheets/" not in part.filename]
    if sum(part.file_size for part in parts) > MAX_SHEET_BYTES or max(held) > MAX_OTHER_BYTES:
        raise _too_large()
    book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    sheets, room = [], MAX_SHEET_BYTES
    for number, sheet in enumerate(book.worksheets):
        sheet.reset_dimensions()  # what a sheet claims of its size is often wrong
        path = folder / str(number)
        dated = _write_rows(sheet.iter_rows(values_only=True), path, name, options, room)
        room -= path.stat().st_size
        with path.open("rb") as text:
            head = text.read(HEAD_BYTES)
        if head.strip():
            reader = next((r for r in (toa5.READER, delimited.READER) if r.recognise(head)), None)
            source = Source(f"{name}, sheet '{sheet.title}'", _opener(path))
            # A date cell is not ambiguous, whatever format is given for text.
            own = replace(options, date_format=None) if dated else options
            sheets.append(_Sheet(sheet.title, source, own, reader))
    return sheets


def _opener(path: Path) -> Any:
    return lambda: path.open("rb")


def _write_rows(
    rows: Iterator[Sequence[Any]], path: Path, name: str, options: ReadOptions, room: int
) -> bool:
    """One line for each row, all as wide as the widest. Tells whether dates lead most rows."""
    ragged, width, dated, filled = path.with_suffix(".ragged"), 0, 0, 0
    with ragged.open("wb") as out:
        for number, row in enumerate(rows):
            timed = any(
                isinstance(cell, time | timedelta)
                or (isinstance(cell, str) and _TIME_OF_DAY.match(cell))
                for cell in row
            )
            line = "\t".join(_text(cell, timed, options.decimal or ".") for cell in row).rstrip(
                "\t"
            )
            width = max(width, line.count("\t"))
            check_width(width + 1, name)
            filled += bool(line)
            dated += any(isinstance(cell, datetime) for cell in row)
            out.write(line.encode(errors="replace") + b"\n")
            if number >= _MAX_ROWS or out.tell() + width * number > room:
                raise _too_large()
    with ragged.open("rb") as lines, path.open("wb") as out:
        for written in lines:
            out.write(written[:-1] + b"\t" * (width - written.count(b"\t")) + b"\n")
    ragged.unlink()
    return 2 * dated > filled


def _text(cell: Any, beside_time: bool, decimal: str) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float):
        return repr(cell + 0).replace(".", decimal)
    if isinstance(cell, datetime):
        only_date = beside_time and cell.time() == time()
        return cell.date().isoformat() if only_date else cell.isoformat(" ", "milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _too_large() -> ShmError:
    return ShmError(
        f"the workbook is past the limit of {_MAX_ROWS:,} rows, {MAX_SHEET_BYTES >> 30} GiB "
        f"unpacked or {MAX_OTHER_BYTES >> 20} MiB of strings. Save its table as CSV."
    )


# Other zip files are unpacked before any reader sees them.
READER = Reader("xlsx", lambda head: head.startswith(b"PK\x03\x04"), _read)
