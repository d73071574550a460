import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ingest.readers.text import delimited, toa5
from shm.core.errors import ShmError
from shm.core.units import parse_unit
from shm.readers import HEAD_BYTES, Note, ReadOptions, Rows, Source
from shm.tables import text

NAN = np.nan
CLEAN = (
    "Time,SG1 (µε),SG2 (µε)\n"
    "2024-03-15 13:00:00,1234.5,-3.25\n"
    "2024-03-15 13:00:00.5,1240.25,NaN\n"
    "2024-03-15 13:00:01,998.75,4.5\n"
)
VALUES = [[1234.5, 1240.25, 998.75], [-3.25, NAN, 4.5]]
STAMPS = ["2024-03-15T13:00:00", "2024-03-15T13:00:00.5", "2024-03-15T13:00:01"]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TOA5 = (
    '"TOA5","station","CR6","1","os","CPU:a.CR6","1","Fast"\r\n'
    '"TIMESTAMP","RECORD","SG(1)","Id","T"\r\n'
    '"TS","RN","microstrain","","degC"\r\n'
    '"","","Smp","Smp","Avg"\r\n'
    '"2024-03-15 23:59:59.5",1,1.5,"17",-7999\r\n'
    '"2024-03-15 24:00:00",2,"NAN","17",12.5\r\n'
    '"2024-03-16 00:00:00.5",3,"-INF","17",7999\r\n'
)


@dataclass
class Result:
    columns: list
    values: np.ndarray
    stamps: np.ndarray | None
    clock: str
    notes: str

    def channel(self, name):
        return self.values[[each for each, _ in self.columns].index(name)]


def read(data, reader=None, **options):
    data = data.encode() if isinstance(data, str) else data
    if reader is None:
        readers = (toa5.READER, delimited.READER)
        reader = next(each for each in readers if each.recognise(data[:HEAD_BYTES]))
    items = list(reader.read(Source("f.csv", lambda: io.BytesIO(data)), ReadOptions(**options)))
    rows = [item for item in items if isinstance(item, Rows)]
    return Result(
        [(column.name, column.unit) for column in rows[0].columns],
        np.hstack([each.values for each in rows]),
        None if rows[0].stamps_ns is None else np.hstack([each.stamps_ns for each in rows]),
        rows[0].clock,
        " ".join(item.text for item in items if isinstance(item, Note)),
    )


def ns(stamps):
    return np.array(stamps, "datetime64[ns]").astype(np.int64)


def timed(cells, heading="Time"):
    return f"{heading};SG1\n" + "".join(f"{cell};1.5\n" for cell in cells)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " ", "    ", " , ")},
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace(";12", ";1.2"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaced thousands": GERMAN.replace(";12", ";1\u202f2"),
    "titles": "Viaduct, span 3\nRate,2\n\n" + CLEAN,
    "padded titles": "Viaduct,,\n2024-03-15,,\n,,\n" + CLEAN + ",,\n,,\n",
    "title as wide as the table": "Site,North,Deck\n" + CLEAN,
    "units row of dashes": HEADER + "\n,-,-\n" + BODY,
    "settings as wide as the table": "Site,North,Deck\nUnit,µε,µε\n" + CLEAN,
    "day numbers": "Date," + HEADER + "\n" + BODY.replace("2024-03-15 ", "45366,"),
    "units row with a type": "Time,SG1,SG2\ndatetime,µε,µε\n" + BODY,
    "a column for each field": CLEAN.replace("Time", "Year,Month,Day,Hour,Minute,Second").replace(
        "2024-03-15 13:00:0", "2024,3,15,13,0,"
    ),
    "comments": "# a, b, c\n" + CLEAN.replace("NaN\n", "NaN\n# moved,1,2\n"),
    "commented header": "# " + CLEAN,
    "units row": "Time,SG1,SG2\n,µε,[µε]\n" + BODY,
    "rule under the header": HEADER + "\n----,----,----\n" + BODY,
    "header repeated": CLEAN.replace("NaN\n", f"NaN\n{HEADER}\n"),
    "header on two lines": 'Time,"SG1\n(µε)","SG2\n(µε)"\n' + BODY,
    "date and time": "Date," + HEADER + "\n" + BODY.replace(" ", ","),
    "dotted dates": CLEAN.replace("2024-03-15", "15.03.2024"),
    "month first": CLEAN.replace("2024-03-15", "3/15/2024"),
    "index": "".join(f"{a},{b}" for a, b in zip(["", *"012"], CLEAN.splitlines(True), strict=True)),
    "unicode minus": CLEAN.replace(",-", ",−"),
    "no last line end": CLEAN[:-1],
    "end-of-file mark": CLEAN + "\x1a",
    **{word: CLEAN.replace("NaN", word) for word in ("#N/A", "null", "-", "INF", "-1.#IND", "")},
}


