"""The commands of the core package."""

import typer

from shm.cli import (
    alarms,
    corrections,
    crack,
    curves,
    export,
    fit_sn,
    reliability,
    report,
    serve,
    simulate,
    sites,
    status,
    upkeep,
)


def register(app: typer.Typer) -> None:
    for command in (
        simulate.demo,
        sites.init,
        sites.update,
        status.status,
        alarms.alarms,
        serve.serve,
        reliability.reliability,
        export.export,
        report.report,
        corrections.exclude,
        corrections.restore,
        corrections.calibrate,
        curves.curves,
        fit_sn.fit_sn,
        crack.crack,
        simulate.simulate,
        upkeep.verify,
        upkeep.backup,
    ):
        app.command()(command)
