import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock, Timeout

import shm
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.pipeline.analyses.separation import MARGIN_NS
from shm.pipeline.retention import retire
from shm.pipeline.update import analyse_changes
from shm.simulation import Viaduct
from shm.store.backup import back_up

START = pd.Timestamp("2026-03-02T08:00:00Z")
NOW = (START + timedelta(days=1, hours=4)).value
TOML = '[defaults]\ncurve = "ec3:36"\n[retention]\nraw_days = 1\nevents = 1\n'


@pytest.fixture
def site(new_site, put):
    """Six hours, of which the first four are old. The largest event is in the second."""
    strain = Viaduct(rate_hz=10, gauges=1).record(START, START + timedelta(hours=6)).strain["SG1"]
    strain[39_000:39_041] += 900 * np.hanning(41)
    site = new_site(TOML)
    put(site, START, strain)
    return site


def summary(site):
    return site_result(site).summary()


def test_results_and_the_largest_event_outlast_the_samples(site, cli, put):
    update_site(site)
    before, event = summary(site), site.read("SG", "2026-03-02T09:04", "2026-03-02T09:06")
    # Of the 24 old chunks of ten minutes, the look-ahead keeps some and the event keeps one.
    retired = 24 - math.ceil(MARGIN_NS / 600e9) - 1
    assert retire(site, NOW, delete=False).chunks == retired
    assert len(list(site.store.chunks.placed())) == 36
    assert retire(site, NOW, delete=True).samples == retired * 6000
    assert len(list(site.store.chunks.placed())) == 36 - retired
    update_site(site, full=True)
    assert summary(site) == before
    assert site.read("SG", "2026-03-02T09:04", "2026-03-02T09:06").equals(event)
    assert cli("verify", site.path, "--json").json["ok"]
    with pytest.raises(shm.ShmError, match="retired"):
        put(site, START - timedelta(hours=1), [1, 2])


def test_nothing_is_retired_uncounted(site):
    retire(site, NOW, delete=True)
    assert summary(site)["details"][0]["samples"] == 6 * 36_000


def test_retiring_waits_for_a_backup_and_lets_updates_go_on(site, tmp_path, monkeypatch):
    acquire, updates = FileLock.acquire, []

    def without_waiting(lock, timeout=None):
        if timeout is None:  # the long wait would begin here
            updates.append(analyse_changes(site) if "backup" in lock.lock_file else None)
        return acquire(lock, timeout=0)

    def progress(*_):
        if not updates:
            with pytest.raises(Timeout, match=r"backup\.lock"):
                retire(site, NOW, delete=True)

    monkeypatch.setattr(FileLock, "acquire", without_waiting)
    assert back_up(site.path, site.store, tmp_path / "copy", progress).chunks == 36
    assert [update.failure for update in updates] == [None]


def test_what_can_no_longer_be_recomputed_is_said(site, new_site):
    retire(site, NOW, delete=True)
    site = new_site(TOML + "[analysis]\ngate_microstrain = 5")
    update_site(site)
    assert any("do not apply to that time" in note for note in summary(site)["warnings"])
    for path in site.store.path.glob("analysis.sqlite*"):
        path.unlink()
    site = new_site(TOML)
    update_site(site)
    assert summary(site)["details"][0]["samples"] == 2 * 36_000
    assert any("spectra are lost" in note for note in summary(site)["warnings"])


def test_it_takes_a_setting_and_a_request(site, new_site, cli):
    assert "Add --yes" in cli("retire", site.path).out
    assert len(list(site.store.chunks.placed())) == 36
    assert "raw_days" in cli("retire", new_site("").path, "--yes", code=1).err
