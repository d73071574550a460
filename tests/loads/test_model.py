import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox

from shm import fit_load_model
from shm.core.errors import ShmError
from shm.loads.diagnostics import diagnose
from shm.loads.model import LoadModel
from shm.loads.windows import window_edges

WEEK = np.array([600.0, 250] * 5 + [150, 50, 40, 120])


def traffic(n=56, seed=0, start="2026-02-02 06:00", sd=0.15):
    noise = lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(0, sd, n + 30))[30:]
    return pd.Series(
        np.resize(WEEK, n) * np.exp(noise), pd.date_range(start, periods=n, freq="12h")
    )


def test_forecasts_equal_those_of_statsmodels():
    series = traffic(84) - 300
    series.iloc[30:35] = np.nan
    model = fit_load_model(series)
    columns, spread, _ = model.parameters.design.build(model.grid.starts(98)[84:])
    peer = model.to_statsmodels().get_forecast(14, exog=columns / spread[:, None])
    forecast = model.forecast(14)
    np.testing.assert_allclose(forecast["mean"], peer.predicted_mean * spread, rtol=1e-7)
    # Wider than statsmodels' interval, which takes the estimates for the truth.
    widening = (forecast.upper - forecast.lower) / (2 * 1.645 * peer.se_mean * spread)
    assert widening.between(1, 1.3).all()


def test_german_lorries_beat_last_week(lorries):
    series = lorries
    origins = range(series.index.get_loc("2023-07-02 06:00"), len(series) - 13, 14)
    forecast = pd.concat(fit_load_model(series.iloc[:o], "DE-NW").forecast(14) for o in origins)
    actual = series[forecast.index]
    naive = (series - series.shift(14))[forecast.index].abs().mean()
    error, covered = (
        (actual - forecast["mean"]).abs().mean(),
        actual.between(forecast.lower, forecast.upper).mean(),
    )
    print(f"error {error:.0f}, last week {naive:.0f}, covered {covered:.1%}")
    assert round(naive) == 312
    assert error <= 0.6 * naive
    assert 0.85 <= covered <= 0.95


def test_sums_over_outages_are_close_and_calibrated():
    inside = []
    for seed in range(8):
        truth = traffic(56, seed)
        cut = np.isin(np.arange(56), np.r_[10:16, 33:38])
        model = fit_load_model(truth.mask(cut))
        assert truth[~cut].sum() + model.fill()["mean"].sum() == pytest.approx(truth.sum(), rel=0.1)
        low, high = np.quantile(model.simulate_gaps(200, seed).sum(axis=1), [0.05, 0.95])
        inside.append(low < truth[cut].sum() < high)
    assert sum(inside) >= 5  # a true 90% falls short of this once in 200 times


def test_paths_agree_with_the_forecast():
    model = fit_load_model(traffic(140))
    paths, forecast = model.simulate(14, 4000, seed=1), model.forecast(14)
    np.testing.assert_allclose(paths.mean(axis=0), forecast["mean"], rtol=0.03)
    np.testing.assert_allclose(np.quantile(paths, 0.95, axis=0), forecast.upper, rtol=0.06)
    assert np.corrcoef(np.log(paths[:, 5:7].T))[0, 1] == pytest.approx(0.5, abs=0.15)


def test_saved_parameters_apply_to_a_longer_series():
    series = traffic(70)
    model = fit_load_model(series[:56], "CH")
    loaded = LoadModel.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False)), series)
    assert model.extend(series).parameters == model.parameters
    pd.testing.assert_frame_equal(loaded.forecast(3), model.extend(series).forecast(3))
    assert loaded.forecast(1).index[0] == series.index[-1] + pd.Timedelta(hours=12)
    series.iloc[-1] = 0
    assert "square roots" in model.extend(series).describe()


def test_zones_absent_rows_and_order_do_not_matter():
    naive = traffic(start="2026-03-02 06:00")[:54]
    naive.iloc[20:24] = np.nan
    aware = naive.dropna().tz_localize("Europe/Zurich")[::-1]
    expected = fit_load_model(naive).forecast(4).tz_localize("Europe/Zurich")
    pd.testing.assert_frame_equal(fit_load_model(aware).forecast(4), expected, check_freq=False)


