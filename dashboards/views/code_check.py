"""Panels for a checking engineer: what drives β, the code's check, β's history, the system."""

from typing import Any

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures import fatigue as figures
from dashboards.selection import Selection
from shm.assessment import verification
from shm.assessment.fatigue import Fatigue
from shm.assessment.history import past_results
from shm.assessment.results import DetailResult
from shm.assessment.system import system_summary
from shm.presentation import formats


def importance(chosen: Selection, fatigue: Fatigue) -> None:
    title = "What the uncertainty comes from"
    if (point := verification.design_point_summary(fatigue)) is None:
        widgets.section(
            title, "There is no design point: failure is impossible or certain, or none was found."
        )
        return
    widgets.section(
        title,
        f"For failure by the end of {fatigue.last_year}, where FORM gives a cumulative β of "
        f"{formats.beta(point['beta'])}. Knowing more of a variable with a large share helps most. "
        "Fixed variables are in the download only.",
    )
    table = pd.DataFrame(point["variables"]).T.rename_axis("variable")
    table = table.rename(formats.VARIABLE_NAMES)
    random = table[table["std"] > 0]
    rows = [
        {
            "Variable": name,
            "Mean": f"{row['mean']:.4g}",
            "Deviation": f"{row['std']:.3g}",
            "At the design point": f"{row['value']:.4g}",
        }
        for name, row in random.sort_values("importance", ascending=False).iterrows()
    ]
    widgets.side_by_side(
        lambda: charts.plain(figures.importance(100 * random["importance"]), "importance"),
        lambda: widgets.table(rows),
    )
    chosen.download("design point", table.reset_index)


def code_check(chosen: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    widgets.side_by_side(
        lambda: _factored(chosen, detail, fatigue), lambda: _targets(chosen, detail, fatigue)
    )


def _factored(chosen: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    check = verification.code_check_summary(fatigue, detail.settings)
    widgets.section(
        "Check with partial factors",
        f"Over the service life, with γFf = {check['gamma_ff']:g} and γMf = {check['gamma_mf']:g}. "
        "A utilisation up to 1 meets it.",
    )
    rows = [
        ("Utilisation", f"{check['utilisation']:.3f}", _met(check["met"])),
        ("Factored damage", formats.number(check["damage"]), ""),
        ("Equivalent range at 2 million cycles", f"{check['equivalent_range_mpa']:.1f} MPa", ""),
        ("Strength at 2 million cycles", f"{check['strength_mpa']:.1f} MPa", ""),
        ("Until the factored damage is 1", _years(check["remaining_life_years"]), ""),
    ]
    if (endless := check["infinite_life_utilisation"]) is not None:
        name = "Utilisation for infinite life, by the largest range so far"
        rows.append((name, f"{endless:.3f}", _met(endless <= 1)))
    widgets.table([dict(zip(("Quantity", "Value", ""), row, strict=True)) for row in rows])
    chosen.download("code check", lambda: pd.DataFrame([check]))


def _targets(chosen: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    targets = verification.targets(fatigue, detail.settings)
    widgets.section("Reliability targets", "Between now and the end of the service life.")
    widgets.table(
        [
            {
                "Reference period": widgets.count(target.reference_years, "year"),
                "Target β": f"{target.target_beta:g}",
                "Lowest β": formats.beta(target.beta),
                "": _met(target.met),
            }
            for target in targets
        ]
    )
    chosen.download("targets", lambda: pd.DataFrame(targets))
    lives = verification.life_quantiles(fatigue)
    widgets.section("Remaining life", "Of a detail that is whole today.")
    widgets.table(
        [
            {"Chance of failure": f"{100 * p:g}%", "Within": _years(span)}
            for p, span in lives.items()
        ]
    )
    columns = ["probability", "years"]
    chosen.download("remaining life", lambda: pd.DataFrame(lives.items(), columns=columns))


def history(chosen: Selection, detail: DetailResult) -> None:
    past, title = past_results(chosen.site, detail.name), "β as the record grew"
    if past.empty:
        widgets.section(title, "Each day's last `shm update` adds a point. There is none yet.")
        return
    widgets.section(
        title,
        "A point for each day's last update, with the settings of that day. Cut off at ±8.",
    )
    figure = figures.beta_history(past, detail.settings.target_beta)
    charts.zoomable(figure, f"history {chosen.owner}")
    chosen.download("history", lambda: past)


def system(chosen: Selection) -> None:
    details = [(d, d.fatigue) for d in chosen.result.by_urgency if d.fatigue]
    if (found := system_summary(chosen.result.details)) is None:
        return
    without = f" Not assessed, and left out: {', '.join(found['left_out'])}."
    widgets.section(
        "Failure of any detail",
        "At the end of the service life. The details share their traffic, and some their gauge or "
        f"curve. Details without a gauge are not in it.{without * bool(found['left_out'])}",
    )
    keys = "beta_annual", "beta_cumulative"
    rows: list[tuple[Any, ...]] = [("All together", *(found[key] for key in keys))]
    rows += [(d.name, *(own.beta(key, own.last_year) for key in keys)) for d, own in details]
    widgets.table(
        [
            {"Detail": name, "Annual β": formats.beta(annual), "Cumulative β": formats.beta(total)}
            for name, annual, total in rows
        ]
    )
    chosen.download("system", lambda: pd.DataFrame(rows, columns=["detail", *keys]), whole=True)


def _met(met: bool) -> str:
    return widgets.tag("on_target", "● Met") if met else widgets.tag("act_now", "■ Not met")


def _years(years: float) -> str:
    return f"{formats.years(years)} years" if years else "none left"
