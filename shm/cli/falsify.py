"""`shm falsify`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings, progress
from shm.cli.studies import ReportOption, check_outputs, write_columns, write_study_report


def falsify(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file. A function it names is run.")
    ],
    save: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the gauge-to-detail factors, for site.toml."),
    ] = None,
    report: ReportOption = None,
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
    from shm.studies.falsification import text
    from shm.studies.falsification.details import save_details
    from shm.studies.falsification.run import input_files, run_study

    check_outputs(input_files(study), {"--out": out, "--report": report, "--save": save})
    with progress() as show:
        result = run_study(study, scheduler, show)
    summary = result.summary()
    if as_json:
        print_json(summary)
    else:
        print_parts(*text.headlines(summary), *text.tables(summary))
        print_warnings(summary["warnings"])
    if out:
        write_columns(result.candidates(), summary["simulated"], out)
    if report:
        from shm.studies.falsification.report import falsification_document

        write_study_report(lambda: falsification_document(result, summary), report)
    if save:
        save_details(save, summary, result.study)
        print_warnings([f'Saved. A detail in site.toml takes stress_factor = "{save.name}".'])
