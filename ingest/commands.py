"""The commands that this package adds to `shm`."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from ingest.flags import Channels, DateFormat, Decimal, Rate, Start, Units, Zone, reader_options
from ingest.live.commands import listen, token
from ingest.watch.command import watch
from shm.cli.output import (
    JsonFlag,
    SiteArgument,
    print_error,
    print_json,
    print_table,
    print_warnings,
    progress,
)
from shm.core.errors import ShmError, name_some

if TYPE_CHECKING:
    from ingest.files import Batch


Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Logger files, archives or folders.")
]


def register(app: typer.Typer) -> None:
    for command in (inspect, assess, ingest, watch, listen, token):
        app.command()(command)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A logger file or an archive.")],
    channel: Channels = None,
    timezone: Zone = None,
    unit: Units = None,
    rate: Rate = None,
    start: Start = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what a logger file holds."""
    from ingest.inspection import inspect_file

    options = reader_options(channel, timezone, unit, rate, start, date_format, decimal)
    if file.exists() and not file.is_file():
        raise ShmError(f"{file} is not a file. Name one logger file or archive.")
    with progress() as show:
        found = inspect_file(file, options, lambda share: show(f"Reading {file.name}", share, 1))
    if as_json:
        print_json(asdict(found))
        return

    def number(value: float | None) -> str:
        return "-" if value is None else f"{value:.7g}"

    print(f"{file}: {found.format}")
    print_table(
        ["Channel", "Unit", "Kind", "Rate (Hz)", "Start", "Samples", "Missing", "Min", "Max"],
        (
            [
                *(one.name, one.unit or "-", one.kind, number(one.rate_hz), one.start or "-"),
                *(f"{one.samples:,}", f"{one.missing:,}", number(one.min), number(one.max)),
            ]
            for one in found.channels
        ),
    )
    print_warnings(found.warnings)


def ingest(
    site: SiteArgument,
    paths: Paths,
    channel: Channels = None,
    timezone: Zone = None,
    unit: Units = None,
    rate: Rate = None,
    start: Start = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite stored samples that differ.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Store logger files or folders in a site."""
    from ingest.files import ingest_files
    from shm.site.folder import open_site

    options = reader_options(channel, timezone, unit, rate, start, date_format, decimal)
    with progress() as show:
        batch = ingest_files(open_site(site), paths, options, replace=replace, progress=show)
    counts = ("added", "repeated", "conflicts", "replaced", "wrong_clock", "absorbed")
    if as_json:
        keys = ("name", "format", "channels", *counts)
        files = [{key: getattr(stored, key) for key in keys} for stored in batch.stored]
        refused = [asdict(refusal) for refusal in batch.refused]
        print_json({"files": files, "refused": refused, "warnings": batch.warnings})
    else:
        for stored in batch.stored:
            more = {
                "already stored": stored.repeated,
                "replaced": stored.replaced,
                "set aside": stored.conflicts + stored.wrong_clock,
            }
            rest = "".join(f", {count:,} {what}" for what, count in more.items() if count)
            names = name_some(stored.channels, 4)
            print(f"{stored.name}: {stored.added:,} new samples{rest} ({names})")
        print_warnings(batch.warnings)
    _print_refusals(batch)
    raise typer.Exit(1 if batch.refused else 0)


def assess(
    paths: Paths,
    curve: Annotated[
        str, typer.Option(metavar="ID", help="The S-N curve, such as ec3:71; see `shm curves`.")
    ],
    modulus: Annotated[float, typer.Option(metavar="GPA", help="Young's modulus.")] = 210.0,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report.")
    ] = None,
    gate: Annotated[
        float, typer.Option(metavar="MICROSTRAIN", help="Smaller cycles are left out.")
    ] = 1.0,
    screening: Annotated[bool, typer.Option(help="Leave sensor faults out of the count.")] = True,
    opened: Annotated[
        int | None, typer.Option(metavar="YEAR", help="When the structure opened.")
    ] = None,
    service_life: Annotated[
        int | None, typer.Option(metavar="YEARS", help="Counted from the opening.")
    ] = None,
    channel: Channels = None,
    timezone: Zone = None,
    unit: Units = None,
    rate: Rate = None,
    start: Start = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    as_json: JsonFlag = False,
) -> None:
    """Fatigue damage and reliability from logger files, with no site to set up."""
    from ingest.files import ingest_files
    from shm.site.folder import create_site

    options = reader_options(channel, timezone, unit, rate, start, date_format, decimal)
    names = [path.resolve().name.encode(errors="replace").decode() for path in paths]
    with TemporaryDirectory(prefix="shm-assess-") as folder:
        site = create_site(
            Path(folder),
            name=name_some(names, 1),
            timezone=timezone,
            curve=curve,
            modulus_gpa=modulus,
            opened=opened,
            service_life_years=service_life,
            gate_microstrain=gate,
            screening=screening,
        )
        with progress() as show:
            batch = ingest_files(site, paths, options, nominal_starts=True, progress=show)
        _print_refusals(batch)
        if not batch.stored:
            raise typer.Exit(1)
        channels = site.store.channels()
        if not any(one.is_counted for one in channels.values()):
            print_warnings(batch.warnings)
            found = name_some(f"{one.name} [{one.unit}]" for one in channels.values()) or "nothing"
            raise ShmError(
                f"There is no strain channel to assess: found {found}. Check the units with "
                "`shm inspect`, and give --unit where a file has none."
            )

        from shm.assessment.results import site_result
        from shm.assessment.update import update_site
        from shm.cli.status import print_status

        with progress() as show:
            update_site(site, progress=show)
        warnings = [warning.replace(folder, "a temporary folder") for warning in batch.warnings]
        print_status([site_result(site)], as_json, warnings)
        if report:
            from shm.reports.write import write_report

            write_report(site, report, notes=warnings)
            print_warnings([f"The report is in {report}."])
    raise typer.Exit(1 if batch.refused else 0)


def _print_refusals(batch: "Batch") -> None:
    for refusal in batch.refused:
        print_error(str(refusal))
