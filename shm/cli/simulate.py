"""`shm simulate` and `shm demo`."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shm.cli.output import progress

if TYPE_CHECKING:
    from shm.simulation.viaduct import Viaduct
    from shm.site.folder import Site

_FEED_EVERY_S = 2


def simulate(
    out: Annotated[
        Path,
        typer.Argument(help="A .csv or .parquet file, or else the folder of a simulated site."),
    ],
    days: Annotated[float, typer.Option(min=1e-5, max=3660, help="How long.")] = 1.0,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From when; by default it ends now.")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The gauges' sample rate.")] = 50,
    gauges: Annotated[int, typer.Option(min=1, max=1000, help="How many strain gauges.")] = 3,
    lorries: Annotated[float, typer.Option(help="Lorries on a working day.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")] = 0,
    truth: Annotated[
        bool, typer.Option("--truth", help="Write the true traffic signal alone; files only.")
    ] = False,
) -> None:
    """Make test data: simulated lorries, temperature and noise on a viaduct."""
    from shm.pipeline.simulated import records, simulated_site, store_records
    from shm.reports.exports import simulated_table
    from shm.reports.table_files import write_tables
    from shm.simulation.viaduct import Viaduct
    from shm.times import parse_time_ns

    viaduct = Viaduct(seed=seed, rate_hz=rate, gauges=gauges, lorries_per_day=lorries)
    length = timedelta(days=days)
    first = datetime.now(UTC).replace(microsecond=0) - length
    if start:
        first = datetime.fromtimestamp(parse_time_ns(start) / 1e9, UTC)
    if truth and not out.suffix:
        raise typer.BadParameter("--truth goes with a file, not a site.")
    with progress() as show:
        parts = records(viaduct, first, first + length, show)
        if out.suffix and not out.is_dir():
            write_tables((simulated_table(part, truth) for part in parts), out)
        else:
            store_records(simulated_site(out, viaduct), parts)
    print(f"Wrote {days:g} simulated days of {gauges} gauges at {rate:g} Hz to {out}.")


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to build it.")] = Path("demo-site"),
    serve: Annotated[bool, typer.Option(help="Open the dashboard, and keep feeding it.")] = True,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The dashboard's port.")] = 8501,
    days: Annotated[float, typer.Option(min=0.1, max=366, help="Days of history.")] = 30,
) -> None:
    """Build a simulated viaduct, analyse it, write a report and open the live dashboard."""
    from shm.cli.status import print_status
    from shm.pipeline.results import site_result
    from shm.pipeline.simulated import demo_spans, records, simulated_site, store_records
    from shm.pipeline.update import update_site
    from shm.reports.write import write_report
    from shm.simulation.viaduct import Viaduct

    viaduct, now = Viaduct(), datetime.now(UTC)
    site = simulated_site(folder, viaduct)
    print(f"Simulating a viaduct in {folder} ...", file=sys.stderr)
    with progress() as show:
        stored = _stored_until(site)
        for start, end in demo_spans(now, days):
            if (start := max(start, stored)) < end:
                store_records(site, records(viaduct, start, end, show))
        update_site(site, progress=show)
    print_status([site_result(site)], as_json=False)
    print(f"Report: {write_report(site, None)}", flush=True)
    if serve:
        _serve_live(site, viaduct, port)


def _stored_until(site: "Site") -> datetime:
    extents = (site.store.extent(channel) for channel in site.store.channels().values())
    return datetime.fromtimestamp(min((e[1] for e in extents if e), default=0) / 1e9, UTC)


def _serve_live(site: "Site", viaduct: "Viaduct", port: int) -> None:
    import signal
    import subprocess
    import time

    from shm.pipeline.simulated import records, store_records
    from shm.pipeline.update import update_site

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    command = [sys.executable, "-m", "shm", "dashboard", str(site.path), "--port", str(port)]
    with subprocess.Popen(command) as dashboard:
        try:
            while dashboard.poll() is None:
                store_records(site, records(viaduct, _stored_until(site), datetime.now(UTC)))
                update_site(site)
                time.sleep(_FEED_EVERY_S)
            raise typer.Exit(1 if dashboard.returncode else 0)
        except KeyboardInterrupt:
            pass
        finally:
            dashboard.terminate()
