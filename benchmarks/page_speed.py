"""Each page and tab in Chromium, with two years of simulated results for 32 channels.

`python -m benchmarks.page_speed [FOLDER]` keeps the site in FOLDER for the next run. A time runs
from the click until the last element and every plot is drawn. The server's CPU time stands beside
it, since a busy machine stretches the clock. Each tour starts with 3 s of reading the fleet.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import psutil
from playwright.sync_api import Page

from benchmarks._browser import new_page
from benchmarks._long_site import VIADUCT, build
from benchmarks._served import free_port
from shm.assessment.update import update_site
from shm.service.demo import records, store_records
from shm.site.folder import open_site

_READING_MS = 3000
# Page, tab or button, and a text near its end.
_STOPS = (
    ("link", "Simulated long record", "Download sensors"),
    ("link", "Live and history", "Download plotted strain"),
    ("radio", "All", " h, so no peak"),
    ("tab", "Largest events", "Waveform"),
    ("link", "Data quality", "Download coverage"),
    ("tab", "Masked intervals", "Masked on"),
    ("tab", "Noise", "Download noise"),
    ("tab", "Thermal fit", "Download thermal fit"),
    ("link", "Loads", "Window fits"),
    ("tab", "Forecast", "Download weekly pattern"),
    ("tab", "Model checks", "Normally distributed errors"),
    ("tab", "Extremes", "Download return levels"),
    ("link", "Fatigue and reliability", "Damage over the service life"),
    ("tab", "Damage", "Download damage parts"),
    ("tab", "Importance", "Download design point"),
    ("tab", "Code check", "Download remaining life"),
    ("tab", "History of β", "Download history"),
    ("tab", "Whole structure", "Download system"),
    ("tab", "What if", "Download scenarios"),
    ("link", "Planning", "Download planned β"),
    ("tab", "Inspections", "Record one"),
    ("link", "Alarms and reports", "Open alarms"),
    ("tab", "Log", "The log is empty"),
    ("tab", "Reports", "No reports yet"),
    ("link", "Fleet", "Download ranking"),
)
_DRAWN = """text => document.body.innerText.includes(text)
    && document.querySelector('[data-test-script-state="notRunning"]')
    && ![...document.querySelectorAll('[data-testid="stSkeleton"]')].some(box => box.offsetParent)
    && [...document.querySelectorAll('[data-testid="stPlotlyChart"]')]
        .every(chart => chart.querySelector('.xtick') || !chart.offsetParent)"""


@contextmanager
def _served(folder: Path) -> Iterator[tuple[psutil.Process, str]]:
    port = free_port()
    command = [sys.executable, "-m", "shm", "dashboard", str(folder), "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout and server.stdout.readline()
            yield psutil.Process(server.pid), f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def _timed(page: Page, server: psutil.Process, act: Callable[[], object], text: str) -> str:
    start, cpu_s = time.perf_counter(), sum(server.cpu_times()[:2])
    act()
    page.wait_for_function(_DRAWN, arg=text, polling=50)
    wall_s, cpu_s = time.perf_counter() - start, sum(server.cpu_times()[:2]) - cpu_s
    if page.get_by_test_id("stException").count():
        raise RuntimeError(f"The page with '{text}' failed")
    return f"{wall_s:.2f} ({cpu_s:.2f})"


def _tour(page: Page, server: psutil.Process, address: str) -> list[str]:
    times = [_timed(page, server, partial(page.goto, address), "Download ranking")]
    page.wait_for_timeout(_READING_MS)
    for role, name, text in _STOPS:
        target = page.get_by_role(role, name=name, exact=True).first  # type: ignore[arg-type]
        times.append(_timed(page, server, target.click, text))
    return times


def _add_a_minute(folder: Path) -> None:
    site = open_site(folder)
    extent = site.store.extent(site.store.channel("SG1"))
    assert extent
    end = datetime.fromtimestamp(extent[1] / 1e9, UTC)
    store_records(site, records(VIADUCT, end, end + timedelta(minutes=1)))
    update_site(site)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch) / "long"
        if not folder.exists():
            build(folder)
        started = time.perf_counter()
        with _served(folder) as (server, address):
            print(f"The dashboard gives its address after {time.perf_counter() - started:.1f} s")
            with new_page() as page:
                first, later = (_tour(page, server, address) for _ in range(2))
                page.goto("about:blank")
                _add_a_minute(folder)
                updated = _tour(page, server, address)
                linked = _timed(page, server, partial(page.goto, f"{address}/loads"), "Window fits")
            with new_page() as page:
                cold = _timed(page, server, partial(page.goto, f"{address}/loads"), "Window fits")
    names = ["Opening the address", *(f"{'  ' * (r != 'link')}{name}" for r, name, _ in _STOPS)]
    print(f"Seconds (server CPU seconds), at a load of {psutil.getloadavg()[0]:.1f}")
    heads = "", "First visit", "Later", "After new data"
    for name, *cells in [heads, *zip(names, first, later, updated, strict=True)]:
        print(f"{name:26}" + "".join(f"{cell:>16}" for cell in cells))
    print(f"Loads by its address: {linked}, and in a new browser {cold}")


if __name__ == "__main__":
    main()
