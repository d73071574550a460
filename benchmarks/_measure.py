"""CPU time and peak memory, of a call or of a command."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from statistics import median
from typing import TypeVar

K = TypeVar("K")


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


def medians(runs: Mapping[K, Callable[[], Cost]], rounds: int) -> dict[K, Cost]:
    """The runs take turns, so that a machine whose speed drifts treats them alike."""
    costs = [{key: astuple(run()) for key, run in runs.items()} for _ in range(rounds)]
    return {key: Cost(*map(median, zip(*(c[key] for c in costs), strict=True))) for key in runs}


def cost_of(work: Callable[[], object]) -> Cost:
    """Of a call. The peak is this process's so far."""
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    work()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Cost(time.process_time() - cpu_s, time.perf_counter() - wall_s, peak_mb)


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
