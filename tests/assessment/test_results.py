import numpy as np
import pandas as pd
import pytest

from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.presentation.envelopes import history

START = pd.Timestamp("2026-06-01T06:00:00Z")  # a Monday
BASQUIN = '[defaults]\ncurve = "basquin:m=5,logk=18.77"\nmodulus_gpa = 200\n'


def pulses(hours, height):
    """At 1 Hz, one smooth cycle of this height each minute."""
    return np.tile(np.r_[np.zeros(20), np.hanning(15) * height, np.zeros(25)], int(hours * 60))


def assessed(site):
    update_site(site)
    return site_result(site).details[0]


def test_the_reference_beta_comes_out_of_the_whole_chain(new_site, put):
    site = new_site(
        "opened = 1957\nservice_life_years = 120\n" + BASQUIN + "load_uncertainty = false\n"
    )
    range_mpa = (1e15 / (8766 * 60)) ** 0.2
    put(site, START, pulses(3, range_mpa / 0.2), rate=1)
    detail = assessed(site)
    found, life = detail.summary(), detail.fatigue.life
    assert found["provisional"]
    assert found["damage_per_year"] == pytest.approx(1e15 / 10**18.77, rel=1e-5)
    assert found["last_service_year"] == 2076
    assert life["beta_cumulative"][[1957, 2006, 2076]].tolist() == pytest.approx(
        [6.9548, 4.2838, 3.5905], abs=1e-3
    )
    assert found["beta_annual"] == pytest.approx(4.4510, abs=1e-3)


def test_growth_applies_to_the_past_and_the_future(new_site, put):
    site = new_site(
        "opened = 2000\nservice_life_years = 60\ntraffic_growth_percent = 2\n" + BASQUIN
    )
    put(site, START, pulses(1, 100), rate=1)
    fatigue = assessed(site).fatigue
    now, rate = 26 + 151.27 / 365.25, fatigue.damage_per_year / np.log(1.02)
    assert fatigue.so_far["before_monitoring"] == pytest.approx(rate * (1 - 1.02**-now), rel=1e-3)
    assert fatigue.life["forecast"][2059] == pytest.approx(
        rate * (1.02 ** (60 - now) - 1), rel=1e-3
    )


def test_outages_and_the_future_follow_the_weekly_pattern(new_site, put):
    site = new_site(BASQUIN)
    week = np.r_[pulses(5 * 24, 100), pulses(2 * 24, 50)]
    signal = np.tile(week, 4)
    signal[(7 * 24 + 13) * 3600 : (9 * 24 + 2) * 3600] = np.nan  # 37 working hours
    put(site, START, signal, rate=1)
    detail = assessed(site)
    fatigue, working = detail.fatigue, 60 * 20.0**5 / 10**18.77
    assert not detail.summary()["provisional"]
    assert fatigue.so_far["filled_in"] == pytest.approx(37 * working, rel=0.01)
    assert fatigue.damage_per_year == pytest.approx(8766 * working * (5 + 2 / 32) / 7, rel=0.01)
    future = fatigue.damage_forecast.future
    assert future.index[0] == START + pd.Timedelta(weeks=4)
    assert future["mean"][:14].tolist() == pytest.approx(
        [working] * 10 + [working / 32] * 4, rel=0.03
    )
    earlier = site_result(site, until_hour=START.value // 3_600_000_000_000 + 17).details[0]
    assert earlier.fatigue.damage_traffic == pytest.approx(17 * working)


def test_no_curve_is_assumed(new_site, put):
    site = new_site("")
    put(site, START, pulses(1, 100), rate=1)
    detail = assessed(site)
    assert (detail.summary()["cycles"], detail.summary()["damage_traffic"]) == (60, None)
    assert any("No S-N curve" in warning for warning in detail.warnings)


def test_zero_damage_is_a_result(new_site, put):
    site = new_site(BASQUIN)
    put(site, START, np.random.default_rng(0).uniform(0, 0.5, 6000))
    detail = assessed(site)
    assert (detail.summary()["damage_per_year"], detail.summary()["beta_annual"]) == (0, np.inf)
    assert any("no finite value" in warning for warning in detail.warnings)


@pytest.mark.parametrize("hours", [1 / 60, 1, 100, 5000])
def test_history_keeps_the_peak_at_every_zoom(new_site, put, hours):
    site = new_site()
    signal = pulses(2, 10) + 500
    signal[27] = 530
    put(site, START, signal, rate=1)
    update_site(site)
    table = history(site, "SG", START.value, START.value + int(hours * 3.6e12), points=200).table
    assert len(table) <= 201
    assert (table["raw_max"].max(), table["traffic_max"].max()) == (530, 30)
