import re
import shutil
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from shm.alarms.engine import evaluate_alarms
from shm.alarms.log import acknowledge, alarms_between, open_alarms, past_alarms
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.core.errors import ShmError

START = datetime(2026, 3, 2, tzinfo=UTC)
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
CURVE = '[defaults]\ncurve = "basquin:m=5,logk=18.77"\n'
LIMIT = "[channels.SG]\noverload_microstrain = 200\n[channels.SG2]\noverload_microstrain = 200\n"


def traffic(minutes=10, peak=None):
    """At 10 Hz: a lorry of 40 µε every 20 s, and one of `peak` in the second minute."""
    values = np.random.default_rng(0).normal(0, 0.3, (3 * minutes, 200))
    heights = np.full(len(values), 40.0)
    heights[4] = peak or 40
    values[:, 50:90] += heights[:, None] * np.hanning(40)
    return values.ravel()


def check(site, now, result="update"):
    result = update_site(site).result if result == "update" else result
    return [(a.kind, a.subject, a.level) for a in evaluate_alarms(site, result, now)]


def events(alarm):
    return [entry.event for entry in alarm.log]


def test_an_old_campaign_raises_nothing_but_its_next_overload(new_site, put):
    site = new_site(LIMIT)
    put(site, START, np.r_[traffic(peak=400), np.full(6000, 3.0)])
    assert check(site, START + 900 * DAY) == []
    put(site, START + 30 * DAY, traffic(peak=220))
    assert check(site, START + 901 * DAY) == [("overload", "SG", "warning")]


def test_a_logger_that_streamed_and_stopped_is_one_incident(new_site, put):
    site = new_site("")
    for start in (START, START + 10 * MINUTE):
        for channel in ("SG", "SG2"):
            put(site, start, traffic(), channel=channel)
        assert check(site, start + 10 * MINUTE, None) == []
    assert check(site, START + 139 * MINUTE, None) == []
    assert check(site, START + 141 * MINUTE, None) == [("silent", "", "warning")]
    acknowledge(site, 1, "duty engineer", "on my way", START + 3 * HOUR)
    assert open_alarms(site)[0].acknowledged_by == "duty engineer"
    assert check(site, START + 25 * HOUR, None) == [("silent", "", "critical")]
    assert open_alarms(site)[0].acknowledged_by is None
    # One gauge comes back. The other gets its two hours to follow.
    for hours, expected in ((26, []), (27, []), (29, [("silent", "SG2", "critical")])):
        put(site, START + hours * HOUR, traffic())
        assert check(site, START + hours * HOUR + 10 * MINUTE, None) == expected
    assert events(past_alarms(site)[0]) == ["opened", "acknowledged", "escalated", "cleared"]
    assert [a.id for a in alarms_between(site, START + DAY, START + 28 * HOUR)] == [1]
    assert check(new_site('[alarms]\nignore_channels = "SG2"'), START + 30 * HOUR, None) == []


def test_one_fresh_file_makes_no_site_live_but_a_listener_does(new_site, put):
    put(site := new_site(""), START, traffic())
    assert check(site, START + 10 * MINUTE, None) == check(site, START + DAY, None) == []
    empty = new_site("[listen]", "empty")
    assert check(empty, START, None) == []
    assert check(empty, START + 3 * HOUR, None) == [("silent", "", "warning")]


def test_samples_dated_ahead_hide_no_silence(new_site, put):
    site = new_site("[listen]")
    put(site, START, traffic())
    put(site, START + 100 * DAY, traffic())
    assert check(site, START + HOUR) == []
    assert check(site, START + 3 * HOUR) == [("silent", "", "warning")]


