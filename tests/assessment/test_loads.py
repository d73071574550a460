import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.service.demo import records, simulated_site, store_records
from shm.simulation import Viaduct

START = pd.Timestamp("2026-06-01T06:00:00Z")  # a Monday
BASQUIN = '[defaults]\ncurve = "basquin:m=5,logk=18.77"\nmodulus_gpa = 200\n'
PAIRED = BASQUIN + '[channels.SG]\ntemperature = ["T", "gone", "SG"]\n'


def pulses(hours, height):
    """At 0.2 Hz, one cycle of this height every five minutes."""
    return np.tile(np.r_[np.zeros(30), 0.5, 1, 0.5, np.zeros(27)] * height, int(hours * 12))


def exported(cli, site, what, *flags):
    return pd.read_csv(io.StringIO(cli("export", site.path, what, *flags).out))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Sixteen days at a low rate, with a working day missing."""
    viaduct = Viaduct(rate_hz=2, gauges=1, cars_per_day=0)
    site = simulated_site(tmp_path_factory.mktemp("loads") / "site", viaduct)
    start = datetime(2026, 6, 1, 4, tzinfo=UTC)
    for first, stop in (0, 8), (9, 16):
        store_records(site, records(viaduct, start + timedelta(first), start + timedelta(stop)))
    update_site(site)
    return site


def test_the_simulated_thermal_law_is_recovered(cli, simulated):
    thermal = cli("status", simulated.path, "--json").json["details"][0]["thermal"]
    assert thermal["microstrain_per_degc"] == pytest.approx(80 / 6, rel=0.005)
    assert thermal["lag_hours"] == pytest.approx(2, abs=0.03)
    assert thermal["residual_microstrain"] < 0.5
    table = exported(cli, simulated, "thermal")
    assert len(table) == 15 * 24
    assert table["residual_microstrain"].std() < 0.5


def test_spectrum_and_cycles_carry_the_forecast(cli, simulated):
    sums = 12 * exported(cli, simulated, "forecast").groupby("quantity")["mean"].sum()
    spectrum = exported(cli, simulated, "forecast-spectrum")
    assert spectrum["cycles"].sum() == pytest.approx(sums["cycles_per_hour"], rel=1e-3)
    assert spectrum["damage"].sum() == pytest.approx(sums["damage_per_hour"], rel=1e-3)
    one, again, other = (exported(cli, simulated, "cycles", "--seed", s) for s in (1, 1, 2))
    assert one["damage"].sum() == pytest.approx(sums["damage_per_hour"], rel=0.01)
    assert one.equals(again) and not one.equals(other)


@pytest.mark.parametrize("slow", ["false", "true"])
def test_the_cycles_to_come_keep_the_mean_stress_rule(cli, new_site, put, slow):
    rule = '{ method = "goodman", permanent_mpa = 190, ultimate_mpa = 400 }'
    site = new_site(BASQUIN + f"slow_cycles = {slow}\nmean_stress = {rule}\n")
    put(site, START, pulses(24, 100), rate="1/5")
    update_site(site)
    # 20 MPa about a mean of 200 count as 40 MPa.
    each = 40**5 / 10**18.77
    spectrum = exported(cli, site, "forecast-spectrum")
    assert spectrum["damage"].sum() == pytest.approx(28 * 24 * 12 * each, rel=0.01)
    assert exported(cli, site, "cycles")["damage"].to_numpy() == pytest.approx(each, rel=1e-3)


def test_extremes_diagnostics_and_parameters_are_exported(cli, simulated):
    windows = exported(cli, simulated, "windows")
    assert windows["weibull_aic"].notna().equals(windows["measured_hours"] > 0)
    assert (windows["tail_threshold"] < windows["max_range_microstrain"]).sum() == 30
    levels = exported(cli, simulated, "return-levels").set_index("period_days")
    largest = windows["max_range_microstrain"].max()
    assert levels["lower_microstrain"][7] < largest < levels["upper_microstrain"][365]
    checks = exported(cli, simulated, "diagnostics")
    assert checks["windows"].tolist() == [30] * 5
    assert checks["ljung_box_p"].between(0, 1).all()


def test_a_past_period_leaves_the_present_remembered(simulated, monkeypatch):
    now = site_result(simulated).summary()
    site_result(simulated, site_result(simulated).channels["SG1"].stop_hour - 30)
    for slow in ("forecasts.load_model", "totals.groupby", "thermal._levels"):
        monkeypatch.setattr(f"shm.assessment.{slow}", lambda *_: pytest.fail("computed again"))
    assert site_result(simulated).summary() == now


@pytest.mark.parametrize(("heights", "word"), [((100, 120), "since"), ((120, 100), "before")])
def test_after_a_change_the_heavier_traffic_counts(new_site, put, heights, word):
    site = new_site(BASQUIN + "[analysis]\nwindow_hours = 24\n")
    days = [np.r_[pulses(1, height), pulses(23, np.nan)] for height in np.repeat(heights, 17)]
    put(site, START, np.concatenate(days), rate="1/5")
    update_site(site)
    detail = site_result(site).details[0]
    assert detail.fatigue.damage_per_year == pytest.approx(8766 * 12 * 24**5 / 10**18.77, rel=0.01)
    assert any("2026-06-18" in note and f"{word} that day" in note for note in detail.warnings)


def test_a_short_record_has_one_plain_rate(new_site, put):
    site = new_site(BASQUIN)
    put(site, START, np.r_[pulses(12, 50), pulses(12, np.nan), pulses(14, 100)], rate="1/5")
    update_site(site)
    detail = site_result(site).details[0]
    fatigue, (low, high) = detail.fatigue, detail.damage_filled_in_interval
    per_hour = 12 * (12 * 10**5 + 14 * 20**5) / 26 / 10**18.77
    assert fatigue.damage_per_year == pytest.approx(8766 * per_hour, rel=0.01)
    assert fatigue.damage_forecast.future["mean"].mean() == pytest.approx(
        fatigue.damage_per_year / 8766
    )
    assert 0 < low < 12 * per_hour < high


@pytest.mark.parametrize("step_s", [60, 3600])
def test_rezeroing_own_rates_and_wrong_pairs(new_site, put, step_s):
    site = new_site(PAIRED + 'calibration = [{valid_from = "2026-06-02T12:20Z"}]\n')

    def heat(seconds):
        return 15 + 5 * np.sin(seconds * 2 * np.pi / 86400)

    seconds = np.arange(0, 3 * 86400, 5.0)
    put(site, START, 9 * heat(seconds - 3600) + 500 * (seconds >= 109_200), rate="1/5")
    put(site, START, heat(np.arange(0, 3 * 86400, step_s)), f"1/{step_s}", "T", "degC")
    update_site(site)
    detail = site_result(site).details[0]
    assert detail.thermal["microstrain_per_degc"] == pytest.approx(9, rel=0.01)
    assert detail.thermal["lag_hours"] == pytest.approx(1, abs=0.05)
    assert any("'gone' is not stored" in note for note in detail.warnings)
    assert any("'SG' is in microstrain" in note for note in detail.warnings)

    warmer = 2 * heat(np.arange(0, 3 * 86400, step_s))
    put(site, START, warmer, f"1/{step_s}", "T", "degC", replace=True)
    update_site(site)
    thermal = site_result(site).details[0].thermal
    assert thermal["microstrain_per_degc"] == pytest.approx(4.5, rel=0.01)


@pytest.mark.parametrize(
    ("files", "gauge", "thermometer"),
    [("beast/*", "G2_L4_F_M_Avg", "G2_L4_F_M_Temp_Avg"), ("almere/*0414*", "B-C-S-04", "T-B-S")],
)
def test_measured_files(cli, new_site, shared_data, files, gauge, thermometer):
    site = new_site(f'[channels.{gauge}]\ntemperature = "{thermometer}"\n')
    for name, unit in (gauge, "microstrain"), (thermometer, "degC"):
        cli("ingest", site.path, *shared_data.glob(files), "--channel", name, "--unit", unit)
    update_site(site)
    detail = site_result(site).details[0]
    if "almere" in files:  # twenty minutes
        assert detail.thermal is None
        assert any("no thermal coefficient yet" in note for note in detail.warnings)
        return
    strain, heat = site.read(gauge).values, site.read(thermometer).values
    slope, zero = np.polyfit(heat, strain, 1)
    error = abs(detail.thermal["microstrain_per_degc"] - slope)
    assert error < 2 * detail.thermal["standard_error"]
    assert detail.thermal["residual_microstrain"] < np.std(strain - slope * heat - zero)
