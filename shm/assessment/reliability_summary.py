"""Everything that `shm reliability` says of a site, as its public JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from shm.assessment import verification
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult, SiteResult
from shm.assessment.scenarios import compare_scenarios
from shm.assessment.system import system_summary
from shm.reliability.checks import cross_checks

_FROM_STATUS = (
    "name",
    "curve",
    "state",
    "verdict",
    "figures_in_doubt",
    "doubts",
    "last_service_year",
    "beta_annual_now",
    "beta_annual",
    "beta_cumulative",
    "beta_method",
    "year_below_target",
    "provisional",
)
_FIGURES = ("hazard", "survival", "risk", "design_point", "cross_checks", "code_check")
_LISTS = ("targets", "remaining_life", "scenarios")


def reliability_study(
    result: SiteResult, names: Sequence[str] = (), check: bool = False
) -> dict[str, Any]:
    """Of the named details, or of all. `check` adds the sampling methods: seconds for each."""
    chosen = [result.detail(name) for name in dict.fromkeys(names)] or result.details
    studies, noted = [], []
    for detail in chosen:
        summary = detail.summary()
        study, notes = {key: summary[key] for key in _FROM_STATUS}, []
        if detail.fatigue:
            study |= _study(result, detail, detail.fatigue, check)
            notes = list(_notes(study))
        else:
            study |= dict.fromkeys(_FIGURES) | {key: [] for key in _LISTS}
        studies.append(study)
        noted.append(replace(detail, warnings=detail.warnings + notes))
    return {
        "site": result.site.name,
        "simulated": result.site.config.simulated,
        "state": result.verdict.state,
        "details": studies,
        "system": system_summary(result.details),
        "warnings": replace(result, details=noted).all_warnings(),
    }


def _study(
    result: SiteResult, detail: DetailResult, fatigue: Fatigue, check: bool
) -> dict[str, Any]:
    life, settings = fatigue.life, detail.settings
    years = {"now": fatigue.record_year, "end_of_life": fatigue.last_year}
    return {
        **{
            key: {when: float(life[key][year]) for when, year in years.items()}
            if key in life
            else None
            for key in ("hazard", "survival", "risk")
        },
        "targets": [asdict(target) for target in verification.targets(fatigue, settings)],
        "remaining_life": [
            {"probability": probability, "years": span}
            for probability, span in verification.life_quantiles(fatigue).items()
        ],
        "design_point": verification.design_point_summary(fatigue),
        "cross_checks": [asdict(e) for e in cross_checks(fatigue.problem)] if check else None,
        "code_check": verification.code_check_summary(fatigue, settings),
        "scenarios": [outcome.summary() for outcome in compare_scenarios(result, detail.name)],
    }


def _notes(study: dict[str, Any]) -> Iterator[str]:
    lives = [quantile["years"] for quantile in study["remaining_life"]]
    if np.isinf([*lives, study["code_check"]["remaining_life_years"]]).any():
        yield f"A remaining life over {verification.HORIZON_YEARS:,} years is given no number."
    if not any(lives):
        yield "Failure by now is more likely than not, so no remaining life is credited."
    if study["design_point"] is None:
        yield "There is no design point: failure is impossible or certain, or none was found."
    elif study["cross_checks"] == []:
        yield "Beyond β = ±8 nothing is cross-checked: such probabilities have no meaning."
    if study["code_check"]["infinite_life_utilisation"] is not None:
        yield "The infinite-life check rests on the largest measured range. Larger ones will come."
    if any(not np.isfinite(outcome["beta_annual"]) for outcome in study["scenarios"][1:]):
        yield "A scenario has no finite β: its failure is impossible or certain, or unsolved."
