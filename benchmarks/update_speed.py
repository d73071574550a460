"""`shm update --full` on a simulated week of 8 channels at 100 Hz, against a user's script.

The script reads Zarr, subtracts a moving average and counts with typhoon-rainflow. Each side is a
process of its own, start-up included. The counts are checked against each other.
"""

import json
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks._measure import Cost, cost_of, medians, run_python, run_shm
from benchmarks._profile import print_profile

CHANNELS, DAYS, RATE_HZ = 8, 7, 100
START = "2026-06-01T00:00Z"
_BLOCKS_A_DAY = 144
_ROUNDS = 3


def _fifth_moment(signal: Any, bin_size: float) -> float:
    import typhoon

    cycles, residue = typhoon.rainflow(signal, bin_size=bin_size, threshold=1.0)
    closed = sum(count * abs(a - b) ** 5 for (a, b), count in cycles.items())
    return closed + float((abs(residue[1:] - residue[:-1]).astype(float) ** 5).sum()) / 2


def script(site: str, count: bool) -> None:
    """What a user would write; without `count`, the bare read."""
    import zarr

    values = zarr.open_array(f"{site}/store/raw.zarr/{RATE_HZ}hz/values", mode="r")
    sums = []
    for channel in range(CHANNELS):
        total = 0.0
        for day in range(-DAYS, 0):
            first = values.shape[1] + day * _BLOCKS_A_DAY
            signal = values[channel, first : first + _BLOCKS_A_DAY].ravel()
            if count:
                from scipy.ndimage import uniform_filter1d

                traffic = signal - uniform_filter1d(signal, 600 * RATE_HZ, mode="nearest")
                total += _fifth_moment(traffic, bin_size=0.1)
        sums.append(total)
    Path(site, "script.json").write_text(json.dumps(sums))


def _on_cores(count: int, run: Callable[[], Cost]) -> Cost:
    """With as many threads as cores. One thread could otherwise store beside its counting."""
    import dask

    cores, os.environ["DASK_NUM_WORKERS"] = os.sched_getaffinity(0), str(count)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        with dask.config.set(num_workers=count):
            return run()
    finally:
        os.sched_setaffinity(0, cores)


def _warm_update(site: Path) -> Cost:
    from shm.assessment.update import update_site
    from shm.site.folder import open_site

    return cost_of(lambda: update_site(open_site(site), full=True))


def _bare_counts() -> Cost:
    """Work that never needs the interpreter's lock: the most that the machine gives two threads."""
    import numpy as np

    from shm.signals.rainflow import close_cycles

    signal = np.random.default_rng(0).normal(0, 0.3, 4_000_000).astype(np.float32)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return cost_of(lambda: list(pool.map(lambda _: close_cycles(signal, 1)[1], range(100))))


def _check(site: Path) -> float:
    """How far the traffic's Σ n·r⁵ lies from the script's."""
    import shm
    from shm.assessment.results import site_result

    opened = shm.open_site(site)
    channels = site_result(opened).channels
    # A moving average takes in part of the lorries, so only the signal as stored can count equal.
    raw = _fifth_moment(opened.read("SG1").to_numpy(), bin_size=0.0)
    assert abs(channels["SG1"].slow.moment(5) / raw - 1) < 1e-4
    theirs = json.loads((site / "script.json").read_text())
    ours = [totals.traffic.moment(5) for totals in channels.values()]
    return max(abs(a / b - 1) for a, b in zip(ours, theirs, strict=True))


def measure(site: Path) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    run_python("-m", "shm.cli.warm_up")
    update, warm = partial(run_shm, "update", site, "--full"), partial(_warm_update, site)
    costs = medians(
        {
            "bare Zarr read": partial(run_python, "-m", __spec__.name, site, "read"),
            "script": partial(run_python, "-m", __spec__.name, site, "count"),
            "shm update --full, 1 thread": partial(_on_cores, 1, update),
            "shm update --full, 2 threads": partial(_on_cores, 2, update),
            "shm update, nothing new": partial(run_shm, "update", site),
        },
        _ROUNDS,
    )
    for name, cost in costs.items():
        print(
            f"{name:30} {cost.cpu_s:5.1f} CPU s {cost.wall_s:5.1f} s {cost.peak_mb:5.0f} MB "
            f"{CHANNELS * DAYS * 86_400 * RATE_HZ / cost.cpu_s / 1e6:4.0f} Msamples/CPU s "
            f"{costs['script'].cpu_s / cost.cpu_s:5.2f} times the script"
        )
    one, two = list(costs.values())[2:4]
    print(f"Two threads, with start-up: {one.wall_s / two.wall_s:.2f} times one")
    print_profile(site)
    # Last, for a child's peak memory starts from its parent's.
    warm()
    _bare_counts()
    for name, work in (("in a running process", warm), ("the rainflow kernel alone", _bare_counts)):
        stolen_s = psutil.cpu_times().steal
        one, two = medians({n: partial(_on_cores, n, work) for n in (1, 2)}, _ROUNDS).values()
        print(
            f"Two threads, {name}: {one.wall_s / two.wall_s:.2f} times one ({one.wall_s:.1f} and "
            f"{two.wall_s:.1f} s; the host withheld {psutil.cpu_times().steal - stolen_s:.1f} s)"
        )
    print(f"Traffic Σ n·r⁵ is within {_check(site):.2%} of the script's")


def main() -> None:
    with TemporaryDirectory() as folder:
        site = Path(folder, "site")
        size = "--days", DAYS, "--gauges", CHANNELS, "--rate", RATE_HZ
        run_shm("simulate", site, "--start", START, *size)
        measure(site)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        script(sys.argv[1], sys.argv[2] == "count")
    else:
        main()
