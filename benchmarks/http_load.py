"""`shm listen` under 50 times the load of 64 simulated channels at 200 Hz, flushes included.

Batches of one second are sent 50 times a second, on the clock, whether or not the listener keeps
up. It holds the load if the last answer comes about when the last batch was due.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import pyarrow as pa

from benchmarks._live import Listener
from shm.site.folder import open_site
from shm.store import journal

CHANNELS, RATE_HZ, SPEED, SECONDS = 64, 200, 50, 30
START_S = 1_767_225_600
NAMES = [f"SG{number}" for number in range(CHANNELS)]
VALUES = np.random.default_rng(0).normal(0, 50, (37, CHANNELS, RATE_HZ)).round(3)
_TEXTS = [json.dumps(dict(zip(NAMES, values.tolist(), strict=True))) for values in VALUES]
_TABLES = [pa.table(list(values.astype(np.float32)), names=NAMES) for values in VALUES]


def as_json(number: int) -> bytes:
    head = f'"version": 1, "start": {START_S + number}, "rate_hz": {RATE_HZ}'
    return f'{{{head}, "channels": {_TEXTS[number % len(VALUES)]}}}'.encode()


def as_arrow(number: int) -> bytes:
    head = {"version": "1", "start": str(START_S + number), "rate_hz": str(RATE_HZ)}
    table, sink = (
        _TABLES[number % len(VALUES)].replace_schema_metadata(head),
        pa.BufferOutputStream(),
    )
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def measure(folder: Path, form: str) -> None:
    (folder / "site.toml").write_text('simulated = true\n[ingest]\nunit = "microstrain"\n')
    encode, count = {"JSON": as_json, "Arrow": as_arrow}[form], SPEED * SECONDS
    with Listener(folder, folder / "log") as listener:
        server = psutil.Process(listener.process.pid)
        listener.http.post("/v1/batches", content=encode(0)).raise_for_status()
        began, cpu_before_s = time.monotonic(), sum(server.cpu_times()[:2])

        def send(number: int) -> float:
            due = began + number / SPEED
            time.sleep(max(due - time.monotonic(), 0))
            listener.http.post("/v1/batches", content=encode(number)).raise_for_status()
            return time.monotonic() - due

        with ThreadPoolExecutor(8) as pool:
            delays_s = list(pool.map(send, range(1, count + 1)))
        store = open_site(folder).store
        # The last flush is run here, while the listener's CPU time can still be read.
        cpu_s = sum(server.cpu_times()[:2]) - cpu_before_s - time.process_time()
        journal.flush(store, wait=True)
        cpu_s += time.process_time()
        memory_mb = server.memory_info().rss / 1e6
        assert listener.stop() == 0
    for at, name in enumerate(NAMES):
        (run,) = store.read(name, 0, 4 * 10**18)
        sent = VALUES[np.arange(count + 1) % len(VALUES), at].astype(np.float32).ravel()
        assert run.first == START_S * RATE_HZ and np.array_equal(run.values, sent)
    median_ms, slow_ms = np.quantile(delays_s, [0.5, 0.99]) * 1e3
    print(
        f"{form}: {count / (SECONDS + delays_s[-1]):.1f} times the load for {SECONDS} s, at "
        f"{cpu_s / SECONDS:.2f} server CPU seconds a second and {memory_mb:.0f} MB; answers after "
        f"{median_ms:.0f} ms (median), {slow_ms:.0f} ms (99%); every sample read back equal"
    )


def main() -> None:
    for form in ("JSON", "Arrow"):
        with TemporaryDirectory() as folder:
            measure(Path(folder), form)


if __name__ == "__main__":
    main()
