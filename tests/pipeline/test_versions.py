"""After an upgrade, an update redoes what is stale and nothing else."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.core import kinds
from shm.core.analyses import REGISTERED, Analysis, Step
from shm.pipeline import jobs
from shm.pipeline.analyses import hours
from shm.pipeline.freshness import NOT_UPDATED

TOML = '[defaults]\ncurve = "basquin:m=3,logk=12"\nmodulus_gpa = 200\n'
DAMAGE = 48 * 60 * 100**3 / 1e12


@pytest.fixture
def site(new_site, put):
    """Two days with a cycle of 100 MPa in each minute, and a thermometer."""
    site = new_site(TOML)
    minute = np.r_[np.zeros(200), 500 * np.bartlett(41), np.zeros(359)]
    put(site, "2026-03-02T06:00Z", np.tile(minute, 48 * 60))
    put(site, "2026-03-02T06:00Z", np.full(48 * 3600, 5), rate=1, channel="T", unit="degC")
    assert update_site(site).result.details[0].fatigue.damage_traffic == pytest.approx(DAMAGE)
    return site


def upgrade(monkeypatch, name):
    monkeypatch.setitem(REGISTERED, name, replace(REGISTERED[name], version="next"))


def test_a_corrected_count_reaches_every_hour_of_its_own_channels(site, monkeypatch):
    close = hours.close_cycles
    monkeypatch.setattr(hours, "close_cycles", lambda values, gate: close(2 * values, gate))
    upgrade(monkeypatch, "rainflow")
    assert NOT_UPDATED in site_result(site).warnings
    stages = set()
    updated = update_site(site, progress=lambda stage, *_: stages.add(stage))
    assert (updated.hours, "Counting cycles" in stages) == (48, True)
    assert updated.result.details[0].fatigue.damage_traffic == pytest.approx(8 * DAMAGE)
    assert update_site(site).hours == 0
    assert updated.result.summary() == update_site(site, full=True).result.summary()


def test_a_corrected_window_fit_reads_no_samples(site, monkeypatch):
    make = jobs.make_window

    def corrected(*arguments):
        window = make(*arguments)
        return replace(window, summary=window.summary | {"log_mean": 7.0})

    monkeypatch.setattr(jobs, "make_window", corrected)
    upgrade(monkeypatch, "windows")
    updated = update_site(site)
    assert updated.hours == 0
    assert updated.result.channels["SG"].windows["log_mean"].tolist() == [7.0] * 4


def test_a_new_hourly_analysis_needs_no_new_table(site, monkeypatch):
    peak = Analysis("peak", "1", Step.COUNT, lambda hour: float(hour.raw[0].values.max()))
    monkeypatch.setitem(REGISTERED, "peak", peak)
    strain = replace(kinds.STRAIN, analyses=kinds.STRAIN.analyses | {"peak"})
    monkeypatch.setattr(kinds, "KINDS", (strain, *kinds.KINDS[1:]))
    assert update_site(site).hours == 48
    assert list(site.analysis.hourly(site.store.channel("SG").id, peak).values()) == [500] * 48


def test_a_changed_damage_formula_mixes_no_old_sums_with_new(site, tmp_path):
    """In a copy of the package, changed as a release would change it."""
    copy = shutil.copytree(Path(shm.__file__).parent, tmp_path / "release" / "shm")
    with (copy / "fatigue" / "curves.py").open("a") as source:
        source.write("_old = SNCurve.damage\nSNCurve.damage = lambda *given: 1.5 * _old(*given)\n")
    script = (
        "import sys, shm; from shm.assessment.results import site_result\n"
        "print(site_result(shm.open_site(sys.argv[1])).details[0].fatigue.damage_traffic)"
    )
    environment = os.environ | {"PYTHONPATH": str(copy.parent)}
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", script, site.path], env=environment
    )
    assert float(printed) == pytest.approx(1.5 * DAMAGE)
