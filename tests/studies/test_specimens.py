import io

import pytest
from openpyxl import Workbook

from shm.core.errors import ShmError
from shm.studies.sn_fit.specimens import read_specimens


def read(text, **options):
    table = read_specimens(text if isinstance(text, bytes) else text.encode(), "t", **options)
    return [*table.ranges_mpa, *table.cycles, *table.runout.astype(int)]


EXPECTED = pytest.approx([337, 396, 7_875_000, 347_000, 1, 0], rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "stress_range_mpa,cycles,runout\n337,7875000,1\n396,347000,0",
        "Data Number (Index)\tNumber of Cycles to Failure\tStress Range [MPa]\tRun-out\n"
        "1\t7,875,000\t337\t1\n2\t347,000\t396\t0",
        'Failed,N,Δσ\nno,"7,875,000",337\nyes,"347,000",396',
        "Probe;Schwingbreite [N/mm²];Lastspiele;Bemerkung\n#1;337,0;7.875.000;Durchläufer\n"
        "#2;396,0;347.000;Bruch".encode("cp1252"),
        "Stress range;kcycles;Status\n337;7 875;no failure\n396;347;fractured".encode("utf-16"),
        "Stress range,N (10^6),Result\n337,7.875,RO\n396,0.347,F",
        "Stress range,Cycles ×10³,Censored\n337,7875,TRUE\n396,347,FALSE",
        "Stress range,Cycles (x1000),Run out\n337,7875,x\n396,347,",
        "Stress range,Cycles (thousands),Run out\n337,7875,x\n396,347",
        "S,N,Comment\n337,7.875e6,RunOut\n396,3.47E+05,near the grip",
        '"Stress\nrange",N,Comment\n337,7875000,"stopped,\nno crack"\n396,347000,"a\nb"',
        'S,N,Comment\n337,7875000,"run-out\n396,347000,bar 5/8"',
        "S,N\n337,>7875000\n396,347000",
        "S;N;Status (1 = failure, 0 = run-out)\n337;7'875'000;0\n396;347'000;1",
        "S;N;Runout (0=failure)\n337;7875000;1\n396;347000;0",
        "S,N,Failure/Runout\n337,7875000,Runout\n396,347000,Failure",
        "Stress amplitude (MPa),Cycles,runout\n168.5,7875000,1\n198,347000,0",
        "Stress range (ksi),Nf,runout\n48.878,7875000,1\n57.435,347000,0",
        "Smax,Smin,N,runout\n387,50,7875000,1\n446,50,347000,0",
        "Max stress,R,N,runout\n674,0.5,7875000,1\n198,-1,347000,0",
        "Yield stress,Load range (kN),Range,N,log N,runout\n570,67,337,7875000,6.9,1\n"
        "570,80,396,347000,5.5,0",
        "Stress range, cycles and results\n\nRange,Life,runout\nMPa,kcycles,-\n337,7875,1\n"
        "396,347,0\n\nTested in air",
        "Stress range   Cycles      Result\n337            7 875 000   run out\n"
        "396            347 000     failure",
        "# S N runout\n337 7875000 1\n396 347000 0",
        "| S | N | runout |\n|---|---|---|\n| 337 | 7875000 | 1 |\n| 396 | 347000 | 0 |",
    ],
)
def test_tables_as_laboratories_keep_them(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("text", [b"S,N\n337,7875000", b"S,N,runout\n337,7875000,"])
def test_unmarked_tests_are_failures_with_a_note(text):
    table = read_specimens(text, "t")
    assert not table.runout.any()
    assert "every test is taken as a failure" in table.notes[-1]


def test_a_workbook():
    book, content = Workbook(), io.BytesIO()
    book.active.append(["About these tests"])
    sheet = book.create_sheet("Tests")
    for row in ["Series 1"], ["Million cycles", "Range", "Run-out"], [7.875, 337, True]:
        sheet.append([None, *row])
    sheet.append([None, 0.347, "396", False])
    book.save(content)
    assert read(content.getvalue()) == EXPECTED


def test_what_the_user_says_settles_it():
    columns = {"range": "a", "cycles": "b", "failure": "Status"}
    assert read("a,b,Status\n337,7875000,0\n396,347000,1", columns=columns) == EXPECTED
    assert read("S;kcycles;runout\n337;7,875;1\n396;347;0", decimal=".") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("337,7875000,1", "no row of headings"),
        ("S,N\n", "no tests"),
        (b"PK\x03\x04 cut", "not a readable xlsx"),
        ("S,N,Status\n337,7875000,1", "line 2, column 'Status'.*does not say"),
        ("S,N,runout\n337,7875000,2", "does not say"),
        ("S,N,runout\n337,7875000,\n396,347000,0", "line 2.*result is missing"),
        ("S,N,runout\n337,>7875000,0", "both"),
        ("S,N\n337,7875000\n396,", "line 3, column 'N'.*missing"),
        ("S,N\n337,1OOO", "line 2.*not a number"),
        ("S,N\n-337,7875000", "above zero"),
        ("S,N\n337e6,7875000", "unit"),
        ("S,N\n337,7.8\n396,0.3", "millions"),
        ("S,N,runout\n337,7,875,000,1", "line 2.*5 fields"),
        ("S;kcycles\n337;7,875\n396;347", "--decimal"),
        ("Smax,N\n337,7875000", "no stress range"),
        ("S,Cycles to crack,Cycles to failure\n337,1000,2000", "several columns"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ShmError, match=message):
        read(text)
