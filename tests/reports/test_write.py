import base64
import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from shm.cli.main import main
from shm.core.errors import ShmError
from shm.presentation.table import Table
from shm.reports.period import parse_period
from shm.reports.render.document import Figure, KeyFigures
from shm.reports.sections.scope import gather
from shm.reports.write import build_document, write_report
from shm.site.folder import create_site, open_site

NAME = '<b>A&B</b> #panic("x") $\\frac$ *C*'
CHANNEL = "$\\bad{$"
# 1,000 reversals of 100 MPa are 500 cycles, on a curve that bears 10^12 / 100³ = 10^6 of them.
BURST_DAMAGE = 500 / 1e6


def shm(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert not stop.value.code


def burst(path, start, mpa):
    """100 s at 20 Hz that swing 500 times, from rest to rest."""
    strain = np.r_[np.tile([0, 0, mpa * 5, 0], 500), 0]
    times = pd.date_range(start, periods=len(strain), freq="50ms")
    stamps = times.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    pd.DataFrame({"time": stamps, f"{CHANNEL} [microstrain]": strain}).to_csv(path, index=False)
    return path


def build(folder, bursts, **settings):
    create_site(folder / "site", name=NAME, timezone="Europe/Zurich", modulus_gpa=200, **settings)
    for number, (start, mpa) in enumerate(bursts):
        shm("ingest", folder / "site", burst(folder / f"{number}.csv", start, mpa))
    shm("update", folder / "site")
    return open_site(folder / "site")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The last burst is in March by UTC, but in April by the site's clock."""
    bursts = [("2026-02-28T12:00", 100), ("2026-03-31T21:30", 100), ("2026-03-31T22:30", 200)]
    folder = tmp_path_factory.mktemp("report")
    return build(folder, bursts, curve="basquin:m=3,logk=12", simulated=True)


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr("shm.reports.render.charts.svg", lambda *panels, **size: "")


def blocks(site, period, title, kind):
    document = build_document(gather(site, period and parse_period(period, site.config.zone)))
    section = next(section for section in document.sections if section.title == title)
    return [block for block in section.blocks if isinstance(block, kind)]


@pytest.mark.parametrize(("period", "bursts"), [("2026-02", 1), ("2026-03", 2), (None, 2 + 2**3)])
def test_a_past_period_uses_only_data_up_to_its_end(site, no_charts, period, bursts):
    (table,) = blocks(site, period, "Damage", Table)
    row = dict(zip(table.header, table.rows[0], strict=True))
    assert float(row["Measured"]) == pytest.approx(bursts * BURST_DAMAGE)
    assert float(row["Before monitoring"]) == 0
    parts = sum(float(row[key]) for key in ("Measured", "Filled in", "Forecast"))
    assert float(row["At end of life"]) == pytest.approx(parts, rel=0.01)  # three digits each


def test_page_one_says_what_the_period_added(site, no_charts):
    path = write_report(site, None, "2026-04")
    assert path == site.path / "reports" / "report-2026-04.html"
    page_one = path.read_text().split("</section>")[0]
    assert f"measured damage grew by {2**3 * BURST_DAMAGE:g}." in page_one
    assert "Inconclusive" in page_one
    assert "it would not keep its target" in page_one
    assert "Measure for at least a week" in page_one


def test_html_stands_alone_and_names_stay_text(site, tmp_path):
    page = write_report(site, tmp_path / "r.html", notes=["A nominal start."]).read_text()
    assert "<b>" not in page
    links = re.findall(r'(?:src|href)="(.{5})', page)
    assert set(links) == {"data:", "#sect"}
    warnings = [
        part for line in gather(site, None).result.all_warnings() for part in line.split("`")
    ]
    for text in (NAME, CHANNEL, "A nominal start.", *warnings):
        assert text in html.unescape(page)


def test_every_pdf_page_says_simulated_and_names_stay_text(site, tmp_path, tool):
    path = write_report(site, tmp_path / "r.PDF")
    command = [tool("pdftotext"), path, "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True)
    pages = text.stdout.split("\f")[:-1]
    assert len(pages) > 2
    assert all("Simulated data" in page for page in pages)
    assert all(words in pages[0] for words in (NAME, "What changed", "What to do"))


def test_without_a_curve_there_are_loads_but_no_damage(tmp_path):
    site = build(tmp_path, [("2026-02-28T12:00", 100)])
    document = build_document(gather(site, None))
    sections = {section.title: section.blocks for section in document.sections}
    assert not {"Damage", "Reliability"} & set(sections)
    assert any(isinstance(block, Figure) for block in sections["Loads"])
    (key,) = (block for block in sections["Summary"] if isinstance(block, KeyFigures))
    assert [value for value, _ in key.pairs[1:]] == ["500.0", "100.0 MPa"]
    assert not document.mark


def test_a_dead_gauge_has_no_damage(tmp_path):
    site = build(tmp_path, [("2026-02-28T12:00", 0)], curve="ec3:71")
    page = write_report(site, None).read_text()
    assert "no cycle above the gate" in page
    assert "EN 1993-1-9" in page
    assert not re.search(r"\b(nan|inf|None)\b", re.sub(r"<img.*?>", "", page))


def test_many_details_are_all_in_tables_and_four_in_charts(site, no_charts, tmp_path):
    shutil.copytree(site.path, tmp_path / "site")
    with (tmp_path / "site" / "site.toml").open("a") as toml:
        for n in range(1, 7):
            toml.write(f"[details.d{n}]\nchannel = '{CHANNEL}'\nstress_factor = {n / 50}\n")
    table, *charts = blocks(open_site(tmp_path / "site"), None, "Loads", Table | Figure)
    assert len(table.rows) == 6
    assert [chart.caption[:2] for chart in charts] == ["d6", "d5", "d4", "d3"]


def test_an_empty_site_is_told_what_to_do(tmp_path):
    site = create_site(tmp_path / "site")
    assert "No data are stored yet" in write_report(site, None).read_text().split("</section>")[0]
    assert write_report(site, tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "period", "message"),
    [
        ("r.html", "2026-01", "no analysed strain in January 2026"),
        ("r.html", "2026-W11", "no analysed strain in week 11 of 2026"),
        ("r.html", "2027", "no analysed strain in 2027"),
        ("r.docx", None, "End its name with .html or .pdf"),
        ("r.html/r.html", None, "cannot write the report"),
    ],
)
def test_a_refused_report_leaves_the_old_one(site, no_charts, tmp_path, name, period, message):
    (tmp_path / "r.html").write_text("old")
    with pytest.raises(ShmError, match=message):
        write_report(site, tmp_path / name, period)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_record_of_under_a_second_is_plotted_in_seconds(cli, tmp_path):
    data, out = tmp_path / "strain.csv", tmp_path / "report.html"
    data.write_text("SG [microstrain]\n" + "0\n50\n" * 50)
    flags = "--rate", 1024, "--start", "2024-05-01T10:00:07.25Z", "--no-screening"
    run = cli("assess", data, "--curve", "ec3:71", "--report", out, *flags)
    assert "98 ms" in run.out
    figures = re.findall(r"svg\+xml;base64,([^\"]+)", out.read_text(encoding="utf-8"))
    # Matplotlib writes each label as a comment beside its outlines.
    assert b"Seconds after 10:00:07 (UTC)" in b"".join(map(base64.b64decode, figures))
