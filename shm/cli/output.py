"""What every command prints alike: results on standard output, the rest on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from shm.core.progress import Progress
from shm.presentation.formats import percent
from shm.presentation.palette import LOOKS
from shm.presentation.table import Table, Toned
from shm.presentation.text import one_line

JsonFlag = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder.")]
SitesArgument = Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site folders.")]


def print_error(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Note: {warning}", file=sys.stderr)


def print_json(value: Any) -> None:
    """Strict JSON: NaN and infinity become null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """An aligned table that never shortens a cell, and never reads one as markup."""
    from rich.console import Console
    from rich.markup import escape
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(*map(escape, headers), box=None, pad_edge=False)
    for row in rows:
        colours = (LOOKS[cell.tone].colour if isinstance(cell, Toned) else "" for cell in row)
        grid.add_row(*map(Text, map(one_line, row), colours))
    Console(width=10_000).print(grid)


def print_parts(*parts: str | Table) -> None:
    """Lines and tables. A table follows an empty line, and one without rows is left out."""
    for part in parts:
        if isinstance(part, str):
            print(part, flush=True)
        elif part:
            heading = part.title or part.caption
            print(f"\n{heading}" if heading else "", flush=True)
            print_table(part.header, part.rows)


@contextmanager
def progress() -> Iterator[Progress]:
    """A function `(stage, done, total)` that shows progress: a bar, or in a log a line each 5 s."""
    if not sys.stderr.isatty():
        yield _log_progress()
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), transient=True) as bars:
        bar = bars.add_task("Starting", total=None)
        yield lambda stage, done, total: bars.update(
            bar, description=escape(stage), completed=done, total=total
        )


def _log_progress() -> Progress:
    from time import monotonic

    last = monotonic()

    def log(stage: str, done: float, total: float) -> None:
        nonlocal last
        if monotonic() - last >= 5:
            last = monotonic()
            print(f"{stage}: {percent(done / max(total, 1))}", file=sys.stderr)

    return log
