"""What is particular to each format."""

import csv
import io
import struct
import sys
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from benchmarks import _logger_files as make
from benchmarks._logger_files import STRAIN, TIMES, tob3_frame
from ingest.readers import matlab, xlsx
from ingest.readers.registry import find_reader
from ingest.readers.text.rows import blank_overflow
from shm.core.errors import ShmError
from shm.readers import Note, ReadOptions, Rows, Source

STAMPS = np.array(TIMES, "M8[ns]").view(np.int64).tolist()
SECONDS = np.arange(40) / 10


class Read:
    def __init__(self, data, **options):
        source = Source("file", lambda: io.BytesIO(data))
        items = list(find_reader(source).read(source, ReadOptions(**options)))
        self.notes = " ".join(item.text for item in items if isinstance(item, Note))
        self.rows = [item for item in items if isinstance(item, Rows)]
        self.values, self.stamps, self.units = {}, {}, {}
        for rows in self.rows:
            for column, values in zip(rows.columns, rows.values, strict=True):
                self.units[column.name] = column.unit
                self.values.setdefault(column.name, []).extend(values.tolist())
                if rows.stamps_ns is not None:
                    self.stamps.setdefault(column.name, []).extend(rows.stamps_ns.tolist())

    def is_the_signal(self, name="SG"):
        return (self.values[name], self.stamps[name]) == (STRAIN, STAMPS)


@pytest.mark.parametrize(
    ("name", "count"), [("TOB1_full10", 200), ("TOB3_long19", 199), ("TOB3_partial3", 2024)]
)
def test_tob_equals_its_toa5_twin(shared_data, name, count):
    folder = shared_data / "formats/campbell"
    (twin,) = folder.glob(f"TOA5_{name}*")
    _, names, units, _, *records = csv.reader(twin.read_text().splitlines())
    found = Read((folder / f"{name}.dat").read_bytes())
    stamps = np.concatenate([rows.stamps_ns for rows in found.rows])
    assert len(stamps) == count
    assert (stamps == np.array([row[0] for row in records], "M8[ns]").view(np.int64)).all()
    assert found.units == Read(twin.read_bytes()).units
    for channel, values in found.values.items():
        written = [float(row[names.index(channel)]) for row in records]
        np.testing.assert_allclose(values, written, rtol=6e-7, atol=1e-322)  # seven digits
        assert found.units[channel] == units[names.index(channel)]


@pytest.mark.parametrize("record", [0, 2**32 - 25])
def test_tob3_wrapped_ring(record):
    again = 4660 ^ 0xFFFF
    runs = [(23, 10, again), (33, 7, again), (0, 3, 4660), (3, 10, 4660), (13, 10, 4660)]
    found = Read(make.tob3(*(tob3_frame(*run, record) for run in runs)))
    assert found.is_the_signal()
    assert not found.notes


def test_tob3_leaves_out_old_frames_and_tells_of_lost_ones():
    stale, lucky = tob3_frame(500, validation=4661), tob3_frame(900)
    frames = [tob3_frame(first) for first in range(0, 40, 10)]
    assert Read(make.tob3(*frames, stale, lucky, stale)).is_the_signal()
    found = Read(make.tob3(frames[0], bytes(56), *frames[2:]))
    assert found.values["SG"] == STRAIN[:10] + STRAIN[20:]
    assert "10 records are missing" in found.notes


def test_fp2_markers():
    words = [0x1FFF, 0x9FFF, 0x9FFE, 0x8000 | 7999, 0x6000 | 7999, 0xA000 | 1234]
    data = b'"TOB1"\r\n"SG"\r\n""\r\n""\r\n"FP2"\r\n' + struct.pack(">6H", *words)
    np.testing.assert_equal(Read(data).values["SG"], [np.nan] * 4 + [7.999, -123.4])


@pytest.mark.parametrize("name", ["tob1", "tob3", "udbf", "catman-binary", "lvm", "matlab"])
def test_a_cut_last_record_is_refused(name):
    with pytest.raises(ShmError, match="truncated"):
        Read(make.MAKERS[name]()[:-3])


def test_udbf_big_endian_with_a_checksum():
    assert Read(make.udbf(">", checksum=True)).is_the_signal()


def test_catman_overflow(shared_data):
    text = Read(next(shared_data.glob("openlab/*")).read_bytes())
    binary = Read(next(shared_data.glob("formats/catman/4byte*")).read_bytes())
    assert np.isnan(text.values["NMA_5 CH=47"] + binary.values["Thermocouple Type K"]).all()
    assert text.stamps["DMS_1 CH=4"][0] == np.datetime64("2025-05-06T08:43:51", "ns").astype(int)


