"""`shm simulate` and `shm demo`."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import progress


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
    from shm.operations.clock import present
    from shm.operations.feeder import stored_until
    from shm.pipeline.alarming import evaluate_alarms
    from shm.pipeline.simulated import demo_spans, records, simulated_site, store_records
    from shm.pipeline.update import update_site
    from shm.reports.write import write_report
    from shm.simulation.viaduct import Viaduct

    viaduct, now = Viaduct(), present()
    site = simulated_site(folder, viaduct)
    print(f"Simulating a viaduct in {folder} ...", file=sys.stderr)
    with progress() as show:
        stored = stored_until(site)
        for start, end in demo_spans(now, days):
            if (start := max(start, stored)) < end:
                store_records(site, records(viaduct, start, end, show))
        result = update_site(site, progress=show).result
    print_status([result], as_json=False, alarms=[evaluate_alarms(site, result, now)])
    print(f"Report: {write_report(site, None)}", flush=True)
    if serve:
        _serve_live(site.path.resolve(), port)


def _serve_live(folder: Path, port: int) -> None:
    import os
    import threading
    import webbrowser

    from shm.operations.parts import Fleet, part
    from shm.operations.supervisor import Supervisor, log

    display = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    browse = bool(display and sys.stdout.isatty() and "SSH_CONNECTION" not in os.environ)

    def say(speaker: str, text: str) -> None:
        nonlocal browse
        if not text.startswith("Dashboard: "):
            log(speaker, text)
            return
        print(text, flush=True)
        if browse:
            browse = False
            threading.Thread(target=webbrowser.open, args=(text.split()[1],), daemon=True).start()

    with Fleet([folder], port, None) as fleet:
        fleet.open()
        feeder = {f"{folder.name} feeder": part("feeder", folder)}
        Supervisor(say).run(lambda: fleet.parts() | feeder)
