"""`shm crack-path`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings, progress
from shm.cli.studies import ReportOption, write_study_report


def crack_path(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")],
    report: ReportOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also write the paths, the table of K and VTK files."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find where a crack starts and which way it grows, by 2D XFEM."""
    from threadpoolctl import threadpool_limits

    from shm.studies.crack_path import text
    from shm.studies.crack_path.run import run_study

    if out:
        out.mkdir(parents=True, exist_ok=True)
    # The dense blocks are small, so further threads only spin.
    with threadpool_limits(1), progress() as show:
        result = run_study(study, show, with_table=out is not None)
        if out:
            result.write_vtk(out)
    summary = result.summary()
    if out:
        import pandas as pd

        from shm.presentation.table_files import write_tables

        steps = [
            {"path": number, "variant": run.case.name, **run.changed, **row}
            for number, run in enumerate(result.runs, 1)
            for row in run.rows()
        ]
        for name, rows in (("paths.csv", steps), ("k-table.csv", result.table)):
            if rows:
                write_tables([pd.DataFrame(rows).round(6)], out / name)
    if report:
        from shm.studies.crack_path.report import path_document

        write_study_report(lambda: path_document(result, summary), report)
    if as_json:
        print_json(summary)
    else:
        print_parts(result.name, *text.tables(result, summary))
        print_warnings(summary["warnings"])
    print_warnings([f"The tables and VTK files are in {out}."] if out else [])
