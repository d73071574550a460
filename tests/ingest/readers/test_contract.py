"""One contract for every reader: on made-up files, on measured ones, and on damaged ones."""

import io
import random
import sys

import numpy as np
import pytest

from benchmarks._logger_files import MAKERS, STRAIN, TIMES
from benchmarks.fuzz_readers import check, mutate
from ingest.readers.registry import find_reader, readers
from shm.core.errors import ShmError
from shm.readers import ReadOptions, Rows, Source

CAMPBELL, CATMAN, LVM = "formats/campbell/", "formats/catman/", "formats/lvm/"
# File, format, channels; then one channel with its rate, samples, least and greatest value.
MEASURED = [
    ("almere/*0414-1300*", "fbgs", 72, "B-C-S-04", 20, 12_000, 62.7, 77.2),
    ("almere/*0414-1310*", "fbgs", 72, "B-C-S-04", 20, 11_999, -2767.7, 82.7),
    ("almere/*0901-1030*", "fbgs", 72, "B-C-S-04", 20, 11_999, 220.1, 235.0),
    ("almere/*0901-1040*", "fbgs", 72, "B-C-S-04", 20, None, None, None),
    ("beast/*10_41_43.dat", "toa5", 362, "G2_L4_F_M_Avg", 1 / 180, 404, None, None),
    ("beast/*13_23_00.dat", "toa5", 362, "G2_L4_F_M_Avg", 1 / 180, 460, 2360.2, 2411.4),
    ("lerelva/*", "delimited", None, "ch1", 1024, 32_768, -1541.46e-6, -1346.40e-6),
    ("munich/Reference*", "delimited", 1, "DMS_CN", 100, 60_000, None, None),
    ("munich/*load_01*", "delimited", None, None, 100, None, None, None),
    ("munich/*load_02*", "delimited", 1, "DMS_CN", 100, 72_000, 83.424, 95.192),
    ("munich/*load_03*", "delimited", 1, "DMS_CN", 100, None, None, None),
    ("munich/Temperature*", "delimited", None, None, 1, None, None, None),
    ("openlab/*", "catman-ascii", 13, "DMS_1 CH=4", 10, 14_739, -16.24, 5.649),
    (CAMPBELL + "TOA5_TOB1*", "toa5", 12, "rand", 200, 200, -1.432585, 0.7057736),
    (CAMPBELL + "TOB1*", "tob1", 12, "rand", 200, 200, -1.432585, 0.7057736),
    (CAMPBELL + "TOA5_TOB3_long*", "toa5", 11, "rand", 200, 199, -1.070564, 1.143209),
    (CAMPBELL + "TOB3_long*", "tob3", 11, "rand", 200, 199, -1.070564, 1.143209),
    (CATMAN + "4byte*", "catman-binary", 8, "poti5k", 300, 100, 0.57182, 0.68274),
    (CATMAN + "8byte*", "catman-binary", 8, "poti5k", 300, 100, 0.57232, 0.67864),
    (CATMAN + "Example*", "catman-binary", 10, "TE037", 20, 12_164, 0.77227, 0.91307),
    ("formats/dewesoft/*.dxd", "dewesoft", 3, "ACC_X_nr1", 100, 60_000, -0.126892, 0.170793),
    (LVM + "long*", "lvm", 3, "F", 1024, 16_384, None, None),
    (LVM + "multi*", "lvm", 2, "Acceleration", 51_200, 3, 0.467541, 0.532608),
    (LVM + "short*", "lvm", 2, "Excitation (Trigger)", 25_600, 10, 0.39407, 1.046658),
    (LVM + "with_comments*", "lvm", 3, "Pressão ABS.", None, 9, 1.52022, 1.89337),
    ("formats/tdms/good_tdms_1*", "tdms", 8, None, 30, 18_000, None, None),
    ("formats/tdms/good_tdms_2*", "tdms", 24, None, 250, 15_000, None, None),
    ("formats/tdms/raw1*", "tdms", 7, None, 50_000, 2000, None, None),
    ("formats/udbf/*", "udbf", 25, "dish links X", 100, 6000, 11.78, 11.94),
]
REFUSED = {
    CAMPBELL + "TOB3_partial*": "holds no numbers",
    CAMPBELL + "TOA5_TOB3_partial*": "holds no numbers",
    "formats/tdms/faulty*": "damaged at byte",
}
NOT_READ_YET = ["formats/dewesoft/Example_Drive01.d7d", "formats/imc/*", "formats/uff/*"]


def test_every_reader_and_every_logger_file_is_covered(shared_data):
    assert {reader.name for reader in readers()} == {*MAKERS, *(case[1] for case in MEASURED)}
    patterns = [*REFUSED, *NOT_READ_YET, *(case[0] for case in MEASURED)]
    folders = ["almere", "beast", "lerelva", "munich", "openlab", "formats/*"]
    files = {path for folder in folders for path in shared_data.glob(f"{folder}/*")}
    assert {path for pattern in patterns for path in shared_data.glob(pattern)} == files


