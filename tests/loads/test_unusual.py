import numpy as np
import pandas as pd
import pytest

from shm.loads.unusual import unusual_windows


def traffic(days, seed, hours=12, lorries_per_hour=30.0):
    """Σ r⁵ of lognormal lorries from a Monday on, with a third at night and none on Sundays."""
    rng = np.random.default_rng(seed)
    starts = pd.date_range("2026-06-01 06:00", periods=days * 24 // hours, freq=f"{hours}h")
    level = np.where((starts.hour >= 6) & (starts.hour < 18), 1, 1 / 3) * (starts.day_of_week < 6)
    counts = rng.poisson(level * lorries_per_hour * hours)
    return pd.Series([rng.lognormal(0, 1.25, n).sum() for n in counts], starts)


@pytest.mark.parametrize("hours", [3, 12, 24])
@pytest.mark.parametrize("lorries_per_hour", [0.05, 0.5, 30])
def test_empty_sundays_and_sparse_traffic_are_no_closure(hours, lorries_per_hour):
    for seed in range(10):
        found = unusual_windows(traffic(28, seed, hours, lorries_per_hour), hours, None)
        assert not found.light.any()


@pytest.mark.parametrize("left", [0, 1e-8, 0.05])
@pytest.mark.parametrize(("days", "first", "stop"), [(14, 8, 11), (21, 9, 18), (28, 10, 18)])
def test_a_closure_is_one_spell(days, first, stop, left):
    for seed in range(5):
        rates = traffic(days, seed)
        closed = np.isin(np.arange(2 * days) // 2, range(first, stop)) & (rates > 0).to_numpy()
        found = unusual_windows(rates.mask(closed, rates * left), 12, None)
        assert found.light[closed].all() and found.light.sum() <= closed.sum() + 2
        assert [spell.heavy for spell in found.spells] == [False]


def test_a_wild_window_does_not_make_its_twin_a_closure():
    rates = traffic(14, 0)
    usual = rates.sum()
    rates.iloc[4] *= 1000
    found = unusual_windows(rates, 12, None)
    assert np.flatnonzero(found.heavy).tolist() == [4] and not found.light.any()
    assert found.heavy_factor == pytest.approx(rates.sum() / usual, rel=0.03)


def test_a_holiday_is_usual_where_the_country_is_known():
    rates = traffic(28, 0)
    rates["2026-06-04"] = 0  # Corpus Christi
    assert not unusual_windows(rates, 12, "DE-NW").spells
    assert unusual_windows(rates, 12, None).light[6:8].all()
