from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from shm.core.errors import ShmError
from shm.fatigue.bayes import fit_bayes
from shm.fatigue.bootstrap import fit_parametric_bootstrap, fit_residual_bootstrap, runs_test
from shm.fatigue.chains import effective_size, r_hat
from shm.fatigue.fitting import fit_likelihood
from shm.fatigue.series import Series


def series(ranges, cycles, runout=None):
    runout = np.zeros(len(ranges)) if runout is None else runout
    return Series(np.array(ranges, float), np.array(cycles, float), np.array(runout, bool))


TABLE = Path(__file__).parents[2] / "examples" / "rebar-hansen-heshe.csv"
REBAR = series(*np.loadtxt(TABLE, delimiter=",", skiprows=1).T)
FAILED = REBAR.failures_only()
FEW = series(FAILED.ranges_mpa[::3], FAILED.cycles[::3])


def simulated(random, count, stop):
    ranges = np.resize([100.0, 140, 200], count)
    lives = 10 ** (12.5 - 3 * np.log10(ranges) + random.normal(0, 0.25, count))
    return series(ranges, np.minimum(lives, stop), lives > stop)


def student_bound(tests, range_mpa):
    """The textbook's 5% prediction bound of a regression line."""
    x, y, at = np.log10(tests.ranges_mpa), np.log10(tests.cycles), np.log10(range_mpa)
    line, n = stats.linregress(x, y), len(x)
    s = np.sqrt(((y - line.intercept - line.slope * x) ** 2).sum() / (n - 2))
    width = np.sqrt(1 + 1 / n + (at - x.mean()) ** 2 / (n * x.var()))
    return line.intercept + line.slope * at + stats.t.ppf(0.05, n - 2) * s * width


def test_the_rebar_tests():
    fixed, free = fit_likelihood(REBAR, 5), fit_likelihood(REBAR)
    assert (fixed.log_k, fixed.sigma, *fixed.std, fixed.correlation(0, 2)) == approx(
        (18.7674, 0.3880, 0.0704, 0, 0.0554, 0.0618), abs=5e-5
    )
    assert (free.log_k, free.slope, free.std[1]) == approx((27.446, 8.268, 0.974), abs=5e-4)
    assert (free.sigma, free.correlation(0, 1)) == approx((0.3312, 0.9997), abs=5e-5)
    assert free.std[0] == approx(2.59, abs=5e-3)
    fixed, free = fit_likelihood(FAILED, 5), fit_likelihood(FAILED)
    assert (fixed.log_k, fixed.sigma, free.sigma) == approx((18.6275, 0.1106, 0.1106), abs=5e-5)
    assert (free.log_k, free.slope) == approx((18.730, 5.038), abs=5e-4)


def test_heavy_censoring_against_scipy():
    tests = simulated(np.random.default_rng(1), 90, stop=3e5)
    assert tests.runouts > 70
    log_k = np.log10(tests.cycles * tests.ranges_mpa**3)
    peer = stats.norm.fit(stats.CensoredData.right_censored(log_k, tests.runout))
    fit = fit_likelihood(tests, 3)
    assert (fit.log_k, fit.sigma) == approx(peer, abs=2e-4)


@pytest.mark.parametrize(
    ("method", "error"),
    [(fit_likelihood, 1e-9), (fit_bayes, 0.005), (fit_parametric_bootstrap, 0.005)],
)
def test_without_runouts_the_5_percent_bound_is_students(method, error):
    fit, ranges = method(FEW), np.array([396, 450, 572])
    assert fit.log_life(ranges) == approx(student_bound(FEW, ranges), abs=error)
    tested = np.linspace(FEW.ranges_mpa.min(), FEW.ranges_mpa.max(), 9)
    line = fit.characteristic_log_k() - fit.slope * np.log10(tested)
    assert (student_bound(FEW, tested) - line).min() == approx(0, abs=error)


