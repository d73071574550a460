"""Hourly loggers and thermometers, on synthetic readings."""

from fractions import Fraction

import numpy as np

HOURLY = Fraction(1, 3600)


def test_each_fault_of_a_slow_sensor_is_found_and_a_new_zero_is_none(judged):
    random, hours = np.random.default_rng(1), np.arange(24 * 8)
    air = (15 + 6 * np.sin(2 * np.pi * hours / 24) + random.normal(0, 0.3, len(hours))).round(2)

    def strain():
        return 8 * air + random.normal(0, 0.5, len(hours))

    sound = {
        "T1": air,
        "T2": air + random.normal(1, 0.1, len(air)),
        "T sunny": 30 + 4 * (air - 15) + random.normal(0, 0.1, len(air)),
        "T one bad reading": np.where(hours == 50, -40, air + random.normal(0, 0.1, len(air))),
        "S": strain(),
        "S new zero": strain() + 5000 * (hours > 100),
    }
    broken = {
        "T open circuit": np.where(hours > 90, -70, air + random.normal(0, 0.1, len(air))),
        "T shifted": np.where(hours > 90, -45, air + random.normal(0, 0.1, len(air))),
        "S hops": strain() + 21_000 * (random.random(len(hours)) < 0.2),
        "S copy": (1.8 * air - 2300).round(3),
        "S stuck": np.full(len(hours), 12.5),
    }
    result = judged(HOURLY, **sound, **broken)
    found = {name: one.health for name, one in result.health.items()}
    assert found == dict.fromkeys(sound, "sound") | dict.fromkeys(broken, "failed")
    assert {detail.verdict.state for detail in result.details} == {"inconclusive"}
    assert [doubt.code for doubt in result.detail("S").doubts] == ["slow_rate"]
    assert "keep" not in result.verdict.text


def test_a_thermometers_bad_readings_stay_out_of_the_thermal_fit(judged):
    random, hours = np.random.default_rng(2), np.arange(24 * 10)
    air = 15 + 6 * np.sin(2 * np.pi * hours / 24) + random.normal(0, 1, len(hours))
    read = np.where((hours >= 96) & (hours < 144), -71, air)
    toml = '[channels.S]\ntemperature = "T"'
    (detail,) = judged(HOURLY, toml, S=8 * air + random.normal(0, 0.5, len(air)), T=read).details
    assert abs(detail.thermal["microstrain_per_degc"] - 8) < 0.1
