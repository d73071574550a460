import numpy as np
import pandas as pd
import pytest

from shm.assessment.update import update_site
from shm.core.grid import HOUR_NS, MINUTE_NS
from shm.pipeline.analyses.baseline import BASELINE

START = pd.Timestamp("2026-03-02T08:00Z")
UNSCREENED = "[analysis]\nscreening = false\n"


def test_a_load_that_stands_for_hours_is_stored_as_doubtful(new_site, put):
    minutes = np.arange(90_000) / 300
    noise = np.random.default_rng(0).normal(0, 0.3, len(minutes))
    load = np.interp(minutes, [70, 71, 200, 201], [0, 350, 350, 0])
    put(site := new_site(), START, load + noise, 5)
    update_site(site)
    hours, first = site.analysis.hourly(0, BASELINE), START.value // HOUR_NS
    assert list(hours) == [first + 1, first + 3]
    for found, minute in zip(hours.values(), (70, 200), strict=True):
        assert (found["cycles"].largest, found["cycles"].total) == (pytest.approx(350, abs=5), 0.5)
        assert found["start_ns"] <= START.value + minute * MINUTE_NS
        assert found["end_ns"] >= START.value + (minute + 1) * MINUTE_NS


@pytest.mark.parametrize("seed", range(16))
def test_no_range_exceeds_what_the_signal_spans(new_site, put, seed):
    """Steady waves of any period, with steps, gaps and bursts."""
    random, seconds = np.random.default_rng(seed), np.arange(3 * 3600)
    wave = np.sin(2 * np.pi * (seconds / np.geomspace(4, 6000, 16)[seed] + random.random()))
    values = random.uniform(10, 300) * (np.sign(wave) if random.random() < 0.5 else wave)
    if seed % 4 == 1:
        values[random.integers(len(values)) :] += random.normal(0, 50)
    if seed % 3 == 2:
        values[(seconds + random.integers(60)) % 700 >= random.uniform(20, 600)] = np.nan
    put(site := new_site(UNSCREENED), START, values, 1)
    largest = update_site(site).result.channels["SG"].traffic.largest
    assert largest <= (np.nanmax(values) - np.nanmin(values)) * (1 + 1e-6)
