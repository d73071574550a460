"""`shm demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import progress


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to build it.")] = Path("demo-site"),
    serve: Annotated[bool, typer.Option(help="Open the dashboard, and keep feeding it.")] = True,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The dashboard's port.")] = 8501,
    days: Annotated[float, typer.Option(min=0.1, max=366, help="Days of history.")] = 30,
) -> None:
    """Build a simulated viaduct, analyse it, write a report and open the live dashboard."""
    from shm.alarms.engine import evaluate_alarms
    from shm.assessment.update import update_site
    from shm.cli.status import print_status
    from shm.core.clock import present
    from shm.reports.write import write_report
    from shm.service.demo import demo_spans, records, simulated_site, store_records
    from shm.service.feeder import stored_until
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

    from shm.service.fleet import Fleet, process_spec
    from shm.service.supervisor import Supervisor, log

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
        feeder = {f"{folder.name} feeder": process_spec("feeder", folder)}
        Supervisor(say).run(lambda: fleet.processes() | feeder)
