import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = """
cycles = 800_000
initial_size_mm = 1
[geometry]
kind = "table"
file = "y.csv"
[law]
units = "mm/cycle, MPa*sqrt(mm)"
c = 5.21e-13
m = 3
[load]
range_mpa = 80
"""
TABLE = 'kind = "table"\nfile = "y.csv"'
MIXED = 'kind = "mixed-mode"\nfile = "t.csv"\nreference_mpa = 100'
LOAD = "range_mpa = 80"


@pytest.fixture
def study(tmp_path):
    def write(*changes, table=None):
        text = STUDY
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "y.csv").write_text("size_mm;y\n0,5;1\n10;1\n")
        (tmp_path / "t.csv").write_text(table or "")
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def test_a_fixed_study_gives_a_life_and_no_beta(cli, study, tmp_path):
    result = cli("crack", study(), "--json", "--report", tmp_path / "r.html").json
    assert result["cycles_to_failure_at_medians"] == pytest.approx(920_681, rel=1e-5)
    assert result["beta_cumulative"] is None
    assert "no β" in result["warnings"][0]
    assert "fails after 920,681 cycles, at 10 mm" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("load", "table"),
    [
        ('spectrum = "t.csv"', "# made up\nrange_mpa\tcycles\n80\t3\n0\t3\n"),
        ('spectrum = "t.csv"', "# range_mpa cycles\n80 3\n#90 1\n0 3\n"),
        ('spectrum = "t.csv"', "Gauge at_midspan, 2026\nrange_mpa;cycles\n80;3\n0;3\n"),
        ('sequence = "t.csv"', "range_mpa\n0\n80\n"),
    ],
)
def test_tables_of_cycles_at_their_pace(cli, study, load, table):
    days = 365.25 * (6 if "spectrum" in load else 2) / 1e6
    path = study(
        LOAD, f"{load}\nrecorded_days = {days}", "cycles = 800_000", "years = 2", table=table
    )
    result = cli("crack", path, "--json").json
    assert result["cycles_to_failure_at_medians"] == pytest.approx(2 * 920_681, rel=1e-4)
    sizes = [step["size_50_mm"] for step in result["steps"]]
    assert sizes == [pytest.approx((1 - 5e5 / 920_681 * 0.68377) ** -2, rel=1e-3), None]


def test_a_sequence_says_nothing_of_the_life_beyond_the_study(cli, study):
    run = cli("crack", study(LOAD, 'sequence = "t.csv"', table="range_mpa\n80\n"))
    assert "does not fail" not in run.out


def test_k_along_a_path_needs_no_surrogate(cli, study):
    k = 100 * np.sqrt(np.pi * np.array([0.001, 0.01]))
    rows = [f"{size},{0.6 * whole},{0.8 * whole}" for size, whole in zip((1, 10), k, strict=True)]
    table = "\n".join(["size_mm,k1_mpa_sqrt_m,k2_mpa_sqrt_m", *rows])
    result = cli("crack", study(TABLE, f'{MIXED}\nrule = "irwin"', table=table), "--json").json
    assert result["cycles_to_failure_at_medians"] == pytest.approx(920_681, rel=1e-5)
    assert "would turn" in result["warnings"][0]


def test_remarks_and_row_numbers_are_no_variables_of_k(cli, study):
    rows = [f"{size},{size},{100 * np.sqrt(np.pi * size)},0,checked" for size in (1, 10)]
    table = "\n".join([",size_mm,k1_mpa_sqrt_mm,k2_mpa_sqrt_mm,Remarks", *rows])
    result = cli("crack", study(TABLE, MIXED, table=table), "--json").json
    assert result["cycles_to_failure_at_medians"] == pytest.approx(920_681, rel=1e-5)
    assert "no numbers under remarks" in result["warnings"][0]


@pytest.mark.parametrize("command", ["crack", "crack-path", "plan", "falsify", "fit-sn"])
def test_a_reports_name_is_checked_before_the_study_is_read(cli, command):
    assert ".html or .pdf" in cli(command, "no-such-file", "--report", "r.docx", code=1).err


