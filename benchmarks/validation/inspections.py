"""Updating and planning against a plain simulation, and the search against enumeration."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from shm.fracture.geometry import TabulatedCrack
from shm.fracture.growth import Spectrum
from shm.fracture.laws import N_AND_MM, ParisLaw
from shm.fracture.model import CrackModel
from shm.fracture.variables import Random
from shm.planning.decision import Replicates
from shm.planning.detection import Detection
from shm.planning.life_cycle import Action, Case, Evaluator, Plan, annual_beta
from shm.planning.population import Deterioration
from shm.planning.search import Limits, Search
from shm.planning.updating import Finding

TITLE = "Inspections and plans"
ORDER = 70
PROSE = """
The crack has Y = 1.12 and m = 3, so its size has a closed form; its initial size and C are \
random. The plain simulation draws 40 million such cracks, tosses a coin for each detection, and \
keeps only those that give the recorded findings (a measured size within 3%). It shares no code \
with the planner. ± is one standard error of sampling.

The small case has 8 years and 3 actions. All plans that the least interval allows are evaluated, \
and the search gets the same evaluator and fewer evaluations. That does not prove the search \
optimal on a long life, where no enumeration is possible.
"""

_Y, _CRITICAL_MM, _C, _INITIAL_MM = 1.12, 20.0, (3e-13, 0.5), (0.2, 0.6)
PROBE, SENSOR = Detection(0.8, 1.4), Detection(2.0, 2.0)
ACTIONS = (
    Action("probe", 300, PROBE),
    Action("sensor", 900, SENSOR, years=3),
    Action("renewal", 6000),
)


def case(cycles: float, findings: list[tuple[float, float | None]], growth: float = 0.0) -> Case:
    """Aged 20 years with 20 to go, under 40 MPa. Findings are pairs of an age and a size."""
    geometry = TabulatedCrack(np.array([1e-3, _CRITICAL_MM]), np.full(2, _Y))
    law = ParisLaw(Random(_C[0], _C[0] * _C[1]), Random(3.0), N_AND_MM)
    model = CrackModel(geometry, law, Random(_INITIAL_MM[0], _INITIAL_MM[0] * _INITIAL_MM[1]))
    loads = cycles * (20 + np.r_[0, np.cumsum((1 + growth) ** np.arange(20))])
    found = [Finding(age * cycles, PROBE, size) for age, size in findings]
    deterioration = Deterioration(model, Spectrum(np.array([40.0]), np.ones(1)))
    return Case(deterioration, loads, found, ACTIONS, 1.0, 4000, 1e6, 0.03)


def simulate(given: Case, plan: Plan, count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Counts by year of the cracks `standing` at its start, `failing` and `repaired` on finding."""
    rng = np.random.default_rng(seed)

    def lognormal(mean: float, cov: float, count: int) -> np.ndarray:
        return rng.lognormal(np.log(mean / np.sqrt(1 + cov**2)), np.sqrt(np.log1p(cov**2)), count)

    def new(count: int, load: float) -> np.ndarray:
        """a^−½ falls straight with the load: its value at no load, and its slope."""
        slope = lognormal(*_C, count) * (_Y * 40 * np.sqrt(np.pi)) ** 3 / 2
        return np.array([lognormal(*_INITIAL_MM, count) ** -0.5 + slope * load, slope])

    def size(load: float) -> np.ndarray:
        return np.maximum(cracks[0] - cracks[1] * load, 1e-3) ** -2

    def chance(detection: Detection, sizes: np.ndarray) -> np.ndarray:
        return 1 - 1 / (1 + (sizes / detection.x0_mm) ** detection.b)

    cracks, spread = new(count, 0), np.sqrt(np.log1p(0.2**2))
    for finding in given.findings:
        sizes = size(finding.load)
        seen = rng.random(len(sizes)) < chance(finding.detection, sizes)
        if finding.size_mm:
            measured = sizes * np.exp(spread * rng.standard_normal(len(sizes)))
            cracks = cracks[:, seen & (np.abs(np.log(measured / finding.size_mm)) < 0.03)]
        else:
            cracks = cracks[:, ~seen]
    cracks = cracks[:, size(given.loads[0]) < _CRITICAL_MM]
    counts = {name: np.zeros(given.years) for name in ("standing", "failing", "repaired")}
    steps, action, until, luck = dict(plan), ACTIONS[0], -1, np.empty(cracks.shape[1])
    for year, load in enumerate(given.loads[:-1]):
        counts["standing"][year] = standing = cracks.shape[1]
        if year in steps:
            action, luck = given.actions[steps[year]], rng.random(standing)
            until = year + action.years
        if year <= until:
            renew = np.ones(standing, bool)
            if action.detection:
                sizes = size(load)
                deep = ndtr(np.log(sizes / given.repair_from_mm) / spread)
                renew = luck < chance(action.detection, sizes) * deep
                counts["repaired"][year] = renew.sum()
            cracks[:, renew], luck[renew] = new(renew.sum(), load), rng.random(renew.sum())
        whole = size(given.loads[year + 1]) < _CRITICAL_MM
        counts["failing"][year] = standing - whole.sum()
        cracks, luck = cracks[:, whole], luck[whole]
    return counts


