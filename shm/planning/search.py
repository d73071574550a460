"""The search for the cheapest plan under a least annual β (thesis, equations 2.35 to 2.40)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shm.planning.life_cycle import Evaluator, Plan, annual_beta

HIGHEST_BETA = 8.0


@dataclass(frozen=True)
class Limits:
    least_beta: float
    least_interval_years: int
    first_year: int = 0
    """The first in which the last recorded inspection allows another. A repair may come sooner."""
    start: Plan = ()
    """What every plan begins with."""


class Search:
    """Iterated local search. Each plan that was tried stays in `tried`, with its cost and β.

    Effort is counted in work and not in time, so that a seed always gives the same plan.
    """

    def __init__(self, evaluate: Evaluator, limits: Limits, rng: np.random.Generator) -> None:
        self._evaluate, self._limits, self._rng = evaluate, limits, rng
        self._actions, self._years = evaluate.case.actions, evaluate.case.years
        self._betas: dict[Plan, np.ndarray] = {}
        self._work = 0.0
        self.tried: dict[Plan, tuple[float, float]] = {}

    def allows(self, plan: Plan) -> bool:
        """The interval counts from the end of monitoring."""
        if not plan or plan[: len(self._limits.start)] != self._limits.start:
            return plan == self._limits.start
        first = self._limits.first_year if self._actions[plan[0][1]].detection else 0
        gap = self._limits.least_interval_years
        return (first <= plan[0][0] and plan[-1][0] < self._years) and all(
            later - year >= gap + self._actions[action].years
            for (year, action), (later, _) in pairwise(plan)
        )

    def cheapest(self, beta: float, effort: float) -> Plan:
        """The cheapest plan found that keeps `beta`, or else the one that comes nearest.

        An `effort` of 1 is about that of trying one short plan.
        """

        def rank(plan: Plan) -> tuple[float, float]:
            cost, least = self._try(plan)
            # The sum rewards mending one weak year while another is left.
            short = np.maximum(beta - self._betas[plan], 0).sum() if least < beta else 0.0
            return float(short), cost

        start = self._limits.start
        starts = [start, *(self._just_in_time(a, beta, start) for a in range(len(self._actions)))]
        if self.tried:
            starts.append(min(self.tried, key=lambda p: (self.tried[p][1] < beta, self.tried[p])))
        queue, stop = sorted(set(starts), key=rank), self._work + effort
        best = queue[0]
        while self._work < stop:
            plan = queue.pop(0) if queue else self._shaken(best, beta)
            improved, until = True, min(stop, self._work + effort / 2)
            while improved and self._work < until:
                improved, own = False, rank(plan)
                for other in self._neighbours(plan):
                    self._work += 0.1
                    if improved := rank(other) < own:
                        plan = other
                    if improved or self._work >= until:
                        break
            best, self._work = min(best, plan, key=rank), self._work + 1
        return best

    def _try(self, plan: Plan) -> tuple[float, float]:
        if plan not in self.tried:
            hazard, costs = self._evaluate(plan)
            self._betas[plan] = np.clip(annual_beta(hazard), -HIGHEST_BETA, HIGHEST_BETA)
            self.tried[plan] = float(costs.sum()), float(self._betas[plan].min())
            looks = sum(1 + self._actions[action].years for _, action in plan)
            self._work += 1 + looks / 8 + looks**2 / 60
        return self.tried[plan]

    def _just_in_time(self, action: int | None, beta: float, plan: Plan) -> Plan:
        """Adds the action, or random ones, at the start of each year that would fall short."""
        while self._try(plan)[1] < beta:
            after = plan[-1][0] + 1 if plan else 0
            weak = after + np.flatnonzero(self._betas[plan][after:] < beta)
            if not len(weak):
                break
            kind = int(self._rng.integers(len(self._actions))) if action is None else action
            longer = ((*plan, (year, kind)) for year in range(weak[0], self._years))
            if (found := next(filter(self.allows, longer), None)) is None:
                break
            plan = found
        return plan

    def _random_step(self) -> tuple[int, int]:
        return int(self._rng.integers(self._years)), int(self._rng.integers(len(self._actions)))

    def _shaken(self, plan: Plan, beta: float) -> Plan:
        """With a random action put in, what clashes taken out, and often the rest made anew."""
        step = self._random_step()
        anew = self._rng.random() < 0.5
        kept = [
            s for s in plan if self.allows(tuple(sorted((s, step)))) and not (anew and s > step)
        ]
        shaken = tuple(sorted([*kept, step]))
        if not self.allows(shaken):
            return plan
        return self._just_in_time(None if self._rng.random() < 0.5 else step[1], beta, shaken)

    def _neighbours(self, plan: Plan) -> Iterator[Plan]:
        found = [tuple(sorted((*plan, self._random_step()))) for _ in range(8)]
        for at, (year, _) in enumerate(plan):
            head, tail = plan[:at], plan[at + 1 :]
            found.append(head + tail)
            found += [(*head, (year, other), *tail) for other in range(len(self._actions))]
            for shift in (-3, -1, 1, 3):
                moved = tuple((y + shift, a) for y, a in plan)
                found += [(*head, moved[at], *tail), head + moved[at:], moved[: at + 1] + tail]
            if at and tail:
                # Without this one, and its neighbours drawn together to close the gap.
                pull = (tail[0][0] - head[-1][0]) // 6
                closer = (head[-1][0] + pull, head[-1][1]), (tail[0][0] - pull, tail[0][1])
                found.append((*head[:-1], *closer, *tail[1:]))
        return (found[i] for i in self._rng.permutation(len(found)) if self.allows(found[i]))


def pareto_front(plans: Mapping[Plan, tuple[float, float]]) -> list[Plan]:
    """Of plans with their cost and β, those that none beats in both; the cheapest first."""
    front: list[Plan] = []
    for plan in sorted(plans, key=lambda plan: (plans[plan][0], -plans[plan][1])):
        # The cheapest always belongs, even if failure is sure and its β is minus infinity.
        if not front or plans[plan][1] > plans[front[-1]][1]:
            front.append(plan)
    return front
