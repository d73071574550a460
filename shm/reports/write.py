"""Writing a site's report."""

from collections.abc import Sequence
from pathlib import Path

from shm import __version__
from shm.reports.period import parse_period
from shm.reports.render.document import Document, Section
from shm.reports.render.formats import write_document
from shm.reports.render.study import SIMULATED_MARK
from shm.reports.sections import assumptions, code_check, fatigue, incidents, inspections, settings
from shm.reports.sections.scope import ReportScope, gather
from shm.reports.sections.summary import all_details, front_page, warnings
from shm.site.folder import Site

_SECTIONS = {
    "Summary": front_page,
    "Details": all_details,
    "Warnings": warnings,
    "Alarms": incidents.alarms,
    "Inspections": inspections.inspections,
    "Coverage": fatigue.coverage,
    "Sensors": incidents.sensors,
    "Loads": fatigue.loads,
    "Largest loads": incidents.events,
    "Damage": fatigue.damage,
    "Reliability": fatigue.reliability,
    "Code check and remaining life": code_check.checks,
    "Assumptions": assumptions.assumptions,
    "Version, data and settings": settings.settings,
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


def build_document(scope: ReportScope) -> Document:
    """A section with nothing to say is left out."""
    site, period = scope.result.site, scope.period
    sections = [Section(title, list(blocks(scope))) for title, blocks in _SECTIONS.items()]
    return Document(
        title=site.name,
        subtitle=f"Fatigue report for {period.title if period else 'the whole record'}",
        mark=SIMULATED_MARK if site.config.simulated else "",
        footer=f"viaduct-shm {__version__}",
        sections=[section for section in sections if section.blocks],
    )
