from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

import shm
from shm.signals.screening import find_faults, noise_level, without
from shm.simulation import Viaduct

START = datetime(2026, 6, 2, 1, tzinfo=UTC)


@cache
def record(rate, hours=6, **settings):
    return Viaduct(rate_hz=rate, **settings).record(START, START + timedelta(hours=hours))


def found(signal, rate):
    return [(f.reason, f.start, f.stop) for f in find_faults(signal.astype(np.float32), rate)]


def noise(size, seed=0):
    return 120 + np.random.default_rng(seed).normal(0, 0.3, size)


@pytest.mark.parametrize("rate", [10, 20, 50, 100])
@pytest.mark.parametrize("resolution", [0, 0.125, 1])
def test_clean_signals_lose_next_to_nothing(rate, resolution):
    for signal in record(rate, resolution_microstrain=resolution).strain.values():
        screened = without(signal, find_faults(signal, rate))
        assert np.isnan(screened).mean() < 1e-4
        ours, truth = (shm.count_cycles(x, 1).moment(5) for x in (screened, signal))
        assert ours == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("rate", [5, 8])
def test_a_slow_logger_keeps_its_lorries_and_loses_a_large_spike(rate):
    signal = record(rate, hours=24).strain["SG3"].astype(np.float32)
    screened = without(signal, find_faults(signal, rate))
    ours, truth = (shm.count_cycles(x, 1).moment(3) for x in (screened, signal))
    assert ours == pytest.approx(truth, rel=2e-3)
    signal[5000] += 900
    assert ("spike", 5000, 5001) in found(signal, rate)


@pytest.mark.parametrize("rate", [10, 20, 50, 100])
@pytest.mark.parametrize("factor", [3, 8])
def test_overloads_are_never_masked(rate, factor):
    simulated = record(rate, resolution_microstrain=0)
    for name, traffic in simulated.traffic.items():
        for peak in np.argsort(-np.abs(traffic).reshape(-1, 3600 * rate).max(axis=1))[:6]:
            hour = slice(peak * 3600 * rate, (peak + 1) * 3600 * rate)
            at = int(np.abs(traffic[hour]).argmax())
            convoy = slice(max(at - 10 * rate, 0), at + 10 * rate)
            signal = simulated.strain[name][hour].copy()
            signal[convoy] += (factor - 1) * traffic[hour][convoy]
            assert not np.isnan(without(signal, find_faults(signal, rate))[convoy]).any()


@pytest.mark.parametrize("rate", [10, 100, 1000])
def test_each_kind_of_fault_is_found_where_it_is(rate):
    second = np.arange(20) * 100 * rate
    signal, rng = noise(second[-1]), np.random.default_rng(1)
    signal[second[1]] += 300
    signal[second[2] : second[2] + 2] -= 900
    signal[second[3] : second[3] + 3 * rate] = 0
    signal[second[4] : second[4] + 3 * rate] -= 80
    signal[second[5] : second[5] + 40] = rng.uniform(-9000, 9000, 40)
    signal[second[6] : second[6] + 40] += rng.choice([-1, 1], 40) * rng.uniform(100, 500, 40)
    signal[second[7] : second[7] + 5] = -1e6
    signal[second[8] : second[8] + 60 * rate] = signal[second[8]]
    signal[second[10] :] -= 150
    assert found(signal, rate) == [
        ("spike", second[1], second[1] + 1),
        ("spike", second[2], second[2] + 2),
        ("drop-out", second[3], second[3] + 3 * rate),
        ("drop-out", second[4], second[4] + 3 * rate),
        ("interference", second[5], second[5] + 40),
        ("interference", second[6], second[6] + 40),
        ("impossible", second[7], second[7] + 5),
        ("stuck", second[8] + 1, second[8] + 60 * rate),
        ("step", second[10], second[10]),
    ]


@pytest.mark.parametrize("width", [100, 400, 2000])
def test_a_clipped_peak_is_flagged_and_keeps_its_height(width):
    signal = noise(20_000)
    signal[5000 : 5000 + width] += 900 * np.hanning(width)
    signal = np.minimum(signal, 700).astype(np.float32)
    (fault,) = find_faults(signal, 100)
    assert fault.reason == "saturated"
    assert np.nanmax(without(signal, [fault])) == 700


