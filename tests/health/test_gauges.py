"""Fast strain gauges. Every signal here is synthetic, so its health is known."""

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest
import rainflow
from scipy.signal import lfilter

from benchmarks._field_signals import heat, hopping, lorries, measured
from shm.alarms.engine import evaluate_alarms
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.fatigue.library import parse_curve

START = datetime(2026, 3, 2, tzinfo=UTC)
DAY = 86_400


def yearly_damage(traffic, rate):
    """By the rainflow package, on the signal without heat or noise."""
    ranges, counts = np.array(rainflow.count_cycles(traffic[np.r_[True, np.diff(traffic) != 0]])).T
    return parse_curve("ec3:71").damage(0.21 * ranges, counts) * 8766 * 3600 * rate / len(traffic)


def healths(result):
    return {name: found.health for name, found in result.health.items()}


def alarms(result):
    end = max(totals.end for totals in result.channels.values()).to_pydatetime(warn=False)
    return sorted((a.kind, a.subject, a.level) for a in evaluate_alarms(result.site, result, end))


def codes(detail):
    return [doubt.code for doubt in detail.doubts]


@pytest.mark.parametrize(("seed", "noise", "loose_day"), [(1, 0.3, 20), (2, 2.0, 9), (3, 12, 24)])
def test_a_lone_gauge_that_comes_loose_fails_from_that_day(judged, seed, noise, loose_day):
    traffic, at = lorries(seed, 28 * 24, 2, size=200), loose_day * DAY * 2
    signal = measured(traffic, seed, 2)
    signal[at:] = np.random.default_rng(seed).normal(0, noise, len(signal) - at)
    result = judged(2, SG=signal)
    days = {day: health for day, (health, _) in result.health["SG"].by_day().items()}
    failed = [day for day, health in days.items() if health == "failed"]
    assert failed == [date(2026, 3, 2) + timedelta(n) for n in range(loose_day, 28)]
    (detail,) = result.details
    assert detail.fatigue.damage_per_year == pytest.approx(yearly_damage(traffic, 2), rel=0.1)
    assert (healths(result), codes(detail)) == ({"SG": "failed"}, ["sensor"])
    assert ("sensor", "SG", "critical") in alarms(result)


@pytest.mark.parametrize(("seed", "rate", "hours"), [(1, 2, 72), (2, 20, 3), (3, 100, 0.5)])
def test_broken_gauges_fail_and_those_with_little_traffic_do_not(judged, seed, rate, hours):
    traffic, random = lorries(seed, hours, rate, an_hour=120), np.random.default_rng(seed)
    count, keep = len(traffic), np.exp(-1 / (5 * rate))
    sound = {
        name: measured(np.roll(traffic, rate * delay) * gain, seed + at, rate)
        for at, (name, gain, delay) in enumerate(
            [("A", 1, 0), ("B", -0.6, 1), ("C", 0.8, 3), ("D", 0.4, 0), ("faint", 0.015, 0)]
        )
    }
    sound["other span"] = measured(lorries(seed + 9, hours, rate, an_hour=120), 7, rate)
    broken = {
        "dead": random.normal(-20, 0.2, count),
        "noisy": random.normal(300, 35, count),
        "detached": lfilter([1], [1, -keep], random.normal(0, 150 * np.sqrt(1 - keep**2), count)),
    }
    result = judged(rate, **sound, **broken)
    assert healths(result) == dict.fromkeys(sound, "sound") | dict.fromkeys(broken, "failed")
    for name in broken:
        found = result.detail(name).summary()
        assert (found["state"], found["beta_annual"]) == ("inconclusive", None)
        assert [(kind, level) for kind, who, level in alarms(result) if who == name] == [
            ("sensor", "critical")
        ]


def test_a_gauge_on_the_neutral_axis_is_only_suspect(judged):
    traffic = lorries(1, 24, 2)
    gauges = {
        name: measured(traffic * g, at, 2)
        for at, (name, g) in enumerate(zip("ABN", (1, 2, 0), strict=True))
    }
    result = judged(2, **gauges)
    assert healths(result) == {"A": "sound", "B": "sound", "N": "suspect"}
    assert result.detail("N").summary()["masked"] == 0


@pytest.mark.parametrize(("seed", "rate"), [(1, 20), (2, 100), (3, 5)])
def test_a_hopping_fibre_gauge_fails(judged, seed, rate):
    signal = 70 + measured(lorries(seed, 1 / 6, rate, size=15), seed, rate)
    signal += hopping(seed, len(signal), rate, (-2870, -5670, -7470), 0.4)
    result = judged(rate, SG=signal)
    assert (healths(result), result.details[0].fatigue) == ({"SG": "failed"}, None)
    assert alarms(result) == [("sensor", "SG", "critical")]


