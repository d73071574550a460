"""Seconds from the acknowledgement of a live batch until a browser shows its strain and damage.

It runs the real `shm serve` on a simulated site, and posts each second's samples over HTTP.
Chromium shows the live page of the last gauge, which each update reaches last.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import psutil
from playwright.sync_api import Page

from benchmarks._browser import new_page
from benchmarks._live import wait_for
from benchmarks._served import free_port
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.service.demo import records, simulated_site, store_records
from shm.simulation.viaduct import Viaduct

_SECOND = timedelta(seconds=1)
_SHOWN = re.compile(r"(?:Newest sample:|Counted up to)\s+([\d-]{10} [\d:]{8})")


def _post(http: httpx.Client, viaduct: Viaduct, start: datetime) -> None:
    strain = viaduct.record(start, start + _SECOND).strain
    channels = {name: {"unit": "microstrain", "values": v.tolist()} for name, v in strain.items()}
    batch = {"version": 1, "start": start.isoformat(), "rate_hz": viaduct.rate_hz}
    http.post("/v1/batches", json=batch | {"channels": channels}).raise_for_status()


def _shown_until(page: Page, viaduct: Viaduct) -> datetime:
    """The earlier of the newest sample and the end of the counting, as the page gives them."""
    while len(found := _SHOWN.findall(page.inner_text("body"))) < 2:
        time.sleep(0.05)
    return datetime.fromisoformat(min(found)).replace(tzinfo=ZoneInfo(viaduct.timezone))


def _measure(page: Page, url: str, viaduct: Viaduct, start: datetime, count: int) -> list[float]:
    acknowledged_s: list[float] = []
    delays_s: list[float] = []
    with httpx.Client(base_url=url, trust_env=False, timeout=90) as http:
        _post(http, viaduct, start - _SECOND)
        wait_for(
            lambda: time.sleep(1) or _shown_until(page, viaduct) >= start, "a warm worker", 300
        )

        def send() -> None:
            first_s = time.monotonic()
            for number in range(count):
                time.sleep(max(first_s + number - time.monotonic(), 0))
                _post(http, viaduct, start + number * _SECOND)
                acknowledged_s.append(time.monotonic())

        (logger := threading.Thread(target=send)).start()
        while len(delays_s) < count:
            time.sleep(0.1)
            shown = round((_shown_until(page, viaduct) - start) / _SECOND)
            delays_s += [time.monotonic() - at for at in acknowledged_s[len(delays_s) : shown]]
        logger.join()
    return delays_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gauges", type=int, default=32)
    parser.add_argument("--rate", type=float, default=100)
    parser.add_argument("--days", type=float, default=0.5, help="of history")
    parser.add_argument("--seconds", type=int, default=90)
    options = parser.parse_args()
    viaduct = Viaduct(gauges=options.gauges, rate_hz=options.rate)
    # Early in an hour, where an update still counts the hour before again too.
    start = datetime.now(UTC).replace(minute=15, second=0, microsecond=0) - timedelta(hours=1)
    with tempfile.TemporaryDirectory() as folder:
        site, log = simulated_site(Path(folder, "site"), viaduct), Path(folder, "log")
        with (site.path / "site.toml").open("a") as settings:
            settings.write("\n[listen]\nport = 0\n")
        store_records(site, records(viaduct, start - timedelta(options.days), start - _SECOND))
        last = update_site(site).result.details[-1].name
        port = free_port()
        command = [sys.executable, "-m", "shm", "serve", str(site.path), "--port", str(port)]
        with log.open("w") as file, subprocess.Popen(command, stderr=file) as serve:
            try:
                url = wait_for(lambda: re.search(r"Listening on (\S+)\n", log.read_text()), "it")[1]
                wait_for(lambda: "Dashboard: " in log.read_text(), "the dashboard")
                with new_page() as page:
                    page.goto(f"http://127.0.0.1:{port}/live?detail={last}")
                    delays_s = _measure(page, url, viaduct, start, options.seconds)
                family = [parent := psutil.Process(serve.pid), *parent.children()]
                memory_mb = sum(process.memory_info().rss for process in family) / 1e6
            finally:
                serve.terminate()
        live = site_result(site).details[0].summary()["damage_traffic"]
        whole = update_site(site, full=True).result.details[0].summary()["damage_traffic"]
    assert live == whole, f"live damage {live} differs from that of a full update, {whole}"
    print(
        f"{options.gauges} gauges at {options.rate:g} Hz, {len(delays_s)} batches: median "
        f"{np.median(delays_s):.2f} s, slowest {max(delays_s):.2f} s; {memory_mb:.0f} MB in all; "
        f"load average {psutil.getloadavg()[0]:.1f}. The damage equals that of a full update."
    )


if __name__ == "__main__":
    main()