def test_with_runouts_the_5_percent_curve_errs_on_the_safe_side():
    random = np.random.default_rng(0)
    fits = (fit_likelihood(simulated(random, 12, stop=2e6), 3) for _ in range(400))
    shares = stats.norm.cdf([fit.characteristic_log_k() for fit in fits], 12.5, 0.25)
    assert 0.03 < shares.mean() <= 0.05


@pytest.mark.parametrize(
    ("priors", "expected"),
    [
        ({}, (18.769, 0.075, 0.409, 0.062)),
        ({"log_k": (18.77, 0.07), "sigma": (0.39, 0.06)}, (18.769, 0.050, 0.397, 0.041)),
    ],
)
def test_the_posterior(priors, expected):
    fit = fit_bayes(REBAR, 5, priors)
    assert (fit.log_k, fit.std[0], fit.sigma, fit.std[2]) == approx(expected, abs=0.002)
    assert fit.diagnostics["r_hat"] < 1.01
    assert not fit.warnings


def test_a_tight_prior_far_from_the_tests_is_followed_and_named():
    fit = fit_bayes(REBAR, priors={"slope": (3, 0.001)})
    assert (fit.slope, fit.std[1]) == approx((3, 0.001), rel=0.03)
    assert ["contradicts" in warning for warning in fit.warnings] == [True]


def test_chain_diagnostics():
    noise = np.random.default_rng(0).normal(size=(5000, 8))
    chains = signal.lfilter([1], [1, -0.8], noise, axis=0)
    assert effective_size(chains) == approx(chains.size * 0.2 / 1.8, rel=0.1)
    assert r_hat(chains) < 1.01
    odd = np.arange(8) == 0
    for unmixed in (noise + odd, noise * (1 + 2 * odd), noise + np.linspace(0, 2, 5000)[:, None]):
        assert r_hat(unmixed) > 1.03


def test_the_residual_bootstrap():
    fit = fit_residual_bootstrap(FAILED, 5)
    assert fit.std[0] == approx(0.1106 / 27**0.5, rel=0.03)
    with pytest.raises(ShmError, match=r"lower bound.*parametric-bootstrap"):
        fit_residual_bootstrap(REBAR, 5)
    ranges = np.geomspace(100, 400, 20)
    bent = series(ranges, 1e12 / ranges**3 * (1 + np.log(ranges / 200) ** 2))
    assert "not random in order of stress" in fit_residual_bootstrap(bent).warnings[-1]


def test_the_runs_test_against_every_order():
    orders = np.array([np.isin(range(11), plus) for plus in combinations(range(11), 4)])
    runs = (np.diff(orders) != 0).sum(axis=1)
    for order, seen in zip(orders, runs, strict=True):
        share = min(1, 2 * (runs <= seen).mean(), 2 * (runs >= seen).mean())
        assert runs_test(order - 0.5) == approx(share)


def test_the_parametric_bootstrap_repeats_the_censoring():
    tests = simulated(np.random.default_rng(2), 60, stop=6e5)
    fit = fit_parametric_bootstrap(tests, 3)
    assert fit.std == approx(fit_likelihood(tests, 3).std, rel=0.15)
    assert fit.std[0] > 1.3 * fit.sigma / 60**0.5


@pytest.mark.parametrize(
    ("tests", "slope", "message"),
    [
        (series([100, 200], [1e6, 1e5]), 3, "Too few"),
        (series([100, 200, 300], [1e6] * 3, [1] * 3), 3, "Every test is a run-out"),
        (series([100] * 4 + [50], [1e5, 2e5, 3e5, 4e5, 1e7], [0] * 4 + [1]), None, "one stress"),
        (series([10, 100, 1000, 10], [1e9, 1e6, 1e3, 1e9]), None, "no scatter"),
        (series([100] * 3, [1e6] * 3), 3, "no scatter"),
        (series([1, 2, 3, 4], [1e5, 3e5, 2e5, 6e5]), None, "does not fall"),
        (REBAR, -5, "above zero"),
    ],
)
def test_refusals(tests, slope, message):
    with pytest.raises(ShmError, match=message):
        fit_likelihood(tests, slope)
