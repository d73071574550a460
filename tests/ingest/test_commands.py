import gzip
import io
import zipfile
from dataclasses import replace
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest

from ingest import sources, tables
from ingest.readers import registry
from shm.core import kinds, units
from shm.readers import Column, Reader, Rows
from shm.site.folder import create_site

VALUES = np.random.default_rng(0).normal(size=6000).astype(np.float32)


@pytest.fixture
def site(tmp_path):
    return create_site(tmp_path / "site")


def csv(start="2025-05-01 12:00", values=VALUES[:500], header="SG1 [um/m]", step="10ms"):
    times = pd.date_range(start, periods=len(values), freq=step, name="time")
    return pd.DataFrame({header: values}, times).to_csv().encode()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    return write


def test_bad_files_get_one_message_each_and_stop_nothing(cli, site, save, tmp_path):
    whole = csv("2025-06-01", VALUES)
    bad = {
        "a-empty.csv": b"",
        "b.bin": bytes(range(256)) * 9,
        "c.gz": gzip.compress(whole)[:-200],
        "d.zip": zipped({"x.csv": whole})[:-200],
        "e.csv": csv(header="SG2 [furlong]"),
    }
    for name, content in (bad | {"sub/good.csv": csv(), ".hidden": b"x"}).items():
        save(name, content)
    run = cli("ingest", site.path, tmp_path / "in", tmp_path / "absent", code=1)
    errors = [line for line in run.err.splitlines() if line.startswith("Error")]
    assert len(errors) == 6
    assert all(sum(line.count(name) for line in errors) == 1 for name in bad)
    assert site.channels == ["SG1"]
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:500])


def test_nested_archives_whose_member_names_are_not_paths(cli, site, save, tmp_path):
    inner = zipped({"b.gz": gzip.compress(csv("2025-05-01 12:00:05", VALUES[500:900]))})
    cli("ingest", site.path, save("x.dat", zipped({"../out.csv": csv(), "in.zip": inner})))
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:900])
    assert not list(tmp_path.rglob("out.csv"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})])
def test_the_unpacked_size_is_limited(cli, save, monkeypatch, pack):
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 1000)
    assert "limit" in cli("inspect", save("a", pack(csv())), code=1).err


def test_units(cli, site, save):
    bare = save("bare.csv", csv(header="G1"))
    assert "--unit" in cli("ingest", site.path, bare, code=1).err
    assert "Unknown unit" in cli("ingest", site.path, bare, "--unit", "furlong", code=1).err
    assert cli("inspect", bare, "--json").json["channels"][0]["kind"] == "unknown"
    cli("ingest", site.path, bare, "--unit", "degC", "--unit", "G*=mm/m")
    np.testing.assert_allclose(site.read("G1"), VALUES[:500] * 1000, rtol=1e-6)
    run = cli("ingest", site.path, save("a.csv", csv()), "--unit", "strain")
    assert "SG1 is in um/m, not strain" in run.err
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:500])


def test_an_unknown_channel_suggests_the_nearest(cli, site, save):
    path = save("a.csv", csv())
    for flags in (["--channel", "SG11"], ["--channel", "SG1", "--channel", "SG11"]):
        assert "Did you mean 'SG1'" in cli("ingest", site.path, path, *flags, code=1).err
        assert "Did you mean 'SG1'" in cli("inspect", path, *flags, code=1).err
    assert site.channels == []


@pytest.mark.parametrize(
    ("site_zone", "saved", "flags", "hour", "note"),
    [
        (None, "", [], 12, "as UTC"),
        ("Europe/Zurich", "", [], 10, "the site's zone"),
        ("Europe/Zurich", '[ingest]\ntimezone = "+01:00"', [], 11, ""),
        ("Europe/Zurich", '[ingest]\ntimezone = "+01:00"', ["--timezone", "UTC-3"], 15, ""),
    ],
)
def test_which_zone_holds(cli, save, tmp_path, site_zone, saved, flags, hour, note):
    site = create_site(tmp_path / "site", timezone=site_zone, more_toml=saved)
    run = cli("ingest", site.path, save("a.csv", csv()), *flags)
    assert site.read("SG1").time.values[0] == np.datetime64(f"2025-05-01T{hour}:00")
    assert note in run.err if note else not run.err


