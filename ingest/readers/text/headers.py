"""What the readers of text formats with a header of their own share."""

from functools import lru_cache

import pyarrow as pa

from shm.core.errors import ShmError
from shm.tables.cells import shorten
from shm.tables.text import head_lines

_TITLE_LINES = 10


def header_lines(head: bytes) -> list[str]:
    """The lines in which a signature may stand, below any title."""
    return [line.lstrip(' "') for line in head_lines(head[:4096])[:_TITLE_LINES]]


@lru_cache(maxsize=64)
def header_stamp_ns(text: str, date_format: str | None) -> int:
    """A lone date and time, as nanoseconds since 1970 on its own clock."""
    from ingest.readers.text.dates import parse_dates, possible_formats

    cell = pa.array([text])
    for formats in ([date_format] if date_format else [], possible_formats(text)):
        parsed = {form: parse_dates(cell, form) for form in formats}
        stamps = {form: int(one.stamps_ns[0]) for form, one in parsed.items() if one.valid[0]}
        if len(set(stamps.values())) > 1:
            options = " or ".join(f"--date-format '{form}'" for form in stamps)
            raise ShmError(f"the start {shorten(text)} is ambiguous. Pass {options}.")
        if stamps and abs(stamp_ns := stamps.popitem()[1]) < 4.5e18:
            return stamp_ns
    raise ShmError(
        f"the start {shorten(text)} is not a date in a known form. "
        "Correct it, or give its format with --date-format."
    )
