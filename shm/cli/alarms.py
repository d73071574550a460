"""`shm alarms`, and the printing of alarms that other commands share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_parts, print_warnings

if TYPE_CHECKING:
    from shm.site.folder import Site
    from shm.store.alarms import Alarm


def alarms(
    site: SiteArgument,
    ack: Annotated[int | None, typer.Option(metavar="ID", help="Acknowledge this alarm.")] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who acknowledges it.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="What was found or done.")] = "",
    everything: Annotated[
        bool, typer.Option("--all", help="Also cleared alarms, and the log of each.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List a site's alarms, or acknowledge one."""
    from shm.alarms.log import acknowledge, past_alarms
    from shm.alarms.notify.delivery import delivery_notes
    from shm.core.clock import present
    from shm.presentation.tables.alarms import alarm_log
    from shm.site.folder import open_site

    if (ack is None) != (by is None) or (note and ack is None):
        raise typer.BadParameter("--ack and --by go together, and --note goes with them.")
    opened = open_site(site)
    if ack is not None and by is not None:
        found = [acknowledge(opened, ack, by, note, present())]
    else:
        from shm.alarms.engine import evaluate_alarms

        found = evaluate_alarms(opened, None, present())
        found += past_alarms(opened, -1) if everything else []
    if as_json:
        print_json([alarm.summary() for alarm in found])
    elif not found:
        print(f"{opened.name}: no {'' if everything else 'open '}alarms.")
    else:
        print_alarms(opened, found)
        if everything or ack is not None:
            print_parts(alarm_log(found, opened.config.zone))
    print_warnings(delivery_notes(opened))


def print_alarms(site: "Site", found: Sequence["Alarm"]) -> None:
    from shm.presentation.tables.alarms import alarm_line

    print_parts(*(alarm_line(alarm, site.config.zone) for alarm in found))
