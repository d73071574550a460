"""Screening at 1 to 4 Hz, where a load can come and go between two samples."""

import numpy as np
import pytest

from shm.signals.screening import LOOK_AHEAD_NS
from tests.signals import strain_cases as cases

RATES = pytest.mark.parametrize("rate", [1, 2, 4])


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def girder(rng, rate, seconds=3600):
    return cases.lorries(rng, rate, seconds) + cases.quiet(rng, rate, seconds)


def rails(rate):
    return np.clip(2000 * np.sin(np.arange(200 * rate) / rate / 2), -350, 420)


@RATES
@pytest.mark.parametrize(("size", "samples", "turn"), [(1100, 5, 0), (-1800, 40, 0), (1400, 6, 2)])
def test_a_large_surge_is_masked(rng, rate, size, samples, turn):
    at = np.arange(500)
    surge = size * np.exp(-at / samples) * np.cos(turn * at)
    left, reasons = cases.on_a_girder(rng, rate, surge)
    assert left < 10 and reasons == {"surge"}


@RATES
@pytest.mark.parametrize(("size", "slew", "seconds"), [(1200, 1, 15), (-2600, 3, 200)])
def test_a_stay_at_a_level_beyond_any_load_is_masked(rng, rate, size, slew, seconds):
    stay = np.convolve(np.full(seconds * rate, size), np.ones(slew) / slew)
    left, reasons = cases.on_a_girder(rng, rate, stay)
    assert left < 10 and reasons == {"drop-out"}


@RATES
def test_dozens_of_small_hops_are_masked(rng, rate):
    hops = cases.stays(rng, [0, 350], rng.integers(4, 14, 500), 400 * rate)
    left, reasons = cases.on_a_girder(rng, rate, hops)
    assert left < 10 and "hopping" in reasons


@RATES
def test_swings_between_exact_limits_are_masked_as_a_possible_load(rng, rate):
    truth = girder(rng, rate)
    signal = truth.copy()
    signal[1500 * rate :][: 200 * rate] = rails(rate)
    left, reasons = cases.false_range(signal, truth, rate)
    assert left < 10 and "drop-out" in reasons


@RATES
def test_drops_from_an_offset_to_zero_are_masked(rng, rate):
    truth = girder(rng, rate) - 260
    signal = truth.copy()
    for number, samples in enumerate((1, 2, 3, 4, 9, 30)):
        signal[(390 + 500 * number) * rate :][:samples] = 0
    left, reasons = cases.false_range(signal, truth, rate)
    assert left < 1 and reasons == {"drop-out"}


@RATES
def test_pulses_and_rectangles_that_could_be_loads_stay(rng, rate):
    signal = girder(rng, rate, 4 * 3600)
    for at in range(100 * rate, len(signal) - 500 * rate, 200 * rate):
        at += rng.integers(50 * rate)
        signal[at : at + rng.choice([1, 2, 5, 40 * rate])] += rng.uniform(200, 850)
    assert not cases.screen(signal, rate)[1]


@RATES
def test_irregular_noise_free_loads_stay(rng, rate):
    blocks = cases.stays(rng, [0, 600], rng.integers(4, 14, 2000), 1800 * rate)
    pulses = np.zeros(3600 * rate)
    pulses[rng.integers(0, len(pulses), 30)] = 2500
    pulses[1000:1020] = 1500
    assert not cases.screen(blocks, rate)[1] | cases.screen(pulses, rate)[1]


@pytest.mark.parametrize("rate", [2, 5])
def test_a_train_that_joins_another_stays(rng, rate):
    signal = cases.quiet(rng, rate, 3600)
    time = np.arange(len(signal)) / rate
    for start, stop in ((1800, 1850), (1815, 1835)):
        signal += np.interp(time, [start, start + 0.4, stop, stop + 0.4], [0, 280, 280, 0])
    assert not cases.screen(signal, rate)[1]


def test_the_result_does_not_depend_on_where_the_signal_is_cut(rng):
    signal = girder(rng, 1, 4 * 3600) + 200
    signal[2000:3000] += 1600 * np.exp(-np.arange(1000) / 120)
    signal[4000:4200] = rails(1)
    signal[6000:6280] += 2500
    signal[8000:8600] += cases.stays(rng, [0, 350], rng.integers(4, 14, 500), 600)
    signal[11000:11003] = 0
    whole, margin = cases.screen(signal, 1)[0], LOOK_AHEAD_NS // 10**9
    for start in range(margin, len(signal) - margin, 53):
        part = cases.screen(signal[start - margin : start + 60 + margin], 1)[0]
        np.testing.assert_array_equal(part[margin:][:60], whole[start:][:60])
