"""`shm serve`."""

from typing import Annotated

import typer

from shm.cli.output import SitesArgument


def serve(
    sites: SitesArgument,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The dashboard's port.")] = 8501,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="The dashboard's address; 127.0.0.1 by default."),
    ] = None,
) -> None:
    """Run ingest, updates, alarms, scheduled reports and the dashboard, until stopped."""
    from shm.service.fleet import Fleet
    from shm.service.supervisor import Supervisor

    with Fleet(sites, port, host) as fleet:
        fleet.open()
        Supervisor().run(fleet.processes)
