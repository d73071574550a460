import numpy as np
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from ingest.readers import tdms
from shm.site.folder import create_site

START = np.datetime64("2025-05-01T12:00:00")
VALUES = np.random.default_rng(0).normal(size=400).astype(np.float32)


def write(path, *segments):
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment(segment)
    return path


def waveform(values, start=START, step_s=0.01, group="g", **more):
    properties = {"wf_start_time": start, "wf_increment": step_s, "unit_string": "ue"}
    return ChannelObject(group, "SG1", values, properties | more)


@pytest.fixture
def site(tmp_path):
    return create_site(tmp_path / "site")


def test_each_segment_keeps_its_own_start(cli, site, tmp_path, monkeypatch):
    monkeypatch.setattr(tdms, "BATCH_VALUES", 64)
    starts = START + np.array([0, 0, 2, 5])
    segments = [[waveform(*one)] for one in zip(np.split(VALUES, 4), starts, strict=True)]
    cli("ingest", site.path, write(tmp_path / "a", *segments))
    stored = site.read("SG1")
    assert stored.time.values[0] == START
    np.testing.assert_array_equal(stored, np.insert(VALUES, [300] * 200, np.nan))


def test_a_time_channel_stamps_its_group(cli, site, tmp_path):
    times = ChannelObject("g", "Time", START + np.arange(400) * np.timedelta64(20, "ms"))
    strain = ChannelObject("g", "SG1", VALUES, {"unit_string": "ue"})
    cli("ingest", site.path, write(tmp_path / "a", [times, strain]))
    np.testing.assert_array_equal(site.read("SG1"), VALUES)
    assert site.read("SG1").time.values[50] == START + 1


def test_a_name_used_twice_gets_its_group(cli, tmp_path):
    path = write(tmp_path / "a", [waveform(VALUES, group=name) for name in "ab"])
    channels = cli("inspect", path, "--json").json["channels"]
    assert [channel["name"] for channel in channels] == ["a/SG1", "b/SG1"]


@pytest.mark.parametrize("cut", [1, 400, 820, -10])
def test_a_truncated_file_is_refused(cli, site, tmp_path, cut):
    path = write(tmp_path / "a", [waveform(VALUES[:200])], [waveform(VALUES[200:])])
    whole = path.read_bytes()
    path.write_bytes(whole[:-cut] if cut > 0 else whole + whole[:-cut])
    assert "truncated" in cli("ingest", site.path, path, code=1).err
    assert site.channels == []


def test_an_unknown_scale_is_refused(cli, tmp_path):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Novel"}
    path = write(tmp_path / "a", [waveform(VALUES, **scale)])
    assert "Novel" in cli("inspect", path, code=1).err


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz"), [("good_tdms_1", (8, 18_000), 30), ("raw1", (7, 2000), 50_000)]
)
def test_measured_files(cli, site, shared_data, name, shape, rate_hz):
    path = shared_data / f"formats/tdms/{name}.tdms"
    channels = cli("inspect", path, "--json").json["channels"]
    assert [(one["samples"], one["rate_hz"]) for one in channels] == [(shape[1], rate_hz)] * shape[
        0
    ]
    cli("ingest", site.path, path)
    for channel in TdmsFile.read(path).groups()[0].channels():
        np.testing.assert_array_equal(site.read(channel.name), channel[:].astype(np.float32))


def test_mixed_rates_without_a_start(cli, site, shared_data):
    path = shared_data / "formats/tdms/good_tdms_2.tdms"
    assert "--start" in cli("ingest", site.path, path, code=1).err
    cli("ingest", site.path, path, "--start", "2022-06-04T00:01Z")
    rates = {str(rate) for channel in site.store.channels().values() for rate in channel.rates}
    assert rates == {"250", "1", "1/15", "1/60"}


def test_a_damaged_file_is_refused(cli, shared_data):
    assert "damaged" in cli("inspect", shared_data / "formats/tdms/faulty_tdms_01.tdms", code=1).err
