"""The β that inspections give, and the plan of least cost, as the keys of `shm plan --json`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from shm.assessment.doubts import no_verdict
from shm.assessment.results import DetailResult
from shm.core.errors import ShmError
from shm.fracture.variables import Floats
from shm.planning.decision import ROUTINE_YEARS, Outcome, decide, without_action
from shm.planning.detection import Detection, extent_mm
from shm.planning.life_cycle import Action, Case, annual_beta, hazards
from shm.planning.search import Limits
from shm.planning.updating import Finding
from shm.site.folder import Site
from shm.site.settings.planning import PREVENTIVE_REPAIR, PlanSettings
from shm.studies.plan.case import Past, Planned, from_detail, from_study
from shm.studies.plan.memo import Memo, Summary
from shm.studies.refusals import placed

_EXAMPLES = {
    "discount_percent": 2.0,
    "failure_cost": 1_000_000.0,
    "corrective_repair_cost": 15_000.0,
    "preventive_repair_cost": 30_000.0,
}
_EXAMPLE_METHODS = {"visual": 500.0, "magnetic-particle": 2000.0}
_COARSE_ERROR = 0.05


def plan_study(path: Path) -> Summary:
    planned = from_study(path)
    with placed(path):
        return summarise(planned) | no_verdict()


def plan_detail(site: Site, detail: DetailResult) -> Summary:
    """Takes seconds, unless it is remembered. `as_of` is the day that it is from."""
    return _remembered(site, detail, summarise)


def update_detail(site: Site, detail: DetailResult) -> Summary:
    """The part of `plan_detail` that needs no costs, in a fraction of its time."""
    return _remembered(site, detail, summarise_update)


def _remembered(site: Site, detail: DetailResult, make: Callable[[Planned], Summary]) -> Summary:
    memo = Memo(site, detail, make.__name__)
    with placed(detail.name):
        return memo.recall_or(lambda: make(from_detail(site, detail))) | detail.verdict_summary()


def summarise_update(planned: Planned) -> Summary:
    case = _case(planned)
    return _updated(planned, case, without_action(case, planned.seed))


def summarise(planned: Planned) -> Summary:
    case, settings = _case(planned), planned.settings
    latest = min((one.years_ago for one in planned.past), default=None)
    first = 0 if latest is None else math.ceil(settings.least_interval_years - latest - 0.1)
    # The rule that plans follow holds for the last crack that was measured, too.
    start = ((0, len(case.actions) - 1),) if _calls_for_repair(case) else ()
    limits = Limits(planned.target_beta, settings.least_interval_years, max(first, 0), start)
    since = planned.age_years % ROUTINE_YEARS if latest is None else latest
    found = decide(case, limits, planned.seed, since)
    summary = _updated(planned, case, found.nothing)

    def described(outcome: Outcome) -> Summary:
        steps = [(year, case.actions[index]) for year, index in outcome.plan]
        return {
            "actions": [
                _when(planned, year) | {"action": a.name, "kind": a.kind, "years": a.years or None}
                for year, a in steps
            ],
            "cost": outcome.cost,
            "cost_error": outcome.cost_error,
            "costs": outcome.costs,
            "least_beta_annual": outcome.least_beta,
            "least_beta_annual_error": float(outcome.beta_error[outcome.beta_annual.argmin()]),
            "meets_target": outcome.least_beta >= planned.target_beta,
        }

    chosen = found.chosen
    for at, row in enumerate(summary["years"]):
        row["beta_annual_planned"] = chosen and float(chosen.beta_annual[at])
        row["beta_annual_planned_error"] = chosen and float(chosen.beta_error[at])
    others = {"Do nothing": found.nothing}
    others |= {f"Every {ROUTINE_YEARS} years: {name}": o for name, o in found.routine.items()}
    values, examples = _values(settings)
    plan = chosen and described(chosen)
    notes = []
    if examples:
        notes.append(
            f"Example values, not yours, stand in for: {', '.join(examples)}. The plan and its "
            "cost are only an illustration until you set them under [plan]."
        )
    if start:
        notes.append(
            f"The last crack measured is {settings.repair_from_mm:g} mm deep or more "
            "(repair_from_mm), so every plan starts with its repair."
        )
    return summary | {
        "next": plan["actions"][0] if plan and plan["actions"] else None,
        "plan": plan,
        "alternatives": [{"name": name} | described(o) for name, o in others.items()],
        "pareto_front": [described(outcome) for outcome in found.front],
        "settings": values
        | settings.model_dump(include={"initial_cost", "repair_from_mm", "least_interval_years"})
        | {
            "methods": {
                a.name: settings.method(a.name).model_dump() | {"cost": a.cost}
                for a in case.actions[:-1]
            }
        },
        "example_values": examples,
        "warnings": notes + summary["warnings"],
    }


def _values(settings: PlanSettings) -> tuple[dict[str, float], list[str]]:
    """The costs and the discount rate, and the names of those that are only examples."""
    given = {key: value for key in _EXAMPLES if (value := getattr(settings, key)) is not None}
    examples = [key for key in _EXAMPLES if key not in given]
    priced = any(method.cost is not None for method in settings.methods.values())
    return _EXAMPLES | given, examples + ["methods"] * (not priced)


def _detection(settings: PlanSettings, name: str) -> Detection:
    method = settings.method(name)
    assert method.x0_mm and method.b and method.by
    return Detection(method.x0_mm, method.b, method.by, method.sizing_cov)


def _case(planned: Planned) -> Case:
    settings, past = planned.settings, planned.past
    last = max((at for at, one in enumerate(past) if one.repaired), default=-1)
    zero = past[last].load if last >= 0 else 0.0
    values = _values(settings)[0]
    prices = {name: m.cost for name, m in settings.methods.items() if m.cost is not None}
    actions = [
        Action(name, cost, _detection(settings, name), settings.method(name).years or 0)
        for name, cost in (prices or _EXAMPLE_METHODS).items()
    ]
    return Case(
        planned.deterioration,
        np.maximum(planned.loads - zero, 0),
        list(_findings(planned, past[last + 1 :], zero)),
        [*actions, Action(PREVENTIVE_REPAIR, values["preventive_repair_cost"])],
        settings.repair_from_mm,
        values["corrective_repair_cost"],
        values["failure_cost"],
        values["discount_percent"] / 100,
        settings.initial_cost,
    )


def _findings(planned: Planned, past: Sequence[Past], zero: float) -> Iterator[Finding]:
    """Where both were measured, the depth counts: it is what fails the detail."""
    geometry = planned.deterioration.model.geometry
    for one in past:
        assert one.method is not None
        finding = Finding(one.load - zero, _detection(planned.settings, one.method), one.depth_mm)
        if one.length_mm and not one.depth_mm:
            finding = replace(finding, size_mm=one.length_mm, by="length")
        largest = extent_mm(geometry, np.array([geometry.largest_mm]), finding.by)[0]
        if finding.size_mm and finding.size_mm >= largest:
            raise ShmError(
                f"A crack's {finding.by} of {finding.size_mm:g} mm is beyond the {largest:.3g} mm "
                "at which this model has failed, so it has no β. Repair it, or correct the record "
                "or the plate's size."
            )
        yield finding


def _calls_for_repair(case: Case) -> bool:
    if not (cracks := [finding for finding in case.findings if finding.size_mm]):
        return False
    geometry = case.deterioration.model.geometry
    depth = np.clip([case.repair_from_mm], geometry.smallest_mm, geometry.largest_mm)
    return bool(cracks[-1].size_mm >= extent_mm(geometry, depth, cracks[-1].by)[0])


def _when(planned: Planned, year: int) -> Summary:
    day = planned.as_of and pd.Timestamp(planned.as_of) + pd.DateOffset(years=year)
    return {
        "in_years": year,
        "age_years": round(planned.age_years + year, 2),
        "date": day and f"{day:%Y-%m-%d}",
    }


def _below_target(planned: Planned, betas: Floats) -> Summary | None:
    """Without records, a monitored detail's β is that of its verdict, and so is this year."""
    if planned.past or planned.as_of is None:
        below = np.flatnonzero(betas < planned.target_beta)
        return _when(planned, int(below[0])) | {"service_year": None} if len(below) else None
    if (found := planned.sn_below_target) is None:
        return None
    years = (found.day - planned.as_of).days / 365.25
    return {
        "in_years": int(years),
        "age_years": round(planned.age_years + years, 2),
        "date": found.day.isoformat(),
        "service_year": found.year,
    }


