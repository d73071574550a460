"""What the reports of studies and sites have alike."""

from collections.abc import Iterable, Mapping

from shm import __version__
from shm.reports.render.document import Block, Document, section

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
