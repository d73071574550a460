"""CPU time and peak memory, of a call or of a command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of some runs, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float


def run_python(*arguments: object) -> Cost:
    """The cost of a new Python process, start-up included."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return Cost(
        usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024
    )


def run_shm(*arguments: object) -> Cost:
    return run_python("-m", "shm", *arguments)
