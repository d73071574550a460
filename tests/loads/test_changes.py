import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from shm.loads.changes import traffic_change

WEEK = np.array([600.0, 250] * 5 + [150, 50, 40, 120])


def traffic(seed, n=240):
    noise = lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(0, 0.06, n))
    index = pd.date_range("2026-10-05 06:00", periods=n, freq="12h")
    return pd.Series(np.resize(WEEK, n) * np.exp(noise), index)


def change(amounts, share=1.0):
    return traffic_change(amounts * share, pd.Series(12.0 * share, amounts.index), 12, "DE-NW")


@pytest.mark.parametrize("factor", [0.0, 0.6, 1.5, 8])
def test_a_change_gets_its_date_and_size(factor):
    amounts = traffic(0)
    amounts["2026-12-01":] *= factor
    found = change(amounts)
    assert abs(found.start - pd.Timestamp("2026-12-01 06:00")) <= pd.Timedelta(days=2)
    assert found.factor == pytest.approx(factor, rel=0.1, abs=0.02)


def test_the_latest_of_two_changes_is_given():
    amounts = traffic(1, 480)
    amounts["2026-12-01":] *= 3
    amounts["2027-03-01":] *= 1.5
    assert change(amounts).start.date().isoformat() == "2027-03-01"


def test_holidays_outages_an_overload_and_a_quiet_week_are_no_change():
    for seed in range(20):
        amounts = traffic(seed, 200 + 2 * seed)
        amounts["2026-12-24":"2027-01-05"] *= 0.3
        amounts.iloc[-30] *= 500
        amounts.iloc[-10:] *= 0.5
        share = np.ones(len(amounts))
        share[60:90], share[90:100] = 0, 0.3
        assert change(amounts, share) is None


def test_a_year_of_german_lorries_holds_no_change(lorries):
    for stop in range(70, len(lorries), 14):
        assert change(lorries.iloc[:stop].astype(float)) is None, lorries.index[stop]