@pytest.mark.parametrize("block_bytes", [64, 1 << 20])
@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(data, block_bytes, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    result = read(data)
    assert result.columns == [("SG1", "µε"), ("SG2", "µε")]
    assert_array_equal(result.values, VALUES)
    assert_array_equal(result.stamps, ns(STAMPS))
    assert result.clock == "wall"


@pytest.mark.parametrize("unit", ["µ?", "µå", "ÂµÎµ", "Âµm/m", "ΜΕ", "uStrain", "um\\m"])
def test_microstrain_through_other_code_pages(unit):
    [(name, written)] = read(f"SG1 ({unit})\n1.5\n2.5\n").columns
    assert (name, parse_unit(written)) == ("SG1", parse_unit("microstrain"))


def test_us_with_a_capital_is_not_taken_for_microseconds():
    assert parse_unit("uS") is parse_unit("µS") is None
    assert parse_unit("us").kind == "other"


def test_cp1252():
    data = "Zeit;Brücke [µm/m];T [°C]\n0;1,5;2\n1;2,5;2\n".encode("cp1252")
    assert read(data).columns == [("Brücke", "µm/m"), ("T", "°C")]


@pytest.mark.parametrize(
    ("cells", "date_format", "first", "clock"),
    [
        (["2024-03-15T13:00:00+02:00"], None, "2024-03-15T11:00", "utc"),
        (["2024-03-15 13:00:00 -0330"], None, "2024-03-15T16:30", "utc"),
        (["2024-03-15 13:00:00.25 UTC"], None, "2024-03-15T13:00:00.25", "utc"),
        (["3/15/2024 12:00:01 AM"], None, "2024-03-15T00:00:01", "wall"),
        (["3/15/24 1:05 pm"], None, "2024-03-15T13:05", "wall"),
        (["15-Mar-2024 13:00:00"], None, "2024-03-15T13:00", "wall"),
        (["01.02.24 13:00:00"], None, "2024-02-01T13:00", "wall"),
        (["20240315130000"], None, "2024-03-15T13:00", "wall"),
        (["03/03/2024 13:00"], None, "2024-03-03T13:00", "wall"),
        (["01/02/2024 13:00", "13/02/2024 13:00"], None, "2024-02-01T13:00", "wall"),
        (["01/02/2024 23:59", "01/03/2024 00:00"], None, "2024-01-02T23:59", "wall"),
        (["01/02/2024 13:00"], "%m/%d/%Y", "2024-01-02T13:00", "wall"),
        (["2022-11-04 13:39:56.276"], "%Y-%d-%m", "2022-04-11T13:39:56.276", "wall"),
        (["2022-11-04 13:39:56"], "%Y-%d-%m %H:%M:%S.%f", "2022-04-11T13:39:56", "wall"),
        (["2024 060 1300"], "%Y %j %H%M", "2024-02-29T13:00", "wall"),
        (["1710507600.01"], None, "2024-03-15T13:00:00.01", "utc"),
        (["1710507600010"], None, "2024-03-15T13:00:00.01", "utc"),
        (["1710507600010000"], None, "2024-03-15T13:00:00.01", "utc"),
        (["1710507600010000000"], None, "2024-03-15T13:00:00.01", "utc"),
        (["45366.5", "45366.500011574"], None, "2024-03-15T12:00", "wall"),
    ],
)
def test_stamps(cells, date_format, first, clock):
    result = read(timed(cells), date_format=date_format)
    assert (result.stamps[0], result.clock) == (ns(first), clock)


@settings(max_examples=40)
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2200, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y %H:%M:%S.%f", "%b %d %Y %I:%M:%S.%f %p", "%Y%m%d_%H%M%S.%f"]),
)
def test_stamps_invert_strftime(times, date_format):
    result = read(timed(each.strftime(date_format) for each in times), date_format=date_format)
    assert_array_equal(result.stamps, ns(times))