def test_conflicts_are_set_aside_unless_replaced(cli, site, save):
    cli("ingest", site.path, save("a.csv", csv()))
    other = save("b.csv", csv(values=VALUES[500:1000]))
    result = cli("ingest", site.path, other, "--json").json
    assert result["files"][0]["conflicts"] == 500
    assert "--replace" in result["warnings"][0]
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:500])
    cli("ingest", site.path, other, "--replace")
    np.testing.assert_array_equal(site.read("SG1"), VALUES[500:1000])


@pytest.mark.parametrize("wrong", ["1970-01-01", "2150-01-01"])
def test_rows_of_a_wrong_clock_are_set_aside(cli, site, save, wrong):
    content = csv() + csv(wrong, VALUES[500:600]).split(b"\n", 1)[1]
    assert "100 rows" in cli("ingest", site.path, save("a.csv", content)).err
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:500])
    (aside,) = (site.store.path / "aside").iterdir()
    (channel,) = cli("inspect", aside, "--json").json["channels"]
    assert (channel["name"], channel["kind"], channel["samples"]) == ("SG1", "strain", 100)


def test_dates_a_little_ahead_are_stored_with_a_note(cli, site, save):
    start = pd.Timestamp.now().floor("D") + pd.Timedelta(days=90)
    assert "future" in cli("ingest", site.path, save("a.csv", csv(start))).err
    assert site.read("SG1").size == 500


def test_one_row_takes_the_stored_rate(cli, site, save):
    row = save("row.csv", csv("2025-05-01 12:30", VALUES[10:11], step="3min"))
    assert "--rate" in cli("ingest", site.path, row, code=1).err
    cli("ingest", site.path, save("a.csv", csv(values=VALUES[:10], step="3min")), row)
    np.testing.assert_array_equal(site.read("SG1"), VALUES[:11])


@pytest.fixture
def added_reader(monkeypatch):
    """Installs a reader as another package would, and makes the windows short."""

    def install(stamps_ns):
        def read(source, options):
            for at in range(0, len(VALUES), 300):
                stamps = None if stamps_ns is None else stamps_ns[at : at + 300]
                yield Rows((Column("SG1", "ue"),), VALUES[None, at : at + 300], stamps, "wall")

        reader = Reader("toy", lambda head: head == b"toy", read)
        entry = EntryPoint("toy", "toy:READER", "shm.readers")
        monkeypatch.setattr(EntryPoint, "load", lambda self, load=EntryPoint.load: (
            reader if self.name == "toy" else load(self)
        ))  # fmt: skip
        monkeypatch.setattr(registry, "entry_points", lambda group: [entry])
        registry.readers.cache_clear()

    monkeypatch.setattr(tables, "WINDOW_ROWS", 1000)
    yield install
    registry.readers.cache_clear()


def test_windows_join_through_the_repeated_hour(cli, site, save, added_reader):
    utc = pd.date_range("2025-10-26 00:20", periods=6000, freq="1s", tz="UTC").as_unit("ns")
    added_reader(utc.tz_convert("Europe/Zurich").tz_localize(None).asi8)
    cli("ingest", site.path, save("a", b"toy"), "--timezone", "Europe/Zurich")
    np.testing.assert_array_equal(site.read("SG1"), VALUES)
    assert site.read("SG1").time.values[0] == np.datetime64("2025-10-26T00:20")


def test_rows_without_times_need_a_start_and_a_rate(cli, site, save, added_reader):
    added_reader(None)
    command = "ingest", site.path, save("a", b"toy")
    assert "--start" in cli(*command, code=1).err
    assert "--rate" in cli(*command, "--start", "2025-05-01T12:00Z", code=1).err
    assert not cli(*command, "--start", "2025-05-01T12:00Z", "--rate", 1024).err
    np.testing.assert_array_equal(site.read("SG1"), VALUES)


