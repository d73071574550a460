"""The commands of the core package."""

import typer

from shm.cli import (
    alarms,
    corrections,
    crack,
    crack_path,
    curves,
    demo,
    export,
    falsify,
    fit_sn,
    health,
    inspections,
    plan,
    reliability,
    report,
    serve,
    simulate,
    sites,
    status,
    storage,
)


def register(app: typer.Typer) -> None:
    for command in (
        demo.demo,
        sites.init,
        sites.update,
        status.status,
        alarms.alarms,
        serve.serve,
        reliability.reliability,
        export.export,
        report.report,
        health.health,
        corrections.exclude,
        corrections.restore,
        corrections.calibrate,
        curves.curves,
        fit_sn.fit_sn,
        crack.crack,
        crack_path.crack_path,
        inspections.inspections,
        plan.plan,
        falsify.falsify,
        simulate.simulate,
        storage.verify,
        storage.backup,
        storage.retire,
    ):
        app.command()(command)