def test_the_order_of_dates_is_decided_by_rows_far_down(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 4096)
    times = [datetime(2024, 2, 1, 23) + timedelta(seconds=3 * step) for step in range(1300)]
    result = read(timed(each.strftime("%d/%m/%Y %H:%M:%S") for each in times))
    assert_array_equal(result.stamps, ns(times))


@pytest.mark.parametrize(
    ("heading", "cells", "step_ms"),
    [
        ("Time (ms)", ["0", "10"], 10),
        ("time_ms", ["0", "10"], 10),
        ("t [min]", ["0", "0.5"], 30_000),
        ("Elapsed time", ["0", "0.01"], 10),
        ("Time", ["23:59:59.99", "00:00:00.00"], 10),
    ],
)
def test_relative_time(heading, cells, step_ms):
    result = read(timed(cells, heading))
    assert (result.stamps.tolist(), result.clock) == ([0, step_ms * 10**6], "relative")
    assert ("read as seconds" in result.notes) == (heading == "Elapsed time")


@pytest.mark.parametrize(
    ("data", "names", "values"),
    [
        ("1.5\n2.5\n3.5\n", ["ch1"], [[1.5, 2.5, 3.5]]),
        ("5.5 1\n2.5 2\n3.5 4\n", ["ch1", "ch2"], [[5.5, 2.5, 3.5], [1, 2, 4]]),
        ("  5.5   -1 \r\n 12.5 \t 2  \r\n", ["ch1", "ch2"], [[5.5, 12.5], [-1, 2]]),
        ("0,1.5\n1,2.5\n2,0.5\n", ["ch1"], [[1.5, 2.5, 0.5]]),
        ("strain\n1,5\n2,25\n", ["strain"], [[1.5, 2.25]]),
        ('SG1\n1.5\n""\n#N/A\n2.5\n', ["SG1"], [[1.5, NAN, NAN, 2.5]]),
        ("Sample,A,State\n1,1.5,ok\n2,2.5,low\n", ["A"], [[1.5, 2.5]]),
        ("A,A,A_2\n1,2,3\n4,5,6\n", ["A", "A_3", "A_2"], [[1, 4], [2, 5], [3, 6]]),
    ],
)
def test_files_without_times(data, names, values):
    result = read(data)
    assert [name for name, _ in result.columns] == names
    assert_array_equal(result.values, values)
    assert result.stamps is None


def test_channels_may_be_numbered():
    assert read("Time (s),1,2\n0,1.5,2.5\n1,1.5,2.5\n").columns == [("1", ""), ("2", "")]


def test_only_wanted_channels_are_converted():
    result = read(CLEAN.replace("4.5\n", "broken\n"), channels=("SG1",))
    assert_array_equal(result.values, VALUES[:1])


def test_nines_are_markers_only_far_from_the_signal():
    result = read("A,B,C\n1.5,-9998,9.9e37\n-9999,-9999,1\n2.5,-9997,2\n")
    assert_array_equal(result.values, [[1.5, NAN, 2.5], [-9998, -9999, -9997], [NAN, 1, 2]])
    assert "-9999 in A" in result.notes


def test_a_last_number_that_looks_cut_is_noted():
    data = "A,B\n1.25,3.25\n1.25,4.25\n1.25,5.25"
    assert not read(data).notes
    assert "Line 4" in read(data[:-1]).notes


