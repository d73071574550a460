"""`shm exclude`, `shm restore` and `shm calibrate`: an operator's word on a channel's data."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import SiteArgument

ChannelArgument = Annotated[str, typer.Argument(metavar="CHANNEL")]
StartArgument = Annotated[
    str, typer.Argument(metavar="START", help="Such as 2026-03-01T14:30, in the site's zone.")
]
EndArgument = Annotated[str, typer.Argument(metavar="END")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Kept with it in site.toml.")]


def exclude(
    site: SiteArgument,
    channel: ChannelArgument,
    start: StartArgument,
    end: EndArgument,
    reason: Reason = "",
) -> None:
    """Leave an interval out of the analysis. Its raw data stay."""
    _record(site, channel, "exclude", {"start": start, "end": end, "reason": reason})


def restore(
    site: SiteArgument,
    channel: ChannelArgument,
    start: StartArgument,
    end: EndArgument,
    reason: Reason = "",
) -> None:
    """Count an interval that screening masked, or that was excluded."""
    _record(site, channel, "restore", {"start": start, "end": end, "reason": reason})


def calibrate(
    site: SiteArgument,
    channel: ChannelArgument,
    valid_from: StartArgument,
    gain: Annotated[
        float, typer.Option(help="The logger's gauge factor over the true one; -1 turns the sign.")
    ] = 1.0,
    reason: Reason = "",
) -> None:
    """Record a new gauge factor, a replaced gauge or a re-zeroing."""
    _record(
        site, channel, "calibration", {"valid_from": valid_from, "gain": gain, "reason": reason}
    )


def _record(path: Path, channel: str, kind: str, entry: dict[str, object]) -> None:
    from shm.site.corrections import add_correction
    from shm.site.folder import open_site

    add_correction(open_site(path), channel, kind, entry)
    print(f"Recorded in {path / 'site.toml'}. Run `shm update {path}` to apply it.")
