"""`shm update --full` on a simulated week of 8 channels at 100 Hz, against a user's script.

The script reads Zarr, subtracts a moving average and counts with typhoon-rainflow. Each side is a
process of its own, start-up included. The counts are checked against each other.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks._measure import run_python, run_shm

CHANNELS, DAYS, RATE_HZ = 8, 7, 100
START = "2026-06-01T00:00Z"
_BLOCKS_A_DAY = 144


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


def measure(site: Path) -> None:
    import shm
    from shm.pipeline.results import site_result

    samples = CHANNELS * DAYS * 86_400 * RATE_HZ
    run_python("-m", "shm.pipeline.warm_up")
    costs = {"bare Zarr read": run_python("-m", __spec__.name, site, "read")}
    costs["script"] = run_python("-m", __spec__.name, site, "count")
    for threads in (1, 2):
        os.environ["DASK_NUM_WORKERS"] = str(threads)
        costs[f"shm update --full, {threads} thread(s)"] = run_shm("update", site, "--full")
    opened = shm.open_site(site)
    channels = site_result(opened).channels
    theirs = json.loads((site / "script.json").read_text())
    ours = [totals.traffic.moment(5) for totals in channels.values()]
    apart = max(abs(a / b - 1) for a, b in zip(ours, theirs, strict=True))
    # A moving average takes in part of the lorries, so only the signal as stored can count equal.
    raw = _fifth_moment(opened.read("SG1").to_numpy(), bin_size=0.0)
    assert abs(channels["SG1"].slow.moment(5) / raw - 1) < 1e-4
    for name, cost in costs.items():
        print(
            f"{name:32} {cost.cpu_s:5.1f} CPU s {cost.wall_s:5.1f} s {cost.peak_mb:5.0f} MB "
            f"{samples / cost.cpu_s / 1e6:4.0f} Msamples/CPU s "
            f"{costs['script'].cpu_s / cost.cpu_s:5.2f} times the script"
        )
    one, two = list(costs.values())[-2:]
    print(f"Two threads: {one.wall_s / two.wall_s:.2f} times one")
    print(f"Traffic Σ n·r⁵ is within {apart:.2%} of the script's")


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
