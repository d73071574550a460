import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from shm.falsification import prognosis
from shm.falsification.candidates import Source, rejecting_sensors, rejections, sidak, thresholds
from shm.falsification.truss import Member, Tube, solve
from shm.fatigue.library import parse_curve


def test_thresholds_match_closed_forms():
    each = math.sqrt(0.95)
    normals = [Source("model", "normal", (5, 3)), Source("measurement", "normal", (1, 4))]
    skewed = [Source("model", "triangular", (0, 0, 10))]
    bounds = thresholds(np.array([70.0, 0.0]), [normals, skewed], 0.95)
    half = 5 * NormalDist().inv_cdf((1 + each) / 2)
    assert bounds[0] == approx([4 - half, 4 + half], abs=0.2)
    # The shortest interval starts at the mode; the central one would be 0.06 to 8.87.
    assert bounds[1] == approx([0, 10 * (1 - math.sqrt(1 - each))], abs=0.02)


def test_a_model_that_overstates_is_accepted_beyond_the_reading_of_either_sign():
    biased = [Source("model", "uniform", (0.1, 0.2), relative=True)]
    bounds = thresholds(np.array([720.0, -720.0]), [biased] * 2, 0.999)
    assert bounds.ravel() == approx([80, 180, -180, -80], abs=0.1)


@pytest.fixture(scope="module")
def bounds_of_34():
    sources = [Source("model", "normal", (2, 3)), Source("measurement", "normal", (0, 4))]
    return thresholds(np.zeros(34), [sources] * 34, 0.95)


@pytest.mark.parametrize(("correlation", "most"), [(0, 0.956), (0.5, 0.98), (0.95, 1)])
def test_the_true_model_survives(bounds_of_34, correlation, most):
    rng, shape = np.random.default_rng(3), (50_000, 34)
    common = math.sqrt(correlation) * rng.normal(size=(shape[0], 1))
    readings = -2 + 5 * (common + math.sqrt(1 - correlation) * rng.normal(size=shape))
    assert 0.95 <= 1 - rejections(np.zeros(34), readings, bounds_of_34).any(axis=1).mean() < most


def test_sensors_that_reject_a_class_together_or_alone():
    assert rejecting_sensors(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1]], bool)) == [1, 2]
    assert rejecting_sensors(np.array([[1, 1, 1], [1, 0, 1]], bool)) == [0, 2]


def test_the_papers_arithmetic():
    assert sidak(0.95, 34) == approx(0.998493, abs=5e-7)
    gains = map(prognosis.gain_percent, (6979, 7238, 7454, 4958), (1390, 1671, 1671, 1390))
    assert [round(gain) for gain in gains] == [402, 333, 346, 257]
    assert prognosis.reduction_percent((10, 110), (50, 55)) == approx(95)


def test_the_shortest_interval_of_life_leaves_out_its_long_tail():
    found = prognosis.predict(np.linspace(100, 200, 100_001), parse_curve("basquin:m=3,logk=12"))
    assert found.cycles == approx((1e12 / 200**3, 1e12 / 105**3), rel=1e-4)


def test_ranges_under_the_cut_off_leave_a_finite_lower_bound():
    low, high = prognosis.predict(np.linspace(0, 100, 100_001), parse_curve("ec3:71")).cycles
    assert (low, high) == (approx(2e6 * (71 / 97.5) ** 3, rel=1e-3), math.inf)


def test_a_lognormal_is_widened_only_for_a_heavier_tail():
    rng = np.random.default_rng(0)
    fit = prognosis.covering_lognormal(rng.lognormal(0, 0.1, 500_000))
    assert (fit.mean, fit.cov) == approx((math.exp(0.005), 0.1003), rel=0.02)
    fit = prognosis.covering_lognormal(np.repeat([1.0, 1.5], [980, 20]))
    sigma = math.sqrt(math.log1p(fit.cov**2))
    assert fit.mean * math.exp(2.32635 * sigma - sigma**2 / 2) == approx(1.5, rel=1e-4)
    assert (fit.mean, fit.sample_cov) == approx((1.01, 0.07 / 1.01))
    assert prognosis.covering_lognormal(np.repeat([1e-3, 1.0], [940, 60])).cov == math.inf


def test_a_semi_rigid_cantilever_at_a_slope():
    tube, springs, modulus = Tube(100, 10), np.array([1e8, 1e10]), np.full(2, 2e5)
    area, inertia = math.pi * (50**2 - 40**2), math.pi * (50**4 - 40**4) / 4
    held = [(0, 0), (0, 1), (0, 2)]
    found = solve(
        [(0, 0), (800, 600)], [Member(0, 1, tube, springs)], modulus, held, {}, {(1, 1): -1e3}
    )
    across = 800 * (1e9 / (3 * 2e5 * inertia) + 1e6 / springs)
    along = 600 * 1e3 / (2e5 * area)
    assert -found.displacements[:, 1, 1] == approx(0.8 * across + 0.6 * along)
    assert found.stress_mpa(0, 0, 1) == approx(-600 / area + 8e5 * 50 / inertia)


def test_pinned_bars_and_a_spring_share_a_load():
    tube, nodes = Tube(100, 10), [(0, 0), (800, 600), (1600, 0)]
    members = [Member(0, 1, tube, 0.0), Member(1, 2, tube, 0.0)]
    held = [(node, way) for node in (0, 2) for way in range(3)] + [(1, 2)]
    as_stiff = 2 * 0.6**2 * 2e5 * tube.area_mm2 / 1000
    found = solve(nodes, members, np.array([2e5]), held, {(1, 1): as_stiff}, {(1, 1): -2400})
    assert found.forces[1][0] == approx([-1000, 0, 0], abs=1e-6)