@pytest.mark.parametrize("wrong", [slice(7, None), slice(0, 3), slice(4, 4.25)])
def test_a_file_in_the_wrong_unit_is_a_gap(judged, wrong):
    traffic = lorries(4, 14 * 24, 2, size=200)
    signal = measured(traffic, 4, 2)
    signal[round(wrong.start * DAY * 2) : wrong.stop and round(wrong.stop * DAY * 2)] /= 1000
    (detail,) = judged(2, SG=signal).details
    assert codes(detail) == ["scale"]
    assert detail.fatigue.damage_per_year == pytest.approx(yearly_damage(traffic, 2), rel=0.1)


def test_one_bad_day_is_a_gap_and_leaves_no_cycle_behind(judged):
    traffic = lorries(5, 28 * 24, 2, size=200)
    signal, bad = measured(traffic, 5, 2), slice(10 * DAY * 2, 11 * DAY * 2)
    signal[bad] += hopping(5, DAY * 2, 2, (3000, -5000), 0.4)
    result = judged(2, SG=signal)
    (detail,) = result.details
    assert healths(result) == {"SG": "sound"}
    assert detail.summary()["masked"] // 120 == 24 * 60  # in minutes: a hop's edge may lie outside
    assert detail.totals.slow.largest < np.ptp(traffic) + 85
    assert detail.fatigue.damage_per_year == pytest.approx(yearly_damage(traffic, 2), rel=0.05)
    assert "overload" not in [kind for kind, *_ in alarms(result)]


@pytest.mark.parametrize(("neighbours", "factor"), [(3, 1.3), (1, 0.7), (0, 2.0)])
def test_a_changed_response_is_named_and_not_masked(judged, cli, neighbours, factor):
    traffic = lorries(6, 16 * 24, 2, size=30)
    changed = np.where(np.arange(len(traffic)) < 9 * DAY * 2, 1, factor) * traffic
    others = {f"N{n}": measured(traffic * (1 + n / 4), n, 2) for n in range(neighbours)}
    result = judged(2, SG=measured(changed, 9, 2), **others)
    assert healths(result) == {"SG": "suspect"} | dict.fromkeys(others, "sound")
    (reason,) = result.health["SG"].reasons
    assert "since 2026-03-11" in reason
    assert "crack" in reason
    assert result.health["SG"].periods[-1].factor == pytest.approx(factor, rel=0.1)
    detail = result.detail("SG")
    assert (detail.verdict.state, detail.summary()["masked"]) == ("inconclusive", 0)
    assert [one for one in alarms(result) if one[0] == "sensor"] == [("sensor", "SG", "warning")]
    why = "--reason", "inspected, no crack", "--by", "duty engineer"
    cli("health", result.site.path, "SG", "--set", "sound", "--start", "2026-03-11", *why)
    cli("update", result.site.path)
    status = cli("status", result.site.path, "--json").json
    assert {detail["state"] for detail in status["details"]} == {"on_target"}
    assert "by duty engineer" in status["channels"][0]["reasons"][0]


@pytest.mark.parametrize("gauges", [1, 3])
def test_a_closure_and_a_weekly_ban_fail_no_gauge(judged, gauges):
    traffic = lorries(7, 28 * 24, 2)
    day = np.arange(len(traffic)) // (DAY * 2)
    traffic[(day % 7 == 6) | ((day >= 10) & (day < 17))] = 0
    result = judged(2, **{f"G{n}": measured(traffic, n, 2) for n in range(gauges)})
    assert all(detail.summary()["masked"] == 0 for detail in result.details)
    assert "failed" not in healths(result).values()
    assert "closed" in result.health["G0"].reasons[0]
    assert "sensor" not in [kind for kind, *_ in alarms(result)]


def test_an_operator_overrules_both_ways(judged, cli):
    noise = np.random.default_rng(0).normal(0, 20, 7200 * 2)
    site = judged(2, A=measured(lorries(1, 2, 2), 1, 2), B=noise).site.path
    why = "--reason", "seen on site", "--by", "duty engineer"
    assert "--reason" in cli("health", site, "A", "--set", "failed", code=2).err
    cli("health", site, "A", "--set", "failed", "--start", "2026-03-02T01:00", *why)
    cli("health", site, "B", "--set", "sound", *why)
    assert "shm update" in cli("health", site).err
    assert cli("update", site, "--json").json["hours"] == 0
    a, b = cli("status", site, "--json").json["details"]
    assert (a["masked"], b["masked"]) == (7200, 0)
    assert "seen on site" in cli("health", site, "A").out
    assert cli("export", site, "masked").out.count("failed") == 1


