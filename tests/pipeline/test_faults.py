import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import shm
from shm.assessment.events import largest_events
from shm.assessment.results import site_result
from shm.assessment.sensors import noise_floor
from shm.assessment.update import update_site
from shm.simulation import Viaduct

START = pd.Timestamp("2026-06-02T00:00:00Z")
TOML = '[defaults]\ncurve = "basquin:m=5,logk=18.77"\nmodulus_gpa = 200\n'


def damage_of(signal):
    return shm.count_cycles(signal, 1).moment(5) * 0.2**5 / 10**18.77


def summary(path):
    site = shm.open_site(path)
    hours = update_site(site).hours
    return site_result(site).details[0].summary() | {"hours": hours}


def lorries(hours, rate=10):
    """A lorry of 100 µε each minute, in a little noise."""
    minute = np.r_[np.zeros(20 * rate), 100 * np.hanning(4 * rate + 1), np.zeros(36 * rate - 1)]
    signal = np.tile(minute, hours * 60)
    return signal + np.random.default_rng(0).normal(0, 0.05, len(signal))


def test_a_fault_across_the_full_hour_is_one_interval(new_site, put):
    signal = lorries(3)
    for first, last in ((10, 12), (50, 130)):
        signal[first * 600 : last * 600] = signal[first * 600]
    put(site := new_site(TOML), START, signal, rate=10)
    assert "Intervals by reason: stuck (2)." in " ".join(update_site(site).result.all_warnings())


@pytest.mark.parametrize("gauge", ["SG1", "SG3"])
def test_a_faulty_day_with_a_real_convoy(new_site, put, cli, gauge):
    rate, day = 50, (START, START + timedelta(days=1))
    record = Viaduct(rate_hz=rate, seed=5).record(*day)
    truth = Viaduct(rate_hz=rate, seed=5, thermal_microstrain=0).record(*day).strain[gauge]
    signal, traffic = record.strain[gauge], record.traffic[gauge]
    peak = int(traffic[: 9 * 3600 * rate].argmax())
    convoy = slice(peak - 8 * rate, peak + 8 * rate)
    for each in (signal, truth):
        each[convoy] += 2 * traffic[convoy]
    rng = np.random.default_rng(1)
    spikes = rng.integers(10 * 3600 * rate, len(signal), 25)
    signal[spikes] += rng.choice([-1, 1], 25) * rng.uniform(400, 4000, 25)
    signal[15 * 3600 * rate + 77 :] += 250
    signal[20 * 3600 * rate - 1500 :][: 60 * rate] = signal[20 * 3600 * rate - 1500]
    site = new_site(TOML)
    put(site, START, signal, rate)

    found = summary(site.path)
    assert found["damage_traffic"] == pytest.approx(damage_of(truth), rel=0.02)
    assert found["samples"] == len(signal)
    assert found["masked"] == pytest.approx(25 + 60 * rate, abs=5)
    np.testing.assert_array_equal(site.read("SG"), signal)
    masked = pd.read_csv(io.StringIO(cli("export", site.path, "masked").out))
    assert masked["reason"].value_counts().to_dict() == {"spike": 25, "step": 1, "stuck": 1}
    assert masked["damage_left_out"].sum() > 100 * found["damage_traffic"]
    events = largest_events(site, "SG", site_result(site).channels["SG"])
    assert events["overload"].tolist()[:2] == [True, False]
    assert abs(events["time"][0] - START - timedelta(seconds=peak / rate)) < timedelta(seconds=1)


def test_no_slow_cycle_spans_a_re_zeroing(new_site, put):
    site, signal = new_site(TOML), lorries(2)
    signal[50_000:] -= 400
    put(site, START, signal)
    found = summary(site.path)
    assert found["damage_with_slow_cycles"] == pytest.approx(damage_of(lorries(2)), rel=0.002)


def test_standing_traffic_stays_in_the_slow_count(new_site, put):
    site, signal = new_site(TOML), lorries(1)
    queue = np.clip(np.minimum(np.arange(9000), np.arange(9000)[::-1]) * 3, 0, 300)
    signal[12_000:21_000] += queue
    put(site, START, signal)
    found = summary(site.path)
    assert found["masked"] == 0
    assert found["damage_with_slow_cycles"] == pytest.approx(damage_of(signal), rel=1e-4)


