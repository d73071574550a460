from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from scipy.integrate import quad
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal, norm

from shm.fatigue.library import parse_curve
from shm.reliability import scatter
from shm.reliability.checks import cross_checks, importance_sampling
from shm.reliability.design_point import Problem
from shm.reliability.life import period_beta, reliability_curve
from shm.reliability.model import Variable, default_model
from shm.reliability.system import Member, series_beta

REBAR = parse_curve("basquin:m=5,logk=18.77")
EC3 = parse_curve("ec3:71")
YEARS = np.arange(121.0)
RANGES = np.geomspace(2, 90, 40)
COUNTS = 3e4 * np.exp(-RANGES / 14)


def paper_problem(years=120.0, **changes):
    model = replace(default_model(REBAR), **changes)
    return Problem(REBAR, model, np.array([100.0]), np.array([1e5]), years)


@pytest.mark.parametrize("years", [120.0, 1e5])
def test_design_point_equals_openturns_in_the_papers_own_terms(years):
    correlation = ot.CorrelationMatrix(8)
    correlation[5, 6] = 0.5
    lognormals = [ot.LogNormalMuSigma(1, s).getDistribution() for s in (0.3, 0.05, 0.1, 0.01, 0.2)]
    normals = [ot.Normal(18.77, 0.07), ot.Normal(0.39, 0.06), ot.Normal()]
    joint = ot.JointDistribution(lognormals + normals, ot.NormalCopula(correlation))
    margin = ot.SymbolicFunction(
        ["d", "w", "s", "n", "l", "k", "e", "u"],
        [f"log10(d) - log10(n * l * {years} * 1e15) - 5 * log10(w * s) + k + e * u"],
    )
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(margin, ot.RandomVector(joint)), ot.Less(), 0.0
    )
    solver = ot.AbdoRackwitz()
    solver.setMaximumAbsoluteError(1e-9)
    solver.setMaximumRelativeError(1e-9)
    solver.setMaximumResidualError(1e-9)
    solver.setMaximumConstraintError(1e-11)
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    theirs = form.getResult()
    changes = {"x_s": Variable(1, 0.1), "x_l": Variable(1, 0.2), "correlation": 0.5}
    ours = paper_problem(years, **changes).design_point
    assert ours.beta == pytest.approx(theirs.getGeneralisedReliabilityIndex(), abs=1e-4)
    assert list(ours.values.values()) == pytest.approx(
        list(theirs.getPhysicalSpaceDesignPoint()), rel=1e-3
    )
    classical = list(theirs.getImportanceFactors(ot.AnalyticalResult.CLASSICAL))
    assert list(ours.importance.values())[:5] == pytest.approx(classical[:5], abs=1e-4)


@pytest.mark.parametrize("knee_scatters", [True, False])
@pytest.mark.parametrize("exposure", [100.0, 1e5])
@pytest.mark.parametrize("curve_id", ["dnv:D", "aashto:C", "ec2:welded"])
def test_the_design_point_lies_on_the_limit_state_at_distance_beta(
    curve_id, exposure, knee_scatters
):
    curve = parse_curve(curve_id)
    model = replace(
        default_model(curve),
        log_k=Variable(default_model(curve).log_k.mean, 0.07),
        sigma=Variable(0.2, 0.04),
        correlation=-0.4,
        x_s=Variable(1, 0.1),
        x_l=Variable(1, 0.2),
        knee_scatters=knee_scatters,
    )
    problem = Problem(curve, model, RANGES, COUNTS, exposure)
    point = problem.design_point
    assert problem.margin(point.standard) == pytest.approx(0, abs=1e-6)
    assert sum(point.importance.values()) == pytest.approx(1)
    if exposure == 100:
        result = reliability_curve(curve, model, RANGES, COUNTS, [0, exposure])
        sampled = importance_sampling(problem, point)
        assert result.beta_cumulative[0] == pytest.approx(sampled.beta, abs=0.05)


def test_every_check_finds_the_quadratures_value():
    found = {estimate.method: estimate for estimate in cross_checks(paper_problem())}
    assert found["form"].beta == pytest.approx(3.5905, abs=1e-4)
    assert found["sorm"].beta == pytest.approx(3.6189, abs=0.005)
    for method in ("monte_carlo", "importance_sampling", "subset_simulation"):
        assert 0 < found[method].standard_error < 0.03
        assert found[method].beta == pytest.approx(3.6189, abs=3 * found[method].standard_error)