def small_case(cycles: float) -> Case:
    whole = case(cycles, [(18, None)])
    actions = (Action("look", 80, Detection(4, 1)), Action("probe", 300, PROBE), ACTIONS[2])
    return replace(whole, loads=whole.loads[:17:2], actions=actions, failure_cost=5e4)


def enumerated(evaluate: Evaluator, interval: int) -> dict[Plan, tuple[float, float]]:
    """Every plan with its cost and its least β."""
    given, found = evaluate.case, {}
    for marks in product((False, True), repeat=given.years):
        years = np.flatnonzero(marks).tolist()
        if (np.diff(years) >= interval).all():
            for kinds in product(range(len(given.actions)), repeat=len(years)):
                hazard, costs = evaluate(plan := tuple(zip(years, kinds, strict=True)))
                found[plan] = costs.sum(), annual_beta(hazard).min()
    return found


def rows() -> Iterator[dict[str, str]]:
    cases = {
        "Nothing found at ages 10 and 18": (case(2.3e5, [(10, None), (18, None)]), (), 9),
        "Nothing at 10, then 1.5 mm at 18": (case(2.3e5, [(10, None), (18, 1.5)]), (), 7),
        "Two inspections and monitoring, with repairs": (
            case(4e5, [(18, None)]),
            ((2, 0), (6, 1), (13, 0)),
            16,
        ),
    }
    for name, (given, plan, year) in cases.items():
        runs = [simulate(given, plan, 2_000_000, seed) for seed in range(20)]
        failing, standing = (sum(run[key][year] for run in runs) for key in ("failing", "standing"))
        beta = -ndtri(failing / standing)
        error = np.sqrt(failing) / standing * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
        ours = Replicates(given, np.random.default_rng(0))(plan)
        yield {
            "Case": name,
            "Quantity": f"Annual β at age {20 + year}",
            "Reference": f"{beta:.3f} ± {error:.3f}, simulated",
            "Ours": f"{ours.beta_annual[year]:.3f} ± {ours.beta_error[year]:.3f}",
        }
    evaluate = Evaluator(small_case(3e5), 1000, np.random.default_rng(0))
    plans = enumerated(evaluate, 2)
    for target in (3.1, 3.5, 3.7, 4.25):
        search = Search(evaluate, Limits(target, 2), np.random.default_rng(0))
        found = search.cheapest(target, 1000)
        least = min(cost for cost, beta in plans.values() if beta >= target)
        yield {
            "Case": f"Small case, annual β of {target} or more",
            "Quantity": "Least cost",
            "Reference": f"{least:,.2f}, of {len(plans):,} plans",
            "Ours": f"{search.tried[found][0]:,.2f}, after {len(search.tried):,}",
        }
