"""`shm plan`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_table, print_warnings
from shm.errors import ShmError


def plan(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file, or with --detail a site.")
    ],
    detail: Annotated[str | None, typer.Option(metavar="NAME", help="The site's detail.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report, .html or .pdf.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan inspections and repairs at least life-cycle cost."""
    is_site = study.is_dir() or study.name == "site.toml"
    if is_site and detail is None:
        raise typer.BadParameter("a site needs --detail NAME.")
    if study.is_file() and not is_site and detail is not None:
        raise typer.BadParameter("--detail goes with a site, not a study file.")

    from shm.pipeline.results import site_result
    from shm.reports import plan_wording as wording
    from shm.site.folder import open_site
    from shm.studies.plan import plan_detail, plan_study

    if detail is None:
        summary = plan_study(study)
    else:
        result = site_result(open_site(study))
        chosen = result.detail(detail)
        summary = plan_detail(result.site, chosen)
        summary["warnings"] = wording.with_site_warnings(summary, result.warnings + chosen.warnings)
    if summary["plan"] is None:
        raise ShmError(f"{summary['name']}: {wording.no_plan(summary)} {wording.deadline(summary)}")
    if report:
        from shm.reports.plan import plan_document
        from shm.reports.write import write_document

        write_document(lambda: plan_document(summary), report)
    if as_json:
        print_json(summary)
    else:
        print(summary["name"], wording.next_due(summary), wording.deadline(summary), sep="\n")
        tables = wording.actions, wording.comparison, wording.front, wording.years, wording.settings
        for rows in filter(None, (make(summary) for make in tables)):
            print()
            print_table(list(rows[0]), [list(row.values()) for row in rows])
        print("", wording.model(summary), wording.BETAS_EXPLAINED, sep="\n")
        print_warnings(summary["warnings"])
    print_warnings([f"The report is in {report}."] if report else [])
