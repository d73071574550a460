"""Loads that look like faults, and faults that look like loads. All but the last are simulated."""

import numpy as np
import pandas as pd
import pytest

from shm.signals.screening import LOOK_AHEAD_NS, find_faults, without
from tests.signals import strain_cases as cases
from tests.signals.strain_cases import screen


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("rate", "length_m"), [(100, 0.8), (10, 1.2), (20, 1.2), (50, 1.2)])
def test_narrow_wheel_pulses_are_kept(rng, rate, length_m):
    signal = cases.wheels(rng, rate, 3, length_m)
    assert cases.damage_kept(signal, rate) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rate", [20, 100])
@pytest.mark.parametrize("per_hour", [6, 600])
def test_an_urban_mix_is_kept(rng, rate, per_hour):
    signal = cases.urban(rng, rate, 2, per_hour)
    assert cases.damage_kept(signal, rate) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rate", [20, 100])
def test_spikes_are_masked_though_they_recur(rng, rate):
    fault = np.zeros(600 * rate)
    fault[rng.integers(0, len(fault), 12)] = rng.uniform(200, 400, 12)
    assert cases.on_a_girder(rng, rate, fault) == (pytest.approx(0, abs=1), {"spike"})


def test_a_spike_among_wheels_is_masked(rng):
    signal = cases.wheels(rng, 100, 1, 0.8, per_hour=60)
    signal[100_000] += 700
    assert np.flatnonzero(np.isnan(screen(signal, 100)[0])).tolist() == [100_000]


@pytest.mark.parametrize("height", [1500, -100])
@pytest.mark.parametrize(("decay", "turn"), [(3, 0), (10, 0), (100, 0), (10, 1), (30, 0.3)])
def test_a_surge_is_masked_whole(rng, height, decay, turn):
    at = np.arange(10 * decay)
    fault = height * np.exp(-at / decay) * np.cos(turn * at)
    assert cases.on_a_girder(rng, 100, fault) == (pytest.approx(0, abs=8), {"surge"})


@pytest.mark.parametrize("mode_hz", [3, 17, 35])
@pytest.mark.parametrize("phase", [0, 1.5])
def test_ringing_after_an_impact_is_kept(rng, mode_hz, phase):
    angle = 2 * np.pi * mode_hz * np.arange(3000) / 100
    assert not cases.on_a_girder(rng, 100, 300 * np.exp(-0.02 * angle) * np.sin(angle + phase))[1]


@pytest.mark.parametrize(("rate", "seconds"), [(20, 3), (100, 0.4), (100, 200), (500, 0.2)])
@pytest.mark.parametrize("order", [0, 2])
def test_interference_is_masked(rng, rate, seconds, order):
    fault = np.diff(rng.normal(0, 100, round(seconds * rate)), order)
    assert cases.on_a_girder(rng, rate, fault) == (pytest.approx(0, abs=10), {"interference"})


@pytest.mark.parametrize("rate", [100, 128, 200])
def test_steady_hum_is_not_masked(rng, rate):
    hum = 10 * np.sin(2 * np.pi * 50.01 * np.arange(1800 * rate) / rate)
    assert not screen(cases.lorries(rng, rate, 1800) + cases.quiet(rng, rate, 1800) + hum, rate)[1]


@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize(("stay_s", "slew"), [(0.3, 1), (2, 4), (10, 1)])
def test_swings_from_rail_to_rail_are_masked(rng, regular, stay_s, slew):
    fault = cases.rails(rng, 50, stay_s, regular, slew)
    left, reasons = cases.on_a_girder(rng, 50, fault)
    assert left < 1
    assert "hopping" in reasons


@pytest.mark.parametrize("levels", [[-2870, -5670, -7470], [-300, -600, -800]])
@pytest.mark.parametrize("evenly", [False, True])
def test_hopping_leaves_no_false_range(levels, evenly):
    for rng in map(np.random.default_rng, range(5)):
        assert cases.on_a_girder(rng, 20, cases.hops(rng, 20, levels, evenly))[0] < 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0.1, 2])
def test_peaks_clipped_under_noise_are_saturated(rng, sign, noise):
    loads = np.minimum(cases.lorries(rng, 50, 3600, 100, 300), 150)
    screened, reasons = screen(sign * loads + cases.quiet(rng, 50, 3600, noise), 50)
    assert reasons == {"saturated"}
    assert np.nanmax(sign * screened) == pytest.approx(150, abs=5 * noise)


@pytest.mark.parametrize("noise", [0.1, 2])
@pytest.mark.parametrize("spread", [0, 50])
@pytest.mark.parametrize("shape", [np.hanning(100), np.minimum(3 * np.bartlett(300), 1)])
def test_flat_or_identical_loads_are_not_saturated(rng, shape, spread, noise):
    signal = cases.quiet(rng, 50, 3600, noise)
    for at in range(500, len(signal), 1500):
        signal[at : at + len(shape)] += (150 + spread * rng.uniform(-1, 1)) * shape
    assert not screen(signal, 50)[1]


def test_the_result_does_not_depend_on_where_the_signal_is_cut(rng):
    rate, minute = 20, 1200
    signal = cases.urban(rng, rate, 3, 20)
    signal[rng.integers(0, len(signal), 20)] += rng.uniform(-900, 900, 20)
    for at, fault in (
        (20, cases.hops(rng, rate, [-300, -600], False)),
        (50, cases.rails(rng, rate, 2, True, 1)),
        (70, rng.normal(0, 100, 4 * minute)),
        (90, 1500 * np.exp(-np.arange(200) / 10)),
        (100, np.full(100, -200)),
        (120, np.minimum(cases.lorries(rng, rate, 2400, 400, 900), 500)),
    ):
        signal[at * minute :][: len(fault)] += fault
    whole, margin = screen(signal, rate)[0], LOOK_AHEAD_NS * rate // 10**9
    for start in range(margin, len(signal) - margin, 3 * minute + 7):
        part = screen(signal[start - margin : start + 4 * minute + margin], rate)[0]
        np.testing.assert_array_equal(part[margin:][: 4 * minute], whole[start:][: 4 * minute])


def test_only_the_broken_gauge_of_the_railway_truss_is_masked(shared_data):
    table = pd.read_csv(shared_data / "rdso/40km.txt.gz", sep="\t").iloc[:, 5:] * 1e6
    screened = {name[:3]: screen(table[name].to_numpy(), 250) for name in table}
    assert [name for name, (_, reasons) in screened.items() if reasons] == ["S33"]
    assert np.nanmax(screened["S33"][0]) - np.nanmin(screened["S33"][0]) < 10


def test_telegraph_road_loses_its_glitches_and_keeps_its_lorries(shared_data):
    for path in sorted((shared_data / "telegraph-road/strain").iterdir())[::2]:
        burst = pd.read_csv(path).rename(columns=lambda name: name.split()[0])
        for name in ("U44_CH0", "U44_CH2", "U223_CH2"):
            faults = find_faults(burst[name].to_numpy(np.float32), 100)
            assert [(fault.reason, fault.stop < 50) for fault in faults] == [("spike", True)]
        dead = burst["U240_CH0"].to_numpy(np.float32)
        assert np.nanmin(without(dead, find_faults(dead, 100))) > np.median(dead) - 10
        assert not find_faults(burst["U239_CH0"].to_numpy(np.float32), 100)