@pytest.mark.parametrize(
    ("data", "decimal", "values"),
    [
        ("A\tB\n1,234\t1\n2,345\t2\n", ",", [1.234, 2.345]),
        ("A\tB\n1,234\t1\n2,345\t2\n", ".", [1234, 2345]),
        ("A;B\n1,234;1\n2,345;2\n", None, [1.234, 2.345]),
        ("12,5\n13,25\n", ",", [12.5, 13.25]),
        ("A;B\n" + "1;1\n" * 1200 + "1,5;1\n", None, [1] * 1200 + [1.5]),
    ],
    ids=range(5),
)
def test_decimal_marks(data, decimal, values):
    assert_array_equal(read(data, decimal=decimal).values[0], np.float32(values))


REFUSED = [
    ("", "empty"),
    (HEADER + "\n", "no rows"),
    (CLEAN.replace("1240.25", "oops"), "line 3: in column 'SG1', 'oops' is not a number"),
    (CLEAN.replace("1234.5", "oops"), "line 2: .*'oops'"),
    (CLEAN.replace("2024-03-15 13:00:00,", "oops,"), "line 2: 'oops' is not a stamp"),
    (CLEAN.replace("2024-03-15 13:00:01", "2024-02-30 13:00:01"), "line 4: .*--date-format"),
    (CLEAN.replace("2024-03-15 13:00:01", ""), "line 4"),
    (CLEAN.replace("13:00:01", "13:00:01Z"), "line 4: .*offset"),
    (CLEAN.replace(",-3.25", ""), "line 2: the row has 2 fields instead of 3"),
    (CLEAN.replace("NaN", "1,2"), "line 3: the row has 4 fields"),
    (CLEAN[:-6], "line 4: .*truncated"),
    (CLEAN[:-4] + '"4.5', "line 4: a quote is left open.*truncated"),
    (CLEAN.encode("utf-16")[:-1], "truncated"),
    ('A,Note\n1.5,"a\n2.5,b\n3.5,c"\n4.5,d\n', "line 2: a quote"),
    ("A,B\n0,1,2,5\n0,2,2,5\n", "header on line 1 has 2"),
    (timed(["01/02/2024 13:00", "01/02/2024 13:01"]), "line 2: .*--date-format '%d/%m/%Y'"),
    (timed(["230101", "230102"], "Datum"), "--date-format"),
    (timed(["0", "NaN", "2"]), "line 3: the time"),
    (timed(["0", "1"], "Time [ticks]"), "no known unit of time"),
    ("A\tB\n1,234\t1\n2,345\t2\n", "line 2: .*--decimal"),
    ("A;B\n1,5;1\n2,5;1\n1.234;2\n", "line 4: .*--decimal"),
    ("12,5\n13,25\n", "--decimal"),
    ("1.5 2.5\n" + "3.5;4.5\n" * 9, "line 1: the row has 1 field"),
    ("A B\n1.5  2\n     3\n1.5  4\n1.5  5\n", "line 3: the row has 1 field"),
    ("A,B (µε)\n1.5,ERR\n2.5,ERR\n3.5,5\n", "line 2: .*'ERR'"),
    (timed(["15/03/24 13:00"]), "Pass --date-format '%d/%m/%y' or --date-format '%y/%m/%d'"),
    ("Time,Sensor,Value\n0,a,1.5\n0,b,2.5\n", "several channels"),
    ("Time 1,A,Time 2,B\n0,1.5,0,1.5\n1,1.5,2,1.5\n", "different times"),
    ("A,B\n" + "1" * (1 << 20) + ",1\n", "line 2: .*limit"),
    ("1.5," * 10_001 + "1\n", "more columns than the limit"),
]


@pytest.mark.parametrize(("data", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(data, message):
    with pytest.raises(ShmError, match=f"f.csv.*{message}"):
        read(data, delimited.READER)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_line_numbers_hold_across_blocks(end, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 101)
    with pytest.raises(ShmError, match="line 303:"):
        read(end.join(["A,B", "", *["1.5,2.5"] * 300, "1.5,oops", ""]))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        np.random.default_rng(0).bytes(5000),
        bytes(5000),
        b"The bridge opened in 1957.\nIt has 3 spans, and 2 lanes.\nGauges came in 2016.\n",
        b'{\n"a": [\n1,\n2,\n3,\n4\n]}\n',
    ],
    ids=["empty", "noise", "zeros", "prose", "json"],
)
def test_other_things_are_not_recognised(data):
    assert not delimited.recognise(data)
    assert not toa5.recognise(data)


