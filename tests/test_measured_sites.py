"""Measured installations, from their files as they were published to the PDF and the dashboard."""

import numpy as np
import pandas as pd
import pytest
import rainflow

from tests.chain import EXPORTS, assert_readable, dashboard_words, exported, report_words

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def run_main_job(cli, site, zone, *ingested):
    """The status of each detail, by name."""
    cli("init", site, "--curve", "ec3:71", "--timezone", zone)
    cli("ingest", site, *ingested)
    cli("update", site)
    status = cli("status", site)
    assert_readable(status.out + status.err)
    details = {detail["name"]: detail for detail in cli("status", site, "--json").json["details"]}
    cli("report", site, "--out", site / "report.pdf")
    assert (site / "report.pdf").read_bytes().startswith(b"%PDF")
    pages = dashboard_words(site)
    assert all(name in status.out and name in pages["structure"] for name in details)
    return details


def only(*channels):
    return [word for channel in channels for word in ("--channel", channel)]


def test_scheduled_bursts_beside_a_list_of_the_gauges(cli, tmp_path, shared_data):
    # A sound gauge, a dead one, and an accelerometer from the files of another folder.
    channels = only("U239_CH0", "U240_CH0", "U07_CH0")
    folder = shared_data / "telegraph-road"
    found = run_main_job(cli, tmp_path / "site", "America/Detroit", folder, *channels)
    bursts = pd.concat(map(pd.read_csv, (folder / "strain").iterdir()))
    assert {name: found[name]["samples"] for name in found} == {
        name: bursts[f"{name} (µε)"].count() for name in ("U239_CH0", "U240_CH0")
    }
    assert found["U240_CH0"]["start"] == "2014-08-01T00:48:24-04:00"
    assert found["U240_CH0"]["end"] == "2014-08-03T22:55:59-04:00"


def test_one_train_with_a_broken_gauge(cli, tmp_path, shared_data):
    channels = only("S32", "S33", "d5")
    found = run_main_job(cli, tmp_path / "site", "Asia/Kolkata", shared_data / "rdso", *channels)
    assert {name: found[name]["samples"] for name in found} == {"S32": 9180, "S33": 9180}
    assert found["S32"]["monitored_hours"] == pytest.approx(9180 / 250 / 3600)
    moved = pd.Timestamp(found["S32"]["start"]) - pd.Timestamp("2022-05-30T12:53:45.557+05:30")
    assert abs(moved.total_seconds()) < 1 / 250


def test_hourly_readings_with_chinese_names(cli, tmp_path, shared_data):
    # February is missing, and March has no thermometers.
    files = [shared_data / "nansanhuan" / f"2024{month}.csv.gz" for month in ("01", "03")]
    site, gauge = tmp_path / "site", "5R-1-微应变"
    found = run_main_job(cli, site, "Asia/Shanghai", *files, *only(gauge, "5R-1-温度"))
    readings = pd.concat(pd.read_csv(file, na_values="--")[f"{gauge}(με)"] for file in files)
    assert found[gauge]["samples"] == readings.count()
    assert found[gauge]["start"] == "2024-01-01T00:00:00+08:00"
    tables = {what: exported(cli, site, what) for what in EXPORTS}
    assert tables["windows"]["samples"].sum() == readings.count()
    assert gauge in report_words(cli, site, tmp_path / "march.html", "--period", "2024-03")


@pytest.fixture
def lerelva(tmp_path, shared_data):
    """Writes the file's two comment lines and so many of its rows."""
    lines = (shared_data / "lerelva/1603161045.txt").read_bytes().splitlines(keepends=True)

    def cut(rows):
        (path := tmp_path / f"{rows}.txt").write_bytes(b"".join(lines[: 2 + rows]))
        return path

    return cut


def test_a_train_less_its_last_row(cli, tmp_path, lerelva):
    flags = "--unit", "strain", "--start", "2016-03-16T10:45", *only("ch1")
    found = run_main_job(cli, tmp_path / "site", "Europe/Oslo", lerelva(32_767), *flags)
    assert found["ch1"]["samples"] == 32_767
    assert found["ch1"]["end"] == "2016-03-16T10:45:31.999023437+01:00"


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 13, 1025, 20_001])
def test_a_train_cut_at_any_row(cli, lerelva, rows):
    path = lerelva(rows)
    flags = "--unit", "strain", "--no-screening", "--gate", 0.001, *(["--rate", 1024] * (rows == 1))
    run = cli("assess", path, "--curve", "basquin:m=3,logk=12", "--json", *flags)
    details = {detail["name"]: detail for detail in run.json["details"]}
    assert sorted(details) == ["ch1", "ch2", "ch3"]
    for name, strain in zip(sorted(details), np.loadtxt(path, ndmin=2).T[1:], strict=True):
        # The `rainflow` package needs a third point to see the range between two.
        cycles = rainflow.count_cycles(210_000 * np.r_[strain, strain[-1]])
        damage = sum(count * range_mpa**3 for range_mpa, count in cycles) / 1e12
        assert details[name]["samples"] == rows
        assert details[name]["monitored_hours"] == pytest.approx(rows / 1024 / 3600)
        assert details[name]["damage_with_slow_cycles"] == pytest.approx(damage, rel=1e-3)
