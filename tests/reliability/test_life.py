from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from shm.core.errors import ShmError
from shm.fatigue.library import parse_curve
from shm.reliability.form import form_beta
from shm.reliability.integration import integrated_beta
from shm.reliability.life import annual_beta, reliability_curve
from shm.reliability.limit_state import limit_state
from shm.reliability.model import FatigueModel, Variable, default_model

REBAR = parse_curve("basquin:m=5,logk=18.77")
PAPER = default_model(REBAR)
EC3 = parse_curve("ec3:71")
YEARS = np.arange(121.0)
FIXED = {"delta": Variable(1), "x_w": Variable(1), "x_n": Variable(1)}
RANGES = np.geomspace(2, 90, 40)
COUNTS = 3e4 * np.exp(-RANGES / 14)


def log_moments(variable):
    variance = np.log(1 + (variable.std / variable.mean) ** 2)
    return np.log(variable.mean) - variance / 2, np.sqrt(variance)


def log_margin(curve, model, ranges, counts, exposure, u):
    """ln Δ − ln damage, cycle by cycle from the six standard normal variables."""
    delta, x_w, x_n = (
        np.exp(log_moments(variable)[0] + log_moments(variable)[1] * value)
        for variable, value in zip((model.delta, model.x_w, model.x_n), u, strict=False)
    )
    rho = model.correlation
    log_k = model.log_k.mean + model.log_k.std * u[3]
    sigma = model.sigma.mean + model.sigma.std * (rho * u[3] + np.sqrt(1 - rho**2) * u[4])
    gain = 10 ** (log_k + sigma * u[5] - curve.branches[0].log_k)
    stresses = np.multiply.outer(ranges, x_w * model.design_ratio)
    if model.knee_scatters:
        lives = curve.cycles_to_failure(stresses / gain ** (1 / curve.branches[0].slope))
    else:
        lives = curve.cycles_to_failure(stresses) * gain
    with np.errstate(divide="ignore"):
        return np.log(delta) - np.log(x_n * exposure * (np.asarray(counts) @ (1 / lives)))


def test_reference_table():
    result = reliability_curve(REBAR, PAPER, [100], [1e5], YEARS)
    expected = [6.9548, 4.2838, 3.5973, 3.5905]
    assert result.beta_cumulative[[0, 49, 118, 119]] == pytest.approx(expected, abs=1e-4)
    assert result.beta_annual[119] == pytest.approx(4.4510, abs=2e-4)
    assert result.converged.all()
    assert result.method == "form"
    scaled = reliability_curve(REBAR, PAPER, [100], [2.377e5], YEARS)
    assert scaled.beta_annual[119] == pytest.approx(3.90, abs=0.005)


def test_reference_table_by_integration():
    beta = integrated_beta(limit_state(REBAR, PAPER, [100], [1e5]), YEARS)
    assert beta[[1, 50, 119, 120]] == pytest.approx([6.9817, 4.3128, 3.6257, 3.6189], abs=1e-4)
    assert annual_beta(beta)[119] == pytest.approx(4.4726, abs=2e-4)


def test_miner_sum_as_the_only_variable():
    model = FatigueModel(log_k=Variable(18.77), sigma=Variable(0), x_w=Variable(1), x_n=Variable(1))
    result = reliability_curve(REBAR, model, [100], [10**8.77], [0, 0.3, 1, 2])
    assert result.beta_cumulative == pytest.approx([3.954, -0.147, -2.508], abs=1e-3)


@pytest.mark.parametrize("knee_scatters", [True, False])
@pytest.mark.parametrize(
    ("curve_id", "ratio"), [("basquin:m=5,logk=18.77", 9), ("dnv:D", 1.1), ("ec2:straight", 2.2)]
)
def test_form_equals_openturns(curve_id, ratio, knee_scatters):
    curve = parse_curve(curve_id)
    model = default_model(curve)
    model = replace(
        model,
        log_k=Variable(model.log_k.mean, 0.07),
        sigma=Variable(model.sigma.mean, 0.04),
        correlation=0.4,
        design_ratio=ratio,
        knee_scatters=knee_scatters,
    )
    exposures = [5, 100, 30_000]
    ours = form_beta(limit_state(curve, model, RANGES, COUNTS), np.array(exposures, float))[0]
    assert ours[0] > 0 > ours[-1]
    for exposure, beta in zip(exposures, ours, strict=True):
        margin = ot.PythonFunction(
            6, 1, lambda u, e=exposure: [log_margin(curve, model, RANGES, COUNTS, e, np.array(u))]
        )
        solver = ot.Cobyla(ot.NearestPointProblem(margin, 0.0))
        solver.setMaximumCallsNumber(5000)
        solver.setStartingPoint([0.0] * 6)
        solver.run()
        assert abs(beta) == pytest.approx(solver.getResult().getOptimalPoint().norm(), abs=1e-3)