def test_catman_follows_a_pause_in_its_time_channel():
    found = Read(make.catman_binary([*SECONDS[:20], *SECONDS[20:] + 60]))
    assert found.stamps["SG"] == STAMPS[:20] + [stamp + 60 * 10**9 for stamp in STAMPS[20:]]


def test_a_batch_without_rows_has_no_overflow():
    assert blank_overflow((), np.empty((2, 0), np.float32), lambda *_: [9999]) == {}


def test_catman_ascii_faults():
    data = make.catman_ascii()
    with pytest.raises(ShmError, match="40 rows, and MAXLINES says 41"):
        Read(data.replace(b"MAXLINES: 40", b"MAXLINES: 41"))
    with pytest.raises(ShmError, match="SEPARATOR of tab"):
        Read(data.replace(b"SEPARATOR: 9", b"SEPARATOR: 999"))
    slashes = data.replace(b"15.03.2026", b"03/04/2026")
    with pytest.raises(ShmError, match=r"ambiguous.*--date-format"):
        Read(slashes)
    assert Read(slashes, date_format="%d/%m/%Y").stamps["SG"][0] == STAMPS[0] + 19 * 86_400 * 10**9


@pytest.mark.parametrize(("time", "x0"), [("13:00:02", "0"), ("13:00:00", "2"), ("13:00:02", "2")])
def test_lvm_segments_move_on_by_time_or_x0_or_both(time, x0):
    assert Read(make.lvm(time, x0)).is_the_signal()


@pytest.mark.parametrize("end", [b"\r", b"\n"])
@pytest.mark.parametrize("name", ["lvm", "catman-ascii"])
def test_line_ends_and_utf16(name, end):
    text = make.MAKERS[name]().replace(b"\r\n", end).decode("cp1252")
    assert Read(text.encode("utf-16")).is_the_signal()