def test_an_overload_during_downtime_alarms_once_for_all_gauges(new_site, put):
    site = new_site(LIMIT)
    put(site, START, traffic())
    assert check(site, START + HOUR) == []
    put(site, START + 2 * DAY, traffic(peak=400))
    put(site, START + 2 * DAY, traffic(peak=250), channel="SG2")
    now = START + 40 * DAY
    assert check(site, now) == check(site, now + DAY) == [("overload", "SG", "critical")]
    assert "2026-03-04 00:01" in (message := open_alarms(site)[0].message)
    assert "SG2" in message
    assert events(acknowledge(site, 1, "duty engineer")) == ["opened", "acknowledged", "cleared"]
    assert check(site, now + DAY, update_site(site, full=True).result) == []
    for hours in range(8):
        put(site, START + 3 * DAY + hours * HOUR, traffic(peak=210 + hours))
    assert check(site, now + DAY) == [("overload", "SG", "warning")]
    assert open_alarms(site)[0].message.startswith("8 overloads")


def test_a_young_record_learns_no_overload_limit(new_site, put):
    put(site := new_site(""), START, traffic(peak=400))
    assert check(site, START + HOUR) == []


def test_a_stuck_gauge_alarms_and_a_stray_spike_does_not(new_site, put):
    site, values = new_site(""), traffic(20)
    values[1000] = 5000
    put(site, START, values)
    assert check(site, START + HOUR) == []
    put(site, START + 20 * MINUTE, np.full(24_000, 1.0))
    assert check(site, START + HOUR) == [("sensor", "SG", "critical")]
    put(site, START + 2 * DAY, traffic())
    assert check(site, START + 2 * DAY + HOUR) == []


def stuck():
    """Ten good minutes, and five without a change."""
    return np.r_[traffic(), np.full(3000, 1.0)]


def test_a_fault_inside_a_backlog_is_told_once(new_site, put):
    put(site := new_site(""), START, traffic())
    assert check(site, START + HOUR) == []
    for day, values in ((2, stuck()), (5, traffic()), (10, traffic())):
        put(site, START + day * DAY, values)
    now = START + 11 * DAY
    assert check(site, now) == check(new_site(""), now) == [("sensor", "SG", "warning")]
    assert "from about 2026-03-04 00:00" in (message := open_alarms(site)[0].message)
    assert "33% of the samples are masked (stuck)" in message
    # A fault of the present is another incident, and its end closes only its own alarm.
    put(site, START + 12 * DAY, stuck())
    assert len(check(site, START + 13 * DAY)) == 2
    put(site, START + 14 * DAY, traffic())
    assert len(check(site, now := START + 15 * DAY)) == 1
    assert events(acknowledge(site, 1, "duty engineer")) == ["opened", "acknowledged", "cleared"]
    # Late files: more of each known fault, and then a new one.
    for day in (2, 12):
        put(site, START + day * DAY + HOUR, stuck())
    assert check(site, now) == check(site, now, update_site(site, full=True).result) == []
    put(site, START + 7 * DAY, stuck())
    assert check(site, now) == [("sensor", "SG", "warning")]
    assert open_alarms(site)[0].id == 3


def test_a_fault_whose_files_come_out_of_order_is_one_incident(new_site, put):
    site = new_site("")
    for day in (6, 0, 3):
        put(site, START + day * DAY, stuck())
        assert check(site, START + 6.5 * DAY) == [("sensor", "SG", "warning")]


def test_a_kill_before_the_commit_loses_no_past_fault(new_site, put, monkeypatch):
    put(site := new_site(""), START, stuck())
    put(site, START + 3 * DAY, traffic())
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("shm.store.alarms.AlarmStore.add", lambda *_: sys.exit())
        check(site, START + 4 * DAY)
    assert check(site, START + 4 * DAY) == [("sensor", "SG", "warning")]


def test_noise_inside_a_backlog_is_told(new_site, put):
    site, noise = new_site(""), np.random.default_rng(0).normal(0, 0.3, (5, 86_400))
    noise[2] *= 5
    put(site, START, noise.ravel(), rate=1)
    assert check(site, START + 5 * DAY) == [("sensor", "SG", "warning")]
    assert "noise has risen from 0.3 to 1.5" in open_alarms(site)[0].message


def test_many_faults_in_one_backlog_share_an_alarm(new_site, put):
    site = new_site("")
    assert check(site, START, None) == []
    for day in range(0, 24, 2):
        put(site, START + day * DAY, traffic() if day % 4 else stuck())
    assert check(site, START + 30 * DAY) == [("sensor", "SG", "warning")]
    assert open_alarms(site)[0].message.startswith("6 sensor faults")


