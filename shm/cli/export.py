"""`shm export`."""

import io
import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shm.cli.output import SiteArgument, print_warnings

if TYPE_CHECKING:
    import pandas as pd


class What(StrEnum):
    SAMPLES = "samples"
    SPECTRUM = "spectrum"
    WINDOWS = "windows"
    FORECAST = "forecast"
    RELIABILITY = "reliability"
    HISTORY = "history"
    MASKED = "masked"
    EVENTS = "events"
    THERMAL = "thermal"
    FORECAST_SPECTRUM = "forecast-spectrum"
    CYCLES = "cycles"
    RETURN_LEVELS = "return-levels"
    DIAGNOSTICS = "diagnostics"


def export(
    site: SiteArgument,
    what: Annotated[What, typer.Argument(help="The table to write.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this channel; repeatable.")
    ] = None,
    detail: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this detail; repeatable.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Samples from this time on.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Samples before this time.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the synthetic cycles.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv, .parquet or .xlsx file.")
    ] = None,
) -> None:
    """Write a table of samples or results; CSV on standard output by default."""
    from shm.assessment.results import site_result
    from shm.core.times import parse_time_ns
    from shm.presentation import exports
    from shm.site.folder import open_site

    opened = open_site(site)
    if what is What.SAMPLES:
        span = [parse_time_ns(time, opened.config.zone) if time else None for time in (start, end)]
        names = exports.chosen_channels(opened, channel or [], detail or [])
        _write(exports.samples(opened, names, *span), out)
        print_warnings(["These data are simulated."] if opened.config.simulated else [])
        return
    if start or end:
        raise typer.BadParameter("--start and --end go with samples only.")
    result = site_result(opened)
    _write([exports.results_table(result, what, channel or [], detail or [], seed)], out)
    chosen = exports.chosen_details(result, channel or [], detail or [])
    doubted = [one.verdict.full_text for one in chosen if one.verdict.deciding]
    print_warnings([*result.warnings, *doubted])


def _write(parts: Iterable["pd.DataFrame"], out: Path | None) -> None:
    from shm.presentation.table_files import write_csv, write_tables

    if out or hasattr(sys.stdout, "buffer"):
        write_tables(parts, out)
    else:  # a notebook's output, or one that a script has redirected, takes text only
        write_csv(parts, written := io.BytesIO())
        sys.stdout.write(written.getvalue().decode())
