"""A real scheduler, worker processes and an S3 server, all on loopback."""

import os
import signal
from datetime import timedelta

import httpx
import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import Client, LocalCluster
from moto.server import ThreadedMotoServer
from obstore.store import S3Store

import shm
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.pipeline import jobs
from shm.simulation import Viaduct

START = pd.Timestamp("2026-03-02T08:00:00Z")
URL = "s3://raw/viaduct"


@pytest.fixture(scope="module")
def strain():
    return Viaduct(rate_hz=10, gauges=1).record(START, START + timedelta(hours=8)).strain["SG1"]


@pytest.fixture
def s3(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    httpx.post(f"{endpoint}/moto-api/reset", trust_env=False).raise_for_status()
    httpx.put(f"{endpoint}/raw", trust_env=False).raise_for_status()
    keys = {
        "ENDPOINT": endpoint,
        "ALLOW_HTTP": "true",
        "ACCESS_KEY_ID": "a",
        "SECRET_ACCESS_KEY": "b",
    }
    for name, value in keys.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    yield server
    server.stop()


@pytest.fixture
def remote(s3, cli, tmp_path):
    cli("init", tmp_path / "remote", "--curve", "ec3:36", "--raw-store", URL)
    return shm.open_site(tmp_path / "remote")


def outcome(site):
    result = site_result(site)
    return result.details[0].summary(), result.channels["SG"].windows.to_csv()


def test_workers_read_from_s3_and_one_is_killed(remote, new_site, put, strain, monkeypatch):
    local = new_site('[defaults]\ncurve = "ec3:36"')
    for site in (local, remote):
        put(site, START, strain)
    update_site(local)
    assert not remote.store.chunks.root.exists()
    monkeypatch.setattr(jobs, "_MOST_HOURS_PER_JOB", 1)
    marker = remote.path / "killed"
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}

    def die_once_in_a_job():
        from shm.pipeline import jobs

        analyse = jobs.analyse_hours

        def analyse_or_die(*arguments):
            if not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return analyse(*arguments)

        jobs.analyse_hours = analyse_or_die

    with LocalCluster(n_workers=2, **options) as cluster:
        with Client(cluster, set_as_default=False) as client:
            client.run(die_once_in_a_job)
        monkeypatch.setattr(remote.store, "read", None)  # so no job can be done here instead
        assert update_site(remote, scheduler=cluster.scheduler_address).samples == len(strain)
    assert marker.exists()
    assert outcome(remote) == outcome(local)


def test_s3_holds_plain_zarr_that_verifies_and_backs_up(remote, put, strain, cli, tmp_path):
    put(remote, START, strain[:30_000])
    store = zarr.storage.ObjectStore(S3Store.from_url(URL), read_only=True)
    values = zarr.open_array(store, path="10hz/values")
    np.testing.assert_array_equal(values[0, -5:].ravel(), strain[:30_000])
    assert cli("verify", remote.path, "--json").json["chunks"] == 5
    assert "not empty" in cli("init", tmp_path / "other", "--raw-store", URL, code=1).err
    cli("backup", remote.path, tmp_path / "copy")
    remote.store.chunks.delete(next(remote.store.chunks.placed()))
    (problem,) = cli("verify", remote.path, "--json", code=1).json["problems"]
    assert f"{URL}/10hz" in str(problem)
    np.testing.assert_array_equal(shm.open_site(tmp_path / "copy").read("SG"), strain[:30_000])


def test_what_is_stored_while_s3_is_out_of_reach_is_not_lost(remote, put, strain, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("AWS_SECRET_ACCESS_KEY")
        put(remote, START, strain[:6000])
        with pytest.raises(shm.ShmError, match="AWS_SECRET_ACCESS_KEY"):
            remote.read("SG")
    put(remote, START + timedelta(minutes=10), strain[6000:12_000])
    assert remote.store.chunks.staged() == []
    np.testing.assert_array_equal(remote.read("SG"), strain[:12_000])