def test_old_files_that_come_one_by_one_raise_one_alarm_of_each_kind(new_site, put):
    site = new_site(LIMIT)
    for day, values in enumerate([traffic(), *[stuck(), traffic(peak=220)] * 2, traffic(peak=400)]):
        put(site, START + 3 * day * DAY, values)
        found = check(site, START + 900 * DAY)
    assert found == [("overload", "SG", "critical"), ("sensor", "SG", "warning")]
    assert [events(alarm) for alarm in open_alarms(site)] == [["opened", "escalated"], ["opened"]]
    assert not past_alarms(site)


def test_a_gap_inside_a_backlog_is_told_unless_it_fills_or_was_a_silence(new_site, put):
    site = new_site("[alarms]\nsilent_minutes = 2880")

    def after(days, now):
        for day, channel in product(days, ("SG", "SG2")):
            put(site, START + day * DAY, traffic(2), channel=channel)
        return check(site, START + now * DAY)

    assert after([0], 0.01) == after([1, 5, 9], 9.1) == after([3], 9.2) == after([10], 11) == []
    assert after([11], 11.3) == [("silent", "", "warning")]
    assert (
        "SG, SG2 are missing between 2026-03-07 01:00 UTC and 2026-03-11 00:00 UTC"
        in open_alarms(site)[0].message
    )
    acknowledge(site, 1, "duty engineer")
    assert after([], 15) == [("silent", "", "warning")]
    assert after([12, 16, 17], 17.1) == after([18, 19], 19.5) == []


def test_low_disk_has_hysteresis(new_site, monkeypatch):
    site, levels = new_site("[alarms]\ndisk_free_gb = 8"), []
    for free_gb in (9, 7.9, 9, 7.9, 1.9, 2.3, 2.6, 9.9, 10.1, 9):
        usage = SimpleNamespace(total=1e12, free=free_gb * 1e9)
        monkeypatch.setattr(shutil, "disk_usage", lambda path, usage=usage: usage)
        levels.append("".join(level[0] for *_, level in check(site, START, None)))
    assert levels == ["", "w", "w", "w", "c", "c", "w", "w", "", ""]
    assert events(*past_alarms(site)) == ["opened", "escalated", "eased", "cleared"]


def test_beta_has_levels_hysteresis_and_a_wanted_life(new_site, put):
    put(site := new_site(CURVE), START, traffic())
    update_site(site)
    result = site_result(site, at=START + DAY)
    (detail,) = result.details

    def levels(beta_now, beta_2060, site=site, hours=200):
        years = detail.fatigue.life.index
        beta = np.interp(years, [2026, 2060], [beta_now, beta_2060])
        life = detail.fatigue.life.assign(beta_annual=beta, converged=np.isfinite(beta))
        totals = replace(detail.totals, windows=detail.totals.windows.assign(measured_hours=hours))
        doubts = [d for d in detail.doubts if d.code == "short_record" and totals.provisional]
        changed = replace(
            detail, fatigue=replace(detail.fatigue, life=life), totals=totals, doubts=doubts
        )
        found = check(site, START + DAY, replace(result, details=[changed]))
        return "".join(level for kind, _, level in found if kind == "reliability")

    steps = [
        (5, 3.75),
        (5, 3.6),
        (5, 3.75),
        (3.6, 3),
        (3.75, 3),
        (np.nan, np.nan),
        (3.9, 3),
        (5, 4),
    ]
    expected = ["", "warning", "warning", "critical", "critical", "critical", "warning", ""]
    assert [levels(*step) for step in steps] == expected
    # This line crosses 3.7 in 2048, after 22 years.
    assert levels(5, 3, new_site(CURVE + "[alarms]\nremaining_life_years = 20")) == ""
    assert levels(5, 3, new_site(CURVE + "[alarms]\nremaining_life_years = 25")) == "warning"
    assert levels(5, 3, new_site(CURVE + '[alarms]\noff = "reliability"')) == ""
    assert levels(2, 1, new_site(CURVE + "[listen]"), hours=3) == ""
    assert levels(2, 1, hours=3) == "warning"
    assert sum(alarm.kind == "reliability" for alarm in past_alarms(site)) == 2