def scanned_beta(curve, model, ranges, counts, exposure):
    """The nearest point by brute force, for a model whose log K and σ are fixed."""
    slope = curve.branches[0].slope
    (mu_d, s_d), (mu_w, s_w), (mu_n, s_n) = map(log_moments, (model.delta, model.x_w, model.x_n))
    mu_k = np.log(10) * (model.log_k.mean - curve.branches[0].log_k)
    s_k = np.log(10) * model.sigma.mean
    mu_l, s_l = mu_n - mu_d, np.hypot(s_d, s_n)
    if model.knee_scatters:
        mu_w, s_w = mu_w - mu_k / slope, np.hypot(s_w, s_k / slope)
    else:
        mu_l, s_l = mu_l - mu_k, np.hypot(s_l, s_k)
    u = np.arange(-80_000, 80_001) * 5e-4
    lives = curve.cycles_to_failure(np.outer(ranges, np.exp(mu_w + s_w * u)))
    with np.errstate(divide="ignore"):
        v = -(mu_l + np.log(exposure * (np.array(counts) @ (1 / lives)))) / s_l
    sign = np.sign(v[80_000])
    return sign * np.hypot(u, np.maximum(sign * v, 0)).min()


@settings(max_examples=30)
@given(
    rows=st.lists(st.tuples(st.floats(8, 150), st.floats(0, 9)), min_size=1, max_size=5),
    knee_scatters=st.booleans(),
    curve_id=st.sampled_from(["ec3:71", "ec3:36", "ec3:shear-80"]),
)
def test_the_nearest_point_of_a_staircase(rows, knee_scatters, curve_id):
    curve = parse_curve(curve_id)
    model = replace(default_model(curve), knee_scatters=knee_scatters)
    ranges, counts = [row[0] for row in rows], [10 ** row[1] for row in rows]
    result = reliability_curve(curve, model, ranges, counts, YEARS)
    assert result.converged.all()
    assert np.isfinite(result.beta_annual).all()
    assert (result.beta_annual[result.beta_cumulative < 0] < 3.7).all()
    assert (np.diff(result.beta_cumulative) < 1e-9).all()
    expected = scanned_beta(curve, model, ranges, counts, 60)
    form = form_beta(limit_state(curve, model, ranges, counts), YEARS)[0]
    assert form[60] == pytest.approx(expected, abs=1e-3)


def test_stress_error_lifts_cycles_over_the_cutoff():
    model = replace(default_model(EC3), knee_scatters=False)
    assert EC3.damage([25], [1e10]) == 0
    mean, std = log_moments(model.x_w)
    beta = form_beta(limit_state(EC3, model, [25], [1e10]), np.ones(1))[0]
    assert beta == pytest.approx((np.log(EC3.cutoff_mpa / 25) - mean) / std, abs=1e-9)


def test_splitting_rows_changes_nothing():
    model = default_model(EC3)
    whole = reliability_curve(EC3, model, RANGES, COUNTS, YEARS)
    split = reliability_curve(EC3, model, np.tile(RANGES, 500), np.tile(COUNTS / 500, 500), YEARS)
    assert split.beta_cumulative == pytest.approx(whole.beta_cumulative, abs=1e-7)
    assert split.beta_annual == pytest.approx(whole.beta_annual, abs=1e-3)


def test_annual_risk_stays_visible_while_form_rests_on_a_corner():
    model = default_model(EC3)
    result = reliability_curve(EC3, model, [28], [2e6], YEARS)
    form = form_beta(limit_state(EC3, model, [28], [2e6]), YEARS)[0]
    assert form[60] == pytest.approx(form[70])
    assert result.method == "integration"
    u = np.random.default_rng(1).standard_normal((6, 1_000_000))
    margin = log_margin(EC3, model, [28], [2e6], 1, u)
    failures = ((np.log(59) < margin) & (margin <= np.log(60))).sum()
    assert ndtr(-result.beta_cumulative[59]) == pytest.approx((margin <= np.log(60)).mean(), 0.02)
    hazard = failures / (margin > np.log(59)).sum()
    assert ndtr(-result.beta_annual[59]) == pytest.approx(hazard, rel=3 / np.sqrt(failures))


@pytest.mark.parametrize("knee_scatters", [True, False])
def test_integration_equals_sampling(knee_scatters):
    model = replace(
        default_model(EC3), sigma=Variable(0.2, 0.05), design_ratio=1.6, knee_scatters=knee_scatters
    )
    u = np.random.default_rng(2).standard_normal((6, 200_000))
    failures = (log_margin(EC3, model, RANGES[::4], 4 * COUNTS[::4], 100, u) <= 0).sum()
    beta = integrated_beta(limit_state(EC3, model, RANGES[::4], 4 * COUNTS[::4]), np.array([100.0]))
    assert failures > 500
    assert ndtr(-beta[0]) == pytest.approx(failures / 200_000, rel=3 / np.sqrt(failures))