@pytest.mark.parametrize("case", MEASURED, ids=lambda case: case[0])
def test_measured_file(cli, new_site, shared_data, case):
    pattern, kind, count, name, rate_hz, samples, low, high = case
    if kind == "dewesoft":
        pytest.importorskip("dwdatareader")
    (path,) = shared_data.glob(pattern)
    flags = ["--unit", "microstrain", "--start", "2020-01-01"]
    flags += ["--date-format", "%Y-%d-%m"] * ("UniBw" in path.name)
    found = cli("inspect", path, "--json", *flags).json
    assert found["format"] == kind
    assert count in (None, len(found["channels"]))
    channel = next(each for each in found["channels"] if name in (None, each["name"]))
    assert channel["kind"] != "unknown"
    assert samples in (None, channel["samples"])
    assert rate_hz is None or channel["rate_hz"] == pytest.approx(rate_hz, rel=1e-9)
    if low is not None:
        for key, listed in (("min", low), ("max", high)):
            last_digit = 10.0 ** -len(f"{listed:.10f}".rstrip("0").partition(".")[2])
            assert channel[key] == pytest.approx(listed, abs=last_digit / 2, rel=1e-7)
    site = new_site()
    report = cli("ingest", site.path, path, "--channel", channel["name"], "--json", *flags).json
    drift = sum(file["absorbed"] for file in report["files"])
    stored = site.read(channel["name"]).values
    assert abs(np.isfinite(stored).sum() - channel["samples"]) <= drift <= 2
    assert [np.nanmin(stored), np.nanmax(stored)] == pytest.approx([channel["min"], channel["max"]])


@pytest.mark.parametrize(("pattern", "cause"), REFUSED.items())
def test_measured_file_is_refused(cli, new_site, shared_data, pattern, cause):
    (path,) = shared_data.glob(pattern)
    assert cause in cli("inspect", path, code=1).err
    assert cause in cli("ingest", new_site().path, path, "--json", code=1).out


@pytest.mark.parametrize("name", MAKERS)
def test_made_up_file(cli, new_site, tmp_path, name):
    (path := tmp_path / "logger.dat").write_bytes(MAKERS[name]())
    found = cli("inspect", path, "--json").json
    (channel,) = found["channels"]
    assert (found["format"], channel["kind"], channel["rate_hz"]) == (name, "strain", 10)
    site = new_site()
    cli("ingest", site.path, path)
    stored = site.read(channel["name"])
    assert stored.values.tolist() == STRAIN
    assert stored.time.values.astype("M8[us]").tolist() == TIMES


@pytest.mark.parametrize("name", MAKERS)
def test_mutated_files_end_in_data_or_a_refusal(name):
    seed, rng = MAKERS[name](), random.Random(1)
    for _ in range(60):
        check(name, mutate(seed, rng))


@pytest.mark.parametrize("name", [name for name in MAKERS if name not in ("delimited", "fbgs")])
def test_a_truncated_file_is_refused_or_gives_its_true_first_values(name):
    data = MAKERS[name]()
    for size in range(len(data) - 1, 0, -(len(data) // 60 | 1)):
        source = Source("cut", lambda size=size: io.BytesIO(data[:size]))
        try:
            items = list(find_reader(source).read(source, ReadOptions()))
        except ShmError:
            continue
        rows = [item for item in items if isinstance(item, Rows) and item.columns]
        values = [value for item in rows for value in item.values[0].tolist()]
        assert values == STRAIN[: len(values)]


PLUGIN = """
from fractions import Fraction
import numpy as np
from ingest.readers.contract import Column, Reader, Rows

def read(source, options):
    with source.open() as stream:
        values = np.frombuffer(stream.read()[4:], np.uint8).astype(float)
    yield Rows((Column("SG", "um/m"),), values[None], None, "relative", Fraction(5))

READER = Reader("acme", lambda head: head.startswith(b"ACME"), read)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def add(target):
        (tmp_path / "acme_logger.py").write_text(PLUGIN)
        (info := tmp_path / "acme_logger-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: acme-logger\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[shm.readers]\nacme = {target}\n")
        (tmp_path / "a.bin").write_bytes(b"ACME\x01\x02\x09")
        monkeypatch.syspath_prepend(tmp_path)
        readers.cache_clear()
        return tmp_path / "a.bin"

    yield add
    readers.cache_clear()
    sys.modules.pop("acme_logger", None)


def test_another_package_adds_a_reader(cli, new_site, install):
    path, site = install("acme_logger:READER"), new_site()
    assert cli("inspect", path, "--json").json["format"] == "acme"
    cli("ingest", site.path, path, "--start", "2026-03-15")
    assert site.read("SG").values.tolist() == [1, 2, 9]


@pytest.mark.parametrize("target", ["acme_logger:read", "acme_logger:absent"])
def test_a_broken_added_reader_is_named(cli, install, target):
    assert "the added reader 'acme'" in cli("inspect", install(target), code=1).err
