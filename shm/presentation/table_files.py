"""Writing a table that comes in parts as CSV, Parquet or xlsx."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from shm.core.errors import ShmError

_XLSX_ROWS = 1_048_575
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(parts: Iterable[pd.DataFrame], out: Path | None) -> None:
    """To a file, whole or not at all, in the format of its suffix; or CSV to standard output."""
    if out is None:
        sys.stdout.flush()
        write_csv(parts, sys.stdout.buffer)
        return
    writers: dict[str, Callable[[Iterable[pd.DataFrame], IO[bytes]], None]] = {
        ".csv": write_csv,
        ".parquet": _write_parquet,
        ".xlsx": _write_xlsx,
    }
    if out.suffix.lower() not in writers:
        raise ShmError(f"{out}: unknown kind of file. End its name with {', '.join(writers)}.")
    out.parent.mkdir(parents=True, exist_ok=True)
    partial = out.with_name(f".{out.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            writers[out.suffix.lower()](parts, stream)
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(parts: Iterable[pd.DataFrame], stream: IO[bytes]) -> None:
    """Times are ISO 8601 with offsets. Text that a spreadsheet would run gets an apostrophe."""
    from pyarrow import csv

    for number, part in enumerate(parts):
        table = _times_as_text(part.copy())
        texts = [key for key in part if pd.api.types.is_string_dtype(part[key].dtype)]
        for key in texts:
            table[key] = table[key].map(_inert)
        if number == 0:
            stream.write(table.rename(columns=_inert).head(0).to_csv(index=False).encode())
        options = csv.WriteOptions(
            include_header=False, quoting_style="needed" if texts else "none"
        )
        csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), stream, options)


def _inert(text: Any) -> Any:
    return f"'{text}" if isinstance(text, str) and text.startswith(_FORMULA_STARTS) else text


def _times_as_text(table: pd.DataFrame) -> pd.DataFrame:
    for key in table.select_dtypes("datetimetz"):
        times = table[key]
        if str(times.dt.tz) == "UTC":
            stamps = times.dt.tz_localize(None).to_numpy("datetime64[ns]")
            unit: Any = "ns" if (stamps.view(np.int64) % 1000).any() else "us"
            table[key] = np.datetime_as_string(stamps, unit, timezone="UTC")
        else:
            table[key] = [time.isoformat() for time in times]
    return table


def _write_parquet(parts: Iterable[pd.DataFrame], stream: IO[bytes]) -> None:
    from pyarrow import parquet

    tables: Iterator[Any] = (pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    first = next(tables)
    with parquet.ParquetWriter(stream, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_xlsx(parts: Iterable[pd.DataFrame], stream: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    gathered = []
    for part in parts:
        gathered.append(part)
        if sum(map(len, gathered)) > _XLSX_ROWS:
            raise ShmError(
                f"A sheet holds {_XLSX_ROWS:,} rows, and this table has more. "
                "Write .csv or .parquet, or choose less."
            )
    table = _times_as_text(pd.concat(gathered))
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"  # never a formula
        return text

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    book.save(stream)