def test_a_spike_on_a_lorry_takes_nothing_of_the_lorry():
    signal = noise(20_000)
    signal[5000:5200] += 150 * np.hanning(200)
    signal[5090] += 500
    assert found(signal, 100) == [("spike", 5090, 5091)]


def test_long_garbage_is_masked_throughout():
    signal = noise(60_000)
    signal[10_000:30_000] = np.random.default_rng(2).uniform(-5000, 5000, 20_000)
    screened = without(signal.astype(np.float32), find_faults(signal.astype(np.float32), 100))
    assert np.nanmax(screened) - np.nanmin(screened) < 4
    assert np.isnan(screened).sum() < 20_500


def test_a_step_during_a_short_gap_is_found():
    signal = noise(20_000)
    signal[9000:] += 60
    signal[8000:10_000] = np.nan
    assert found(signal, 100) == [("step", 10_000, 10_000)]


@pytest.mark.parametrize("noisy", [0, 1])
@pytest.mark.parametrize(
    "load",
    [
        np.r_[np.zeros(900), np.linspace(0, 200, 60), np.full(6000, 200), np.linspace(200, 0, 60)],
        np.r_[np.zeros(200), np.full(200, 100)],
        np.r_[np.zeros(300), 400 * np.sin(np.pi * np.arange(10) / 10)],
        np.r_[np.zeros(300), 300 * np.sin(np.pi * np.arange(200) / 5)],
        np.r_[np.zeros(300), 6400 * np.bartlett(41)],
        np.r_[np.zeros(300), 300 * np.exp(-np.arange(200) / 30) * np.cos(np.arange(200) * 1.5)],
    ],
    ids=["standing traffic", "block loading", "short pulse", "sine burst", "huge", "impact"],
)
def test_loads_of_odd_shapes_are_kept(load, noisy):
    signal = np.resize(load, 24_000)
    assert found(signal + noisy * noise(len(signal)), 20) == []


def test_the_real_fault_in_almere(shared_data):
    table = pd.read_csv(shared_data / "almere/20220414-1310 02-SCB.txt.gz", sep="\t").iloc[:, 4:]
    for name in table:
        signal = table[name].to_numpy(np.float32)
        screened = without(signal, find_faults(signal, 20))
        wild = np.abs(signal - np.median(signal)) > 100
        assert np.isnan(screened[wild]).all(), name
        # Sound samples between two faults half a second apart may go with them.
        assert np.isnan(screened[~wild]).sum() <= (10 if wild.any() else 0), name
    signal = table["B-C-S-04"].to_numpy(np.float32)
    screened = without(signal, find_faults(signal, 20))
    assert np.isnan(screened).sum() == 19
    assert shm.count_cycles(screened).largest < 25


def test_nothing_of_the_lerelva_train_is_masked(shared_data):
    for gauge in np.loadtxt(shared_data / "lerelva/1603161045.txt").T[1:]:
        assert found(gauge * 1e6, 1024) == []


def test_the_noise_level_is_that_of_the_sensor():
    assert noise_level(noise(180_000)) == pytest.approx(0.3, rel=0.03)
    under_traffic = record(50, resolution_microstrain=0).strain["SG3"][-180_000:]
    assert 0.3 < noise_level(under_traffic) < 0.33


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    ("height", "period_s", "loaded_s"),
    [(100, 60, 30), (100, 60, 3), (100, 200, 100), (100, 120, 50), (1200, 20, 10)],
)
def test_a_slow_or_high_block_load_is_kept(height, period_s, loaded_s, noisy):
    seconds = np.arange(18001) / 20
    load = height * (seconds % period_s < loaded_s)
    assert found(load + noisy * noise(len(load)), 20) == []


def test_equal_drop_outs_at_uneven_intervals_are_masked():
    signal, starts = noise(18000), [5000, 6000, 7700, 8200]
    for start in starts:
        signal[start : start + 60] -= 100
    assert found(signal, 20) == [("drop-out", start, start + 60) for start in starts]


@pytest.mark.parametrize("outage", [0, 20000])
@pytest.mark.parametrize("from_end", [1, 2, 3, 8])
def test_a_spike_just_before_the_data_end_is_masked(from_end, outage):
    signal, at = np.r_[noise(5000), np.full(outage, np.nan)], 5000 - from_end
    signal[at] += 900
    assert found(signal, 50) == [("spike", at, at + 1)]
