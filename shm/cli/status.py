"""`shm status`, and the printing of results that `shm assess` shares."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from shm.cli.output import JsonFlag, SitesArgument, print_json, print_table, print_warnings

if TYPE_CHECKING:
    from shm.pipeline.results import SiteResult


def status(sites: SitesArgument, as_json: JsonFlag = False) -> None:
    """Show damage and reliability for each detail."""
    from shm.pipeline.results import site_result
    from shm.site.folder import open_site

    print_status([site_result(open_site(path)) for path in sites], as_json)


def print_status(
    results: Sequence["SiteResult"], as_json: bool, extra_warnings: Sequence[str] = ()
) -> None:
    from shm.reports.wording import overview, verdict

    if as_json:
        summaries = [result.summary() for result in results]
        for summary in summaries:
            summary["warnings"] = [*extra_warnings, *summary["warnings"]]
        print_json(summaries if len(summaries) > 1 else summaries[0])
        return
    for result in results:
        print(f"{result.site.name}: {verdict(result).text}", flush=True)
        if result.details:
            table = overview(result)
            print_table(list(table.columns), table.to_numpy().tolist())
        print_warnings([*extra_warnings, *result.all_warnings()])
