"""The commands of the core package."""

import typer

from shm.cli import curves, export, report, simulate, sites, status


def register(app: typer.Typer) -> None:
    for command in (
        simulate.demo,
        sites.init,
        sites.update,
        status.status,
        export.export,
        report.report,
        curves.curves,
        simulate.simulate,
    ):
        app.command()(command)
