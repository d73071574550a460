"""`shm simulate`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import progress
from shm.presentation.formats import count, number


def simulate(
    out: Annotated[
        Path,
        typer.Argument(help="A .csv or .parquet file, or else the folder of a simulated site."),
    ],
    days: Annotated[float, typer.Option(min=1e-5, max=3660, help="How long.")] = 1.0,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From when; by default it ends now.")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The gauges' sample rate.")] = 50,
    gauges: Annotated[int, typer.Option(min=1, max=1000, help="How many strain gauges.")] = 3,
    lorries: Annotated[float, typer.Option(help="Lorries on a working day.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")] = 0,
    truth: Annotated[
        bool, typer.Option("--truth", help="Write the true traffic signal alone; files only.")
    ] = False,
) -> None:
    """Make test data: simulated lorries, temperature and noise on a viaduct."""
    from shm.core.times import parse_time_ns
    from shm.presentation.exports import simulated_table
    from shm.presentation.table_files import write_tables
    from shm.service.demo import records, simulated_site, store_records
    from shm.simulation.viaduct import Viaduct

    viaduct = Viaduct(seed=seed, rate_hz=rate, gauges=gauges, lorries_per_day=lorries)
    length = timedelta(days=days)
    first = datetime.now(UTC).replace(microsecond=0) - length
    if start:
        first = datetime.fromtimestamp(parse_time_ns(start) / 1e9, UTC)
    if truth and not out.suffix:
        raise typer.BadParameter("--truth goes with a file, not a site.")
    with progress() as show:
        parts = records(viaduct, first, first + length, show)
        if out.suffix and not out.is_dir():
            write_tables((simulated_table(part, truth) for part in parts), out)
        else:
            store_records(simulated_site(out, viaduct), parts)
    what = f"{count(days, 'simulated day')} of {count(gauges, 'gauge')}"
    print(f"Wrote {what} at {number(rate, 'g')} Hz to {out}.")
