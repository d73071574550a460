"""`shm verify`, `shm backup` and `shm retire`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, progress
from shm.core.errors import ShmError
from shm.presentation.formats import count, minute, whole

_MOST_SHOWN = 50


def verify(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Check that a site's stored data are whole."""
    from shm.site.folder import open_site
    from shm.store.verify import verify_store

    with progress() as show:
        verification = verify_store(open_site(site).store, show)
    problems = len(verification.problems)
    if as_json:
        print_json({"ok": not problems, **asdict(verification)})
    elif not problems:
        chunks = count(verification.chunks, "chunk")
        print(f"{site} is whole: its databases and {chunks} were checked.")
    else:
        print(*verification.problems[:_MOST_SHOWN], sep="\n")
    if problems:
        more = " `--json` lists them all." if problems > _MOST_SHOWN and not as_json else ""
        raise ShmError(f"{site} is damaged in {count(problems, 'place')}.{more}")


def backup(
    site: SiteArgument,
    destination: Annotated[
        Path,
        typer.Argument(metavar="DEST", help="A new or empty folder, or this site's last backup."),
    ],
) -> None:
    """Make a consistent copy of a site, even while ingest runs."""
    from shm.site.folder import open_site
    from shm.store.backup import back_up

    opened = open_site(site)
    with progress() as show:
        done = back_up(opened.path, opened.store, destination, show)
    print(
        f"{destination} is a whole copy of {site}: {count(done.chunks, 'chunk')}, "
        f"{whole(done.copied_chunks)} copied now."
    )


def retire(
    site: SiteArgument,
    yes: Annotated[bool, typer.Option("--yes", help="Delete them. It cannot be undone.")] = False,
) -> None:
    """Delete raw samples older than [retention] raw_days; spectra and largest events stay."""
    from datetime import UTC, datetime

    from shm.core.clock import present
    from shm.pipeline import retention
    from shm.site.folder import open_site

    found = retention.retire(open_site(site), int(present().timestamp()) * 10**9, delete=yes)
    before = minute(datetime.fromtimestamp(found.before_ns / 1e9, UTC))
    what = f"{count(found.samples, 'sample')} in {count(found.chunks, 'chunk')} before {before} UTC"
    print(f"Retired {what}." if yes else f"This would retire {what}. Add --yes to do it.")