def test_health_is_the_same_however_the_data_arrive(judged, new_site, put):
    traffic = lorries(8, 96, 2)
    signals = {name: measured(traffic, at, 2) for at, name in enumerate("ABC")}
    signals["C"][50 * 7200 :] = heat(46 * 7200, 2) + np.random.default_rng(0).normal(
        0, 0.3, 46 * 7200
    )
    signals["B"][20 * 7200 : 23 * 7200] += hopping(1, 3 * 7200, 2, (4000,), 0.4)
    whole = judged(2, **signals)
    assert healths(whole) == {"A": "sound", "B": "sound", "C": "failed"}
    live = new_site((whole.site.path / "site.toml").read_text(), "live")
    for hour in (0, 16, 48, 32, 80, 64):
        for name, values in signals.items():
            put(live, START + timedelta(hours=hour), values[hour * 7200 :][: 16 * 7200], 2, name)
            update_site(live) if name != "B" else None
    found, expected = site_result(live).summary(), whole.summary()
    assert (found["channels"], found["details"]) == (expected["channels"], expected["details"])


def test_a_gauge_on_another_member_fails_from_the_day_that_it_came_loose(judged):
    gauges = {name: measured(lorries(n, 8 * 24, 2), n, 2) for n, name in enumerate("ABC")}
    gauges["C"][5 * DAY * 2 :] = np.random.default_rng(0).normal(0, 12, 3 * DAY * 2)
    result = judged(2, "stress_concentration = 3", **gauges)
    days = [health for health, _ in result.health["C"].by_day().values()]
    assert days == ["sound"] * 5 + ["failed"] * 3
    assert result.detail("C").verdict.calculated == "act_now"
    assert [kind for kind, who, _ in alarms(result) if who == "C"] == ["sensor"]


def coloured(seed, count, rate, memory_s, deviation):
    keep = np.exp(-1 / (memory_s * rate))
    steps = np.random.default_rng(seed).normal(0, deviation * np.sqrt(1 - keep**2), count)
    return lfilter([1], [1, -keep], steps)


def test_dense_traffic_or_wind_of_its_own_fails_no_gauge(judged):
    traffic = lorries(1, 12, 2, an_hour=40)
    gauges = {name: measured(traffic, at, 2) for at, name in enumerate("ABCD")}
    gauges["other road"] = measured(lorries(2, 12, 2, an_hour=1200), 5, 2)
    pole = 0.995 * np.exp(0.9j)
    ringing = lfilter([1], np.poly([pole, pole.conjugate()]), coloured(3, len(traffic), 2, 0.1, 6))
    gauges["hanger"] = measured(ringing, 6, 2)
    result = judged(2, **gauges)
    assert "failed" not in healths(result).values()
    assert result.detail("hanger").totals.max_range_microstrain > 0.9 * np.ptp(ringing)


@pytest.mark.parametrize("memory_s", [0.1, 2, 30])
def test_a_lone_gauge_with_weak_noise_alone_is_not_believed(judged, memory_s):
    result = judged(2, SG=measured(coloured(1, 8 * DAY * 2, 2, memory_s, 2), 1, 2, noise=0.5))
    assert (healths(result), result.details[0].verdict.state) == ({"SG": "unknown"}, "inconclusive")


def test_bouts_of_noise_on_one_gauge_are_gaps(judged):
    traffic = lorries(2, 48, 2, size=150)
    gauges = {name: measured(traffic, at, 2) for at, name in enumerate("ABCD")}
    gauges["D"][75_000:100_000] += coloured(2, 25_000, 2, 5, 200)
    result = judged(2, **gauges)
    wet, dry = (result.detail(name).fatigue.damage_per_year for name in "DA")
    assert wet == pytest.approx(dry, rel=0.15)
    assert healths(result) == dict.fromkeys("ABC", "sound") | {"D": "suspect"}


@pytest.mark.parametrize(("size", "state"), [(70, "inconclusive"), (300, "act_now")])
def test_a_rise_in_the_first_week_decides_nothing_by_itself(judged, size, state):
    traffic = lorries(3, 10 * 24, 2, size=size)
    traffic[4 * DAY * 2 :] *= 3
    (detail,) = judged(2, SG=measured(traffic, 3, 2)).details
    assert (detail.verdict.calculated, detail.verdict.state) == ("act_now", state)
    assert codes(detail) == ["sensor"]


def test_slow_readings_that_go_flat_or_wild_are_suspect(judged):
    random, count = np.random.default_rng(0), 12 * 24
    air, late = 12 + heat(count, 1 / 3600, 5), np.arange(count) >= 7 * 24
    result = judged(
        Fraction(1, 3600),
        T1=air + random.normal(0, 0.05, count),
        T2=np.where(late, 17, air) + random.normal(0, 0.03, count),
        sound=9 * air + random.normal(0, 2, count),
        wild=9 * air + random.normal(0, np.where(late, 300, 2)),
    )
    assert healths(result) == {"T1": "sound", "T2": "suspect", "sound": "sound", "wild": "suspect"}
