from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks._standing_cases import START_S, Scene
from shm.core.grid import SECOND_NS, Run
from shm.signals.baseline import LOOK_AHEAD_NS, fit_baseline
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


def run_of(values, rate=10, start_s=0):
    return Run(Fraction(rate), (START_S + start_s) * rate, np.asarray(values, np.float32))


QUEUES = [
    {"size": 350},
    {"size": 100, "stand": 40},
    {"size": 600, "stand": 5},
    {"size": -350, "stand": 40},
    {"size": 300, "build": 4, "leave": 2, "lorries": 8},
    {"size": 350, "creep": 0.3},
    {"size": 350, "leave": 12},
    {"size": 350, "build": 5, "leave": 5},
]
TRAINS = [{"on": 4}, {"on": 5}, {"on": 7, "ripple": 0.1}, {"on": 2, "every": 3.1}]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("queue", QUEUES, ids=str)
def test_a_standing_queue_is_counted(queue, sign):
    outcome = Scene(sign + 1, hours=2.5, rate=5).queues(**queue).outcome(sign)
    assert (outcome.ratio, outcome.doubts) == (pytest.approx(1, abs=0.03), 0)


@pytest.mark.parametrize(("sign", "lorries"), [(1, 0), (-1, 0), (-1, 30)])
@pytest.mark.parametrize("train", TRAINS, ids=str)
def test_long_trains_are_counted(train, sign, lorries):
    scene = Scene(lorries + sign + 1, hours=2, rate=5, lorries_an_hour=lorries)
    outcome = scene.trains(300, **train).outcome(sign)
    assert (outcome.ratio, outcome.doubts) == (pytest.approx(1, abs=0.03), 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_record_may_start_and_end_under_a_train(sign):
    load = sign * 300 * ((np.arange(37_200) + 600) % 6000 < 2400)
    run = run_of(load - 1000)
    np.testing.assert_array_equal(fit_baseline([run]).remove(run), load)


@pytest.mark.parametrize("seed", range(3))
def test_sun_and_shade_are_heat_beyond_doubt(seed):
    outcome = Scene(seed, rate=5, lorry=150).sun().outcome()
    assert (outcome.ratio, outcome.doubts) == (pytest.approx(1, abs=0.04), 0)


@pytest.mark.parametrize(
    "queue", [{"size": 100, "build": 5, "leave": 5}, {"size": -350, "stand": 100}], ids=str
)
def test_what_may_be_load_is_doubtful(queue):
    scene = Scene(0, hours=4, rate=5, lorries_an_hour=0, noise=0.3).queues(**queue, every=300)
    sizes = [shift.range_microstrain for shift in fit_baseline([scene.run()]).doubtful]
    assert sizes == pytest.approx([abs(queue["size"])] * 2, rel=0.1)


def test_a_lone_step_leaves_no_cycle_and_is_doubtful():
    run = run_of(200.0 * (np.arange(72_000) >= 36_040))
    baseline = fit_baseline([run])
    assert not baseline.remove(run).any()
    (shift,) = baseline.doubtful
    assert shift.range_microstrain == 200
    assert shift.start_ns < run.start_ns + 3604 * SECOND_NS < shift.end_ns


def test_a_thermometer_has_no_standing_loads():
    run = run_of(np.interp(np.arange(7200), [3000, 3030, 4200, 4230], [0, 80, 80, 0]), rate=1)
    baseline = fit_baseline([run], is_strain=False)
    assert (baseline.levels_from(START_S // 60 + 60, 1)[0], baseline.doubtful) == (80, [])


@pytest.mark.parametrize("step_s", [120, 600, 3600])
def test_slow_readings_are_their_own_baseline(step_s):
    values = np.random.default_rng(0).normal(0, 100, 30).astype(np.float32)
    baseline = fit_baseline([Run(Fraction(1, step_s), START_S // step_s, values)])
    levels = baseline.levels_from(START_S // 60, step_s // 2)
    np.testing.assert_array_equal(levels[:: step_s // 60], values)


@pytest.mark.parametrize("start_s", [0, 7, 50])
def test_a_triggered_record_is_measured_from_its_lead_in(start_s):
    seconds = np.arange(2000) / 100
    train = np.interp(seconds, [1, 2, 18, 19], [0, -200, -200, 0]) * (1 + 0.2 * np.sin(9 * seconds))
    run = run_of(train + 700, 100, start_s)
    np.testing.assert_allclose(fit_baseline([run]).remove(run), train, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_nothing_depends_on_what_lies_beyond_the_look_ahead(seed):
    scene = Scene(seed, hours=5, rate=5, lorries_an_hour=10 * seed).sun(80 + 40 * seed)
    scene.queues(300, stand=35 + 3 * seed, every=70).trains(150 * (seed % 2), 5, 17)
    run = scene.run()
    run.values[50_000 : 50_000 + 200 * seed] = np.nan
    whole = fit_baseline([run])
    for start_ns in (run.start_ns + scene.random.integers(0, 18_000, 25) * SECOND_NS).tolist():
        end_ns = start_ns + 100 * SECOND_NS
        cut = fit_baseline([run.between(start_ns - LOOK_AHEAD_NS, end_ns + LOOK_AHEAD_NS)])
        part = run.between(start_ns, end_ns)
        np.testing.assert_array_equal(cut.remove(part), whole.remove(part))
        found, expected = (
            [shift for shift in each.doubtful if start_ns <= shift.steepest_ns < end_ns]
            for each in (cut, whole)
        )
        assert found == expected