@pytest.mark.parametrize("sigma", [None, 0.3])
@pytest.mark.parametrize(
    ("curve_id", "range_mpa", "survival"),
    [("ec3:71", 100, 0.95), ("ec3:71", 35, 0.95), ("ec2:straight", 90, 0.95), ("dnv:D", 30, 0.977)],
)
def test_a_code_curve_keeps_its_fractile(curve_id, range_mpa, survival, sigma):
    curve = parse_curve(curve_id)
    model = replace(default_model(curve, sigma), **FIXED)
    life = curve.cycles_to_failure([range_mpa])
    beta = reliability_curve(curve, model, [range_mpa], life, [0, 1]).beta_cumulative
    assert ndtr(beta) == pytest.approx(survival, abs=5e-4)


@pytest.mark.parametrize("curve", [REBAR, EC3])
@pytest.mark.parametrize(
    ("ranges", "counts", "exposure"),
    [([], [], [0, 1, 2]), ([0, 50], [9, 0], [0, 1, 2]), ([50], [9], [0, 0, 0])],
)
def test_no_load_is_a_result(curve, ranges, counts, exposure):
    result = reliability_curve(curve, default_model(curve), ranges, counts, exposure)
    assert result.beta_cumulative.tolist() == result.beta_annual.tolist() == [np.inf] * 2
    assert result.converged.all()
    assert result.first_below(3.7) is None


@pytest.mark.parametrize("curve", [REBAR, EC3])
def test_near_certain_failure_never_looks_safe(curve):
    result = reliability_curve(curve, default_model(curve), [400], [1e9], YEARS)
    assert result.beta_cumulative[-1] < -8
    assert np.isfinite(result.beta_annual).all()
    assert (result.beta_annual < 2).all()
    assert result.first_below(3.7) == 0


@pytest.mark.parametrize("fixed", [{}, FIXED])
def test_survivors_under_the_cutoff_do_not_make_a_failed_detail_look_safe(fixed):
    result = reliability_curve(EC3, replace(default_model(EC3), **fixed), [45], [1e8], YEARS)
    assert -3 < result.beta_cumulative[-1] < 0
    assert (result.beta_annual < 2).all()
    assert result.cutoff_limited


@pytest.mark.parametrize("curve", [REBAR, EC3])
def test_a_tiny_load_gives_a_large_finite_index(curve):
    result = reliability_curve(curve, default_model(curve), [0.01], [1], YEARS)
    assert result.converged.all()
    assert ((result.beta_annual > 20) & np.isfinite(result.beta_annual)).all()


def test_a_model_without_scatter_fails_at_a_miner_sum_of_one():
    model = FatigueModel(log_k=Variable(EC3.branches[0].log_k), sigma=Variable(0), **FIXED)
    result = reliability_curve(EC3, model, [71], [0.8e6], [0, 1, 2, 3, 4])
    assert result.beta_annual.tolist() == [np.inf, np.inf, -np.inf, -np.inf]


def test_uneven_exposure_and_a_closed_year():
    even = reliability_curve(REBAR, PAPER, [100], [1e5], YEARS)
    result = reliability_curve(REBAR, PAPER, [100], [1e5], [49, 50, 50, 120])
    assert result.beta_cumulative == pytest.approx(even.beta_cumulative[[49, 49, 119]])
    assert result.beta_annual[:2] == pytest.approx([even.beta_annual[49], np.inf])
    assert result.first_below(3.7) == 2


def test_annual_index_is_conditional_on_survival():
    assert annual_beta(-ndtri(np.array([0, 0.2, 0.68, 0.92]))) == pytest.approx(
        -ndtri([0.2, 0.6, 0.75])
    )
    # Far out, Φ(−x) is φ(x)/x.
    survival = 50 / 50.01 * np.exp((50**2 - 50.01**2) / 2)
    assert annual_beta(np.array([-50, -50.01])) == pytest.approx(ndtri(survival), abs=1e-5)


@pytest.mark.parametrize("exposure", [[0, 2, 1], [0, np.nan], [-1, 0], [], [[0, 1]]])
def test_a_broken_exposure_is_refused(exposure):
    with pytest.raises(ShmError, match="xposure"):
        reliability_curve(REBAR, PAPER, [100], [1e5], exposure)


@pytest.mark.parametrize(
    "change",
    [
        {"delta": Variable(0, 0.3)},
        {"x_w": Variable(1, -0.1)},
        {"sigma": Variable(0.1, 0.2)},
        {"correlation": 1.2},
        {"design_ratio": np.nan},
    ],
)
def test_a_broken_model_is_refused(change):
    with pytest.raises(ShmError, match=next(iter(change))):
        replace(PAPER, **change)
