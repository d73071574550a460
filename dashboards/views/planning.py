"""Planning: what is due next and why, and the record of inspections and repairs."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from dashboards import charts, widgets
from dashboards.auth.access import current_user
from dashboards.figures import planning as figures
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.assessment import inspections as log
from shm.assessment.results import DetailResult
from shm.core.clock import present
from shm.core.errors import ShmError
from shm.store.inspections import Inspection
from shm.studies.plan import text as wording

_NO_METHOD = "None: a repair alone"
_NOTHING, _CRACK = "Nothing found", "Crack found"


def show(folders: Folders) -> None:
    chosen = select(folders)
    if (detail := chosen.detail) is None:
        chosen.explain_absence("plan")
        return
    if detail.verdict.crack or detail.verdict.state == "inconclusive":
        widgets.finding(detail.verdict.crack or detail.verdict)
    widgets.tabs(
        {"Plan": lambda: _plan(chosen, detail), "Inspections": lambda: _records(chosen, detail)}
    )


def _plan(chosen: Selection, detail: DetailResult) -> None:
    from shm.studies.plan.run import plan_detail

    if detail.fatigue is None:
        chosen.explain_absence("plan")
        return
    try:
        with st.spinner("Searching for the plan. This takes some seconds, once."):
            summary = plan_detail(chosen.site, detail)
    except ShmError as error:
        widgets.banner("act_now", "No plan can be made", str(error))
        return
    text = f"{wording.next_due(summary)} {wording.deadline(summary)}"
    if summary["plan"] is None:
        widgets.banner("act_now", "No plan keeps the target", text)
    else:
        head = "Plan with example costs" if summary["example_values"] else "Plan"
        widgets.banner("plan_ahead" if summary["next"] else "inconclusive", head, text)

    def reliability() -> None:
        widgets.section("Annual β", f"From {summary['as_of']}. Cut off at ±8.")
        charts.plain(figures.betas(summary), "planned betas")
        widgets.hint(wording.BETAS_EXPLAINED)
        if summary["next"]:
            widgets.table(wording.actions(summary))
        chosen.download("planned β", lambda: pd.DataFrame(summary["years"]))

    def costs() -> None:
        widgets.section("Cost against reliability", "Over the rest of the life, discounted to now.")
        charts.plain(figures.front(summary), "pareto front")
        widgets.table(wording.comparison(summary))

    widgets.side_by_side(reliability, costs)
    widgets.section("Basis", wording.model(summary))
    widgets.table(wording.settings(summary))
    widgets.notes(wording.with_site_warnings(summary, chosen.result.warnings + detail.warnings))


def _records(chosen: Selection, detail: DetailResult) -> None:
    if outcome := st.session_state.pop("inspection outcome", None):
        widgets.banner(*outcome)
    found = [one for one in log.all_inspections(chosen.site) if one.detail == detail.name][::-1]
    widgets.section(
        "Inspections and repairs", "The newest first." if found else "None is recorded."
    )
    if found:
        widgets.table(wording.records(found))
        chosen.download("inspections", lambda: pd.DataFrame([one.summary() for one in found]))
    if not current_user().may_operate:
        widgets.hint("Only an operator may record or withdraw an inspection.")
        return
    standing = [one.id for one in found if not one.withdrawn]
    widgets.side_by_side(
        lambda: _record_form(chosen, detail), lambda: _withdraw_form(chosen, standing)
    )


def _record_form(chosen: Selection, detail: DetailResult) -> None:
    # A new key empties the form after a record; after a refusal, what was typed stays.
    config, own = chosen.site.config, f"{chosen.owner} {st.session_state.get('changes', 0)}"
    today = present().astimezone(config.zone).date()
    first = today.replace(min(config.opened or 1900, today.year), 1, 1)
    widgets.section("Record one", "Give a crack's depth, its length at the surface, or both.")
    with st.form(f"record {own}"):
        with st.container(horizontal=True):
            st.date_input("Date", today, first, today, key=f"date {own}", format="YYYY-MM-DD")
            methods = [*config.plan.method_names, _NO_METHOD]
            st.selectbox("Method", methods, None, key=f"method {own}")
        st.radio("Result", [_NOTHING, _CRACK], None, key=f"result {own}", horizontal=True)
        with st.container(horizontal=True):
            st.number_input("Depth (mm)", value=None, step=0.1, key=f"depth {own}")
            st.number_input("Length (mm)", value=None, step=1.0, key=f"length {own}")
        st.checkbox("Repaired that day, as new", key=f"repaired {own}")
        st.text_input("Note", key=f"note {own}")
        change = partial(_record, chosen, detail.name, own)
        st.form_submit_button("Record", on_click=_guarded, args=(change,), key="record")


def _withdraw_form(chosen: Selection, numbers: list[int]) -> None:
    if not numbers:
        return
    own = f"{chosen.owner} {st.session_state.get('changes', 0)}"

    def change(who: str) -> str:
        if (number := st.session_state[f"number {own}"]) is None:
            raise ShmError("Choose the record to withdraw.")
        log.withdraw(chosen.site, number, who, st.session_state[f"why {own}"], present())
        return f"Record {number} is withdrawn."

    widgets.section("Withdraw a wrong one", "It stays listed, and no longer counts.")
    with st.form(f"withdraw {own}"):
        st.selectbox("No.", numbers, None, key=f"number {own}")
        st.text_input("Reason", key=f"why {own}")
        st.form_submit_button("Withdraw", on_click=_guarded, args=(change,), key="withdraw")


def _record(chosen: Selection, detail: str, own: str, who: str) -> str:
    fields = ("date", "method", "result", "depth", "length", "repaired", "note")
    day, method, result, depth, length, repaired, note = (
        st.session_state[f"{name} {own}"] for name in fields
    )
    if day is None or method is None or (result is None and method != _NO_METHOD):
        raise ShmError("Choose a date, a method and a result.")
    if (result == _CRACK) != (depth is not None or length is not None):
        raise ShmError(f"'{_CRACK}' needs a depth or a length, and a size needs '{_CRACK}'.")
    method = None if method == _NO_METHOD else method
    new = Inspection(detail, day, method, depth, length, repaired, note, who)
    return f"It is number {log.record(chosen.site, new, present()).id}."


def _guarded(change: Callable[[str], str]) -> None:
    user, state = current_user(), st.session_state
    try:
        if not user.may_operate:
            raise ShmError("Only an operator may record or withdraw an inspection.")
        state["inspection outcome"] = "inconclusive", "Saved", change(user.name)
        state["changes"] = state.get("changes", 0) + 1
    except (ShmError, OSError) as error:
        state["inspection outcome"] = "act_now", "Not saved", str(error)