def test_the_mixed_mode_example(cli, tmp_path):
    shutil.copy(EXAMPLES / "inclined-crack.csv", tmp_path)
    path, report, out = (tmp_path / name for name in ("s.toml", "r.html", "t.csv"))
    path.write_text("samples = 10_000\n" + (EXAMPLES / "mixed-mode-crack.toml").read_text())
    result = cli("crack", path, "--json", "--report", report, "--out", out).json
    cos, sin = np.cos(np.radians(20)), np.sin(np.radians(20))
    k = 60 * np.sqrt(np.pi) * (cos**8 + 8 * (sin * cos) ** 4) ** 0.25
    c, start = 1.2e-11 / np.sqrt(1.25), 0.001 / np.sqrt(1.01)
    life = (start**-0.44 - 0.025**-0.44) / (0.44 * c * (k / np.sqrt(1.01)) ** 2.88)
    assert result["cycles_to_failure_at_medians"] == pytest.approx(life, rel=0.01)
    assert pd.read_csv(out)["beta_annual"].iloc[-1] == pytest.approx(result["beta_annual"])
    assert "Kriging on" in report.read_text()


def test_the_centre_crack_example_cut_short_claims_no_safety(cli, tmp_path):
    text = (EXAMPLES / "centre-crack.toml").read_text()
    (tmp_path / "s.toml").write_text(
        text.replace("cycles = 20_200", "cycles = 200\nsamples = 5000")
    )
    result = cli("crack", tmp_path / "s.toml", "--json").json
    assert result["beta_cumulative"] is None
    assert "no proof of safety" in result["warnings"][-1]
    assert "The load is simulated." in result["warnings"]


def test_a_monitored_detail(cli, study, new_site, put):
    site = new_site('service_life_years = 20\n[details.toe]\nchannel = "SG"\ncurve = "ec3:71"\n')
    assert "toe is not assessed" in cli("crack", site.path, "--detail", "toe", code=1).err
    strain = np.random.default_rng(0).normal(0, 0.1, 72_000)
    for start in range(200, len(strain), 600):  # 80 MPa once a minute
        strain[start : start + 21] += 80 / 0.21 * np.hanning(21)
    put(site, "2026-03-02T00:00:00Z", strain)
    cli("update", site.path)
    load = 'site = "site"\ndetail = "toe"\n[uncertainty]\nstress_factor = 1\ncycles_factor = 1'
    first, second = cli("crack", study(LOAD, load, "cycles = 800_000", ""), "--json").json["steps"][
        :2
    ]
    expected = (1 - 525_960 / 920_681 * 0.68377) ** -2
    assert (first["year"], first["size_50_mm"]) == (2026, pytest.approx(expected, rel=0.03))
    assert second["size_50_mm"] is None
    run = cli("crack", site.path, "--detail", "toe", "--thickness", 12)
    assert "If the figures held, annual β would be below 3.7 in some years." in run.out
    assert cli("crack", site.path, "--detail", "toe", "--json").json["year_below_target"] == 2026
    assert "12 mm plate" in run.err
    assert "--detail" in cli("crack", site.path, code=2).err


def test_out_never_replaces_an_input(cli, study, tmp_path):
    assert "reads" in cli("crack", study(), "--out", tmp_path / "y.csv", code=1).err
    assert (tmp_path / "y.csv").read_text().startswith("size_mm;y")


def _failure(text):
    return LOAD, f"{LOAD}\n[failure]\n{text}"


_TRIANGLE = "".join(
    f'\n[[correlations]]\nbetween = ["{a}", "{b}"]\nvalue = -0.9'
    for a, b in (("c", "m"), ("c", "initial_size_mm"), ("m", "initial_size_mm"))
)
_RANDOM = "c = 5.21e-13\nm = 3", "c = {mean = 5e-13, cov = 0.3}\nm = {mean = 3, std = 0.1}"
_K = "size_mm,angle,k1_mpa_sqrt_mm,k2_mpa_sqrt_mm\n1,0,1,1\n2,10,1,1\n"