def test_damage_above_the_forecast_alarms_and_usual_weeks_do_not(new_site, put):
    put(site := new_site(CURVE), START, traffic())
    result = update_site(site).result
    (detail,) = result.details
    starts = pd.date_range("2026-01-05T06:00Z", periods=13 * 14, freq="12h")
    usual = np.where(starts.hour == 6, 5.0, 1.0) * np.where(starts.day_of_week < 5, 1, 0.3)
    usual *= np.random.default_rng(1).lognormal(0, 0.15, len(starts))

    def levels(windows, factor=1, noise=0.3):
        history = pd.Series(usual, starts).iloc[:windows].copy()
        history.iloc[-14:] *= factor
        life_load = detail.fatigue.life_load
        life_load = replace(life_load, model=replace(life_load.model, history=history))
        table = pd.DataFrame({"measured_hours": 12.0, "noise_microstrain": 0.3}, history.index)
        table.iloc[-14:, 1] = noise
        others = detail.totals.windows.iloc[0].drop(table.columns)
        totals = replace(detail.totals, windows=table.assign(**others), end=starts[windows])
        fatigue = replace(detail.fatigue, life_load=life_load)
        changed = replace(result, details=[replace(detail, fatigue=fatigue, totals=totals)])
        return [level for kind, _, level in check(site, START, changed) if kind == "damage_rate"]

    assert not any(levels(windows) for windows in range(98, 113, 2))
    assert levels(112, 1.8, noise=2.3) == []
    assert [levels(112, factor) for factor in (1.8, 4, 1)] == [["warning"], ["critical"], []]
    # A surge of a week, which a backlog of nearly four weeks holds between usual ones.
    usual[132:146] *= 1.8
    assert levels(164) == levels(164) == ["warning"]
    (alarm,) = (alarm for alarm in open_alarms(site) if alarm.kind == "damage_rate")
    assert re.search(r"took 1.[6-9] times .* week from 2026-03-1[0-3]", alarm.message)
    acknowledge(site, alarm.id, "duty engineer")
    assert levels(178) == []


def test_drift_outlasts_a_fit_that_misses_it(new_site, put):
    put(site := new_site(""), START, traffic())
    result = update_site(site).result

    def levels(day, size):
        fit = {"drift_since": size and "2026-02-01", "drift_microstrain": size}
        changed = replace(result, details=[replace(result.details[0], thermal=fit)])
        return "".join(level[0] for *_, level in check(site, START + day * DAY, changed))

    sizes = [None, 40, None, 45, -210, -180, None, None, None, None]
    assert [levels(*step) for step in enumerate(sizes)] == ["", *"wwwccccc", ""]


def test_the_commands_show_check_and_acknowledge(new_site, put, cli, monkeypatch, tmp_path):
    put(site := new_site(LIMIT + "[listen]"), START, traffic(peak=400))
    monkeypatch.setenv("SHM_CLOCK_FILE", str(clock := tmp_path / "clock"))
    clock.write_text("2026-03-02T00:30Z")
    assert "Alarm 1 (critical" in cli("update", site.path).out
    (alarm,) = cli("status", site.path, "--json").json["alarms"]
    assert (alarm["kind"], alarm["opened"]) == ("overload", "2026-03-02T00:30:00+00:00")
    cli("status", site.path, "--check", code=3)
    cli("alarms", site.path, "--ack", 1, code=2)
    assert "no alarm 9" in cli("alarms", site.path, "--ack", 9, "--by", "duty", code=1).err
    cli("alarms", site.path, "--ack", 1, "--by", "duty", "--note", "[b]a crane\x1b")
    cli("status", site.path, "--check")
    assert "[b]a crane " in cli("alarms", site.path, "--all").out
    clock.write_text("2026-03-02T05:00Z")
    assert "No data have come" in cli("status", site.path, "--check", code=3).out
    with pytest.raises(ShmError, match="needs a name"):
        acknowledge(site, 2, " ")