def test_checks_hold_where_failure_is_likely():
    problem = paper_problem(3e4, sigma=Variable(0.39), log_k=Variable(18.77))
    variances = np.log1p(np.array([0.3, 0.05, 0.01]) ** 2)
    mean = np.log(10**18.77 / 3e19) + variances @ [-0.5, 2.5, 0.5]
    exact = mean / np.sqrt(variances @ [1, 25, 1] + (0.39 * np.log(10)) ** 2)
    assert exact < -1
    for estimate in cross_checks(problem):
        assert estimate.beta == pytest.approx(exact, abs=3 * (estimate.standard_error or 1e-4))


def test_nothing_is_checked_without_a_meaningful_probability():
    assert cross_checks(paper_problem(1e-3)) == cross_checks(paper_problem(0.0)) == []


def test_an_inaccurate_form_is_replaced_on_a_straight_curve_too():
    problem = paper_problem(sigma=Variable(0.39, 0.19))
    sampled = importance_sampling(problem, problem.design_point)
    assert abs(problem.design_point.beta - sampled.beta) > 0.05
    result = reliability_curve(REBAR, problem.model, [100], [1e5], YEARS)
    assert result.method == "integration"
    assert result.beta_cumulative[-1] == pytest.approx(sampled.beta, abs=0.02)


def test_a_form_that_does_not_converge_is_replaced(monkeypatch):
    monkeypatch.setattr(scatter, "_MOST_STEPS", 1)
    assert paper_problem().design_point is None
    result = reliability_curve(REBAR, default_model(REBAR), [100], [1e5], YEARS)
    assert (result.method, result.converged.all()) == ("integration", True)
    found = result.beta_cumulative[-1], result.beta_annual[-1]
    assert found == pytest.approx((3.6189, 4.4726), abs=2e-4)


def test_the_annual_index_makes_no_step_where_failure_becomes_likely():
    ranges, counts = [41, 30, 20], [1e6, 2e6, 1e6]
    result = reliability_curve(EC3, default_model(EC3), ranges, counts, YEARS)
    assert result.beta_cumulative[10] > 0 > result.beta_cumulative[-1]
    assert result.cutoff_limited
    assert np.abs(np.diff(result.beta_annual[10:])).max() < 0.04


def test_later_ranges_equal_one_spectrum_of_both():
    model, exposure = default_model(EC3), [[0, 0], [50, 0], [50, 30]]
    result = reliability_curve(EC3, model, RANGES, COUNTS, exposure, 0.8 * RANGES)
    both = np.r_[RANGES, 0.8 * RANGES], np.r_[50 * COUNTS, 30 * COUNTS]
    expected = reliability_curve(EC3, model, *both, [0, 1]).beta_cumulative[0]
    assert result.beta_cumulative[1] == pytest.approx(expected, abs=1e-4)


def test_a_period_multiplies_the_years_survivals():
    found = period_beta(-ndtri(np.array([0.1, 0.2, 0.5])), 2)
    assert ndtr(found) == pytest.approx([0.9, 0.9 * 0.8, 0.8 * 0.5])


def member(beta, before, **alpha):
    return Member(beta, -ndtri((ndtr(-beta) - ndtr(-before)) / ndtr(before)), alpha)


@pytest.mark.parametrize("beta", [-0.5, 2.0, 5.0])
@pytest.mark.parametrize("rho", [0.0, 0.3, 0.9])
def test_equal_details_in_series_follow_dunnetts_integral(beta, rho):
    def failed(index):
        def given(z):
            return norm.pdf(z) * (1 - ndtr((index - rho**0.5 * z) / (1 - rho) ** 0.5) ** 8)

        return quad(given, -9, 12, epsabs=0, epsrel=1e-7)[0]

    found = series_beta([member(beta, beta + 0.02, load=rho**0.5)] * 8)
    now, before = failed(beta), failed(beta + 0.02)
    assert found.cumulative == pytest.approx(-ndtri(now), abs=0.015)
    assert found.annual == pytest.approx(-ndtri((now - before) / (1 - before)), abs=0.015)


def test_unequal_details_share_only_what_they_name():
    members = [
        member(2.0, 2.1, load=0.6, curve=0.6),
        member(2.3, 2.4, load=0.5, curve=0.7),
        member(2.1, 2.2, load=0.7, other=0.7),
        Member(np.inf, np.inf, {}),
    ]
    covariance = [[1, 0.72, 0.42], [0.72, 1, 0.35], [0.42, 0.35, 1]]
    survival = multivariate_normal(cov=covariance, seed=0).cdf([2.0, 2.3, 2.1])
    assert series_beta(members).cumulative == pytest.approx(ndtri(survival), abs=0.015)