@pytest.mark.parametrize(
    ("changes", "table", "message"),
    [
        ((TABLE, 'kind = "centre"\nwidth_mm = 2'), "", "initial size of 1 mm does not fit"),
        ((TABLE, 'kind = "edge"'), "", "needs width_mm"),
        (('units = "mm/cycle, MPa*sqrt(mm)"', ""), "", "c, m and units"),
        (("m = 3", "m = 3\nthreshold_mpa_sqrt_m = 140"), "", "Check the unit"),
        (("m = 3", "m = 3\nthreshold_mpa_sqrt_mm = 4.4"), "", "Check the unit"),
        (("m = 3", "m = 3\nlower_c = 2e-10\nlower_m = 5.1"), "", "change of stage"),
        (("m = 3", 'm = {mean = 3, std = 1, distribution = "normal"}'), "", "can be negative"),
        (_failure('criteria = "toughness"\ntoughness_mpa_sqrt_m = 1284'), "", "Check the unit"),
        (_failure('criteria = "toughness"\ntoughness_mpa_sqrt_mm = 200'), "", "Check the unit"),
        (_failure('criteria = "toughness"\ntoughness_mpa_sqrt_m = 60'), "", "peak_stress_mpa"),
        (_failure('criteria = "r6"\ntoughness_mpa_sqrt_m = 60'), "", "needs yield_mpa"),
        (_failure('criteria = "collapse"\nyield_mpa = 355'), "", "section_mm"),
        (_failure("critical_size_mm = 5"), "", "No criterion uses"),
        (_failure('criteria = "size"\ncritical_size_mm = 50'), "", "critical size of 50"),
        ((LOAD, LOAD + _TRIANGLE), "", "not random here"),
        (
            (LOAD, LOAD + _TRIANGLE, *_RANDOM, "mm = 1", "mm = {mean = 1, std = 0.1}"),
            "",
            "contradict",
        ),
        (("cycles = 800_000", "years = 5"), "", "cycles_per_year"),
        ((LOAD, 'spectrum = "t.csv"'), "", "t.csv"),
        ((LOAD, 'spectrum = "t.csv"'), "range_mpa,cycles\n80,x\n", "line 2, column 'cycles'"),
        ((LOAD, 'spectrum = "t.csv"'), "range_mpa,cycles\n8e7,1\n", "Check its unit"),
        ((LOAD, 'spectrum = "t.csv"'), "range_mpa;cycles\n80;20.000\n", "two ways"),
        (
            (LOAD, 'spectrum = "t.csv"'),
            "detail,range_mpa,cycles\na,8,1\nb,8,1\n",
            "several details",
        ),
        ((LOAD, 'spectrum = "t.csv"'), "range_mpa mean stress cycles n\n8 0 5 1\n", "fewer fields"),
        ((LOAD, 'spectrum = "t.csv"'), "range_mpa,cycles,cycles\n80,1,2\n", "two columns"),
        ((LOAD, 'sequence = "t.csv"'), "range_mpa,cycles\n80,100\n", "one cycle a row"),
        (("y.csv", "t.csv"), "size_mm,y\n5,1\n0.5,1\n", "must rise"),
        ((TABLE, MIXED), "size_mm,k1,k2\n1,1,1\n", "with their unit"),
        ((TABLE, MIXED), _K.replace("0,", "0deg,"), "'0deg' is not a plain number"),
        ((TABLE, MIXED), _K, "angle runs from 0 to 10"),
        ((TABLE, f"{MIXED}\nat = {{angle = 5}}"), _K, "needs 16 rows"),
    ],
)
def test_impossible_input(cli, study, changes, table, message):
    assert message in cli("crack", study(*changes, table=table), code=1).err
