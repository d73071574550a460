"""The flags for what a logger file does not say, which every command that reads one takes."""

from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

if TYPE_CHECKING:
    from ingest.options import IngestOptions


def _flag(name: str, metavar: str, help_text: str) -> object:
    return typer.Option(name, metavar=metavar, help=help_text)


Channels = Annotated[
    list[str] | None, _flag("--channel", "NAME", "Read only this channel; repeatable.")
]
Zone = Annotated[
    str | None, _flag("--timezone", "ZONE", "The logger's clock: Europe/Zurich, +01:00 or UTC.")
]
Units = Annotated[
    list[str] | None,
    _flag("--unit", "UNIT", "For channels without one, or as 'SG*=microstrain'; repeatable."),
]
Rate = Annotated[float | None, _flag("--rate", "HZ", "Samples per second.")]
Start = Annotated[str | None, _flag("--start", "TIME", "The time zero of relative times.")]
DateFormat = Annotated[str | None, _flag("--date-format", "FORMAT", "Such as %d/%m/%Y.")]
Decimal = Annotated[str | None, _flag("--decimal", "MARK", "The decimal mark: '.' or ','.")]


def reader_options(
    channel: list[str] | None,
    timezone: str | None,
    unit: list[str] | None,
    rate: float | None,
    start: str | None,
    date_format: str | None,
    decimal: str | None,
) -> "IngestOptions":
    from ingest.options import IngestOptions

    if decimal not in (None, ".", ","):
        raise typer.BadParameter("give '.' or ','", param_hint="--decimal")
    mark = cast(Literal[".", ","] | None, decimal)
    return IngestOptions(
        tuple(channel or ()), timezone, tuple(unit or ()), rate, start, date_format, mark
    )
