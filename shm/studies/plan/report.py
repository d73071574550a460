"""The report of an inspection plan."""

from collections.abc import Iterator

from shm.reports.render.charts import figure
from shm.reports.render.document import Banner, Block, Bullets, Document, Paragraph
from shm.reports.render.study import study_document, verdict_banner
from shm.studies.plan import charts, text
from shm.studies.plan.text import Summary


def plan_document(summary: Summary) -> Document:
    sections = {
        "Plan": _plan(summary),
        "Cost against reliability": _costs(summary),
        "Basis": _basis(summary),
    }
    as_of = f", as of {summary['as_of']}" if summary["as_of"] else ""
    subtitle = f"Inspection and maintenance plan{as_of}"
    return study_document(summary["name"], subtitle, sections, summary["simulated"])


def _plan(summary: Summary) -> Iterator[Block]:
    yield from verdict_banner(summary)
    yield Banner(*text.status(summary), text.next_due(summary))
    yield Paragraph(text.deadline(summary))
    if summary["warnings"]:
        yield Bullets(summary["warnings"])
    yield figure(charts.betas(summary), lead=text.BETAS_EXPLAINED, height_inches=2.8)
    yield text.actions(summary)


def _costs(summary: Summary) -> Iterator[Block]:
    yield figure(charts.front(summary), height_inches=3)
    yield from (text.comparison(summary), text.cost_parts(summary), text.front(summary))


def _basis(summary: Summary) -> Iterator[Block]:
    yield Paragraph(
        f"{text.model(summary)} A repair leaves the detail as new. Inspections are independent "
        f"given the crack. Recorded inspections and repairs: {summary['records']}. All figures "
        f"come from samples that the search did not see (seed {summary['seed']})."
    )
    yield from (text.settings(summary), text.years(summary, 12))
