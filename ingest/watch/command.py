"""`shm watch`."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import Annotated

import typer

from ingest.flags import Channels, DateFormat, Decimal, Rate, Start, Units, Zone, reader_options
from shm.cli.output import SiteArgument
from shm.core.errors import ShmError, name_some

# However large the folders, listing them takes at most about a tenth of the time.
_REST = 10


def watch(
    site: SiteArgument,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="Else the folders under [watch] in site.toml."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Store what is there, then stop.")] = False,
    channel: Channels = None,
    timezone: Zone = None,
    unit: Units = None,
    rate: Rate = None,
    start: Start = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
) -> None:
    """Store the files in a drop folder as they arrive and grow."""
    # Stopping anywhere is safe: a file's samples are stored whole or not at all.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            from ingest.watch.watcher import SETTLE_S, Watcher
            from shm.site.folder import open_site

            options = reader_options(channel, timezone, unit, rate, start, date_format, decimal)
            opened = open_site(site)
            settings = opened.config.watch
            if folder and not folder.is_dir():
                raise ShmError(f"{folder} is not a folder. Make or mount it first.")
            saved = [opened.path / Path(name).expanduser() for name in settings.folders]
            folders = [folder] if folder else saved
            if not folders:
                raise ShmError(
                    "There is no folder to watch. Name one, or give `folders` under [watch] in "
                    f"{opened.path / 'site.toml'}."
                )
            watcher = Watcher(opened, folders, options)
            if once:
                if watcher.look():
                    sleep(SETTLE_S)
                    watcher.read(last=True)
                raise typer.Exit(1 if watcher.errors else 0)
            print(f"Watching {name_some(map(str, folders))}. Ctrl+C stops.", file=sys.stderr)
            while True:
                started_s = monotonic()
                watcher.look()
                listing_s = monotonic() - started_s
                watcher.read()
                sleep(max(settings.poll_seconds, min(_REST * listing_s, 60)))
    finally:
        signal.signal(signal.SIGTERM, earlier)
    raise typer.Exit(1 if once else 0)
