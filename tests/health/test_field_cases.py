"""Loads that look like faults or heat, from stored samples to the verdict. All are synthetic."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks._field_signals import lorries, measured
from benchmarks._standing_cases import Scene, damage
from shm.assessment.update import update_site
from shm.presentation.series.doubts import doubtful_waveforms
from tests.signals import strain_cases as cases

START = datetime(2026, 3, 2, tzinfo=UTC)


def doubts(detail):
    return {doubt.code: doubt for doubt in detail.doubts if doubt.code != "short_record"}


def kept(detail, truth):
    return detail.summary()["damage_traffic"] / damage(truth)


def test_wheel_pulses_are_counted(judged):
    signal = cases.wheels(np.random.default_rng(1), 100, 6, 0.8)
    (detail,) = judged(100, SG=signal).details
    assert kept(detail, signal) == pytest.approx(1, abs=0.02)
    assert detail.verdict.calculated == "act_now"


@pytest.mark.parametrize(
    ("rate", "is_slow"), [(10, True), (20, True), (50, True), (100, True), (500, False)]
)
def test_a_logger_that_misses_the_peaks_is_doubted(judged, rate, is_slow):
    (detail,) = judged(rate, SG=cases.wheels(np.random.default_rng(rate), rate, 3, 1.2)).details
    assert list(doubts(detail)) == ["slow_rate"] * is_slow


@pytest.mark.parametrize(
    "add",
    [lambda s: s.queues(350), lambda s: s.trains(300), lambda s: s.sun()],
    ids=["queues", "trains", "sun"],
)
def test_what_stands_is_load_and_sun_is_heat(judged, add):
    scene = add(Scene(3, hours=12, lorry=150))
    (detail,) = judged(10, SG=scene.load + scene.heat).details
    assert kept(detail, scene.load) == pytest.approx(1, abs=0.05)
    assert not doubts(detail)


def test_a_load_that_builds_as_slowly_as_heat_decides_nothing_in_silence(judged):
    scene = Scene(4, hours=8 * 24, rate=2, lorries_an_hour=0).queues(250, 8, 20, 8, every=90)
    signal = scene.load + scene.heat + lorries(4, 8 * 24, 2, an_hour=20, size=40)
    result = judged(2, "stress_concentration = 2", SG=signal)
    (detail,) = result.details
    assert (detail.verdict.calculated, detail.verdict.state) == ("on_target", "inconclusive")
    assert [doubt.code for doubt in detail.verdict.deciding] == ["standing_load"]
    assert len(list(doubtful_waveforms(result.site, detail))) == 3
    (settled,) = judged(2, "stress_concentration = 2\nslow_cycles = true", "b", SG=signal).details
    assert settled.verdict.state in ("act_now", "plan_ahead")


def test_hum_is_reported_and_taken_out(judged):
    rng = np.random.default_rng(5)
    truth = cases.lorries(rng, 200, 3600, 140, 160) + cases.quiet(rng, 200, 3600)
    hum = 10 * np.sin(2 * np.pi * 50.02 * np.arange(len(truth)) / 200)
    (detail,) = judged(200, SG=truth + hum).details
    assert kept(detail, truth) == pytest.approx(1, abs=0.03)
    assert any("hum" in note for note in detail.warnings)


def test_a_slow_logger_loses_its_swings_between_the_rails_too(judged):
    truth = lorries(6, 12, 2, size=200)
    signal = measured(truth, 6, 2)
    signal[30_000:][:240] = cases.rails(np.random.default_rng(6), 2, 5, regular=False, slew=1)
    assert kept(judged(2, SG=signal).details[0], truth) == pytest.approx(1, abs=0.02)


def test_surges_and_swings_between_the_rails_are_no_overloads(judged):
    rng = np.random.default_rng(6)
    truth = cases.lorries(rng, 20, 12 * 3600, 140, 200) + cases.quiet(rng, 20, 12 * 3600)
    signal, swings = truth.copy(), cases.rails(rng, 20, 1, regular=False, slew=1)
    signal[500_000:][: len(swings)] = swings
    for at in (100_000, 300_100, 700_200):
        signal[at : at + 60] += 1500 * np.exp(-np.arange(60) / 10)
    (detail,) = judged(20, SG=signal).details
    assert kept(detail, truth) == pytest.approx(1, abs=0.02)
    assert detail.totals.max_range_microstrain < 210


def test_clipped_peaks_leave_the_verdict_open(judged):
    truth = lorries(7, 8 * 24, 2, an_hour=40, size=200)
    signal = np.minimum(truth, 80) + np.random.default_rng(7).normal(0, 0.5, len(truth))
    result = judged(2, SG=signal)
    (detail,) = result.details
    assert (detail.verdict.calculated, detail.verdict.state) == ("on_target", "inconclusive")
    assert "saturated" in detail.verdict.deciding[0].message
    assert result.health["SG"].health == "suspect"


def test_the_sign_of_a_gauge_can_be_set(judged, cli):
    toml = 'mean_stress = { method = "ec3", permanent_mpa = 0 }'
    signal = measured(lorries(8, 6, 2, size=250), 8, 2)
    result = judged(2, toml, right=signal, turned=-signal)
    right, turned = (result.detail(n).fatigue.damage_per_year for n in ("right", "turned"))
    assert turned < right / 3
    cli("calibrate", result.site.path, "turned", "2026-03-01", "--gain", "-1")
    cli("update", result.site.path)
    found = {d["name"]: d for d in cli("status", result.site.path, "--json").json["details"]}
    assert found["turned"]["damage_per_year"] == pytest.approx(right, rel=1e-6)


@pytest.fixture
def pulsed():
    """Eight days of light lorries, and a lone sample of 900 µε every six hours."""
    traffic = lorries(9, 8 * 24, 5, size=30)
    signal, places = measured(traffic, 9, 5), np.arange(20_000, len(traffic), 108_007)
    signal[places] += 900
    return traffic, signal, places


def test_masked_pulses_that_decide_the_state_are_shown_and_can_be_settled(judged, cli, pulsed):
    _, signal, _ = pulsed
    result = judged(5, "stress_concentration = 2", SG=signal)
    (detail,) = result.details
    assert (detail.verdict.calculated, detail.verdict.state) == ("on_target", "inconclusive")
    assert [doubt.code for doubt in detail.verdict.deciding] == ["masked_damage"]
    for chart in (charts := list(doubtful_waveforms(result.site, detail))):
        assert np.nanmax(chart.series[1].y) > 850
    assert len(charts) == 3
    cli("restore", result.site.path, "SG", "2026-03-02", "2026-03-11")
    cli("update", result.site.path)
    (found,) = cli("status", result.site.path, "--json").json["details"]
    assert found["masked"] == 0
    assert found["state"] in ("act_now", "plan_ahead")


def test_a_neighbour_that_saw_nothing_confirms_a_masked_pulse(judged, pulsed):
    traffic, signal, places = pulsed
    result = judged(5, "stress_concentration = 2", SG=signal, N=measured(0.8 * traffic, 1, 5))
    detail = result.detail("SG")
    assert detail.summary()["masked"] == len(places)
    assert (detail.verdict.state, doubts(detail)) == ("on_target", {})


def test_late_samples_show_that_a_constant_was_a_rest(judged, new_site, put):
    rng, hour = np.random.default_rng(0), 36_000
    signal = rng.normal(0, 0.3, 12 * hour)
    for at in (0, 1, 2, 3, 9, 10, 11):
        signal[at * hour + 300 :][:300] += rng.uniform(150, 250) * np.hanning(300)
    signal = 5 * np.round(signal / 5)
    whole = judged(10, SG=signal)
    late = new_site((whole.site.path / "site.toml").read_text(), "late")
    put(late, START + timedelta(hours=4), signal[4 * hour :], 10)
    assert update_site(late).result.details[0].summary()["masked"] > 4 * hour
    put(late, START, signal[: 4 * hour], 10)
    assert update_site(late).result.details[0].summary() == whole.details[0].summary()
    assert whole.details[0].summary()["masked"] == 0
