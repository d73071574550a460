"""Writing a site's report."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from pkgutil import resolve_name

from shm import __version__
from shm.reports.period import parse_period
from shm.reports.render.document import Block, Document, section
from shm.reports.render.fonts import fallback_for
from shm.reports.render.formats import write_document
from shm.reports.render.study import SIMULATED_MARK
from shm.reports.sections.scope import ReportScope, gather
from shm.site.folder import Site

_SECTIONS = {
    "Summary": "summary:front_page",
    "Details": "details:all_details",
    "Warnings": "details:warnings",
    "Waveforms in doubt": "doubts:doubts",
    "Alarms": "alarms:alarms",
    "Inspections": "inspections:inspections",
    "Coverage": "coverage:coverage",
    "Sensors": "sensors:sensors",
    "Loads": "loads:loads",
    "Largest loads": "events:events",
    "Damage": "damage:damage",
    "Reliability": "reliability:reliability",
    "Code check and remaining life": "code_check:checks",
    "Assumptions": "assumptions:assumptions",
    "Version, data and settings": "settings:settings",
}
"""In order, each with the `module:function` in `shm.reports.sections` that yields its blocks."""
_NO_FONT = (
    "No installed font has the letters of some names, so they show as boxes. Install a font for "
    "their script, such as Noto Sans CJK for Chinese, or write the report as HTML."
)


def write_report(
    site: Site, out: Path | None, period: str | None = None, *, notes: Sequence[str] = ()
) -> Path:
    """About a year, month or ISO week, or the whole record, in the format of `out`'s suffix.

    `notes` are warnings that the site does not hold, such as those from reading its files.
    """
    span = None if period is None else parse_period(period, site.config.zone)
    out = out or site.path / "reports" / (f"report-{span.name}.html" if span else "report.html")
    names = "".join([site.name, *site.channels, *site.config.details])
    if out.suffix.lower() == ".pdf" and fallback_for(names).missing:
        notes = [*notes, _NO_FONT]
    return write_document(lambda: build_document(gather(site, span, notes)), out)


def build_document(scope: ReportScope) -> Document:
    """A section with nothing to say is left out."""
    site = scope.result.site
    sections = [section(title, _blocks(place, scope)) for title, place in _SECTIONS.items()]
    return Document(
        title=site.name,
        subtitle=f"Fatigue report for {scope.title}",
        mark=SIMULATED_MARK if site.config.simulated else "",
        footer=f"viaduct-shm {__version__}",
        sections=[one for one in sections if one.blocks],
    )


def _blocks(place: str, scope: ReportScope) -> Iterable[Block]:
    blocks: Iterable[Block] = resolve_name(f"shm.reports.sections.{place}")(scope)
    return blocks
