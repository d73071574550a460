"""Planning: what is due next and why, and the record of inspections and repairs."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from dashboards import charts, widgets
from dashboards.auth.access import current_user
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.assessment import inspections as log
from shm.assessment.results import DetailResult
from shm.core.clock import present
from shm.core.errors import ShmError
from shm.presentation.tables.inspections import inspection_records
from shm.store.inspections import Inspection
from shm.studies.plan import charts as plan_charts
from shm.studies.plan import text

_NO_METHOD = "None: a repair alone"
_NOTHING, _CRACK = "Nothing found", "Crack found"


def show(folders: Folders) -> None:
    selection = select(folders)
    if (detail := selection.detail) is None:
        selection.explain_absence("plan")
        return
    if detail.verdict.state != "on_target":
        widgets.finding(detail.verdict)
    widgets.tabs(
        {
            "Plan": lambda: _plan(selection, detail),
            "Inspections": lambda: _records(selection, detail),
        }
    )


def _plan(selection: Selection, detail: DetailResult) -> None:
    from shm.studies.plan.run import plan_detail

    if detail.fatigue is None:
        selection.explain_absence("plan")
        return
    try:
        with st.spinner("Searching for the plan. This takes some seconds, once."):
            summary = plan_detail(selection.site, detail)
    except ShmError as error:
        widgets.banner("danger", "No plan can be made", str(error))
        return
    widgets.banner(*text.status(summary), f"{text.next_due(summary)} {text.deadline(summary)}")

    def reliability() -> None:
        charts.show(plan_charts.betas(summary), "planned betas", zoom=False)
        widgets.hint(text.BETAS_EXPLAINED)
        widgets.table(text.actions(summary))
        selection.download("planned β", lambda: pd.DataFrame(summary["years"]))

    def costs() -> None:
        charts.show(plan_charts.front(summary), "pareto front", zoom=False)
        widgets.table(text.comparison(summary))

    widgets.side_by_side(reliability, costs)
    widgets.section("Basis", text.model(summary))
    widgets.table(text.settings(summary), titled=False)
    widgets.notes(text.with_site_warnings(summary, selection.result.warnings + detail.warnings))


def _records(selection: Selection, detail: DetailResult) -> None:
    if outcome := st.session_state.pop("inspection outcome", None):
        widgets.banner(*outcome)
    found = [one for one in log.all_inspections(selection.site) if one.detail == detail.name][::-1]
    table = inspection_records(found)
    widgets.section(table.title, "The newest first." if found else "None is recorded.")
    if found:
        widgets.table(table, titled=False)
        selection.download("inspections", lambda: pd.DataFrame([one.summary() for one in found]))
    if not current_user().may_operate:
        widgets.hint("Only an operator may record or withdraw an inspection.")
        return
    standing = [one.id for one in found if not one.withdrawn]
    widgets.side_by_side(
        lambda: _record_form(selection, detail), lambda: _withdraw_form(selection, standing)
    )


def _record_form(selection: Selection, detail: DetailResult) -> None:
    # A new key empties the form after a record; after a refusal, what was typed stays.
    config, own = selection.site.config, f"{selection.owner} {st.session_state.get('changes', 0)}"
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
        change = partial(_record, selection, detail.name, own)
        st.form_submit_button("Record", on_click=_guarded, args=(change,), key="record")


def _withdraw_form(selection: Selection, numbers: list[int]) -> None:
    if not numbers:
        return
    own = f"{selection.owner} {st.session_state.get('changes', 0)}"

    def change(who: str) -> str:
        if (number := st.session_state[f"number {own}"]) is None:
            raise ShmError("Choose the record to withdraw.")
        log.withdraw(selection.site, number, who, st.session_state[f"why {own}"], present())
        return f"Record {number} is withdrawn."

    widgets.section("Withdraw a wrong one", "It stays listed, and no longer counts.")
    with st.form(f"withdraw {own}"):
        st.selectbox("No.", numbers, None, key=f"number {own}")
        st.text_input("Reason", key=f"why {own}")
        st.form_submit_button("Withdraw", on_click=_guarded, args=(change,), key="withdraw")


def _record(selection: Selection, detail: str, own: str, who: str) -> str:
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
    return f"It is number {log.record(selection.site, new, present()).id}."


def _guarded(change: Callable[[str], str]) -> None:
    user, state = current_user(), st.session_state
    try:
        if not user.may_operate:
            raise ShmError("Only an operator may record or withdraw an inspection.")
        state["inspection outcome"] = "good", "Saved", change(user.name)
        state["changes"] = state.get("changes", 0) + 1
    except (ShmError, OSError) as error:
        state["inspection outcome"] = "danger", "Not saved", str(error)
