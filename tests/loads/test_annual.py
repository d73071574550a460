import holidays
import numpy as np
import pandas as pd
import pytest

from shm.core.errors import ShmError
from shm.loads.annual import annual_rate

WEEK = np.array([600.0, 250] * 5 + [150, 50, 40, 120])


def record(n, start="2026-02-02 06:00"):
    index = pd.date_range(start, periods=n, freq="12h")
    return pd.Series(np.resize(WEEK, n), index), pd.Series(12.0, index)


def test_uneven_coverage_does_not_bias_the_rate():
    amounts, hours = record(66)
    share = np.where(amounts > 500, 0.2, 1.0)
    share[14:24] = 0
    rate = annual_rate(amounts * share, hours * share, None)
    assert rate.per_year == pytest.approx(WEEK.sum() * 8766 / 168)
    assert not rate.provisional


def test_christmas_stands_only_for_holidays():
    amounts, hours = record(28, "2026-12-14 06:00")
    amounts["2026-12-25 06:00":"2026-12-26 18:00"] = [40, 120, 40, 120]
    dates = holidays.DE(subdiv="NW")
    days = pd.date_range("2026-12-14", periods=7 * 365)
    daily = WEEK.reshape(7, 2).sum(axis=1)[[6 if d in dates else d.day_of_week for d in days]]
    assert annual_rate(amounts, hours, "DE-NW").per_year == pytest.approx(365.25 * daily.mean())


def test_under_a_week_is_the_plain_rate():
    amounts, hours = record(13)
    rate = annual_rate(amounts, hours, "CH")
    assert rate.provisional and not annual_rate(*record(14), "CH").provisional
    assert rate.per_year == pytest.approx(amounts.sum() / 156 * 8766)
    assert annual_rate(*record(1), None).cov > 1


def test_cov_shrinks_to_the_poisson_value():
    amounts, hours = record(730)
    counts = pd.Series(np.random.default_rng(0).poisson(amounts / 1500), amounts.index)
    covs = [annual_rate(counts[:n], hours[:n], None).cov for n in (28, 182, 730)]
    assert covs == sorted(covs, reverse=True)
    assert covs[-1] == pytest.approx(counts.sum() ** -0.5, rel=0.15)


def test_zero_is_a_result_and_nothing_is_not():
    amounts, hours = record(56)
    assert annual_rate(amounts * 0, hours, None).per_year == 0
    with pytest.raises(ShmError, match="measured hours"):
        annual_rate(amounts, hours * 0, None)
