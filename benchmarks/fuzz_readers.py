"""Fuzzes each parser: any input must end in data or in ShmError, with no warning.

    python -m benchmarks.fuzz_readers [SECONDS_EACH] [FORMAT...]

With atheris installed the search follows coverage. Without it, a seeded mutator runs.
"""

import io
import random
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from benchmarks._logger_files import MAKERS

_TOKENS = [
    b"\0" * 8,
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"\n",
    b"\t",
    b",",
    b'"',
    b"-",
    b"0",
    b"1e999",
]
_TOKENS += [b"9" * 20, b"nan", b"\0\0\0\0\0\0\xf0\x7f", b"\x01\0\0\0\0\0\0\0"]


def mutate(data: bytes, rng: random.Random) -> bytes:
    changed = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(changed), rng.choice([400, len(data)])) + 1)
        token = rng.choice([*_TOKENS, *[rng.randbytes(1)] * 8])
        way = rng.choice(["overwrite"] * 5 + ["insert", "delete", "cut"])
        if way == "cut":
            del changed[at:]
        elif way == "delete":
            del changed[at : at + rng.randint(1, 30)]
        else:
            changed[at : at + len(token) * (way == "overwrite")] = token
    return bytes(changed)


def check(name: str, data: bytes) -> None:
    """Raises anything but ShmError, and fails on rows that break the readers' contract."""
    import numpy as np

    from ingest.readers.registry import readers
    from shm.core.errors import ShmError
    from shm.readers import ReadOptions, Rows, Source

    reader = next(reader for reader in readers() if reader.name == name)
    with suppress(ShmError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        source = Source("fuzz", lambda: io.BytesIO(data))
        for item in reader.read(source, ReadOptions()) if reader.recognise(data) else ():
            if isinstance(item, Rows):
                assert len(item.values) == len(item.columns) == len({c.name for c in item.columns})
                assert not np.isinf(item.values).any()
                assert item.rate_hz is None or item.rate_hz > 0
                if item.stamps_ns is not None:
                    assert item.stamps_ns.shape == item.values.shape[1:]


def _fuzz(name: str, seconds: int, folder: Path) -> None:
    seed = MAKERS[name]()
    if find_spec("atheris") is None:
        rng, stop, runs = random.Random(0), time.monotonic() + seconds, 0
        while time.monotonic() < stop:
            check(name, mutate(seed, rng))
            runs += 1
        print(f"Done {runs} runs", file=sys.stderr)
        return
    import atheris

    with atheris.instrument_imports(include=["ingest", "shm"]):
        check(name, seed)

    def mixed(data: bytes, most: int, number: int) -> bytes:
        if number % 2 or not data:
            return atheris.Mutate(data, most)
        return mutate(data, random.Random(number))[:most]

    (folder / "seed").write_bytes(seed)
    flags = [f"-max_total_time={seconds}", "-seed=1", "-timeout=10", "-rss_limit_mb=1024"]
    flags.append(f"-artifact_prefix={tempfile.gettempdir()}/fuzz-{name}-")
    atheris.Setup(
        ["fuzz", str(folder), *flags], lambda data: check(name, data), custom_mutator=mixed
    )
    atheris.Fuzz()


def main() -> None:
    seconds, *names = sys.argv[1:] or ["10"]
    if seconds == "--one":
        _fuzz(names[0], int(names[1]), Path(names[2]))
        return
    failed = False
    for name in names or MAKERS:
        # libFuzzer ends its process, and a crash must not end the run.
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "benchmarks.fuzz_readers",
                "--one",
                name,
                seconds,
                folder,
            ]
            run = subprocess.run(command, capture_output=True, text=True, errors="replace")
        said = (run.stdout + run.stderr).splitlines()
        said = [line for line in said if not line.startswith(("#", "INFO"))]
        print(f"{name}:", "\n".join(said[-40:] if run.returncode else said[-1:]), flush=True)
        failed |= bool(run.returncode)
    sys.exit(failed)


if __name__ == "__main__":
    main()
