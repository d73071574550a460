from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from shm.core.errors import ShmError
from shm.fatigue.library import parse_curve
from shm.reliability.life import reliability_curve
from shm.reliability.model import default_model
from shm.signals.rainflow import count_cycles
from shm.simulation import DEMO_DETAILS, Gauge, Viaduct
from shm.simulation.gauges import STEP_M, influence_line
from shm.simulation.random_streams import Stream, daily_anomaly
from shm.simulation.traffic import CAR, vehicles_in

TUESDAY = datetime(2026, 3, 10, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.mark.parametrize("rate_hz", [50, 1024, Fraction(100, 7), Fraction(1, 7)])
@pytest.mark.parametrize("year", [2026, 1965])
def test_any_cut_gives_the_same_samples(rate_hz, year):
    viaduct = Viaduct(rate_hz=rate_hz, lorries_per_day=20_000, resolution_microstrain=0)
    start = TUESDAY.replace(year=year, hour=9, minute=59)
    seconds = [0, 0.013, 0.013, 1, 2, 37.7, 59.999, 60, 60.5, 61, 62.25, 150]
    cuts = [start + timedelta(seconds=second) for second in seconds]
    whole = viaduct.record(cuts[0], cuts[-1])
    parts = [viaduct.record(*span) for span in pairwise(cuts)]
    assert parts[-1].first == whole.first + sum(len(part.strain["SG1"]) for part in parts[:-1])
    assert whole.traffic["SG1"].max() > 10
    for name in viaduct.names:
        for kind in ("strain", "traffic"):
            joined = np.concatenate([getattr(part, kind)[name] for part in parts])
            np.testing.assert_array_equal(joined, getattr(whole, kind)[name])
    joined = np.concatenate([part.temperature for part in parts])
    np.testing.assert_array_equal(joined, whole.temperature)


def test_the_grid_is_absolute():
    start = pd.Timestamp("1970-01-01 01:00:02.000000001", tz="Europe/Zurich")
    record = Viaduct().record(start, start + pd.Timedelta(seconds=1))
    assert (record.rate, record.first, record.temperature_first) == (50, 101, 3)
    assert record.strain["SG3"].shape == (50,)
    assert record.strain["SG3"].dtype == np.float32


def test_seeds_differ_and_more_gauges_leave_the_first_alone():
    span = TUESDAY, TUESDAY + HOUR / 6
    three, many = Viaduct().record(*span), Viaduct(gauges=32).record(*span)
    assert len(many.strain) == 32
    np.testing.assert_array_equal(many.strain["SG2"], three.strain["SG2"])
    assert (Viaduct(seed=1).record(*span).traffic["SG2"] != three.traffic["SG2"]).any()


def test_traffic_is_the_sum_of_axle_loads_times_ordinates():
    viaduct = Viaduct(rate_hz=Fraction(100, 7), lorries_per_day=20_000)
    start = TUESDAY + 9 * HOUR
    record = viaduct.record(start, start + timedelta(seconds=30))
    hour = int(start.timestamp()) // 3600
    for gauge in viaduct.installed:
        origin_m, line = influence_line(gauge.place)
        expected = np.zeros(len(record.traffic[gauge.name]))
        for number in (hour - 1, hour):
            seconds = float(record.first / record.rate - number * 3600)
            seconds += np.arange(len(expected)) * 0.07
            v = vehicles_in(viaduct.traffic, number)
            x = (seconds[:, None] - v.arrival_s) * v.speed_m_s
            along = origin_m + STEP_M * np.arange(len(line))
            ordinates = np.interp(x[..., None] - v.behind_m, along, line, 0, 0)
            expected += (ordinates * v.axles_kn).sum(axis=(1, 2))
        assert np.ptp(expected) > 20
        np.testing.assert_allclose(record.traffic[gauge.name], expected, atol=1e-4)


def test_influence_lines_match_beam_tables():
    midspan, support = influence_line("midspan")[1], influence_line("support")[1]
    # In units of PL: 13/64 under the load, −0.0481 at most from the other span.
    assert midspan.min() / midspan.max() == pytest.approx(-0.0481 / (13 / 64), rel=1e-3)
    assert support.argmin() * STEP_M in (pytest.approx(17.3), pytest.approx(42.7))
    assert support.max() == 0


def test_noise_is_white_and_readings_are_quantised():
    record = Viaduct(thermal_microstrain=0).record(TUESDAY, TUESDAY + 2 * HOUR)
    one, two = ((record.strain[name] - record.traffic[name]) for name in ("SG1", "SG2"))
    assert one.std() == pytest.approx(np.sqrt(0.3**2 + 0.125**2 / 12), rel=0.01)
    for a, b in ((one, two), (one[1:], one[:-1]), (one[:180_000], one[180_000:])):
        assert abs(np.corrcoef(a, b)[0, 1]) < 0.01
    assert (record.strain["SG1"] % 0.125 == 0).all()


def test_the_thermal_wave_lags_and_exceeds_the_traffic():
    viaduct = Viaduct(rate_hz=1, gauges=[Gauge("A", "midspan", lag_hours=2)])
    record = viaduct.record(TUESDAY, TUESDAY + 26 * HOUR)
    thermal = (record.strain["A"] - record.traffic["A"])[7200:]
    np.testing.assert_allclose(thermal, (record.temperature[:-7200] - 10) * 80 / 6, atol=2.5)
    assert np.ptp(thermal) > np.ptp(record.traffic["A"])


def lorries_on(viaduct, day):
    first = int(datetime(day.year, day.month, day.day, tzinfo=viaduct.traffic.zone).timestamp())
    hours = range(first // 3600, first // 3600 + 24)
    return [vehicles_in(viaduct.traffic, hour).kind for hour in hours]


def test_the_week_the_holidays_and_the_mix():
    viaduct = Viaduct(country="DE-NW", timezone="Europe/Berlin", cars_per_day=0)
    days = [lorries_on(viaduct, date(2026, 6, day)) for day in range(1, 8)]
    totals = [sum(map(len, day)) for day in days]
    # Thursday is Corpus Christi, a holiday in this region.
    assert totals == pytest.approx([2000, 2000, 2000, 240, 1840, 640, 240], rel=0.25)
    assert len(days[1][10]) > 3 * len(days[1][1])
    kinds = np.concatenate([hour for day in days for hour in day])
    shares = np.bincount(kinds, minlength=CAR) / len(kinds)
    assert shares == pytest.approx([0.20, 0.05, 0.50, 0.15, 0.10], abs=0.02)


def test_days_are_autocorrelated():
    series = np.array([daily_anomaly(0, Stream.DEMAND, day, 0.7) for day in range(3000)])
    assert np.corrcoef(series[1:], series[:-1])[0, 1] == pytest.approx(0.7, abs=0.04)
    assert series.std() == pytest.approx(1, abs=0.07)


def test_one_demo_detail_is_due_soon_one_later_and_one_never():
    record = Viaduct().record(TUESDAY, TUESDAY + 24 * HOUR)
    hour = int(TUESDAY.timestamp()) // 3600
    lorries = sum((vehicles_in(Viaduct().traffic, hour + h).kind != CAR).sum() for h in range(24))
    days_a_year = 52 * 5.44 * 2000 / lorries
    years = []
    for detail in DEMO_DETAILS:
        cycles = count_cycles(record.traffic[detail.channel], gate=1.0)
        curve = parse_curve(detail.curve)
        ranges_mpa = cycles.ranges * detail.modulus_gpa * detail.stress_factor / 1000
        life = reliability_curve(
            curve, default_model(curve), ranges_mpa, cycles.counts, days_a_year * np.arange(101)
        )
        years.append(1975 + (life.first_below(3.7) or np.inf))
    soon, later, never = sorted(years)
    assert 2036 <= soon <= 2051 < later < 2075 < never


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"timezone": "Europe/Zurch"}, "Europe/Zurich"),
        ({"country": "XX"}, "XX"),
        ({"rate_hz": 0}, "rate_hz"),
        ({"lorries_per_day": float("nan")}, "lorries_per_day"),
        ({"gauges": 0}, "at least one gauge"),
        ({"gauges": [Gauge("A", "slab"), Gauge("A", "support")]}, "name of its own"),
    ],
)
def test_wrong_settings_are_refused(settings, advice):
    with pytest.raises(ShmError, match=advice):
        Viaduct(**settings)


def test_wrong_spans_are_refused():
    with pytest.raises(ShmError, match="no time zone"):
        Viaduct().record(datetime(2026, 1, 1), TUESDAY)
    with pytest.raises(ShmError, match="before it starts"):
        Viaduct().record(TUESDAY, TUESDAY - HOUR)
