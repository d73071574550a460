from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from benchmarks.validation.inspections import PROBE, case, enumerated, simulate, small_case
from shm.core.errors import ShmError
from shm.fatigue.library import parse_curve
from shm.fracture.geometry import CentreCrack, WeldToeCrack
from shm.fracture.growth import Spectrum, load_to_size
from shm.fracture.model import jcss_welded_detail
from shm.planning import decision
from shm.planning.decision import Replicates, decide, without_action
from shm.planning.detection import Detection
from shm.planning.life_cycle import Evaluator, annual_beta
from shm.planning.population import Deterioration, sn_life
from shm.planning.search import Limits, Search, pareto_front
from shm.planning.updating import Finding
from shm.reliability.life import reliability_curve
from shm.reliability.model import default_model


def rng(seed=0):
    return np.random.default_rng(seed)


def test_detection_is_half_at_x0_of_its_own_dimension():
    def left(geometry, size):
        return Detection(40, 1, "length").left_in_place(geometry, np.array([size]), 0)[0]

    assert left(CentreCrack(500), 20) == pytest.approx(0.5)
    assert left(WeldToeCrack(25, aspect_ratio=0.25), 5) == pytest.approx(0.5)
    assert left(CentreCrack(500), 60) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("given", "plan"),
    [
        (case(4e5, [(10, None), (18, None)]), ()),
        (case(4e5, [(10, None), (18, 1.5)]), ()),
        (case(9e5, [(18, None)], growth=0.04), ((0, 0), (3, 1), (9, 0), (12, 2), (18, 0))),
    ],
)
def test_updating_and_plans_agree_with_plain_simulation(given, plan):
    counts = simulate(given, plan, 1_000_000)
    ours = Replicates(given, rng())(plan)
    seen = counts["failing"] >= 30
    assert seen.sum() >= 8
    failing, standing = counts["failing"][seen], counts["standing"][seen]
    beta = -ndtri(failing / standing)
    error = np.sqrt(failing) / standing * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2)
    assert (abs(ours.beta_annual[seen] - beta) < 4 * np.hypot(error, ours.beta_error[seen])).all()
    discounts = 1.03 ** -np.arange(21.0) / counts["standing"][0]
    costs = ours.costs
    assert costs["failure"] == pytest.approx(1e6 * counts["failing"] @ discounts[1:], rel=0.06)
    repairs = 4000 * counts["repaired"] @ discounts[:-1]
    assert costs["corrective_repair"] == pytest.approx(repairs, rel=0.02)


def test_planned_actions_are_discounted():
    given = replace(case(4e5, []), initial_cost=7)
    costs = Evaluator(given, 200, rng())(((0, 0), (3, 1), (9, 0), (12, 2)))[1]
    assert costs[:4] == pytest.approx([7, 300 + 300 / 1.03**9, 900 / 1.03**3, 6000 / 1.03**12])


def test_a_threshold_leaves_cracks_that_never_fail():
    model, spectrum = jcss_welded_detail(), Spectrum(np.array([45.0]), np.array([1e6]))
    lives = load_to_size(model.sample(150_000), spectrum)
    assert np.isinf(lives).mean() > 0.3
    given = replace(case(1, []), deterioration=Deterioration(model, spectrum), actions=())
    hazard = ndtr(-without_action(given).beta_annual)
    expected = ((lives > 20) & (lives <= 40)).sum() / (lives > 20).sum()
    assert 1 - np.prod(1 - hazard) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(("curve_id", "range_mpa"), [("ec3:71", 40), ("ec2:straight", 130)])
def test_calibration_gives_the_annual_beta_of_the_sn_model(curve_id, range_mpa):
    curve, spectrum = parse_curve(curve_id), Spectrum(np.array([range_mpa]), np.array([5e4]))
    model = default_model(curve)
    life = sn_life(curve, model, spectrum, 40)
    cracks = Deterioration(jcss_welded_detail(two_stage=False), spectrum, life)
    hazard = Evaluator(replace(case(1, []), deterioration=cracks), 2000, rng())(())[0]
    # With the same last load, FORM gives way to integration in both or in neither.
    sn = reliability_curve(
        curve, model, [range_mpa], [5e4], np.r_[0:40, np.geomspace(40, 40_000, 20)]
    )
    assert annual_beta(hazard) == pytest.approx(sn.beta_annual[20:40], abs=0.01)


def test_the_stated_error_is_the_scatter_between_seeds(monkeypatch):
    monkeypatch.setattr(decision, "_STRATA", 300)
    given = replace(case(2.3e5, [(18, None)]), actions=())
    outcomes = [without_action(given, seed) for seed in range(6)]
    scatter = np.std([o.beta_annual for o in outcomes], axis=0, ddof=1).mean()
    assert 0.6 < np.mean([o.beta_error for o in outcomes]) / scatter < 1.6


def test_sizes_that_no_crack_could_have_are_refused():
    given = case(4e5, [])
    shrinking = [Finding(4e6, PROBE, 15), Finding(7e6, PROBE, 0.3)]
    with pytest.raises(ShmError, match="cannot explain"):
        Evaluator(replace(given, findings=shrinking), 500, rng())


def test_the_search_finds_the_optimum_of_a_case_that_is_enumerated():
    evaluate = Evaluator(small_case(3e5), 600, rng())
    plans, optima = enumerated(evaluate, 2), set()
    for seed, target in enumerate((3.1, 3.5, 3.7, 4.25)):
        search = Search(evaluate, Limits(target, 2), rng(seed))
        best = min((plan for plan in plans if plans[plan][1] >= target), key=plans.get)
        assert search.cheapest(target, 1000) == best
        assert search.tried.keys() < plans.keys()
        optima.add(best)
    assert len(optima) == 4


def test_the_front_drops_what_is_dearer_and_no_safer():
    plans = {"a": (1, 3.0), "b": (2, 2.9), "c": (3, 4.0), "d": (3, 3.5), "e": (4, 4.0)}
    assert pareto_front(plans) == ["a", "c"]


def test_the_front_keeps_the_cheapest_plan_when_failure_is_sure():
    assert pareto_front({"dear": (2, -np.inf), "cheap": (1, -np.inf)}) == ["cheap"]


def test_a_search_on_a_noisy_sample_still_gives_a_plan_that_keeps_the_target(monkeypatch):
    for name, value in {"_SEARCH_STRATA": 120, "_STRATA": 600, "_EFFORT": 600}.items():
        monkeypatch.setattr(decision, name, value)
    given = case(3e5, [(18, None)])
    chosen = decide(given, Limits(3.9, 2)).chosen
    assert len(chosen.plan) >= 2
    truth = Evaluator(given, 30_000, rng(5))(chosen.plan)[0]
    assert annual_beta(truth).min() >= 3.9
