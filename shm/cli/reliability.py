"""`shm reliability`."""

from typing import Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_parts, print_warnings


def reliability(
    site: SiteArgument,
    detail: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this detail; repeatable.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Cross-check FORM by SORM and by sampling.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show what lies behind each β, the code check, remaining life and scenarios."""
    from shm.assessment.reliability_summary import reliability_study
    from shm.assessment.results import site_result
    from shm.presentation.tables.reliability_study import study_parts
    from shm.site.folder import open_site

    result = site_result(open_site(site))
    study = reliability_study(result, detail or [], check)
    if as_json:
        print_json(study)
    else:
        print_parts(*study_parts(result, study))
        print_warnings(study["warnings"])
