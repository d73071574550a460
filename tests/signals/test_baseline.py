from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shm.core.grid import Run
from shm.signals.baseline import fit_baseline
from shm.signals.statistics import extremes, medians

any_value = st.floats(width=32, allow_infinity=False) | st.integers(-3, 3)


@settings(max_examples=300)
@given(st.lists(any_value, min_size=1, max_size=60))
def test_medians_and_extremes_equal_numpy(values):
    values = np.array(values, np.float32)
    (found,), (count,) = medians(values, np.array([0, len(values)]))
    valid = values[~np.isnan(values)].astype(float)
    assert count == len(valid)
    np.testing.assert_equal(found + 0, np.median(valid) + 0 if count else np.nan)
    expected = (valid.min(), valid.max(), count) if count else (np.nan, np.nan, 0)
    np.testing.assert_array_equal(np.ravel(extremes(values, np.array([0, len(values)]))), expected)


@pytest.mark.parametrize("step", [1e-6, 0.125])
def test_medians_of_long_noisy_stretches(step):
    rng = np.random.default_rng(0)
    values = np.round((rng.standard_t(2, (50, 3000)) - 100) / step).astype(np.float32) * step
    found, _ = medians(values.ravel(), np.arange(51) * 3000)
    np.testing.assert_array_equal(found, np.median(values.astype(float), axis=1))


@pytest.mark.parametrize("rate", [Fraction(20), Fraction(50000, 3100), Fraction(1, 2)])
def test_a_steady_warming_is_removed_up_to_the_edges(rate):
    seconds = np.arange(int(1800 * rate)) / float(rate)
    run = Run(rate, int(1_767_225_615 * rate), (100 + seconds / 100).astype(np.float32))
    assert np.abs(fit_baseline([run]).remove(run)).max() < 0.03


def test_a_queue_of_three_minutes_stays_in_the_traffic():
    values = np.zeros(36_000, np.float32)
    values[10_000:11_800] = 80
    run = Run(Fraction(10), 17_672_256_000, values)
    np.testing.assert_array_equal(fit_baseline([run]).remove(run), values)


@pytest.mark.parametrize("start_s", range(0, 60, 7))
def test_a_short_record_gets_a_level_baseline(start_s):
    values = 300 * np.hanning(320).astype(np.float32)
    run = Run(Fraction(10), 17_672_256_000 + 10 * start_s, values)
    assert np.ptp(values - fit_baseline([run]).remove(run)) < 1e-4


@pytest.mark.parametrize("period_s", [0.7, 1.6, 3, 8, 11])
def test_a_steady_wave_keeps_its_range_away_from_the_ends(period_s):
    wave = 100 * np.sin(2 * np.pi * np.arange(60_000) / 50 / period_s)
    run = Run(Fraction(50), 88_361_280_000, wave.astype(np.float32))
    inner = fit_baseline([run]).remove(run)[21_000:-21_000]
    assert np.ptp(inner) == pytest.approx(np.ptp(wave), rel=0.005)
