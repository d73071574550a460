"""Other people's files, against the counts and ranges that pandas reads from them."""

import numpy as np
import pytest
import rainflow

from shm.site.folder import create_site

LOAD_02 = "munich/UniBw_2022-04-11_support_load_02DMS_CNAt100Hz.csv.zip"
REFERENCE = "munich/ReferenceStateDMS_CNAt100Hz.csv.zip"
LERELVA = "lerelva/1603161045.txt"


@pytest.fixture
def site(tmp_path):
    return create_site(tmp_path / "site")


@pytest.mark.parametrize(
    ("name", "flags", "channel", "samples", "cycles", "cubes"),
    [
        (LOAD_02, ["--date-format", "%Y-%d-%m"], "DMS_CN", 72_000, 22_403.5, 7259.27),
        (REFERENCE, [], "DMS_CN", 60_000, 18_610, 8052.66),
        (LERELVA, ["--unit", "strain", "--start", "2016-03-16"], "ch1", 32_768, 10_405, 16_526_962),
    ],
)
def test_stored_strain_has_the_reference_cycles(
    cli, site, shared_data, name, flags, channel, samples, cycles, cubes
):
    cli("ingest", site.path, shared_data / name, *flags)
    strain = site.read(channel).values.astype(float)
    assert np.isfinite(strain).sum() == len(strain) == samples
    ranges, counts = np.array(rainflow.count_cycles(strain)).T
    assert counts.sum() == cycles
    assert counts @ ranges**3 == pytest.approx(cubes, rel=1e-5)


def test_inspect(cli, shared_data):
    found = cli("inspect", shared_data / LOAD_02, "--date-format", "%Y-%d-%m", "--json").json
    assert found["channels"] == [
        {
            "name": "DMS_CN",
            "unit": "um/m",
            "kind": "strain",
            "rate_hz": 100,
            "start": "2022-04-11T13:39:56.276000+00:00",
            "samples": 72_000,
            "missing": 0,
            "min": pytest.approx(83.424, abs=5e-4),
            "max": pytest.approx(95.192, abs=5e-4),
        }
    ]
    first = cli("inspect", shared_data / LERELVA, "--json").json["channels"][0]
    assert (first["rate_hz"], first["start"], first["samples"]) == (1024, None, 32_768)


def test_an_archive_of_many_members(cli, site, shared_data):
    path = shared_data / "munich/TemperatureData2022-04-11.zip"
    files = cli("ingest", site.path, path, "--json").json["files"]
    assert len(files) == 10
    assert sum(file["added"] + file["absorbed"] for file in files) == 28_330


@pytest.mark.parametrize(("day", "samples"), [("20220414", 23_999), ("20220901", 23_998)])
def test_coarse_stamps_in_either_order(cli, tmp_path, shared_data, day, samples):
    paths, records = sorted(shared_data.glob(f"almere/{day}*")), []
    for order in (1, -1):
        site = create_site(tmp_path / str(order))
        flags = "--channel", "B-C-S-04", "--unit", "microstrain", "--json"
        files = cli("ingest", site.path, *paths[::order], *flags).json["files"]
        assert sum(file["added"] for file in files) == samples
        records.append(site.read("B-C-S-04"))
    assert records[0].equals(records[1])
    assert records[0].size <= 24_000


def test_overlapping_downloads(cli, site, shared_data):
    flags = "--channel", "G2_L4_F_M_Avg", "--unit", "microstrain", "--json"
    files = cli("ingest", site.path, shared_data / "beast", *flags).json["files"]
    assert [(file["added"], file["repeated"]) for file in files] == [(404, 0), (56, 404)]
    strain = site.read("G2_L4_F_M_Avg").values
    assert len(strain) == 460
    assert (strain.min(), strain.max()) == pytest.approx((2360.2, 2411.4), abs=0.05)


@pytest.mark.parametrize(
    ("name", "flags", "samples"), [(LOAD_02, [], 72_000), (LERELVA, ["--unit", "strain"], 32_768)]
)
def test_assess(cli, shared_data, name, flags, samples):
    run = cli("assess", shared_data / name, "--curve", "basquin:m=3,logk=12", "--json", *flags)
    detail = run.json["details"][0]
    assert detail["samples"] == samples
    assert detail["damage_traffic"] > 0
    assert detail["provisional"]
