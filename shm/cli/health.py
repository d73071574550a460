"""`shm health`."""

from enum import StrEnum
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_parts, print_warnings


class Declared(StrEnum):
    SOUND = "sound"
    FAILED = "failed"


def health(
    site: SiteArgument,
    channel: Annotated[
        str | None, typer.Argument(metavar="CHANNEL", help="Show this one day by day.")
    ] = None,
    declare: Annotated[
        Declared | None, typer.Option("--set", help="Overrule the channel's health.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From when; by default its first sample.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Until when; by default now for sound, and open for failed."
        ),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="How you know.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who says so.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Show which sensors are sound, or overrule that."""
    from shm.site.folder import open_site

    if declare:
        from shm.core.clock import present
        from shm.site.corrections import add_overrule

        if not (channel and reason.strip() and by.strip()):
            raise typer.BadParameter("--set needs a CHANNEL, --reason and --by.")
        add_overrule(open_site(site), channel, declare.value, (start, end), reason, by, present())
        print(f"Recorded in {site / 'site.toml'}. Run `shm update {site}` to apply it.")
        return
    if start or end or reason or by:
        raise typer.BadParameter("--start, --end, --reason and --by go with --set.")

    from shm.assessment.health import channel_health
    from shm.pipeline.freshness import NOT_UPDATED, needs_update
    from shm.presentation.tables import health as tables

    opened = open_site(site)
    chosen = [opened.store.channel(channel)] if channel else opened.store.channels().values()
    found = [channel_health(opened, one) for one in chosen]
    if as_json:
        days = [{"days": tables.days_frame(one).to_dict("records")} for one in found]
        print_json([one.summary() | more for one, more in zip(found, days, strict=True)])
    else:
        by_day = [tables.health_by_day(found[0])] if channel else []
        print_parts(opened.name, tables.channel_health(found), *by_day)
    simulated = ["These data are simulated."] * opened.config.simulated
    print_warnings(simulated + [NOT_UPDATED] * needs_update(opened))