def _updated(planned: Planned, case: Case, nothing: Outcome) -> Summary:
    sn: list[float | None] = [None] * case.years
    if life := planned.deterioration.life:
        shares = life.shares(np.r_[planned.loads, np.inf])
        sn = annual_beta(hazards(shares / max(shares.sum(), 1e-300))[:-1]).tolist()
    betas, errors = nothing.beta_annual, nothing.beta_error
    notes = list(planned.notes)
    if case.cracked:
        notes.append(
            "A crack is recorded and not repaired. The updated β is a model's, and no substitute "
            "for an engineer's assessment of that crack."
        )
    if planned.curve and case.findings and not case.cracked:
        notes.append(
            "The model's cracks grow from the first day. If they take long to start, finding "
            "nothing says less about later decades than the updated β credits."
        )
    if any(one.repaired for one in planned.past):
        notes.append(
            "The updated β takes the repaired detail as new and independent of the old one. That "
            "is too hopeful if the cause of the crack remains, or the repair is weaker."
        )
    if (worst := errors[np.abs(betas - planned.target_beta) < 1].max(initial=0)) > _COARSE_ERROR:
        notes.append(f"Near the target, the updated β has a sampling error of up to {worst:.2f}.")
    if np.isinf(betas).any():
        notes.append("An annual β with no finite value means that failure is impossible or sure.")
    return {
        "name": planned.name,
        "simulated": planned.simulated,
        "as_of": planned.as_of and planned.as_of.isoformat(),
        "model": planned.model_words,
        "calibrated_to": planned.curve,
        "target_beta": planned.target_beta,
        "records": len(planned.past),
        "unrepaired_crack": case.cracked,
        "below_target": _below_target(planned, betas),
        "years": [
            _when(planned, year)
            | {
                "beta_annual_sn": sn[year],
                "beta_annual_updated": float(betas[year]),
                "beta_annual_updated_error": float(errors[year]),
            }
            for year in range(case.years)
        ],
        "seed": planned.seed,
        "warnings": notes,
    }