def test_excluding_and_restoring_redo_only_their_hours(new_site, put, cli):
    site, signal = new_site("# mine\n" + TOML), lorries(8)
    signal[5 * 36_000 + 18_000] = 1000
    put(site, START, signal)
    clean = summary(site.path)
    assert clean["masked"] == 1
    cli("exclude", site.path, "SG", "2026-06-02T02:25", "2026-06-02T02:35", "--reason", "works")
    found = summary(site.path)
    assert (found["hours"], found["masked"]) == (3, 6001)
    assert found["damage_traffic"] == pytest.approx(clean["damage_traffic"] * 47 / 48, rel=1e-3)
    assert found["damage_filled_in"] == pytest.approx(clean["damage_traffic"] / 48, rel=1e-2)
    cli("restore", site.path, "SG", "2026-06-02T05:29", "2026-06-02T05:31")
    found = summary(site.path)
    assert (found["hours"], found["masked"]) == (3, 6000)
    assert found["max_range_mpa"] == pytest.approx(200, rel=1e-3)
    assert (site.path / "site.toml").read_text().startswith("# mine")
    cli("exclude", site.path, "SG", "2026-06-02T05:00", "2026-06-02T06:00", code=1)
    cli("exclude", site.path, "SG", "2026-06-02T05:00", "2026-06-02T04:00", code=1)


def test_a_gauge_replaced_during_an_outage(new_site, put, cli):
    site = new_site(TOML)
    put(site, START, lorries(2))
    put(site, START + timedelta(hours=10), lorries(3) / 2 + 900)
    assert summary(site.path)["damage_with_slow_cycles"] > 10 * damage_of(lorries(5))
    cli("calibrate", site.path, "SG", "2026-06-02T06:00Z", "--gain", 2)
    found = summary(site.path)
    assert found["hours"] == 3
    assert found["damage_with_slow_cycles"] == pytest.approx(damage_of(lorries(5)), rel=0.002)
    site = shm.open_site(site.path)
    update_site(site, full=True)
    assert summary(site.path) | {"hours": 3} == found


def test_a_dead_gauge_has_no_results(new_site, put):
    site = new_site(TOML)
    put(site, START, lorries(1))
    put(site, START, np.full(36_000, 7), channel="dead")
    update_site(site)
    dead = site_result(site).detail("dead")
    assert dead.summary()["masked"] == 36_000
    assert dead.summary()["beta_annual"] is None
    assert "stuck at one value" in dead.warnings[0]


def test_the_quiet_time_of_a_coarse_logger_is_not_stuck(new_site, put):
    rng, hour = np.random.default_rng(0), 36_000
    signal = rng.normal(0, 0.3, 12 * hour)
    for at in (0, 1, 2, 3, 9, 10, 11):
        signal[at * hour + 300 :][:300] += rng.uniform(150, 250) * np.hanning(300)
    signal = 5 * np.round(signal / 5)
    batch, live = new_site(TOML), new_site(TOML, "live")
    put(batch, START, signal, rate=10)
    for at in range(0, 12, 2):
        put(live, START + timedelta(hours=at), signal[at * hour :][: 2 * hour], rate=10)
        update_site(live)
    for found in (summary(batch.path), summary(live.path)):
        assert found["masked"] == 0
        assert found["damage_traffic"] == pytest.approx(damage_of(signal), rel=0.01)


def test_a_rising_noise_floor_is_reported(new_site, put):
    site, signal = new_site(TOML), lorries(9)
    signal[6 * 36_000 :] += np.random.default_rng(1).normal(0, 1.5, 3 * 36_000)
    put(site, START, signal)
    assert summary(site.path)["masked"] == 0
    assert noise_floor(site, "SG").recent == pytest.approx(1.5, rel=0.1)
    assert any("noise has risen" in note for note in site_result(site).details[0].warnings)