def test_dewesoft_truncated(shared_data):
    pytest.importorskip("dwdatareader")
    data = (shared_data / "formats/dewesoft/test_acc_001.dxd").read_bytes()
    with pytest.raises(ShmError, match="truncated"):
        Read(data[: len(data) // 2])


@pytest.mark.parametrize(
    ("head", "module", "extra"),
    [(b"MULTI_STREAM_FILE", "dwdatareader", "dewesoft"), (b"MATLAB 7.3", "h5py", "matlab")],
)
def test_a_missing_extra_is_named(monkeypatch, head, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ShmError, match=rf"viaduct-shm\[{extra}\]"):
        Read(head)


@pytest.mark.parametrize(
    "row",
    [
        lambda t, v: (t.date(), t.time(), v),
        lambda t, v: (t.date(), f"{t:%H:%M:%S.%f}", v),
        lambda t, v: (f"{t:%d.%m.%Y}", t.time(), str(v).replace(".", ",")),
        lambda t, v: (t.date(), t - datetime(2026, 3, 15), v),
    ],
)
def test_xlsx_as_people_lay_it_out(row):
    header = [("Load test",), (), ("Date", "Time", "SG"), (None, None, "µε")]
    rows = [(None, *cells) for cells in [*header, *map(row, TIMES, STRAIN)]]
    found = Read(make.xlsx(About=[("Gauge factor", 2.1), ("Gauges", 1)], Data=rows))
    assert found.is_the_signal()
    assert found.units == {"SG": "µε"}
    assert "About" in found.notes


def test_xlsx_sheets_continue_by_date_and_not_by_relative_time():
    rows = list(zip(TIMES, STRAIN, strict=True))
    header = ("Time", "SG")
    assert Read(make.xlsx(A=[header, *rows[:20]], B=[header, *rows[20:]])).is_the_signal()
    rows = [header, *zip(SECONDS, STRAIN, strict=True)]
    assert Read(make.xlsx(A=rows, B=rows)).values == {"SG": STRAIN, "B/SG": STRAIN}


def test_xlsx_names_the_row_of_a_fault():
    rows = [("Time", "SG"), *zip(TIMES, [*STRAIN[:9], "broken", *STRAIN[10:]], strict=True)]
    with pytest.raises(ShmError, match=r"sheet 'Data', line 11.*'broken'"):
        Read(make.xlsx(Data=rows))


def test_size_limits(monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_SHEET_BYTES", 1000)
    monkeypatch.setattr(matlab, "MAX_V5_BYTES", 1000)
    for data in (make.xlsx(), make.matlab(True, SG=np.zeros(1000))):
        with pytest.raises(ShmError, match="past the limit"):
            Read(data)


@pytest.mark.parametrize(
    "times",
    [TIMES, [f"{t:%d.%m.%Y %H:%M:%S.%f}" for t in TIMES], [stamp // 10**6 for stamp in STAMPS]],
)
def test_parquet_times_and_units_in_metadata(times):
    table = pa.table({"time": times, "SG": STRAIN, "T (degC)": [np.inf, None] + [8.5] * 38})
    schema = table.schema.set(1, table.schema[1].with_metadata({"unit": "µε"}))
    found = Read(make.parquet(table.cast(schema)))
    assert found.is_the_signal()
    assert found.units == {"SG": "µε", "T": "degC"}
    np.testing.assert_equal(found.values["T"][:3], [np.nan, np.nan, 8.5])


def test_a_parquet_dictionary_cannot_claim_more_values_than_its_page_holds():
    sixteen, millions = b"\x4c\x15\x20", b"\x4c\x15\xfe\xff\xff\x7f"
    with pytest.raises(ShmError, match="claims more than it can hold"):
        Read(make.parquet().replace(sixteen + b"\x15\x00\x12", millions, 1))


def test_samples_that_were_set_aside_can_replace_the_stored_ones(cli, new_site):
    site = new_site()
    for values in (np.full(40, 99.0), np.array(STRAIN)):
        with site.store.transaction() as tx:
            for name, unit in (("SG", "microstrain"), ("T", "degC")):
                tx.write(name, unit, Fraction(10), STAMPS[0] // 10**8, values)
    (aside,) = site.path.glob("store/aside/*.parquet")
    cli("ingest", site.path, aside, "--replace")
    assert site.read("SG").values.tolist() == site.read("T").values.tolist() == STRAIN


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_exported_samples_come_back_at_their_rates(cli, new_site, put, tmp_path, suffix):
    site, copy, path = new_site(), new_site(name="copy"), tmp_path / f"samples.{suffix}"
    rng = np.random.default_rng(0)
    for name, rate, unit in [("A", 50, "microstrain"), ("B", 32, "microstrain"), ("T", 1, "degC")]:
        values = rng.normal(size=10 * rate).astype(np.float32)
        values[70:75] = np.nan
        put(site, "2026-03-15T13:00:00Z", values, rate, name, unit)
    cli("export", site.path, "samples", "--out", path)
    cli("ingest", copy.path, path)
    for name in "ABT":
        assert copy.read(name).equals(site.read(name))
        assert copy.store.channel(name).unit == site.store.channel(name).unit


def test_simulated_files_are_alike_in_every_format(cli, tmp_path):
    found = []
    for suffix in ("csv", "parquet", "xlsx"):
        path = tmp_path / f"simulated.{suffix}"
        cli("simulate", path, "--days", "0.0002", "--start", "2026-03-15T13:00:00Z")
        found.append(cli("inspect", path, "--json").json["channels"])
    assert found[0] == found[1] == found[2]
    first = found[0][0]
    assert (first["kind"], first["rate_hz"], first["samples"]) == ("strain", 50, 864)
    assert datetime.fromisoformat(first["start"]) == TIMES[0].replace(tzinfo=UTC)


def test_matlab_matrix_rate_and_other_variables():
    matrix = np.column_stack([STRAIN, STRAIN[::-1]])
    found = Read(make.matlab(True, SG=matrix, Fs=10, info={"a": 1}, title="x", z=[1j, 2j]))
    assert found.values == {"SG_1": STRAIN, "SG_2": STRAIN[::-1]}
    assert found.rows[0].rate_hz == 10
    assert "matrices: 3" in found.notes
    found = Read(make.matlab(data=np.column_stack([SECONDS, STRAIN])))
    assert found.stamps == {"data_2": [stamp - STAMPS[0] for stamp in STAMPS]}


def test_matlab_datenum():
    found = Read(make.matlab(t=740_056 + (13 * 3600 + SECONDS) / 86_400, SG=STRAIN))
    assert np.abs(np.array(found.stamps["SG"]) - STAMPS).max() < 20_000  # a float's last digit


def test_matlab_73(tmp_path):
    h5py = pytest.importorskip("h5py")

    def saved(unwritten):
        with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
            file["t"], file["SG"] = [np.array(STAMPS) / 1e9], [STRAIN]
            file["link"] = h5py.ExternalLink("other.mat", "/SG")
            if unwritten:
                file.create_dataset("huge", (1, 10**12), "f8", chunks=(1, 1000))
        return b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "a.mat").read_bytes()[512:]

    assert Read(saved(False)).is_the_signal()
    for data in (saved(True), saved(False)[:-100]):
        with pytest.raises(ShmError, match="truncated or damaged"):
            Read(data)
