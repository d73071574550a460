import json

import numpy as np
import pytest
from scipy import stats

from shm.loads.distributions import fit_ranges
from shm.loads.extremes import return_levels


def pooled(ranges, gate):
    ranges = ranges[ranges >= gate]
    _, row, counts = np.unique(
        np.floor(60 * np.log(ranges)), return_inverse=True, return_counts=True
    )
    return np.bincount(row, ranges) / counts, counts


@pytest.mark.parametrize("gate", [0, 4])
@pytest.mark.parametrize(
    ("name", "law", "truth"),
    [
        ("lognormal", stats.lognorm(0.5, scale=np.exp(1.6)), {"mu": 1.6, "sigma": 0.5}),
        ("weibull", stats.weibull_min(1.7, scale=6), {"shape": 1.7, "scale": 6}),
        ("gamma", stats.gamma(4, scale=1.5), {"shape": 4, "scale": 1.5}),
    ],
)
def test_each_family_is_recovered_through_the_gate(name, law, truth, gate):
    x, counts = pooled(law.rvs(200_000, random_state=1), gate)
    fit = fit_ranges(x, counts, gate)
    best = fit.candidates[0]
    assert fit.family == name
    assert best.parameters == pytest.approx(truth, rel=0.03)
    assert best.aic == pytest.approx(4 - 2 * counts @ (law.logpdf(x) - law.logsf(gate)), abs=15)
    assert [best.damage_ratio, fit.damage_ratio, fit.damage_ratio_3] == pytest.approx(
        [1] * 3, abs=0.1
    )


@pytest.mark.parametrize("gate", [0, 1])
def test_traffic_is_told_from_noise(gate):
    rng = np.random.default_rng(0)
    ranges = np.r_[rng.lognormal(-0.3, 0.3, 300_000), rng.lognormal(3, 0.4, 2000)]
    summary = fit_ranges(*pooled(ranges, gate), gate).summary()
    assert summary["family"] == "mixture"
    assert [summary["large_mu"], summary["large_sigma"]] == pytest.approx([3, 0.4], abs=0.03)
    assert summary["damage_ratio"] == pytest.approx(1, abs=0.1)
    assert summary["log_sd"] == pytest.approx(np.log(ranges[ranges >= gate]).std(), rel=1e-3)


@pytest.mark.parametrize(("true_shape", "capped"), [(-0.15, {}), (0.3, {"fc": 0.15})])
def test_the_tail_equals_that_of_scipy(true_shape, capped):
    ranges = 1 + stats.genpareto(true_shape, scale=3).ppf((np.arange(5000) + 0.5) / 5000)
    tail = fit_ranges(ranges, np.ones(5000), 1).tail
    shape, _, scale = stats.genpareto.fit(
        ranges[ranges > tail.threshold] - tail.threshold, floc=0, **capped
    )
    assert [tail.shape, tail.scale] == pytest.approx([shape, scale], abs=2e-3)
    assert tail.moment(5) == pytest.approx(
        stats.genpareto(tail.shape, tail.threshold, tail.scale).moment(5)
    )


@pytest.mark.parametrize("lorries", [1, 3, 8, 20])
def test_a_few_lorries_among_noise_keep_their_damage(lorries):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        noise, cars = rng.lognormal(0, 0.2, 5000), rng.lognormal(1.2, 0.3, 60)
        ranges = np.r_[noise, cars, rng.lognormal(4.2, 0.3, lorries)]
        assert fit_ranges(*pooled(ranges, 1), 1).damage_ratio == pytest.approx(1, abs=0.35)


def test_odd_windows_give_strict_json_or_nothing():
    assert fit_ranges(np.array([]), np.array([]), 1) is None
    assert fit_ranges(np.array([5.0]), np.array([1e3]), 1) is None
    rng = np.random.default_rng(0)
    for _ in range(150):
        gate, rows = rng.choice([0, 1]), rng.integers(4, 40)
        ranges = gate + rng.lognormal(rng.uniform(-6, 6), 10 ** rng.uniform(-3, 0.5), rows)
        summary = fit_ranges(ranges, 3 + rng.lognormal(2, 4, rows), gate).summary()
        assert json.loads(json.dumps(summary, allow_nan=False))["damage_ratio"] >= 0


def test_return_level_intervals_hold_the_truth():
    law = stats.gumbel_r(100, 10)
    tables = [return_levels(law.rvs(90, random_state=seed), [365]) for seed in range(40)]
    table = np.concatenate(tables)
    truth = law.isf(1 / 365)
    assert np.median(table[:, 0]) == pytest.approx(truth, rel=0.05)
    assert np.mean((table[:, 1] < truth) & (truth < table[:, 2])) >= 0.8
    assert return_levels(law.rvs(13, random_state=0), [365]) is None
