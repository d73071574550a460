"""`shm crack`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_table, print_warnings, progress
from shm.errors import ShmError


def crack(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file, or with --detail a site.")
    ],
    detail: Annotated[
        str | None, typer.Option(metavar="NAME", help="The site's detail, taken as a weld toe.")
    ] = None,
    thickness: Annotated[
        float | None, typer.Option(metavar="MM", help="Its plate, if not thickness_mm or 25.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report, .html or .pdf.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Also write every step, as .csv, .parquet or .xlsx."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Grow a fatigue crack: its size and reliability over time."""
    from shm.reports import crack_wording as wording
    from shm.studies.crack import run_detail, run_study

    is_site = study.is_dir() or study.name == "site.toml"
    if is_site and detail is None:
        raise typer.BadParameter("a site needs --detail NAME.")
    if study.is_file() and not is_site and (detail is not None or thickness is not None):
        raise typer.BadParameter("--detail and --thickness go with a site, not a study file.")
    with progress() as show:
        result = (
            run_study(study, show) if detail is None else run_detail(study, detail, thickness, show)
        )
    summary = result.summary()
    if out and out.resolve() in result.tables:
        raise ShmError(f"{out}: the study reads this table. Give --out another name.")
    if out:
        import pandas as pd

        from shm.reports.table_files import write_tables

        marks = {"simulated": True} if result.simulated else {}
        write_tables([pd.DataFrame(result.columns() | marks)], out)
    if report:
        from shm.reports.crack import crack_document
        from shm.reports.write import write_document

        write_document(lambda: crack_document(result, summary), report)
    if as_json:
        print_json(summary)
    else:
        print(*wording.headlines(result, summary), "", sep="\n")
        rows = wording.steps(result, summary, most=12)
        print_table(list(rows[0]), [list(row.values()) for row in rows])
        print_warnings(summary["warnings"])
    print_warnings([f"The report is in {report}."] if report else [])
