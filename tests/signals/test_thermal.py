import numpy as np
import pytest
from scipy.signal import lfilter

from shm.signals.thermal import fit_thermal
from shm.simulation import weather


def warmth(days, seed=0, lag_hours=0.0):
    """Hourly means of the simulator's seasons, weather and daily wave."""
    hours = 24 * (20_000 + 37 * seed) + np.arange(24 * days)
    knots = np.array([weather.temperature_knots_c(seed, int(h), -3600 * lag_hours) for h in hours])
    return (knots[:, 1:] + knots[:, :-1]).mean(axis=1) / 2


def wander(n, seed, size=4.0, memory=0.98):
    shocks = np.random.default_rng(seed).normal(0, size * np.sqrt(1 - memory**2), n + 500)
    return lfilter([1], [1, -memory], shocks)[500:]


def fitted(strain, heat, eras=None):
    eras = np.zeros(len(strain), int) if eras is None else eras
    return fit_thermal(strain, heat.reshape(len(strain), -1), eras, 1.0)


@pytest.fixture(scope="module")
def year():
    return warmth(365), warmth(365, lag_hours=2.5)


@pytest.mark.parametrize("lag", [-1.0, 0.0, 2.5])
def test_coefficient_and_lag_through_gaps_and_a_new_zero(lag):
    eras = (np.arange(480) >= 200).astype(int)
    strain = -11 * warmth(20, lag_hours=lag) + 900 * eras
    strain[50:80] = np.nan
    fit = fitted(strain, warmth(20), eras)
    assert fit.coefficients == pytest.approx([-11], rel=1e-3)
    assert fit.lag_hours == pytest.approx(lag, abs=0.02)
    assert np.nanstd(fit.residuals) < 0.2


def test_each_thermometer_gets_its_coefficient():
    heat = np.c_[warmth(20), warmth(20, seed=1)]
    assert fitted(heat @ [12, -5], heat).coefficients == pytest.approx([12, -5])


def test_the_standard_error_holds_with_correlated_residuals():
    heat, felt = warmth(14), warmth(14, lag_hours=2)
    fits = [fitted(10 * felt + wander(336, seed), heat) for seed in range(100)]
    scores = np.array([(fit.coefficients[0] - 10) / fit.standard_error for fit in fits])
    assert np.mean(np.abs(scores) < 1.96) >= 0.89
    assert scores.std() > 0.6


def test_seasons_and_weather_raise_no_alarm(year):
    heat, felt = year
    inertia = lfilter([0.002], [1, -0.998], felt - felt[0])  # a massive pier, three weeks behind
    for seed, days in enumerate([30, 60, 90, 120, 180, 240, 365]):
        strain = 10 * felt + 0.08 * felt**2 + 2 * inertia + wander(len(heat), seed, 6, 0.995)
        fit = fitted(strain[: 24 * days], heat[: 24 * days])
        assert (fit.drift, fit.gain_change) == (None, None)


@pytest.mark.parametrize("days_to_full", [1, 100])
def test_a_drift_is_dated_and_leaves_the_coefficient(year, days_to_full):
    heat, felt = year
    drift = 120 * np.clip((np.arange(len(heat)) / 24 - 265) / days_to_full, 0, 1)
    fit = fitted(10 * felt + drift + wander(len(heat), 0), heat)
    assert fit.drift.size == pytest.approx(120, rel=0.1)
    assert fit.drift.start / 24 == pytest.approx(265, abs=7)
    assert fit.coefficients == pytest.approx([10], rel=0.02)
    assert fit.gain_change is None


def test_a_changed_coefficient_is_no_drift(year):
    heat, felt = year
    fit = fitted(np.where(np.arange(8760) < 7200, 10, 6) * felt + wander(8760, 0), heat)
    assert fit.gain_change.size == pytest.approx(-0.4, abs=0.03)
    assert fit.gain_change.start / 24 == pytest.approx(300, abs=1)
    assert fit.drift is None


def test_too_little_gives_no_fit():
    heat = warmth(2)
    assert fitted(heat[:5], heat[:5]) is None
    assert fitted(heat, heat / 100) is None
    assert fitted(heat, heat * np.nan) is None
    assert fitted(0 * heat, heat).coefficients == [0]
