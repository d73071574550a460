"""`shm init` and `shm update`."""

from typing import Annotated

import typer

from shm.cli.output import (
    JsonFlag,
    SiteArgument,
    SitesArgument,
    print_error,
    print_json,
    print_warnings,
    progress,
)
from shm.core.errors import ShmError
from shm.presentation.formats import count


def init(
    site: SiteArgument,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as Europe/Zurich.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="CC", help="For public holidays: CH, DE-NW.")
    ] = None,
    curve: Annotated[
        str | None, typer.Option(metavar="ID", help="The S-N curve of every strain channel.")
    ] = None,
    modulus: Annotated[
        float | None, typer.Option(metavar="GPA", help="Young's modulus; 210 if not given.")
    ] = None,
    opened: Annotated[
        int | None, typer.Option(metavar="YEAR", help="When the structure opened to traffic.")
    ] = None,
    raw_store: Annotated[
        str | None, typer.Option(metavar="URL", help="Keep raw samples in s3://bucket/prefix.")
    ] = None,
) -> None:
    """Create a site, with a commented site.toml."""
    from shm.site.folder import create_site

    create_site(
        site,
        timezone=timezone,
        country=country,
        curve=curve,
        modulus_gpa=modulus,
        opened=opened,
        raw_url=raw_store,
    )
    print(f"Created {site / 'site.toml'}. Add logger files with `shm ingest {site} PATH`.")


def update(
    sites: SitesArgument,
    full: Annotated[bool, typer.Option("--full", help="Recompute everything.")] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Analyse what is new: cycles, windows and load models. Then raise and send alarms."""
    from shm.alarms.notify.delivery import deliver
    from shm.assessment.update import update_site
    from shm.cli.alarms import print_alarms
    from shm.core.clock import present
    from shm.site.folder import open_site

    done = []
    for path in sites:
        try:
            site, updated, failure = open_site(path), None, None
            try:
                with progress() as show:
                    updated = update_site(site, full=full, scheduler=scheduler, progress=show)
            except ShmError as error:
                print_error(failure := str(error))
            # Imported late, so that the counting starts without waiting for pandas.
            from shm.alarms.engine import evaluate_alarms, note_analysis

            note_analysis(site, failure, present())
            alarms = evaluate_alarms(site, updated.result if updated else None, present())
            print_warnings(deliver(site, present()))
        except ShmError as error:
            print_error(str(error))
            continue
        if not updated:
            continue
        done.append({"site": site.name, "hours": updated.hours, "samples": updated.samples})
        if not as_json:
            samples = count(updated.samples, "sample")
            work = f"analysed {samples} in {count(updated.hours, 'channel-hour')}"
            print(f"{site.name}: {work if updated.hours else 'no new samples'}.")
            print_alarms(site, alarms)
    if as_json and done:
        print_json(done if len(sites) > 1 else done[0])
    if len(done) < len(sites):
        raise typer.Exit(1)
