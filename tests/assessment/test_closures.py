import numpy as np
import pandas as pd
import pytest

from shm.assessment.forecasts import forecast
from shm.assessment.results import site_result
from shm.assessment.update import update_site

START = pd.Timestamp("2026-06-01T06:00:00Z")  # a Monday
SETTINGS = '[defaults]\ncurve = "basquin:m=5,logk=18.77"\nmodulus_gpa = 200\n'
PER_HOUR = 12 * 20**5 / 10**18.77


def detail_of(new_site, put, heights):
    """An hour is logged in each window, with a cycle of that height every five minutes."""
    hour = np.tile(np.r_[np.zeros(30), 0.5, 1, 0.5, np.zeros(27)], 12)
    site = new_site(SETTINGS)
    put(site, START, np.outer(heights, np.r_[hour, np.full(11 * 720, np.nan)]).ravel(), rate="1/5")
    update_site(site)
    return site_result(site).details[0]


@pytest.mark.parametrize("height", [10, 200])
def test_a_closure_is_left_out_and_a_heavy_spell_counts(new_site, put, height):
    heights = np.full(42, 100.0)
    heights[18:28] = height
    detail = detail_of(new_site, put, heights)
    fatigue, loads = detail.fatigue, (heights / 100) ** 5
    per_hour = PER_HOUR * max(loads.mean(), 1)
    assert fatigue.damage_measured == pytest.approx(PER_HOUR * loads.sum(), rel=0.01)
    assert fatigue.damage_per_year == pytest.approx(8766 * per_hour, rel=0.01)
    assert fatigue.damage_forecast.future["mean"].mean() == pytest.approx(per_hour, rel=0.02)
    side = "below" if height < 100 else "above"
    named = f"far {side} the usual from 2026-06-10 06:00 to 2026-06-15 06:00"
    assert any(named in note for note in detail.warnings)


def test_a_forecast_far_from_every_week_gives_way_to_the_measured_rate(new_site):
    # Closed for two days in every four: too often to be unusual.
    values = np.random.default_rng(0).lognormal(0, 0.2, 56) * np.tile(np.repeat([1e-8, 1], 4), 7)
    series = pd.Series(values, pd.date_range(START, periods=56, freq="12h"))
    found = forecast(new_site(), "load", series)
    assert found.fell_back
    assert found.future["mean"].to_numpy() == pytest.approx(series.mean())
