"""`shm falsify`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_table, print_warnings, progress


def falsify(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file. A function it names is run.")
    ],
    save: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the gauge-to-detail factors, for site.toml."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report, .html or .pdf.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Also write the candidates: .csv, .parquet or .xlsx."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Keep the models that fit a load test, and predict details without a gauge."""
    from shm.reports import falsification_wording as wording
    from shm.studies.falsification import run_study
    from shm.studies.falsification_details import save_details

    with progress() as show:
        result = run_study(study, scheduler, show)
    summary = result.summary()
    if as_json:
        print_json(summary)
    else:
        print(*wording.headlines(summary), sep="\n")
        for rows in wording.tables(summary):
            print()
            print_table(list(rows[0]), [list(row.values()) for row in rows])
        print_warnings(summary["warnings"])
    if out:
        import pandas as pd

        from shm.reports.table_files import write_tables

        marks = {"simulated": True} if summary["simulated"] else {}
        write_tables([pd.DataFrame(result.candidates() | marks)], out)
    if report:
        from shm.reports.falsification import falsification_document
        from shm.reports.write import write_document

        write_document(lambda: falsification_document(result, summary), report)
        print_warnings([f"The report is in {report}."])
    if save:
        save_details(save, summary, result.study)
        print_warnings([f'Saved. A detail in site.toml takes stress_factor = "{save.name}".'])
