"""Sites that earlier releases stored must open whole. Never make an archive here again.

`format-1.tar.gz` is a made-up site. Its gauge SG has a pulse of 500 µε each minute on a level of
100 µε, from 2026-03-02T08:00Z: 90 minutes at 10 Hz, a gap of 30, then 10 minutes at 20 Hz of which
the last is still in the journal. T1 reads 5 °C at 1 Hz for the first hour. One minute is excluded,
a disagreeing sample was set aside, an alarm is acknowledged, and an inspection found nothing.
"""

import sqlite3
import tarfile
from pathlib import Path

import numpy as np
import pytest

import shm

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.tar.gz"))


def pulses(minutes, rate):
    minute = np.r_[np.zeros(20 * rate), np.bartlett(4 * rate + 1), np.zeros(36 * rate - 1)]
    return np.tile(100 + 500 * minute, minutes).astype(np.float32)


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def site(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "site"


def test_the_present_format_has_an_archive():
    from shm.store.database import FORMAT_VERSION

    assert len(ARCHIVES) == FORMAT_VERSION


def test_it_opens_whole(site, cli):
    opened = shm.open_site(site)
    expected = np.r_[pulses(90, 10), np.full(30 * 600, np.nan), pulses(10, 20)]
    np.testing.assert_array_equal(opened.read("SG"), expected)
    np.testing.assert_array_equal(opened.read("T1"), np.full(3600, 5))
    assert cli("verify", site, "--json").json["ok"]
    for step in ([], ["update", site], ["update", site, "--full"]):
        if step:
            cli(*step)
        status = cli("status", site, "--json").json
        (detail,) = status["details"]
        assert (detail["samples"], detail["masked"], detail["cycles"]) == (66_000, 600, 99)
        assert detail["damage_traffic"] == pytest.approx(99 * 100**3 / 1e12)
        assert any("disagreed" in warning for warning in status["warnings"])
    assert "duty engineer" in cli("alarms", site, "--all", "--json").out
    assert "visual" in cli("inspections", site).out
    assert "logger" in cli("token", site, "list").out
    assert len(cli("export", site, "history").out.splitlines()) >= 2


@pytest.mark.parametrize(
    ("file", "command"), [("catalogue", "update"), ("analysis", "status"), ("alarms", "alarms")]
)
def test_a_newer_format_is_refused(site, cli, file, command):
    with sqlite3.connect(site / f"store/{file}.sqlite") as db:
        db.execute("PRAGMA user_version = 999")
    assert "Upgrade viaduct-shm" in cli(command, site, code=1).err
