"""Choosing a plan without being fooled by sampling noise.

One sample serves the search, a second screens its best plans, and a third gives every figure.
"""

from dataclasses import dataclass, replace

import numpy as np

from shm.fracture.variables import Floats
from shm.planning.life_cycle import COST_PARTS, Case, Evaluator, Plan, annual_beta
from shm.planning.search import HIGHEST_BETA, Limits, Search, pareto_front

ROUTINE_YEARS = 6
_REPLICATES, _STRATA, _SEARCH_STRATA = 8, 2000, 4000
_EFFORT = 9000
_OTHER_LEVELS = (-np.inf, -0.6, -0.3, 0.25, 0.5, 0.9)
_FRONT_STEP = 0.04


@dataclass(frozen=True, eq=False)
class Outcome:
    """Errors are standard errors of sampling. They say nothing of the model's own."""

    plan: Plan
    beta_annual: Floats
    beta_error: Floats
    costs: dict[str, float]
    cost_error: float

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def least_beta(self) -> float:
        return float(self.beta_annual.min())

    def surely_keeps(self, beta: float) -> bool:
        return bool((self.beta_annual - 2 * self.beta_error >= beta).all())


class Replicates:
    """Plans on independent populations, whose spread gives the sampling error."""

    def __init__(self, case: Case, rng: np.random.Generator) -> None:
        self._evaluators = [Evaluator(case, _STRATA, rng) for _ in range(_REPLICATES)]

    def __call__(self, plan: Plan) -> Outcome:
        hazards, costs = map(np.array, zip(*(each(plan) for each in self._evaluators), strict=True))
        root, hazard = np.sqrt(_REPLICATES), hazards.mean(axis=0)
        beta = annual_beta(hazard)
        density = np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi)
        spread = hazards.std(axis=0, ddof=1) / root
        error = np.divide(spread, density, out=np.zeros_like(spread), where=density > 0)
        parts = dict(zip(COST_PARTS, costs.mean(axis=0).tolist(), strict=True))
        return Outcome(plan, beta, error, parts, float(costs.sum(axis=1).std(ddof=1) / root))


@dataclass(frozen=True)
class Decision:
    chosen: Outcome | None
    """None if no plan was found that keeps the least β."""
    nothing: Outcome
    routine: dict[str, Outcome]
    """Every six years, by each method of inspection."""
    front: list[Outcome]


def without_action(case: Case, seed: int = 0) -> Outcome:
    """The β that the findings give. It equals `decide`'s `nothing`, without the search."""
    return Replicates(replace(case, actions=()), np.random.default_rng(seed).spawn(3)[2])(())


def decide(case: Case, limits: Limits, seed: int = 0, last_inspected: float = 0.0) -> Decision:
    """`last_inspected` is so many years ago; the six-year routine counts from then."""
    searching, screening, reporting = np.random.default_rng(seed).spawn(3)
    search, target = (
        Search(Evaluator(case, _SEARCH_STRATA, searching), limits, searching),
        limits.least_beta,
    )
    screen, report = Replicates(case, screening), Replicates(case, reporting)

    def first_to_pass() -> Outcome | None:
        likely = [p for p in pareto_front(search.tried) if search.tried[p][1] > target - 0.05]
        passed = (report(plan) for plan in likely if screen(plan).surely_keeps(target))
        return next((outcome for outcome in passed if outcome.least_beta >= target), None)

    for level in _OTHER_LEVELS:
        search.cheapest(min(target + level, HIGHEST_BETA), _EFFORT / 9)
    best = search.cheapest(target, _EFFORT)
    if not (checked := screen(best)).surely_keeps(target) and search.tried[best][1] >= target:
        lacking = target - (checked.beta_annual - 2 * checked.beta_error).min()
        search.cheapest(search.tried[best][1] + min(lacking, 0.5) + 0.005, _EFFORT / 2)
    chosen = first_to_pass()

    spaced, reached = [], -np.inf
    for plan in (whole := pareto_front(search.tried)):
        if search.tried[plan][1] >= reached + _FRONT_STEP or plan == whole[-1]:
            spaced.append(plan)
            reached = search.tried[plan][1]
    outcomes = {plan: report(plan) for plan in spaced} | ({chosen.plan: chosen} if chosen else {})
    front = pareto_front({plan: (o.cost, o.least_beta) for plan, o in outcomes.items()})
    years = range(max(int(ROUTINE_YEARS - last_inspected), 0), case.years, ROUTINE_YEARS)
    routine = {
        action.name: report(tuple((year, index) for year in years))
        for index, action in enumerate(case.actions)
        if action.kind == "inspection"
    }
    return Decision(chosen, report(()), routine, [outcomes[plan] for plan in front])
