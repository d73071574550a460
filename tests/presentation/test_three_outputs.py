"""One site whose figures have a closed form, read back from the terminal, dashboard and report."""

import html
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from streamlit.testing.v1 import AppTest

from shm.assessment.update import update_site

# Only Δ scatters: it is lognormal, with a mean of 1 and a deviation of 0.3.
SITE = """opened = 1976
service_life_years = 100
[defaults]
curve = "basquin:m=3,logk=13"
modulus_gpa = 200
gamma_mf = 1.35
load_uncertainty = false
x_w = {std = 0}
x_n = {std = 0}
sigma = 0
"""
LOG_STD = np.log(1.09) ** 0.5
A_YEAR = 8766 * 60 * 50**3 / 1e13
"""The damage of one cycle of 50 MPa each minute."""


def survival(years):
    return ndtr((-np.log(years * A_YEAR) - LOG_STD**2 / 2) / LOG_STD)


def annual_beta(year):
    return -ndtri(1 - survival(year - 1975) / survival(year - 1976))


def years_to(probability):
    """From the end of the record, 50 years after the opening."""
    index = ndtri((1 - probability) * survival(50))
    return np.exp(-index * LOG_STD - LOG_STD**2 / 2) / A_YEAR - 50


@pytest.fixture
def site(new_site, put, set_clock):
    """Its record ends on New Year's Day 2026, and is read four years later."""
    site = new_site(SITE)
    minute = np.r_[np.zeros(20), 250 * np.hanning(15), np.zeros(25)]
    put(site, "2026-01-01T00:00Z", np.tile(minute, 180), rate=1)
    update_site(site)
    set_clock("2030-06-01T12:00Z")
    return site


def _page(page, folder):
    from dashboards.navigation import show_page

    show_page(page, {"site": folder})


def dashboard(site, page, tab=None):
    app = AppTest.from_function(_page, args=(page, site.path), default_timeout=120)
    app.query_params.update({"tab": tab} if tab else {})
    assert not app.run().exception
    return " ".join(element.proto.body for element in app.get("html"))


def html_tables(page):
    def text(cell):
        return html.unescape(re.sub("<.*?>", "", cell)).lstrip("■▲●? ")

    return [
        [[*map(text, re.findall("<t[hd](?: .*?)?>(.*?)</t[hd]>", row))] for row in rows]
        for rows in (re.findall("<tr>(.*?)</tr>", t) for t in page.split("<table")[1:])
    ]


def terminal_tables(out):
    blocks = ([re.split(" {2,}", s.strip()) for s in b.splitlines()] for b in out.split("\n\n"))
    return [[row for row in rows if len(row) > 1] for rows in blocks]


def cells(tables):
    """By label: the first row of each wide table, and all of each that has two columns."""
    found = {}
    for head, *rows in (rows for rows in tables if len(rows) > 1):
        found |= dict(rows) if len(head) == 2 else dict(zip(head, rows[0], strict=False))
    return found


def test_terminal_dashboard_and_report_show_the_known_figures(site, cli, tmp_path, monkeypatch):
    search = "component_manager.BidiComponentManager.discover_and_register_components"
    monkeypatch.setattr(f"streamlit.components.v2.{search}", lambda *_, **__: None)
    cli("report", site.path, "--out", report := tmp_path / "report.html")
    structure = dashboard(site, "structure")
    printed = f"{cli('reliability', site.path).out}\n\n{cli('status', site.path).out}"
    outputs = {
        "terminal": cells(terminal_tables(printed)),
        "dashboard": cells(html_tables(dashboard(site, "fatigue", "Code check") + structure)),
        "report": cells(html_tables(report.read_text())),
    }
    strength, factored = (1e13 / 2e6) ** (1 / 3), 100 * A_YEAR * 1.35**3
    expected = {
        "Max range (MPa)": "50.0",
        "Traffic damage": f"{180 * 50**3 / 1e13:.3g}",
        "Damage a year": f"{A_YEAR:.3g}",
        "Annual β now": f"{annual_beta(2030):.2f}",
        "Annual β, end of life": f"{annual_beta(2075):.2f}",
        "Lowest β ahead": f"{annual_beta(2075):.2f}",
        "Factored damage": f"{factored:.3g}",
        "Utilisation": f"{factored ** (1 / 3):.3f}",
        "Strength ΔσC (MPa)": f"{strength:.1f}",
        "Equivalent range ΔσE,2 (MPa)": f"{strength * (100 * A_YEAR) ** (1 / 3):.1f}",
        "Years left from the end of the record": f"{100 / factored - 50:.1f}",
        "1%": f"{years_to(0.01):.1f}",
        "50%": f"{years_to(0.5):.1f}",
        "Check": "not met",
        "State": "Inconclusive",  # three hours are too short a record for a verdict
    }
    for name, found in outputs.items():
        assert {label: found.get(label) for label in expected} == expected, name
    assert "Stated for 2030-06-01." in structure
    # From 1976 to the stated time, and not to the record's end in 2026.
    so_far = f"{(54 + 151.5 / 365.25) * A_YEAR:.3g}"
    assert re.search(rf"{so_far}(<[^>]*>|\s)*Damage so far", report.read_text())
    assert outputs["report"]["At the record's end"] == f"{50 * A_YEAR:.3g}" != so_far
    for year, label in ((2026, "end of the record"), (2030, "now")):
        assert re.search(rf"{year} \({label}\) +{annual_beta(year):.2f} ", printed)


def test_status_loads_no_plotting_library(site):
    code = (
        "import sys, atexit, shm.cli.main as m;"
        "atexit.register(lambda: print(*sys.modules)); m.main(['status', sys.argv[1]])"
    )
    words = subprocess.check_output([sys.executable, "-c", code, site.path], text=True).split()
    assert "shm.presentation.tables.details" in words
    assert not {"plotly", "matplotlib", "streamlit"} & set(words)
