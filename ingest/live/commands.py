"""`shm listen` and `shm token`."""

from enum import StrEnum
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_table, print_warnings


class Action(StrEnum):
    CREATE = "create"
    LIST = "list"
    REVOKE = "revoke"


def listen(
    site: SiteArgument,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="127.0.0.1 by default; others need a token."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="8470 by default; 0 takes a free one."),
    ] = None,
) -> None:
    """Take live batches and files over HTTP, and batches over MQTT."""
    import logging

    from ingest.live import service
    from shm.site.folder import open_site

    opened = open_site(site)
    settings = opened.config.listen
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("shm.listen").setLevel(logging.INFO)
    service.listen(opened, host or settings.host, settings.port if port is None else port)


def token(
    site: SiteArgument,
    action: Annotated[Action, typer.Argument(metavar="create|list|revoke")],
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Whose token it is, such as a logger.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Create, list or revoke the bearer tokens of `shm listen`."""
    from ingest.live.tokens import Tokens
    from shm.site.folder import open_site

    if (name is None) != (action is Action.LIST):
        raise typer.BadParameter("create and revoke take a name; list does not", param_hint="NAME")
    tokens = Tokens(open_site(site).path)
    if name is not None and action is Action.CREATE:
        secret = tokens.create(name)
        if as_json:
            print_json({"name": name, "token": secret})
        else:
            print(secret)
        print_warnings(["Only its hash is kept, so this token cannot be shown again."])
        return
    if name is not None:
        tokens.revoke(name)
    rows = [(known, entry["created"]) for known, entry in tokens.read().items()]
    if as_json:
        print_json([{"name": known, "created": created} for known, created in rows])
    else:
        print_table(["Name", "Created"], rows)