def test_assess_keeps_undated_files_apart(cli, save, tmp_path):
    def undated(values):
        return pd.DataFrame({"time [s]": np.arange(3000) / 50, "SG1 [um/m]": 30 * values})

    paths = [
        save(f"{at}.csv", undated(values).to_csv(index=False).encode())
        for at, values in enumerate(np.split(VALUES, 2))
    ]
    report = tmp_path / "report.html"
    result = cli("assess", *paths, "--curve", "ec3:36", "--json", "--report", report).json
    assert result["details"][0]["samples"] == 6000
    assert sum("nominal start" in warning for warning in result["warnings"]) == 2
    assert "SG1" in report.read_text()


def test_assess_needs_strain(cli, save):
    path = save("a.csv", csv(header="T1 [degC]"))
    assert "no strain channel" in cli("assess", path, "--curve", "ec3:71", code=1).err


def test_a_list_of_gauges_beside_the_data_is_left_out_with_a_note(cli, site, save):
    listing = save("gauges.csv", b"name,member\nSG1,Hanger\nSG2,Girder\nSG3,Girder\n")
    assert "no rows of numbers" in cli("ingest", site.path, listing.parent, code=1).err
    data = save("a.csv", csv())
    found = cli("ingest", site.path, data.parent, "--json").json
    assert [file["added"] for file in found["files"]] == [500]
    assert f"Left out as text without rows of numbers: {listing}." in found["warnings"]
    assert "no rows of numbers" in cli("ingest", site.path, data, listing, code=1).err


@pytest.mark.parametrize(
    ("comment", "rows", "channels"),
    [("# t | bridge |", 1, 2), ("# t | bridge |", 2, 2), ("# time of the test", 2, 3)],
)
def test_a_comment_names_the_time_column_of_a_very_short_file(cli, save, comment, rows, channels):
    lines = [comment, "0.0 -1.5 -1.8", "0.5 -1.6 -1.9"][: 1 + rows]
    path = save("short.txt", "\n".join([*lines, ""]).encode())
    found = cli("inspect", path, "--rate", 2, "--json").json["channels"]
    assert [channel["samples"] for channel in found] == [rows] * channels
    assert found[-2]["max"] == -1.5


def test_a_channel_keeps_its_unit_when_a_new_kind_takes_that_spelling(
    cli, new_site, tmp_path, monkeypatch
):
    def ingest(header, first, values, code=0):
        rows = (f"2026-03-02T08:00:{first + at:02}Z,{value}\n" for at, value in enumerate(values))
        (file := tmp_path / "logger.csv").write_text(f"time,{header}\n{''.join(rows)}")
        return cli("ingest", site.path, file, code=code)

    site = new_site()
    ingest("D1 [cm]", 0, [0.1, 0.7, 1.3])
    spellings = kinds.Spelling("mm"), kinds.Spelling("cm", 10)
    length = replace(kinds.OTHER, name="length", unit="mm", symbol="mm", spellings=spellings)
    for module in (kinds, units):
        monkeypatch.setattr(module, "KINDS", (length, *kinds.KINDS))
    ingest("D1 [cm]", 1, [0.7, 1.3, 1.9])
    ingest("D1 [mm]", 4, [25, 30, 35])
    ingest("D2 [cm]", 0, [1, 2, 3])
    assert "is stored in cm" in ingest("D1 [degC]", 7, [1, 2, 3], code=1).err
    assert site.read("D1").values == pytest.approx([0.1, 0.7, 1.3, 1.9, 2.5, 3, 3.5])
    assert site.read("D2").values.tolist() == [10, 20, 30]
    assert [channel.unit for channel in site.store.channels().values()] == ["cm", "mm"]
    assert not site.store.conflicts()
