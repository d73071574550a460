"""β and its targets: of each detail, under scenarios, and of the structure as a series system."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult, SiteResult
from shm.presentation.formats import beta, count, damage, number
from shm.presentation.table import Row, Table, met, table
from shm.presentation.tables.states import detail_state, state_cell, with_states

Summary = Mapping[str, Any]
"""As in the JSON of `shm reliability`."""
_PROBABILITIES = {"hazard": ".2e", "survival": ".6f", "risk": ",.2f"}


def beta_now(fatigue: Fatigue | None, column: str = "beta_annual") -> str:
    """In the service year of the stated time."""
    return beta(fatigue.beta(column, fatigue.this_year) if fatigue else None)


def beta_at_end(fatigue: Fatigue | None, column: str = "beta_annual") -> str:
    return beta(fatigue.beta(column, fatigue.last_year) if fatigue else None)


def below_target(year: int | None) -> str:
    return str(year or "no")


def betas(details: Sequence[DetailResult]) -> Table:
    rows = (
        {
            "Detail": detail.name,
            "Annual target": f"{detail.settings.target_beta:g}",
            "Annual β now": beta_now(fatigue),
            "Cumulative β now": beta_now(fatigue, "beta_cumulative"),
            "End of life": str(fatigue.last_year),
            "Annual β then": beta_at_end(fatigue),
            "Cumulative β then": beta_at_end(fatigue, "beta_cumulative"),
            "Below target": below_target(fatigue.year_below_target),
        }
        for detail in details
        if (fatigue := detail.fatigue)
    )
    caption = "Now is the service year of the day that the results are stated for."
    return with_states(table(rows, "β now and at the end of the service life", caption), details)


def key_years(fatigue: Fatigue) -> Table:
    """One detail's β and probabilities at the record's end, now and at the end of its life."""
    names: dict[int, list[str]] = {}
    for year, name in (
        (fatigue.record_year, "end of the record"),
        (fatigue.this_year, "now"),
        (fatigue.last_year, "end of life"),
    ):
        names.setdefault(year, []).append(name)
    rows = (
        {"Service year": f"{year} ({', '.join(names[year])})"}
        | _betas({key: fatigue.beta(key, year) for key in ("beta_annual", "beta_cumulative")})
        | {
            key.capitalize(): number(fatigue.life[key][year], pattern)
            for key, pattern in _PROBABILITIES.items()
            if key in fatigue.life
        }
        for year in sorted(names)
    )
    return table(rows)


def targets(by_detail: Mapping[str, Iterable[Summary]]) -> Table:
    rows = (
        {
            "Detail": name,
            "Reference period": count(target["reference_years"], "year"),
            "Target β": f"{target['target_beta']:g}",
            "Lowest β ahead": beta(target["beta"]),
            "Check": met(target["met"]),
        }
        for name, found in by_detail.items()
        for target in found
    )
    return table(rows, "Reliability targets", "Between now and the end of the service life.", 2)


def scenarios(outcomes: Iterable[Summary], last_year: int) -> Table:
    rows = (
        {"Scenario": outcome["name"], "Damage": damage(outcome["damage_end_of_life"])}
        | _betas(outcome)
        | {"Below target": below_target(outcome["year_below_target"])}
        for outcome in outcomes
    )
    return table(rows, f"Scenarios, at the end of {last_year}")


def series_system(system: Summary, result: SiteResult, *, members: bool = False) -> Table:
    """The whole has the site's state. Under it stand the details left out, or all `members`."""
    left_out = {"Annual β": "not assessed", "Cumulative β": "left out"}
    is_in_doubt = any(detail.verdict.is_in_doubt for detail in result.details)
    whole = {"Detail": "All together", "State": state_cell(result.verdict.state, is_in_doubt)}
    return table(
        [
            whole | _betas(system),
            *(
                {"Detail": detail.name, "State": detail_state(detail)}
                | (_betas(detail.summary()) if detail.fatigue else left_out)
                for detail in result.by_urgency
                if members or not detail.fatigue
            ),
        ],
        "Failure of any detail by the end of the service life",
        "The structure as a series system. The details share their traffic, and some their gauge "
        "or curve. Details without a gauge are not in it.",
        text_columns=2,
    )


def _betas(found: Summary) -> Row:
    return {"Annual β": beta(found["beta_annual"]), "Cumulative β": beta(found["beta_cumulative"])}
