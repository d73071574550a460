"""What the reports of studies and sites have alike."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from shm import __version__
from shm.presentation.names import STATE_LABELS
from shm.presentation.palette import STATE_TONES
from shm.reports.render.document import Banner, Block, Document, section

SIMULATED_MARK = "Simulated data: no real structure"


def study_document(
    title: str, subtitle: str, sections: Mapping[str, Iterable[Block]], simulated: bool = False
) -> Document:
    return Document(
        title=title,
        subtitle=subtitle,
        mark=SIMULATED_MARK if simulated else "",
        footer=f"viaduct-shm {__version__}",
        sections=[section(heading, blocks) for heading, blocks in sections.items()],
    )


def verdict_banner(summary: Mapping[str, Any]) -> Iterator[Block]:
    """From the JSON keys of a verdict. A study of no monitored detail has none."""
    if state := summary["state"]:
        yield Banner(STATE_TONES[state], STATE_LABELS[state], summary["verdict"])
