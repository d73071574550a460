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
    from shm.site.folder import open_site

    serve(list(dict.fromkeys(open_site(path).path.resolve() for path in sites)), host, port)


def register(app: typer.Typer) -> None:
    app.command()(dashboard)
