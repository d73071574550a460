"""`shm report`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import SiteArgument


def report(
    site: SiteArgument,
    period: Annotated[
        str | None, typer.Option(help="A year (2026), month (2026-11) or week (2026-W47).")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it, if not in reports/.")
    ] = None,
) -> None:
    """Write a report."""
    from shm.reports.write import write_report
    from shm.site.folder import open_site

    print(write_report(open_site(site), out, period))