@pytest.mark.parametrize(
    "data",
    [TOA5, TOA5.encode("utf-16"), TOA5.replace(",", ";").replace(".5", ",5")],
    ids=["logged", "utf-16", "spreadsheet"],
)
def test_toa5(data):
    result = read(data, date_format="%Y-%d-%m")
    assert result.columns == [("SG(1)", "microstrain"), ("T", "degC")]
    assert_array_equal(result.values, [[1.5, NAN, NAN], [NAN, 12.5, NAN]])
    assert_array_equal(result.stamps, ns("2024-03-16") + np.array([-1, 0, 1]) * 500_000_000)


def test_toa5_downloads_may_be_joined():
    assert read(TOA5 + TOA5).values.shape == (2, 6)


def test_toa5_cut_anywhere_but_at_a_line_end_is_refused():
    for size in range(len(TOA5)):
        if not (TOA5[:size].endswith(("\r", "\n")) and TOA5[:size].count("\r") > 4):
            with pytest.raises(ShmError):
                read(TOA5[:size], toa5.READER)


@settings(max_examples=300)
@given(
    st.sampled_from([TOA5, *SAVED.values()]),
    st.lists(
        st.tuples(
            st.integers(0, 300),
            st.integers(0, 12),
            st.binary(max_size=3) | st.text('",;\t\r\n .:-+e09#/', max_size=4).map(str.encode),
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_damaged_files_end_in_data_or_a_refusal(data, edits):
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for at, length, new in edits:
        at %= len(data) + 1
        data[at : at + length] = new
    delimited.recognise(bytes(data))
    try:
        result = read(bytes(data), toa5.READER if toa5.recognise(bytes(data)) else delimited.READER)
    except ShmError as error:
        assert str(error).startswith("f.csv")
    else:
        assert not np.isinf(result.values).any()
        assert result.stamps is None or len(result.stamps) == result.values.shape[1]


def unzip(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


def assert_span(values, count, low, high, digits):
    assert np.isfinite(values).sum() == count
    assert_allclose([values.min(), values.max()], [low, high], atol=0.51 * 10**-digits, rtol=0)


def test_munich(shared_data):
    data = unzip(shared_data / "munich/UniBw_2022-04-11_support_load_02DMS_CNAt100Hz.csv.zip")
    result = read(data, date_format="%Y-%d-%m")
    assert_span(result.channel("DMS_CN"), 72_000, 83.424, 95.192, 3)
    assert result.stamps[0] == ns("2022-04-11T13:39:56.276")
    result = read(unzip(shared_data / "munich/TemperatureData2022-04-11.zip"))
    assert result.columns == [("Air Temperature", "°C")]
    assert result.stamps[0] == ns("2022-04-11T08:36:25.984")


def test_lerelva(shared_data):
    result = read((shared_data / "lerelva/1603161045.txt").read_bytes())
    assert_span(result.channel("ch1") * 1e6, 32_768, -1541.46, -1346.40, 2)
    assert (len(result.columns), result.stamps[1024]) == (3, 10**9)


def test_almere(shared_data):
    result = read(
        gzip.decompress((shared_data / "almere/20220414-1300 02-SCB.txt.gz").read_bytes())
    )
    assert_span(result.channel("B-C-S-04"), 12_000, 62.7, 77.2, 1)
    assert (len(result.columns), result.stamps[0]) == (72, ns("2022-04-14T11:00"))


def test_campbell(shared_data):
    result = read(next(shared_data.glob("beast/*13_23_00.dat")).read_bytes())
    assert_span(result.channel("G2_L4_F_M_Avg"), 460, 2360.2, 2411.4, 1)
    paths = sorted(shared_data.glob("formats/campbell/TOA5*"))
    assert [len(read(path.read_bytes()).stamps) for path in paths] == [200, 199, 2024]
