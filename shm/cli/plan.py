"""`shm plan`."""

from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings
from shm.cli.studies import ReportOption, StudyOrSite, check_site_options, write_study_report
from shm.core.errors import ShmError


def plan(
    study: StudyOrSite,
    detail: Annotated[str | None, typer.Option(metavar="NAME", help="The site's detail.")] = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan inspections and repairs at least life-cycle cost."""
    check_site_options(study, {"--detail": detail})

    from shm.assessment.results import site_result
    from shm.presentation.names import verdict_lines
    from shm.site.folder import open_site
    from shm.studies.plan import text
    from shm.studies.plan.run import plan_detail, plan_study

    if detail is None:
        summary = plan_study(study)
    else:
        result = site_result(open_site(study))
        assessed = result.detail(detail)
        summary = plan_detail(result.site, assessed)
        summary["warnings"] = text.with_site_warnings(summary, result.warnings + assessed.warnings)
    if summary["plan"] is None:
        lines = *verdict_lines(summary), text.no_plan(summary), text.deadline(summary)
        raise ShmError(f"{summary['name']}: {' '.join(lines)}")
    if report:
        from shm.studies.plan.report import plan_document

        write_study_report(lambda: plan_document(summary), report)
    if as_json:
        print_json(summary)
    else:
        tables = text.actions, text.comparison, text.front, text.years, text.settings
        print_parts(summary["name"], *verdict_lines(summary))
        print_parts(text.next_due(summary), text.deadline(summary))
        print_parts(*(make(summary) for make in tables), "", text.model(summary))
        print_parts(text.BETAS_EXPLAINED)
        print_warnings(summary["warnings"])
