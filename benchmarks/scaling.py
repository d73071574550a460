"""How costs grow with the stored record, its duration and its channels. All data are simulated.

Commands run as processes of their own, start-up included, unless they are called warm.
"""

import argparse
import os
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from io import StringIO
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks._measure import Cost, run_shm

_MOST_RATIO, _MOST_MB, _TIMES = 2, 1000, 10
_START = "2026-03-02T00:00Z"


def _add_minute(folder: Path) -> None:
    from benchmarks._long_site import VIADUCT
    from shm.service.demo import store_records
    from shm.site.folder import open_site

    site = open_site(folder)
    names = [name for name, channel in site.store.channels().items() if channel.is_counted]
    extent = site.store.extent(site.store.channel("SG1"))
    assert extent
    end = datetime.fromtimestamp(extent[1] / 1e9, UTC)
    part = VIADUCT.record(end, end + timedelta(minutes=1))
    store_records(site, iter([replace(part, strain=dict.fromkeys(names, part.strain["SG1"]))]))


def _cold_s(*arguments: object) -> float:
    return run_shm(*arguments).cpu_s


def _warm_s(*arguments: object) -> float:
    from shm.cli.main import main

    start_s = time.process_time()
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        try:
            main(list(map(str, arguments)))
        except SystemExit as end:
            assert not end.code, arguments
    return time.process_time() - start_s


def _after_a_minute(folder: Path, run: Callable[..., float], repeats: int) -> dict[str, float]:
    """The median of each command."""
    rounds = []
    for _ in range(repeats):
        _add_minute(folder)
        rounds.append({command: run(command, folder) for command in ("update", "status")})
    return {command: median(r[command] for r in rounds) for command in rounds[0]}


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def record_length(folder: Path, channels: int, days: int, repeats: int) -> None:
    from benchmarks._long_site import build

    sites = [build(folder / f"{length}-days", channels, length).path for length in (7, days)]
    for site in sites:
        _after_a_minute(site, _warm_s, 1)  # imports, and the first judging of the alarms
    print(f"After one new minute of {channels} gauges: CPU s with 7 and {days} days stored")
    for how, run in (("warm", _warm_s), ("with start-up", _cold_s)):
        short, long = (_after_a_minute(site, run, repeats) for site in sites)
        for command in short:
            ratio = long[command] / short[command]
            print(
                f"  {f'shm {command}, {how}':26} {short[command]:6.2f} {long[command]:6.2f} "
                f"{ratio:5.2f} times; target {_MOST_RATIO}: {_verdict(ratio <= _MOST_RATIO)}",
                flush=True,
            )


def _full_update(folder: Path, days: float, gauges: int, rate_hz: float) -> Cost:
    with TemporaryDirectory(dir=folder) as scratch:
        site = Path(scratch, "site")
        size = "--days", days, "--gauges", gauges, "--rate", rate_hz
        run_shm("simulate", site, "--start", _START, *size)
        return run_shm("update", site, "--full")


def full_updates(folder: Path, days: float, gauges: int, rate_hz: float) -> None:
    _full_update(folder, 0.05, 1, rate_hz)  # compiles the kernels, if they are new
    fixed_s = _full_update(folder, 0.05, 1, rate_hz).cpu_s
    print(f"shm update --full at {rate_hz:g} Hz; target: {_TIMES} times at most, {_MOST_MB} MB")
    print(f"  0.05 days,   1 gauge  {fixed_s:6.1f} CPU s, nearly all of it start-up")
    base = None
    for length, count in ((days, gauges), (_TIMES * days, gauges), (days, _TIMES * gauges)):
        cost = _full_update(folder, length, count, rate_hz)
        base = base or cost
        ratio = cost.cpu_s / base.cpu_s
        print(
            f"  {length:4g} days, {count:3} gauges {cost.cpu_s:6.1f} CPU s {ratio:5.2f} times "
            f"{cost.peak_mb:5.0f} MB: {_verdict(ratio <= _TIMES and cost.peak_mb < _MOST_MB)}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored-days", type=int, default=730, help="of the long record")
    parser.add_argument("--stored-gauges", type=int, default=8)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--days", type=float, default=2, help="of the smallest full update")
    parser.add_argument("--gauges", type=int, default=2)
    parser.add_argument("--rate", type=float, default=100, help="in Hz")
    options = parser.parse_args()
    wall_s = median(run_shm("--help").wall_s for _ in range(options.repeats))
    print(f"shm --help: {wall_s:.2f} s of wall time, at a load average of {os.getloadavg()[0]:.1f}")
    with TemporaryDirectory() as scratch:
        # First, while this process is small: a child's peak memory starts from its parent's.
        full_updates(Path(scratch), options.days, options.gauges, options.rate)
        record_length(Path(scratch), options.stored_gauges, options.stored_days, options.repeats)


if __name__ == "__main__":
    main()
