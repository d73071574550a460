"""Panels for a checking engineer: what drives β, the code's check, β's history, the system."""

from dataclasses import asdict

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures import reliability as figures
from dashboards.selection import Selection
from shm.assessment import verification
from shm.assessment.fatigue import Fatigue
from shm.assessment.history import past_results
from shm.assessment.results import DetailResult
from shm.assessment.system import system_summary
from shm.presentation.chart import BETA_CUT
from shm.presentation.names import VARIABLE_NAMES
from shm.presentation.tables import reliability, uncertainty
from shm.presentation.tables.code_check import code_check as check_table
from shm.presentation.tables.remaining_life import remaining_life


def importance(selection: Selection, fatigue: Fatigue) -> None:
    title = "What the uncertainty comes from"
    if (point := verification.design_point_summary(fatigue)) is None:
        widgets.section(
            title, "There is no design point: failure is impossible or certain, or none was found."
        )
        return
    table, shares = (
        uncertainty.design_point(point, fatigue.last_year),
        uncertainty.importances(point),
    )
    widgets.section(title, f"{table.title}. Fixed variables are not plotted.")
    widgets.side_by_side(
        lambda: charts.plain(figures.importance(shares), "importance"),
        lambda: widgets.table(table, titled=False),
    )
    variables = pd.DataFrame(point["variables"]).T.rename(VARIABLE_NAMES).rename_axis("variable")
    selection.download("design point", variables.reset_index)


def code_check(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    widgets.side_by_side(
        lambda: _factored(selection, detail, fatigue), lambda: _targets(selection, detail, fatigue)
    )


def _factored(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    check = verification.code_check_summary(fatigue, detail.settings)
    widgets.table(check_table(check))
    selection.download("code check", lambda: pd.DataFrame([check]))


def _targets(selection: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    targets = verification.targets(fatigue, detail.settings)
    widgets.table(reliability.targets({detail.name: map(asdict, targets)}).of_one())
    selection.download("targets", lambda: pd.DataFrame(targets))
    lives = verification.life_quantiles(fatigue)
    widgets.table(remaining_life(lives))
    columns = ["probability", "years"]
    selection.download("remaining life", lambda: pd.DataFrame(lives.items(), columns=columns))


def history(selection: Selection, detail: DetailResult) -> None:
    past, title = past_results(selection.site, detail.name), "β as the record grew"
    if past.empty:
        widgets.section(title, "Each day's last `shm update` adds a point. There is none yet.")
        return
    widgets.section(
        title,
        f"A point for each day's last update, with the settings of that day. {BETA_CUT}",
    )
    figure = figures.beta_history(past, detail.settings.target_beta)
    charts.zoomable(figure, f"history {selection.owner}")
    selection.download("history", lambda: past)


def system(selection: Selection) -> None:
    if (found := system_summary(selection.result.details)) is None:
        return
    members = [detail.summary() for detail in selection.result.by_urgency if detail.fatigue]
    widgets.table(reliability.series_system(found, selection.result, members=True))
    rows = pd.DataFrame([found | {"name": "All together"}, *members]).rename(
        columns={"name": "detail"}
    )
    selection.download(
        "system", lambda: rows[["detail", "beta_annual", "beta_cumulative"]], whole=True
    )
