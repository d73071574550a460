"""Writing a site's report."""

from collections.abc import Callable, Sequence
from pathlib import Path

from shm import __version__
from shm.core.errors import ShmError
from shm.reports import basis, checks, evidence, incidents, inspections
from shm.reports.document import Document, Section
from shm.reports.front_page import all_details, front_page, warnings
from shm.reports.period import parse_period
from shm.reports.render import as_html, as_pdf
from shm.reports.study_style import SIMULATED_MARK
from shm.reports.subject import Subject, gather
from shm.site.folder import Site
from shm.store.files import write_whole

_RENDERERS = {".html": as_html, ".pdf": as_pdf}
_SECTIONS = {
    "Summary": front_page,
    "Details": all_details,
    "Warnings": warnings,
    "Alarms": incidents.alarms,
    "Inspections": inspections.inspections,
    "Coverage": evidence.coverage,
    "Sensors": incidents.sensors,
    "Loads": evidence.loads,
    "Largest loads": incidents.events,
    "Damage": evidence.damage,
    "Reliability": evidence.reliability,
    "Code check and remaining life": checks.checks,
    "Assumptions": basis.assumptions,
    "Version, data and settings": basis.settings,
}


def write_report(
    site: Site, out: Path | None, period: str | None = None, *, notes: Sequence[str] = ()
) -> Path:
    """About a year, month or ISO week, or the whole record, in the format of `out`'s suffix.

    `notes` are warnings that the site does not hold, such as those from reading its files.
    """
    chosen = None if period is None else parse_period(period, site.config.zone)
    out = out or site.path / "reports" / (f"report-{chosen.name}.html" if chosen else "report.html")
    return write_document(lambda: build_document(gather(site, chosen, notes)), out)


def write_document(build: Callable[[], Document], out: Path) -> Path:
    """The name is checked before the document is built, which takes a while."""
    if out.suffix.lower() not in _RENDERERS:
        raise ShmError(f"{out}: unknown kind of report. End its name with .html or .pdf.")
    content = _RENDERERS[out.suffix.lower()](build())
    try:
        write_whole(out, content)
    except OSError as error:
        raise ShmError(
            f"{out}: cannot write the report ({error.strerror}). Choose another place."
        ) from None
    return out


def build_document(subject: Subject) -> Document:
    """A section with nothing to say is left out."""
    site, period = subject.result.site, subject.period
    sections = [Section(title, list(blocks(subject))) for title, blocks in _SECTIONS.items()]
    return Document(
        title=site.name,
        subtitle=f"Fatigue report for {period.title if period else 'the whole record'}",
        mark=SIMULATED_MARK if site.config.simulated else "",
        footer=f"viaduct-shm {__version__}",
        sections=[section for section in sections if section.blocks],
    )
