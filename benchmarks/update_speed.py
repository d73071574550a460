"""`shm update --full` on a simulated week of 8 channels at 100 Hz, against a user's script.

The script reads Zarr, subtracts a moving average and counts with typhoon-rainflow. Each side is a
process of its own, start-up included. The script's results are checked against ours.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks._measure import run_python, run_shm

CHANNELS, DAYS, RATE_HZ = 8, 7, 100
START = "2026-06-01T00:00Z"
_BLOCKS_A_DAY = 144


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
                import typhoon
                from scipy.ndimage import uniform_filter1d

                traffic = signal - uniform_filter1d(signal, 600 * RATE_HZ, mode="nearest")
                cycles, residue = typhoon.rainflow(traffic, bin_size=0.1, threshold=1.0)
                total += sum(n * abs(a - b) ** 5 for (a, b), n in cycles.items())
                total += float((abs(residue[1:] - residue[:-1]).astype(float) ** 5).sum()) / 2
        sums.append(total)
    Path(site, "script.json").write_text(json.dumps(sums))


def measure(site: Path) -> None:
    import shm
    from shm.pipeline.results import site_result

    samples = CHANNELS * DAYS * 86_400 * RATE_HZ
    run_shm("update", site)  # compiles the kernels, if they are new
    costs = {"bare Zarr read": run_python("-m", __spec__.name, site, "read")}
    costs["script"] = run_python("-m", __spec__.name, site, "count")
    for threads in (1, 2):
        os.environ["DASK_NUM_WORKERS"] = str(threads)
        costs[f"shm update --full, {threads} thread(s)"] = run_shm("update", site, "--full")
    ours = [
        totals.traffic.moment(5) for totals in site_result(shm.open_site(site)).channels.values()
    ]
    theirs = json.loads((site / "script.json").read_text())
    apart = max(abs(a / b - 1) for a, b in zip(ours, theirs, strict=True))
    assert apart < 0.01, apart
    for name, cost in costs.items():
        print(
            f"{name:32} {cost.cpu_s:5.1f} CPU s {cost.wall_s:5.1f} s {cost.peak_mb:5.0f} MB "
            f"{samples / cost.cpu_s / 1e6:4.0f} Msamples/CPU s "
            f"{costs['script'].cpu_s / cost.cpu_s:5.2f} times the script"
        )
    one, two = list(costs.values())[-2:]
    print(f"Two threads: {one.wall_s / two.wall_s:.2f} times one. Σ n·r⁵ agree within {apart:.2%}.")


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
