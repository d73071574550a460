"""`shm status`, and the printing of results that `shm assess` shares."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Annotated

import typer

from shm.cli.alarms import print_alarms
from shm.cli.output import JsonFlag, SitesArgument, print_json, print_parts, print_warnings

if TYPE_CHECKING:
    from shm.assessment.results import SiteResult
    from shm.store.alarms import Alarm


def status(
    sites: SitesArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 3 if an alarm is open.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show damage, reliability and alarms for each detail."""
    from shm.alarms.engine import evaluate_alarms
    from shm.alarms.notify.delivery import delivery_notes
    from shm.assessment.results import site_result
    from shm.core.clock import present
    from shm.site.folder import open_site
    from shm.store.database import StoreError

    results, alarms, unchecked = [], [], False
    for path in sites:
        site = open_site(path)
        result = site_result(site)
        try:
            # Half an update's results must not raise or clear anything.
            found = evaluate_alarms(site, result if site.analysis.is_idle() else None, present())
            notes = delivery_notes(site)
        except (StoreError, OSError) as error:
            found, notes, unchecked = [], [f"The alarms could not be checked. {error}"], True
        results.append(replace(result, warnings=[*result.warnings, *notes]))
        alarms.append(found)
    print_status(results, as_json, alarms=alarms)
    if check and (unchecked or any(alarms)):
        raise typer.Exit(3 if any(alarms) else 1)


def print_status(
    results: Sequence["SiteResult"],
    as_json: bool,
    extra_warnings: Sequence[str] = (),
    alarms: Sequence[Sequence["Alarm"]] = (),
) -> None:
    """`alarms` holds the open ones of each result's site."""
    from shm.presentation.tables.details import overview
    from shm.presentation.tables.health import channel_health

    if as_json:
        summaries = [result.summary() for result in results]
        for summary in summaries:
            summary["warnings"] = [*extra_warnings, *summary["warnings"]]
        for summary, found in zip(summaries, alarms, strict=False):
            summary["alarms"] = [alarm.summary() for alarm in found]
        print_json(summaries if len(summaries) > 1 else summaries[0])
        return
    for result, found in zip_longest(results, alarms):
        faulty = channel_health(result.health.values(), only_faulty=True)
        print_parts(f"{result.site.name}: {result.verdict.text}", overview(result), faulty)
        print_alarms(result.site, found or ())
        print_warnings([*extra_warnings, *result.all_warnings()])
