from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from shm.fracture.assessment import assess
from shm.fracture.geometry import TabulatedCrack
from shm.fracture.growth import History, Spectrum, grow
from shm.fracture.laws import N_AND_MM, Failure, ParisLaw
from shm.fracture.model import CrackModel, jcss_welded_detail
from shm.fracture.process import GaussianProcess
from shm.fracture.variables import Random

WIDE = TabulatedCrack(np.array([0.1, 10.0]), np.ones(2))
AT_80 = Spectrum(np.array([80.0]), np.ones(1))
# The life is lognormal: its median is 920,681 cycles, and its logarithm deviates by 0.5.
LOGNORMAL = CrackModel(
    WIDE,
    ParisLaw(Random.from_log(np.log(5.21e-13), 0.4), Random(3), N_AND_MM),
    Random(1),
    stress_factor=Random.from_log(0, 0.1),
)


def exact_chance(loads):
    return ndtr(np.log(loads / 920_681) / 0.5)


def assert_within_errors(estimate, chances):
    misses = (estimate.beta + ndtri(chances)) / estimate.beta_error
    assert np.abs(misses).max() < 4
    return misses


def test_beta_from_6_to_minus_1_with_honest_errors():
    loads = 50_000 * np.arange(1, 31)
    chances = exact_chance(loads)
    before = np.r_[0, chances[:-1]]
    found = assess(LOGNORMAL, AT_80, loads, 40_000)
    assert_within_errors(found.cumulative, chances)
    misses = assert_within_errors(found.per_step, (chances - before) / (1 - before))
    assert 0.6 < misses.std() < 1.5
    assert found.cumulative.beta_error.max() < 0.03
    assert found.first_below(3.7) == 2
    assert found.sizes_mm[1, 9] == pytest.approx((1 - 5e5 / 920_681 * 0.68377) ** -2, rel=0.03)
    assert found.sizes_mm[2, -1] == np.inf


def test_cycle_by_cycle_resolves_small_probabilities_too():
    loads, stress = np.array([500, 1000]), np.array([400.0])
    found = assess(LOGNORMAL, History(stress, stress), loads, 5000)
    assert_within_errors(found.cumulative, exact_chance(125 * loads))


def test_a_second_way_to_fail_is_not_missed():
    strength = Random.from_log(np.log(100) + 4.5 * 0.3, 0.3)
    failure = Failure(("collapse",), yield_mpa=strength, peak_stress_mpa=Random(100))
    stress = {"stress_factor": Random(1), "intensity_factor": LOGNORMAL.stress_factor}
    model = replace(LOGNORMAL, geometry=replace(WIDE, section_mm=1e9), failure=failure, **stress)
    loads = np.array([3e4, 1e5, 2e5])
    found = assess(model, AT_80, loads, 20_000)
    assert_within_errors(found.cumulative, exact_chance(loads) + ndtr(-4.5))
    assert found.cumulative.beta_error.max() < 0.03


def test_failure_is_found_when_hardly_any_crack_passes_the_threshold():
    k = 80 * np.sqrt(np.pi)
    threshold = Random.from_log(np.log(k) + 5 * 0.2, 0.2)
    law = replace(LOGNORMAL.law, threshold_mpa_sqrt_mm=threshold)
    found = assess(CrackModel(WIDE, law, Random(1)), AT_80, [1e9], 10_000)
    assert found.cumulative.beta[0] == pytest.approx(5, abs=0.03)


def test_the_jcss_detail_agrees_with_plain_sampling():
    model, loads = jcss_welded_detail(), np.array([5e5, 1e6, 4e6])
    plain = (grow(model.sample(60_000, 5), AT_80, loads).life[:, None] <= loads).mean(axis=0)
    found = assess(model, AT_80, loads, 30_000)
    assert found.cumulative.beta == pytest.approx(-ndtri(plain), abs=0.04)


def test_no_failures_and_no_survivors_give_no_beta():
    safe = assess(LOGNORMAL, AT_80, [1, 2], 5000)
    assert np.isnan([safe.cumulative.beta, safe.per_step.beta]).all()
    assert safe.first_below(3.7) is None
    lost = assess(LOGNORMAL, AT_80, [1e12, 2e12], 5000)
    assert np.isnan(lost.per_step.beta).all()
    assert lost.first_below(3.7) == 0


def test_a_narrow_band_has_rayleigh_peaks():
    history = GaussianProcess(100, 25, 1, 0.05, 30).simulate(60, 3000, np.random.default_rng(0))
    regularity = (1 + 0.05**2) / np.sqrt(1 + 6 * 0.05**2)  # Rice: crossings for each peak
    mean_peak = 25 * np.sqrt(np.pi / 2) * regularity
    assert history.peaks_mpa.mean() - 100 == pytest.approx(mean_peak, rel=0.01)
    assert np.mean(history.ranges_mpa**2) == pytest.approx(8 * 25**2, rel=0.04)


def test_the_error_counts_the_scatter_between_histories():
    """Without growth, failure is the first peak over a level: Rice's formula."""
    toughness = Random((500 + 4 * 25) * np.sqrt(np.pi))
    law = ParisLaw(Random(1e-15), Random(3), N_AND_MM)
    model = CrackModel(
        WIDE, law, Random(1), Failure(("toughness",), toughness_mpa_sqrt_mm=toughness)
    )
    found = assess(model, GaussianProcess(500, 25, 1, 0.3, 20), [300], 2000)
    peaks_per_second = np.sqrt((1 + 6 * 0.09 + 3 * 0.09**2) / 1.09)
    chance = -np.expm1(-300 / peaks_per_second * np.sqrt(1.09) * np.exp(-8))
    assert_within_errors(found.cumulative, chance)
    slope = np.sqrt(2 * np.pi) * np.exp(ndtri(chance) ** 2 / 2)
    binomial = np.sqrt(chance * (1 - chance) / 400) * slope
    assert found.cumulative.beta_error[0] == pytest.approx(binomial, rel=0.25)
