from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import rainflow

from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.core.errors import ShmError
from shm.service.demo import store_records
from shm.simulation import Viaduct

START = pd.Timestamp("2026-03-27T20:20:00Z")  # the clocks change on the 29th
TOML = 'timezone = "Europe/Zurich"\n[defaults]\ncurve = "ec3:36"\n'


@pytest.fixture(scope="module")
def strain():
    """Forty simulated hours at 10 Hz."""
    viaduct = Viaduct(rate_hz=10, gauges=1, seed=3)
    return viaduct.record(START, START + timedelta(hours=40)).strain["SG1"]


def outcome(site):
    result = site_result(site)
    totals = result.channels["SG"]
    return result.details[0].summary(), totals.windows.to_csv(), totals.slow.ranges.tolist()


def peer_cycles(signal, gate=1.0):
    cycles = np.array(rainflow.count_cycles(signal[~np.isnan(signal)].astype(float).tolist()))
    return cycles[cycles[:, 0] >= gate].T


def test_updates_in_any_order_equal_one_update_and_a_full_one(new_site, put, strain):
    whole, pieces = new_site(TOML, "whole"), new_site(TOML, "pieces")
    put(whole, START, strain)
    update_site(whole)
    cuts = [0, 17, 23_990, 24_010, 400_000, 400_900, 1_100_000, len(strain)]
    for at in np.random.default_rng(0).permutation(len(cuts) - 1):
        put(pieces, START + timedelta(seconds=cuts[at] / 10), strain[cuts[at] : cuts[at + 1] + 5])
        update_site(pieces)
    assert outcome(pieces) == outcome(whole)
    update_site(pieces, full=True)
    assert outcome(pieces) == outcome(whole)
    assert site_result(whole).channels["SG"].windows["hours"].tolist() == [12, 12, 11, 12]


def test_only_what_changed_is_read(new_site, put, strain):
    site = new_site()
    put(site, START, strain[:-600])
    assert update_site(site).hours == 41
    assert update_site(site).hours == 0
    put(site, START + timedelta(hours=40, minutes=-1), strain[-600:])
    assert "Run `shm update`" in site_result(site).warnings[0]
    assert update_site(site).hours == 2  # 12:19 lies within the margin of the hour before
    assert not any("shm update" in warning for warning in site_result(site).warnings)


@pytest.mark.parametrize("slope", [3, 9])
def test_damage_with_slow_cycles_is_that_of_the_raw_signal(new_site, put, strain, slope):
    site = new_site(f'[defaults]\ncurve = "basquin:m={slope},logk=12"\nmodulus_gpa = 200')
    signal = strain[:300_000].copy()
    signal[50_000:150_000] = np.nan
    put(site, START, signal)
    update_site(site)
    ranges, counts = peer_cycles(signal)
    found = site_result(site).details[0].summary()
    assert found["samples"] == 200_000
    assert found["monitored_hours"] == pytest.approx(200_000 / 36_000)
    assert found["cycles_with_slow_cycles"] == counts.sum()
    assert found["damage_with_slow_cycles"] == pytest.approx(
        counts @ (0.2 * ranges) ** slope / 1e12, rel=1e-5
    )


def test_a_cut_off_divides_cycles_that_are_nearly_equal(new_site, put):
    site = new_site('[defaults]\ncurve = "ec3:71"\nmodulus_gpa = 200')
    cutoff = 71 * 0.4 ** (1 / 3) * 0.05**0.2
    signal = np.zeros(6000)
    signal[100::20], signal[110::20] = 5 * cutoff * 1.0001, 5 * cutoff * 0.9999
    put(site, START, signal)
    update_site(site)
    found = site_result(site).details[0].summary()
    assert found["damage_with_slow_cycles"] == pytest.approx(295 * 1.0001**5 / 1e8, rel=1e-5)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_traffic_damage_is_within_1_percent_under_a_larger_thermal_wave(new_site, noise):
    site = new_site()
    day = datetime(2026, 6, 2, 0, 7, tzinfo=UTC), datetime(2026, 6, 3, 0, 7, tzinfo=UTC)
    viaduct = Viaduct(rate_hz=10, thermal_microstrain=300, noise_microstrain=noise)
    record = viaduct.record(*day)
    store_records(site, iter([record]))
    update_site(site)
    # Noise widens ranges, and no baseline takes that out: its truth is the same day without heat.
    truths = (
        replace(viaduct, thermal_microstrain=0).record(*day).strain if noise else record.traffic
    )
    for detail in site_result(site).details:
        truth = truths[detail.name]
        assert np.ptp(record.strain[detail.name] - truth) > np.ptp(truth)
        ranges, counts = peer_cycles(truth[np.diff(truth, prepend=np.inf) != 0])
        assert detail.totals.traffic.moment(3) == pytest.approx(counts @ ranges**3, rel=0.01)
        expected = counts @ (0.21 * ranges) ** 5 / 10**18.77
        assert detail.fatigue.damage_traffic == pytest.approx(expected, rel=0.01, abs=0)


def test_the_rate_may_change_within_an_hour(new_site, put):
    site, at = new_site(), START
    for rate in (50, 200, 100):
        wave = 50 - 50 * np.cos(2 * np.pi * np.arange(600 * rate) / rate)
        put(site, at, wave, rate)
        at += timedelta(minutes=10)
    update_site(site)
    found = site_result(site).details[0].summary()
    assert (found["samples"], found["monitored_hours"]) == (210_000, 0.5)
    assert found["cycles"] == 1800
    assert found["max_range_mpa"] == pytest.approx(21, rel=1e-3)
    assert len(site.read("SG")) == 210_000


def test_changed_settings_give_what_a_new_site_gives(new_site, put, strain):
    changed = TOML.replace("Europe/Zurich", "Asia/Kolkata")
    site = new_site(TOML)
    put(site, START, strain[:600_000])
    update_site(site)
    for number, toml in enumerate([changed, changed + "[analysis]\ngate_microstrain = 4"]):
        site, fresh = new_site(toml), new_site(toml, f"fresh{number}")
        assert "Run `shm update`" in site_result(site).warnings[0]
        assert update_site(site).hours == (17 if number else 0)
        put(fresh, START, strain[:600_000])
        update_site(fresh)
        assert outcome(site) == outcome(fresh)


@pytest.mark.parametrize("step", ["jobs.join_hours", "jobs.judge_health", "jobs.make_window"])
def test_an_interrupted_update_resumes(new_site, put, strain, monkeypatch, step):
    site, fresh = new_site(), new_site(name="fresh")
    for each in (site, fresh):
        put(each, START, strain[:400_000])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(f"shm.pipeline.{step}", lambda *_: 1 / 0)
        update_site(site)
    assert update_site(site).hours == 0
    update_site(fresh)
    assert outcome(site) == outcome(fresh)


def test_a_damaged_chunk_stops_only_its_own_span(new_site, put, strain):
    site = new_site()
    put(site, START, strain[:9000])
    put(site, START, strain[:9000], channel="other")
    next(site.store.chunks.root.glob("*/values/c/0/*/0")).unlink()
    with pytest.raises(ShmError, match=r"'SG' from .* missing or corrupt"):
        update_site(site)
    assert [detail.summary()["samples"] for detail in site_result(site).details] == [0, 9000]
