"""The commands of the core package."""

import typer

from shm.cli import curves, export, report, simulate, sites, status


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Start here")(simulate.demo)
    for command in (sites.init, sites.update, status.status, export.export, report.report):
        app.command(rich_help_panel="A monitored site")(command)
    for tool in (curves.curves, simulate.simulate):
        app.command(rich_help_panel="Tools")(tool)
