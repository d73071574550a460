import math

import numpy as np
import pytest

from shm.assessment.update import update_site
from shm.pipeline.analyses.hum import HUM
from shm.pipeline.analyses.sampling import SAMPLING
from shm.signals.sampling import range_factor

START = "2026-03-02T08:50Z"


def lorries(rate, hum=0.0):
    """Twenty minutes across the turn of an hour, with a lorry of 150 µε in each half minute."""
    t = np.arange(1200 * rate) / rate
    values = 150 * np.sin(np.pi * np.clip((t % 30 - 10) / 2, 0, 1)) ** 2
    values += np.random.default_rng(1).normal(0, 0.3, len(t))
    return values + hum * np.sin(2 * np.pi * 50.03 * t) * (t < 900)


def rows(site, analysis):
    return list(site.analysis.hourly(site.store.channel("SG").id, analysis).values())


def cubes(site):
    return update_site(site).result.channels["SG"].traffic.moment(3)


def test_hum_is_taken_out_and_reported(new_site, put):
    put(site := new_site(), START, lorries(200, hum=10), rate=200)
    assert cubes(site) == pytest.approx(40 * 150**3, rel=0.05)
    assert rows(site, HUM) == [
        pytest.approx({"frequency_hz": 50, "amplitude_microstrain": 10, "share": share}, rel=0.02)
        for share in (1, 0.5)
    ]
    assert range_factor(rows(site, SAMPLING)) == 1


def test_hum_stays_without_screening(new_site, put):
    site = new_site('[analysis]\nscreening = false\n[defaults]\ncurve = "ec3:71"')
    put(site, START, lorries(200, hum=10), rate=200)
    assert cubes(site) > 1.5 * 40 * 150**3
    assert rows(site, HUM) == []


def test_a_slow_logger_shows_in_the_hours_with_loads(new_site, put):
    put(
        site := new_site(), START, np.r_[lorries(1), np.random.default_rng(2).normal(0, 1, 6000)], 1
    )
    update_site(site)
    assert len(found := rows(site, SAMPLING)) == 2
    assert range_factor(found) == math.inf
