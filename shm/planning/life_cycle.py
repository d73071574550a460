"""The annual β and the expected discounted cost of a plan (thesis, equations 2.22 to 2.29)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtri

from shm.fracture.variables import Floats
from shm.planning.detection import Detection
from shm.planning.population import Deterioration, Population
from shm.planning.updating import Finding, updated_shares

Plan = tuple[tuple[int, int], ...]
"""Pairs of a year from now and the index of the action at its start, in rising order."""
COST_PARTS = (
    "initial",
    "inspection",
    "monitoring",
    "preventive_repair",
    "corrective_repair",
    "failure",
)


@dataclass(frozen=True)
class Action:
    """Without a `detection`, a preventive repair. With `years`, monitoring for so long."""

    name: str
    cost: float
    detection: Detection | None = None
    years: int = 0

    @property
    def kind(self) -> str:
        if self.detection is None:
            return "preventive_repair"
        return "monitoring" if self.years else "inspection"


@dataclass(frozen=True, eq=False)
class Case:
    """A repair of either kind leaves the detail as new, independent of what it was."""

    deterioration: Deterioration
    loads: Floats
    """Borne since it was new or last repaired: now, and at the end of each year to come."""
    findings: Sequence[Finding]
    actions: Sequence[Action]
    repair_from_mm: float
    repair_cost: float
    failure_cost: float
    discount_rate: float
    initial_cost: float = 0.0

    @property
    def years(self) -> int:
        return len(self.loads) - 1

    @property
    def cracked(self) -> bool:
        return any(finding.size_mm is not None for finding in self.findings)


def annual_beta(hazard: Floats) -> Floats:
    return np.asarray(-ndtri(np.clip(hazard, 0, 1)))


class Evaluator:
    """Plans on one population. Detection enters by its probability, so it adds no noise."""

    def __init__(self, case: Case, strata: int, rng: np.random.Generator) -> None:
        self.case = case
        self.population = population = case.deterioration.population(case.loads[-1], strata, rng)
        self.shares = updated_shares(population, case.findings, case.loads[0])
        self._ages = case.loads - case.loads[0]
        self._left_new = _left_in_place(case, population, self._ages)
        self._left = _left_in_place(case, population, case.loads)
        self._discounts = (1 + case.discount_rate) ** -np.arange(case.years + 1.0)

    def __call__(self, plan: Plan) -> tuple[Floats, Floats]:
        """Each year's probability of failure given survival to its start, and `COST_PARTS`.

        A planned action is paid for in full (2.26 to 2.28), a corrective repair by its
        probability, and failure at the end of its year (2.29).
        """
        case, looks = self.case, []
        costs = np.array([case.initial_cost, 0, 0, 0, 0, 0], float)
        cracked = case.cracked
        for year, index in plan:
            action, price = case.actions[index], case.actions[index].cost
            if action.detection is None:
                looks.append((year, -1, 0))
                if cracked:
                    price, cracked = min(price, case.repair_cost), False
            else:
                last = min(year + action.years, case.years - 1)
                looks += [(at, index, at > year) for at in range(year, last + 1)]
            costs[COST_PARTS.index(action.kind)] += price * self._discounts[year]
        table = np.array(looks, np.int64).reshape(-1, 3)
        population = self.population
        failing, repaired = _follow(
            *(population.edges, self.shares, population.shares, self._left, self._left_new),
            *(np.asarray(case.loads, float), table),
        )
        found = table[:, 1] >= 0
        costs[4] = case.repair_cost * repaired[found] @ self._discounts[table[found, 0]]
        costs[5] = case.failure_cost * failing @ self._discounts[1:]
        return hazards(failing), costs


def hazards(failing: Floats) -> Floats:
    """Once next to nothing survives, rounding must not make the year look safe."""
    standing = 1 - np.cumsum(failing) + failing
    return np.where(standing > 1e-9, failing / np.maximum(standing, 1e-9), 1.0)


def _left_in_place(case: Case, population: Population, loads: Floats) -> NDArray[np.float32]:
    """By action, load and stratum."""
    table = np.zeros((len(case.actions), len(loads), len(population.shares)), np.float32)
    if not case.actions:
        return table
    sizes = np.array([population.sizes_mm(load) for load in loads])
    for row, action in zip(table, case.actions, strict=True):
        if action.detection:
            row[:] = action.detection.left_in_place(population.geometry, sizes, case.repair_from_mm)
    return table


@njit(cache=True, nogil=True, inline="always")
def _between(ages: Floats, age: float) -> tuple[int, float]:
    row = min(max(int(np.searchsorted(ages, age)) - 1, 0), len(ages) - 2)
    return row, min((age - ages[row]) / max(ages[row + 1] - ages[row], 1e-300), 1.0)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _follow(
    edges: Floats,
    shares_now: Floats,
    shares_new: Floats,
    left_now: NDArray[np.float32],
    left_new: NDArray[np.float32],
    loads: Floats,
    looks: NDArray[np.int64],
) -> tuple[Floats, Floats]:
    """The probability of failing in each year, and of a repair at each look.

    A look is a year, an action (−1 repairs regardless) and whether monitoring goes on from the
    year before. The present detail is followed first, then those that each look has renewed.
    """
    failing, repaired = np.zeros(len(loads) - 1), np.zeros(len(looks))
    ages = loads - loads[0]
    for origin in range(-1, len(looks)):
        new = origin >= 0
        if new and repaired[origin] == 0:
            continue
        shares = shares_new * repaired[origin] if new else shares_now.copy()
        start, table = (looks[origin, 0], left_new) if new else (0, left_now)
        zero = loads[start] if new else 0.0
        load, look = loads[start] - zero, origin + 1
        at = int(np.searchsorted(edges, load, side="right")) - 1
        for year in range(start, len(failing)):
            if look < len(looks) and looks[look, 0] == year:
                action, rest = looks[look, 1], shares[at:]
                if action < 0:
                    repaired[look] += rest.sum()
                    break
                row, part = _between(ages, load if new else ages[year])
                low, high, taken = table[action, row, at:], table[action, row + 1, at:], 0.0
                if looks[look, 2] and (not new or year - 1 > start):
                    # A sensor that missed a crack finds it only as it grows: no second chance.
                    row, then = _between(ages, loads[year - 1] - zero if new else ages[year - 1])
                    under, over = table[action, row, at:], table[action, row + 1, at:]
                    for i in range(len(rest)):
                        before = under[i] + then * (over[i] - under[i]) + 1e-30
                        gone = rest[i] * max(1 - (low[i] + part * (high[i] - low[i])) / before, 0)
                        rest[i] -= gone
                        taken += gone
                else:
                    for i in range(len(rest)):
                        kept = rest[i] * (low[i] + part * (high[i] - low[i]))
                        taken += rest[i] - kept
                        rest[i] = kept
                repaired[look] += taken
                look += 1
            end = loads[year + 1] - zero
            while edges[at + 1] <= end:
                failing[year] += shares[at]
                at += 1
            load = max(load, edges[at])
            gone = shares[at] * (end - load) / (edges[at + 1] - load)
            failing[year] += gone
            shares[at] -= gone
            load = end
    return failing, repaired
