"""Simulated signals, whose truth is the `rainflow` package's count of them without the hum."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import rainflow
from scipy.signal import lfilter, sawtooth

from shm.core.grid import SECOND_NS, Run
from shm.signals.hum import LOOK_AHEAD_NS, without_hum

START_S = 1_772_438_400


def run_of(values, rate):
    return Run(Fraction(rate), int(START_S * rate), np.asarray(values, np.float32))


def times(rate, seconds=240):
    return np.arange(int(seconds * rate)) / float(rate)


def loads(t, shape, noise=0.5):
    random = np.random.default_rng(1)
    starts = np.arange(5, t[-1] - 10, 20)
    starts += random.uniform(0, 5, len(starts))
    return sum(shape(np.maximum(t - at, 0)) for at in starts) + random.normal(300, noise, len(t))


def pulse(height, seconds):
    return lambda t: height * np.sin(np.pi * np.minimum(t / seconds, 1)) ** 2


def mains(t, frequency, amplitude, third=0.0):
    phase = 2 * np.pi * np.cumsum(frequency * (1 + 0.002 * np.sin(t / 25))) * t[1] + 1
    return amplitude * (1 + 0.2 * np.sin(t / 40)) * (np.sin(phase) + third * np.sin(3 * phase))


def damage(values):
    return sum(count * size**3 for size, count in rainflow.count_cycles(values.tolist()))


@pytest.mark.parametrize(("amplitude", "third"), [(10, 0.3), (50, 0)])
@pytest.mark.parametrize(
    ("rate", "frequency"),
    [
        *[(200, 50), (200, 60), (100, 50), (100, 60), (128, 50), (50, 60), (20, 50), (200, 16.7)],
        (Fraction(1000, 3), 50),
    ],
)
def test_hum_is_found_and_the_damage_restored(rate, frequency, amplitude, third):
    clean = loads(t := times(rate), pulse(150, 2))
    run, found = without_hum(run_of(clean + mains(t, frequency, amplitude, third), rate))
    assert damage(run.values) == pytest.approx(damage(clean), rel=0.05)
    assert {hum.frequency_hz for hum in found} == {frequency}
    assert sum(hum.seconds for hum in found) == pytest.approx(240, rel=0.05)
    assert np.mean([h.amplitude_microstrain for h in found]) == pytest.approx(amplitude, rel=0.15)


@pytest.mark.parametrize(("rate", "frequency"), [(200, 50), (100, 60), (100, 50)])
def test_wheel_pulses_keep_their_height(rate, frequency):
    clean = loads(t := times(rate), pulse(200, 3.5 / rate))
    run, _ = without_hum(run_of(clean + mains(t, frequency, 20), rate))
    assert np.abs(run.values - clean)[clean > 350].max() < 2


@pytest.mark.parametrize("mode_hz", [48, 50])
def test_ringing_at_the_mains_frequency_is_kept(mode_hz):
    turn = 2 * np.pi * mode_hz
    clean = loads(t := times(250), lambda t: 100 * np.exp(-0.01 * turn * t) * np.sin(turn * t))
    assert without_hum(run_of(clean, 250))[1] == []
    run, _ = without_hum(run_of(clean + mains(t, 50, 10), 250))
    assert damage(run.values) == pytest.approx(damage(clean), rel=0.05)


@pytest.mark.parametrize("mode_hz", [16.7, 50])
def test_a_mode_that_never_rests_is_no_hum(mode_hz):
    turn = 2 * np.pi * mode_hz / 200
    pole, forces = np.exp(-0.005 * turn), np.random.default_rng(2).normal(size=120_000)
    values = lfilter([1], [1, -2 * pole * np.cos(turn), pole**2], forces)
    assert without_hum(run_of(10 * values / values.std(), 200))[1] == []


def test_hum_that_switches_on_and_off_among_gaps():
    clean = loads(t := times(200, 600), pulse(150, 2))
    values = clean + mains(t, 50, 20) * ((t > 133) & (t < 433))
    values[40_000:40_900] = values[::7001] = np.nan
    run, found = without_hum(run_of(values, 200))
    kept = ~np.isnan(values)
    assert np.array_equal(~np.isnan(run.values), kept)
    assert damage(run.values[kept]) == pytest.approx(damage(clean[kept]), rel=0.03)
    assert sum(hum.seconds for hum in found) == pytest.approx(300, rel=0.05)


@pytest.mark.parametrize("rate", [1, 20, 50, 100, 200])
def test_signals_without_hum_are_untouched(rate):
    t = times(rate, 120)
    signals = [loads(t, pulse(150, 2), noise) for noise in (0, 0.3, 5)]
    signals += [np.round(signals[1] / 5) * 5, np.zeros(len(t)), np.full(len(t), np.nan), t[:3]]
    signals += [100.0 * (np.arange(len(t)) % every == 0) for every in (5, 10, 20, 25)]
    signals += [200 * sawtooth(2 * np.pi * hz * t, 0.5) for hz in (0.4, 2)]
    signals += [40 * np.sin(2 * np.pi * hz * t) for hz in (3, 16.7) if hz < rate / 2.5]
    signals += [40 * np.sin(2 * np.pi * 10 * t), 200 * np.sin(2 * np.pi * 50 * t + 1)]
    for values in signals:
        run = run_of(values, rate)
        assert without_hum(run)[0] is run


@pytest.mark.parametrize("rate", [100, Fraction(1000, 7)])
def test_the_result_does_not_depend_on_the_cut(rate):
    t = times(rate, 400)
    whole = run_of(loads(t, pulse(150, 0.1)) + mains(t, 50, 10) * (t % 170 < 110), rate)
    expected = without_hum(whole)[0]
    for start_s in (61, 79.99, 120, 207.3):
        start_ns = START_S * SECOND_NS + int(start_s * SECOND_NS)
        span = start_ns, start_ns + 47 * SECOND_NS
        part, _ = without_hum(whole.between(span[0] - LOOK_AHEAD_NS, span[1] + LOOK_AHEAD_NS))
        assert np.array_equal(part.between(*span).values, expected.between(*span).values)


def test_on_telegraph_road_only_a_detached_gauge_hums(shared_data):
    found = {
        (name.split()[0], hum.frequency_hz)
        for path in sorted((shared_data / "telegraph-road" / "strain").iterdir())[::6]
        for name, values in pd.read_csv(path, index_col=0).items()
        for hum in without_hum(run_of(values, 100))[1]
    }
    assert found == {("U56_CH1", 60)}


def test_the_lerelva_train_is_untouched(shared_data):
    for values in np.loadtxt(shared_data / "lerelva" / "1603161045.txt").T[1:]:
        run = run_of(values * 1e6, 1024)
        assert without_hum(run)[0] is run
