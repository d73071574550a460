"""The commands of the core package."""

import typer

from shm.cli import corrections, curves, export, report, simulate, sites, status, upkeep


def register(app: typer.Typer) -> None:
    for command in (
        simulate.demo,
        sites.init,
        sites.update,
        status.status,
        export.export,
        report.report,
        corrections.exclude,
        corrections.restore,
        corrections.calibrate,
        curves.curves,
        simulate.simulate,
        upkeep.verify,
        upkeep.backup,
    ):
        app.command()(command)
