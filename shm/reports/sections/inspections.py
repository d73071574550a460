"""The periodic report's part on inspections: what is due next, and what is recorded."""

from collections.abc import Iterator
from dataclasses import dataclass

from shm.assessment.inspections import latest_crack
from shm.assessment.results import DetailResult
from shm.core.errors import ShmError
from shm.presentation.formats import beta
from shm.presentation.table import table
from shm.presentation.tables.inspections import inspection_records
from shm.presentation.tables.reliability import beta_now
from shm.presentation.tables.states import detail_state
from shm.presentation.text import in_print
from shm.reports.render.document import Block, Paragraph
from shm.reports.sections.scope import MOST_PLOTTED, ReportScope
from shm.site.folder import Site
from shm.studies.plan.text import action_name, is_now, is_too_late

_MOST_RECORDS = 40
_NOW, _NEVER = "0000", "9999"
_OPEN = "open, while the figures are in doubt"


@dataclass(frozen=True)
class _Due:
    detail: str
    order: str
    """An ISO date or the start of one."""
    text: str
    basis: str
    updated_beta: str = "–"
    problem: str = ""


def inspections(scope: ReportScope) -> Iterator[Block]:
    if dues := _dues(scope):
        is_updated = any(due.updated_beta != "–" for due in dues)
        rows = (
            {"Detail": d.detail, "State": detail_state(scope.result.detail(d.detail))}
            | {"Next": d.text, "Based on": d.basis}
            | {"S-N β now": beta_now(scope.result.detail(d.detail).fatigue)}
            | ({"Least updated β": d.updated_beta} if is_updated else {})
            for d in dues
        )
        caption = (
            "For fatigue only: the regular inspections go on. The S-N β is annual, and takes no "
            "account of inspections."
        ) + is_updated * (
            " The updated β does, and is the least annual β in the rest of the service life with "
            "nothing more done."
        )
        yield table(rows, "Due next", caption, text_columns=4)
        yield from (Paragraph(due.problem) for due in dues if due.problem)
        if not scope.result.site.config.plan.model_fields_set:
            yield Paragraph(
                "These are the latest dates that keep the target. With costs under [plan] in "
                "site.toml, the report gives the time and method of least cost instead."
            )
    found = sorted((one for d in scope.details for one in d.inspections), key=lambda o: o.date)
    if found:
        shown = found[::-1][:_MOST_RECORDS]
        caption = f"The latest {len(shown)} of {len(found)} recorded."
        yield inspection_records(shown, caption)


def next_inspection(scope: ReportScope) -> Iterator[str]:
    """The line under "What to do". What follows from the S-N β alone has its own there."""
    for due in _dues(scope)[:1]:
        if due.order == _NEVER:
            if any(latest_crack(detail.inspections) for detail in scope.details):
                yield (
                    "A crack has been repaired: look at like details at the next regular "
                    "inspection."
                )
        elif due.basis != "S-N β":
            yield f"Next due for fatigue, at {due.detail}: {due.text} (from the {due.basis})."


def _dues(scope: ReportScope) -> list[_Due]:
    """A plan takes seconds, so only the details in most need get one."""
    site = scope.result.site
    priced = bool(site.config.plan.model_fields_set)
    details = [d for d in scope.details if d.fatigue or d.inspections or d.doubts]
    dues = [_due(site, d, priced and at < MOST_PLOTTED) for at, d in enumerate(details)]
    return sorted(dues, key=lambda due: due.order)


def _due(site: Site, detail: DetailResult, with_plan: bool) -> _Due:
    crack, name = latest_crack(detail.inspections), detail.name
    cracked = crack is not None and not crack[1]
    assess = "assess and repair the crack now"
    state = detail.verdict.reliability.state
    if detail.verdict.is_in_doubt and not detail.inspections:
        return _Due(name, _NEVER, _OPEN, "S-N β")
    if detail.fatigue and not (with_plan or detail.inspections):
        year = detail.fatigue.year_below_target
        if state == "on_target":
            return _Due(name, _NEVER, "none needed for the target", "S-N β")
        if state == "act_now":
            return _Due(name, _NOW, "inspection now", "S-N β")
        return _Due(name, str(year), f"inspection before {year}", "S-N β")

    from shm.studies.plan.run import plan_detail, update_detail

    try:
        found = (plan_detail if with_plan else update_detail)(site, detail)
    except ShmError as error:
        text = assess if cracked else "an engineer's decision, since no β can be updated"
        return _Due(name, _NOW, text, "records", problem=in_print(str(error)))
    # A measured crack may well outlast the coming year, whose β alone would look reassuring.
    least = min(year["beta_annual_updated"] for year in found["years"])
    updated = beta(least) if detail.inspections else "–"
    if cracked:
        return _Due(name, _NOW, assess, "records", updated)
    if detail.verdict.is_in_doubt:
        return _Due(name, _NEVER, _OPEN, "updated β", updated)
    if found.get("plan"):
        step, basis = found["next"], "plan" + ", with example costs" * bool(found["example_values"])
        what = action_name(step) if step else "inspection"
        step = found["below_target"] if is_too_late(found) else step
    else:
        step, what = found["below_target"], "inspection"
        basis = "updated β" if detail.inspections else "S-N β"
        basis += "; no plan keeps the target" * with_plan
    if step is None:
        return _Due(name, _NEVER, "none needed for the target", basis, updated)
    text = f"{what} now" if is_now(found, step) else f"{what} by {step['date']}"
    return _Due(name, step["date"], text, basis, updated)
