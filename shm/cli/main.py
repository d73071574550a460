"""The entry point: gathers the commands and turns refusals into one message."""

import atexit
import gc
import io
import os
import sys
from importlib.metadata import entry_points
from typing import Annotated

import typer

from shm import __version__
from shm.cli.output import print_error
from shm.core.errors import ShmError

_MAIN_JOB = "demo inspect assess init ingest update status export report dashboard serve".split()  # noqa: SIM905


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"viaduct-shm {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fatigue damage and reliability of viaducts from measured strain."""


def _place_in_help(command: typer.models.CommandInfo) -> int:
    """Those of the main job first, in the order of their use."""
    name = getattr(command.callback, "__name__", "")
    return _MAIN_JOB.index(name) if name in _MAIN_JOB else len(_MAIN_JOB)


def build_app() -> typer.Typer:
    """Every command: each `shm.commands` entry point is a function that adds its own."""
    # Plain help, because the styled one takes longer to import than all the rest.
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for entry in entry_points(group="shm.commands"):
        entry.load()(app)
    for command in app.registered_commands:
        # Given outright, a summary is wrapped and not cut short.
        command.short_help = (command.callback.__doc__ or "").partition("\n")[0]
    app.registered_commands.sort(key=_place_in_help)
    return app


def main(arguments: list[str] | None = None) -> None:
    # Our matrices are tiny and Dask brings the threads: a BLAS pool would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # What the imports make stays, so searching it for garbage, often and at the exit, is wasted.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has β and µ
    try:
        build_app()(arguments, prog_name="shm")
    except ShmError as error:
        print_error(str(error))
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print_error(f"{place}{error.strerror or error}")
        sys.exit(1)
