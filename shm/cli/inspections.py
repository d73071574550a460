"""`shm inspections`."""

from datetime import datetime
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_parts, print_warnings


def inspections(
    site: SiteArgument,
    detail: Annotated[
        str | None, typer.Option(metavar="NAME", help="The detail to list, or to record for.")
    ] = None,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="Record one for this day."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as visual or magnetic-particle.")
    ] = None,
    nothing_found: Annotated[bool, typer.Option("--nothing-found", help="No crack seen.")] = False,
    depth: Annotated[float | None, typer.Option(metavar="MM", help="A crack's depth.")] = None,
    length: Annotated[
        float | None, typer.Option(metavar="MM", help="A crack's length at the surface.")
    ] = None,
    repaired: Annotated[
        bool, typer.Option("--repaired", help="The detail was made as new that day.")
    ] = False,
    withdraw: Annotated[
        int | None, typer.Option(metavar="NO", help="Withdraw this record. It stays listed.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who records it.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Kept with it.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """List a site's inspections and repairs, record one, or withdraw one."""
    sized = depth is not None or length is not None
    recording = bool(date or method is not None or nothing_found or sized or repaired)
    if withdraw is not None and (recording or detail):
        raise typer.BadParameter("--withdraw goes with --by and --note only.")
    if (by is not None) != (recording or withdraw is not None) or (note and by is None):
        raise typer.BadParameter("recording and withdrawing need --by NAME, and listing does not.")
    if recording and not (date and detail):
        raise typer.BadParameter("a record needs --detail and --date.")
    if recording and (nothing_found + sized != (method is not None) or not (method or repaired)):
        raise typer.BadParameter(
            "give --method with either --nothing-found or a size (--depth, --length); "
            "or --repaired alone."
        )

    from shm.assessment import inspections as log
    from shm.core.clock import present
    from shm.presentation.tables.inspections import inspection_records
    from shm.site.folder import open_site
    from shm.store.inspections import Inspection

    opened, notes = open_site(site), []
    if withdraw is not None:
        found = [log.withdraw(opened, withdraw, by or "", note, present())]
    elif date and detail:
        new = Inspection(detail, date.date(), method, depth, length, repaired, note, by or "")
        found = [log.record(opened, new, present())]
        notes = [f"Recorded. `shm plan {site} --detail {detail}` gives the updated β and plan."]
    else:
        found = [one for one in log.all_inspections(opened) if detail in (None, one.detail)]
        if detail and not found:
            log.check_detail(opened, detail)
    if as_json:
        print_json([one.summary() for one in found])
    elif found:
        print_parts(inspection_records(found))
    else:
        print(f"{opened.name}: no inspections are recorded{f' for {detail}' if detail else ''}.")
    print_warnings(notes)
