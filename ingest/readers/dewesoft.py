"""Dewesoft d7d and dxd, through the vendor's library.

That library is closed native code that wants a path, so it gets a copy of the file in a process of
its own (`dewesoft_export`), where a crash cannot take an ingest service with it.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ingest.readers.binary import (
    BATCH_VALUES,
    damaged,
    distinct_columns,
    measured,
    need_extra,
    rate_of_step,
    seconds_ns,
)
from shm.core.errors import name_some
from shm.readers import Note, Reader, ReadOptions, Rows, Source

_SLOWEST_BYTES_PER_S = 1e6


def _read(source: Source, options: ReadOptions) -> Iterator[Rows | Note]:
    need_extra("dwdatareader", "dewesoft", "Dewesoft files")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with source.open() as stream, (folder / "data.dxd").open("wb") as copy:
            shutil.copyfileobj(stream, copy)
            timeout_s = 60 + copy.tell() / _SLOWEST_BYTES_PER_S
        command = [sys.executable, "-P", str(Path(__file__).with_name("dewesoft_export.py")), name]
        try:
            subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=timeout_s,
                check=True,
            )
        except subprocess.SubprocessError as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
            detail = said[-1][:200] if said else "it stopped without a reason"
            raise damaged(f"Dewesoft's library does not read it ({detail})") from error
        found = json.loads((folder / "channels.json").read_text())
        if found["skipped"]:
            yield Note(f"Left out, as they are no sampled signals: {name_some(found['skipped'])}.")
        start_ns = int(seconds_ns(found["start_s"]))
        columns = distinct_columns((name, unit) for name, unit, _ in found["channels"])
        for at, (column, (*_, hertz)) in enumerate(zip(columns, found["channels"], strict=True)):
            rate_hz = rate_of_step(1 / hertz) if hertz else None
            with (folder / f"{at}.f8").open("rb") as samples:
                while data := samples.read(16 * BATCH_VALUES):
                    times_s, values = np.frombuffer(data).reshape(-1, 2).T
                    stamps_ns = start_ns + seconds_ns(times_s)
                    yield Rows(
                        (column,), measured([values], len(values)), stamps_ns, "utc", rate_hz
                    )


READER = Reader("dewesoft", lambda head: head.startswith(b"MULTI_STREAM_FILE"), _read)
