"""Fatigue and reliability: from the spectrum to damage, and from damage to β."""

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures import fatigue as figures
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from dashboards.views import code_check, what_if
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.assessment.verification import code_check_summary
from shm.presentation import exports, formats
from shm.presentation.load_statistics import exceedance


def show(folders: Folders) -> None:
    chosen = select(folders)
    detail = chosen.detail
    if detail is None or detail.totals is None or detail.fatigue is None:
        chosen.explain_absence("damage or β")
        return
    widgets.finding(detail.verdict)
    _headline(fatigue := detail.fatigue)
    if not code_check_summary(fatigue, detail.settings)["met"]:
        widgets.hint("With partial factors, the code's check is not met: see the Code check tab.")
    found = chosen, detail, detail.totals, fatigue
    widgets.tabs(
        {
            "Reliability": lambda: widgets.side_by_side(
                lambda: _reliability(*found), lambda: _life(*found)
            ),
            "Damage": lambda: _damage(*found),
            "Importance": lambda: code_check.importance(chosen, fatigue),
            "Code check": lambda: code_check.code_check(chosen, detail, fatigue),
            "History of β": lambda: code_check.history(chosen, detail),
            "Whole structure": lambda: code_check.system(chosen),
            "What if": lambda: what_if.show(chosen, detail, fatigue),
        }
    )
    widgets.notes(chosen.result.warnings + detail.warnings)


def _damage(chosen: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    found = chosen, detail, totals, fatigue
    widgets.side_by_side(lambda: _sn_diagram(*found), lambda: _windows(*found))
    _sources(chosen, detail, fatigue)


def _headline(fatigue: Fatigue) -> None:
    last = fatigue.last_year
    values = {
        "Annual β now": formats.beta(fatigue.beta("beta_annual", fatigue.this_year)),
        f"Annual β in {last}": formats.beta(fatigue.beta("beta_annual", last)),
        "Life left at target": formats.life_left(fatigue),
        "Damage so far": formats.number(sum(fatigue.so_far.values())),
        "Damage a year": formats.number(fatigue.damage_per_year),
    }
    widgets.metrics(values)


def _reliability(chosen: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    widgets.section(
        "Reliability over the service life",
        "Annual: failure in that year, given survival so far. Cumulative: by then. Cut off at ±8.",
    )
    figure = figures.reliability(fatigue, detail.settings.target_beta)
    charts.zoomable(figure, f"beta {chosen.owner}")
    chosen.download("damage and β by year", lambda: exports.reliability(detail, totals))


def _life(chosen: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    growth = chosen.site.config.traffic_growth_percent
    traffic = f"changes by {growth:g}% a year" if growth else "stays as measured"
    widgets.section(
        "Damage over the service life", f"Before and after monitoring, traffic {traffic}."
    )
    charts.zoomable(figures.damage_over_life(fatigue), f"life {chosen.owner}")


def _sn_diagram(chosen: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    widgets.section(
        "Spectrum against the S-N curve",
        f"The {formats.duration(totals.measured_hours)} measured. Curve: {fatigue.curve.title}.",
    )
    spectra = {
        name: exceedance(cycles, detail.mpa_per_microstrain)
        for name, cycles in (("Traffic", totals.traffic), ("With slow cycles", totals.slow))
    }
    charts.zoomable(figures.sn_diagram(fatigue.curve, spectra), f"curve {chosen.owner}")
    chosen.download("spectrum", lambda: exports.spectrum(detail, totals))


def _windows(chosen: Selection, detail: DetailResult, totals: Totals, fatigue: Fatigue) -> None:
    hours = chosen.site.config.analysis.window_hours
    widgets.section("Damage while monitored", f"In windows of {hours} h, with the gaps filled in.")
    charts.zoomable(figures.damage_by_window(fatigue.damage_by_window), f"damage {chosen.owner}")
    chosen.download("windows", lambda: exports.windows(detail, totals))


def _sources(chosen: Selection, detail: DetailResult, fatigue: Fatigue) -> None:
    last = fatigue.life.loc[fatigue.last_year]
    end = f"By the end of {fatigue.last_year}"
    rows = [
        (name, fatigue.so_far.get(key, 0.0), last[key])
        for key, (name, _) in figures.PART_LOOKS.items()
    ]
    rows.append(("Total", sum(fatigue.so_far.values()), last["damage"]))
    text = "Miner sums, without partial factors."
    if fatigue.so_far["filled_in"] and (ends := detail.damage_filled_in_interval):
        low, high = map(formats.number, ends)
        text += f" The 90% interval of the damage in gaps is {low} to {high}."
    widgets.section("Where the damage comes from", text)
    widgets.table(
        [{"Part": a, "So far": formats.number(b), end: formats.number(c)} for a, b, c in rows]
    )
    chosen.download("damage parts", lambda: pd.DataFrame(rows, columns=["Part", "So far", end]))
