"""The commands that this package adds to `shm`."""

from typing import Annotated

import typer

from shm.cli.output import SitesArgument


def dashboard(
    sites: SitesArgument,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on this machine.")] = 8501,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs sign-in (SHM_SIGN_IN).")
    ] = "127.0.0.1",
) -> None:
    """Show one or more sites in the browser, live as data arrive."""
    from dashboards.server import serve
    from shm.site.folder import open_site, site_folders

    folders = site_folders(sites)
    # A broken site is shown as such, beside the others. With none at all, opening one says why.
    if not any((folder / "site.toml").is_file() for folder in folders):
        open_site(sites[0])
    serve(folders, host, port)


def register(app: typer.Typer) -> None:
    app.command()(dashboard)