@pytest.mark.parametrize("hours", [1, 6, 24])
def test_the_season_is_a_week_of_any_windows(hours):
    edges = window_edges(
        pd.Timestamp("2026-03-15"), pd.Timestamp("2026-04-12"), "Europe/Zurich", hours
    )
    noise = np.random.default_rng(0).normal(0, 0.01, len(edges))
    model = fit_load_model(pd.Series(np.where(edges.day_of_week == 2, 5, 1) + noise, edges))
    forecast = model.forecast(168 // hours)["mean"]
    np.testing.assert_allclose(forecast, np.where(forecast.index.day_of_week == 2, 5, 1), atol=0.06)


def test_a_first_holiday_is_forecast_as_a_sunday():
    model = fit_load_model(traffic(start="2026-11-23 06:00", sd=0.02), "DE-NW")
    assert model.forecast(14)["mean"]["2026-12-25 06:00"] == pytest.approx(40, rel=0.1)


def test_a_slot_never_measured_gets_a_wide_interval():
    series = traffic()
    series.iloc[12::14] = np.nan
    sunday = fit_load_model(series).forecast(14).iloc[12]
    assert sunday.upper / sunday.lower > 8


def test_a_yearly_season_appears_after_a_year():
    series = traffic(800, sd=0.05)
    wave = np.exp(0.3 * np.sin(2 * np.pi * np.arange(1170) / 730.5))
    assert "yearly" not in fit_load_model(series[:400]).describe()
    forecast = fit_load_model(series * wave[:800]).forecast(370)["mean"]
    np.testing.assert_allclose(forecast, (np.resize(WEEK, 1170) * wave)[800:], rtol=0.15)


@pytest.mark.parametrize("n", [1, 2, 27])
def test_a_short_record_gives_its_plain_mean(n):
    model = fit_load_model(traffic(n))
    assert model.provisional
    np.testing.assert_allclose(model.forecast(3)["mean"], traffic(n).mean())
    assert np.isfinite(model.simulate(3, 50)).all()


@pytest.mark.parametrize(
    "week", [0 * WEEK, 0 * WEEK + 7, WEEK, WEEK - 50, np.maximum(WEEK - 50, 0)]
)
def test_an_exact_profile_repeats(week):
    model = fit_load_model(pd.Series(np.resize(week, 56), traffic().index))
    for values in (*model.forecast(14).T.to_numpy(), *model.simulate(14, 2)):
        np.testing.assert_allclose(values, week, atol=1e-6)
    assert model.diagnostics() is None


def test_mostly_zero_damage_keeps_its_total():
    series = traffic(112).where(np.random.default_rng(0).random(112) < 0.15, 0)
    forecast = fit_load_model(series).forecast(112)
    assert (forecast >= 0).all().all()
    assert forecast["mean"].sum() == pytest.approx(series.sum(), rel=0.15)


def test_diagnostics_and_validation():
    models = [fit_load_model(traffic(280, seed)) for seed in range(5)]
    sound = [model.diagnostics() for model in models]
    # Each test raises a false alarm one time in twenty.
    assert sum(d.ljung_box_p < 0.05 for d in sound) <= 1
    assert sum(d.kpss_p < 0.05 for d in sound) <= 1
    validations = [model.validate(0.5) for model in models]
    assert len(validations[0].table) == 140
    assert 0.85 < np.mean([v.coverage for v in validations]) < 0.95
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    result = diagnose(walk, 14, 2)
    peer = acorr_ljungbox(walk, [result.ljung_box_lags], model_df=2)
    assert result.ljung_box_statistic == pytest.approx(peer.lb_stat.item())
    assert result.kpss_p < 0.05


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (traffic() * np.nan, "no measured window"),
        (traffic() * np.inf, "infinite"),
        (traffic().reset_index(drop=True), "DatetimeIndex"),
        (pd.concat([traffic(), traffic(1)]), "twice"),
        (pd.concat([traffic(), traffic(1, start="2026-02-02 11:00")]), "off the 12-hour grid"),
    ],
)
def test_bad_series_are_refused(series, message):
    with pytest.raises(ShmError, match=message):
        fit_load_model(series)
