"""`shm crack`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings, progress
from shm.cli.studies import (
    ReportOption,
    StudyOrSite,
    check_outputs,
    check_site_options,
    write_columns,
    write_study_report,
)


def crack(
    study: StudyOrSite,
    detail: Annotated[
        str | None, typer.Option(metavar="NAME", help="The site's detail, taken as a weld toe.")
    ] = None,
    thickness: Annotated[
        float | None, typer.Option(metavar="MM", help="Its plate, if not thickness_mm or 25.")
    ] = None,
    report: ReportOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Also write every step, as .csv, .parquet or .xlsx."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Grow a fatigue crack: its size and reliability over time."""
    from shm.studies.crack import text
    from shm.studies.crack.run import run_detail, run_study

    check_site_options(study, {"--detail": detail, "--thickness": thickness})
    with progress() as show:
        result = (
            run_study(study, show) if detail is None else run_detail(study, detail, thickness, show)
        )
    summary = result.summary()
    check_outputs(result.tables, {"--out": out})
    if out:
        write_columns(result.columns(), result.simulated, out)
    if report:
        from shm.studies.crack.report import crack_document

        write_study_report(lambda: crack_document(result, summary), report)
    if as_json:
        print_json(summary)
    else:
        print_parts(*text.headlines(result, summary), text.steps(result, summary, most=12))
        print_warnings(summary["warnings"])
