"""`shm ingest` of a TOA5 file: CPU time against bare `pyarrow.csv`, and memory on 5 GB."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from benchmarks._measure import Cost, run_python, run_shm
from shm.site.folder import create_site

CHANNELS = 16
ROWS_A_MINUTE = 6000
START = np.datetime64("2025-03-01T00:00")
BARE = """
import sys
from pyarrow import csv
csv.read_csv(sys.argv[1], csv.ReadOptions(skip_rows=1, skip_rows_after_names=2, use_threads=False))
"""
# The least that Arrow can do: told the types, and keeping nothing.
TYPED = f"""
import sys
import pyarrow as pa
from pyarrow import csv
types = {{f"SG{{n}}": pa.float32() for n in range({CHANNELS})}}
options = csv.ConvertOptions(column_types=types | {{"TIMESTAMP": pa.timestamp("ns")}})
rows = csv.ReadOptions(skip_rows=1, skip_rows_after_names=2, use_threads=False)
for batch in csv.open_csv(sys.argv[1], rows, convert_options=options):
    pass
"""


def write_toa5(path: Path, size_bytes: float) -> tuple[int, NDArray[np.float32]]:
    """Simulated strain at 100 Hz, the same each minute. Gives the minutes and their values."""
    values = np.random.default_rng(0).normal(0, 40, (ROWS_A_MINUTE, CHANNELS)).round(3)
    minute = "".join(
        f'"MINUTE:{f"{row / 100:05.2f}".rstrip("0").rstrip(".")}",{row},'
        f"{','.join(map(str, cells))}\r\n"
        for row, cells in enumerate(values.tolist())
    ).encode()
    header = [
        ["TOA5", "simulated", "CR6", "1", "OS", "CPU:bridge.CR6", "1", "Fast"],
        ["TIMESTAMP", "RECORD", *(f"SG{number}" for number in range(CHANNELS))],
        ["TS", "RN", *["microstrain"] * CHANNELS],
        ["", "", *["Smp"] * CHANNELS],
    ]
    minutes = 0
    with path.open("wb") as file:
        file.writelines(('"' + '","'.join(cells) + '"\r\n').encode() for cells in header)
        while file.tell() < size_bytes:
            file.write(minute.replace(b"MINUTE", str(START + minutes).replace("T", " ").encode()))
            minutes += 1
    return minutes, values.astype(np.float32)


def ingest(file: Path, folder: Path, minutes: int, values: NDArray[np.float32]) -> Cost:
    site = create_site(folder, timezone="UTC")
    cost = run_shm("ingest", folder, file, "--timezone", "UTC")
    with site.store.db.reading() as db:
        (samples,) = db.execute("SELECT sum(samples) FROM blocks").fetchone()
    last_ns = int((START + minutes - 1).astype("datetime64[ns]").astype(np.int64))
    (last,) = site.store.read("SG0", last_ns, last_ns + 60 * 10**9)
    if samples != minutes * values.size or not np.array_equal(last.values, values[:, 0]):
        raise RuntimeError("the stored samples are not those of the file")
    return cost


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "logger.dat"
        written = write_toa5(file, 5e8)
        bare_s = run_python("-c", BARE, file).cpu_s
        typed_s = run_python("-c", TYPED, file).cpu_s
        ours_s = ingest(file, folder / "small", *written).cpu_s
        print(
            f"500 MB: shm ingest {ours_s:.2f} s, pyarrow.csv {bare_s:.2f} s of CPU: "
            f"{ours_s / bare_s:.2f} times (target: 2); "
            f"typed and streaming {typed_s:.2f} s: {ours_s / typed_s:.2f} times",
            flush=True,
        )
        cost = ingest(file, folder / "large", *write_toa5(file, 5e9))
        print(f"5 GB: {cost.cpu_s:.0f} s of CPU, peak {cost.peak_mb:.0f} MB (target: 1000)")


if __name__ == "__main__":
    main()
