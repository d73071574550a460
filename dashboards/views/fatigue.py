"""Fatigue and reliability: from the spectrum to damage, and from damage to β."""

import pandas as pd

from dashboards import charts, widgets
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from dashboards.views import code_check, what_if
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.assessment.verification import code_check_summary
from shm.presentation import exports
from shm.presentation.names import PART_NAMES
from shm.presentation.series import life, record
from shm.presentation.tables.damage import damage_parts
from shm.presentation.tables.details import key_figures


def show(folders: Folders) -> None:
    selection = select(folders)
    detail = selection.detail
    if detail is None or detail.totals is None or detail.fatigue is None:
        if detail and (detail.verdict.crack or detail.verdict.deciding):
            widgets.finding(detail.verdict)
        selection.explain_absence("damage or β")
        return
    widgets.finding(detail.verdict)
    widgets.metrics(key_figures(detail))
    fatigue = detail.fatigue
    if not code_check_summary(fatigue, detail.settings)["met"]:
        widgets.hint("With partial factors, the code's check is not met: see the Code check tab.")
    found = selection, detail, detail.totals, fatigue
    widgets.tabs(
        {
            "Reliability": lambda: widgets.side_by_side(
                lambda: _reliability(*found), lambda: _life(*found)
            ),
            "Damage": lambda: _damage(*found),
            "Importance": lambda: code_check.importance(selection, fatigue),
            "Code check": lambda: code_check.code_check(selection, detail, fatigue),
            "History of β": lambda: code_check.history(selection, detail),
            "Whole structure": lambda: code_check.system(selection),
            "What if": lambda: what_if.show(selection, detail, fatigue),
        }
    )
    widgets.notes(selection.result.warnings + detail.warnings)


def _damage(selection: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    found = selection, detail, totals, fatigue
    widgets.side_by_side(lambda: _sn_diagram(*found), lambda: _windows(*found))
    _sources(selection, detail, fatigue)


def _reliability(
    selection: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue
) -> None:
    charts.show(
        life.beta_over_life(fatigue, detail.settings.target_beta), f"beta {selection.owner}"
    )
    selection.download("damage and β by year", lambda: exports.reliability(detail, totals))


def _life(selection: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    growth = selection.site.config.traffic_growth_percent
    charts.show(life.damage_over_life(fatigue, growth), f"life {selection.owner}")


def _sn_diagram(
    selection: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue
) -> None:
    charts.show(record.sn_diagram(detail, totals), f"curve {selection.owner}")
    selection.download("spectrum", lambda: exports.spectrum(detail, totals))


def _windows(selection: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    charts.show(record.damage_by_window(totals, fatigue), f"damage {selection.owner}")
    selection.download("windows", lambda: exports.windows(detail, totals))


def _sources(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    widgets.table(damage_parts([detail]).of_one())
    last = fatigue.life.loc[fatigue.last_year]
    end = f"By the end of {fatigue.last_year}"
    rows = [(name, fatigue.so_far.get(key, 0.0), last[key]) for key, name in PART_NAMES.items()]
    rows.append(("Total", sum(fatigue.so_far.values()), last["damage"]))
    selection.download("damage parts", lambda: pd.DataFrame(rows, columns=["Part", "So far", end]))
