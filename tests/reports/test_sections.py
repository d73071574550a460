from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from shm.alarms.engine import note_analysis
from shm.alarms.log import acknowledge
from shm.assessment.totals import Totals
from shm.assessment.update import update_site
from shm.presentation.table import Table
from shm.reports.period import parse_period
from shm.reports.render.document import Bullets
from shm.reports.sections.scope import gather
from shm.reports.sections.summary import front_page
from shm.reports.write import build_document

START = pd.Timestamp("2026-03-10T12:00Z")


@pytest.fixture
def march(new_site, put, monkeypatch):
    """Of March: an hour of lorries of 100 MPa, one of twice that, a spike, and a dead gauge."""
    monkeypatch.setattr("shm.reports.render.charts.svg", lambda *panels, **size: "")
    site = new_site('[defaults]\ncurve = "basquin:m=3,logk=12"\nmodulus_gpa = 200\ngamma_mf = 1')
    signal = np.tile(np.r_[np.zeros(200), 500 * np.hanning(41), np.zeros(359)], 60)
    signal[6000:6600] *= 2
    signal[20_000 - 500] = -5000
    put(site, START, signal)
    put(site, START, np.ones(36_000), channel="dead")
    update_site(site)
    note_analysis(site, "A chunk is corrupt.", START)
    note_analysis(site, None, START + timedelta(days=30))
    acknowledge(site, 1, "duty engineer", "Restoring it.", START + timedelta(days=1))
    acknowledge(site, 1, "owner", "Too late for March.", START + timedelta(days=29))
    return gather(site, parse_period("2026-03", site.config.zone))


def test_page_one_tells_of_an_overload_and_an_unmet_code_check(march, monkeypatch):
    monkeypatch.setattr(Totals, "provisional", False)
    text = " ".join(" ".join(b.lines) for b in front_page(march) if isinstance(b, Bullets))
    assert "overload. The largest range was 1,000 µε, on SG on 2026-03-10 at 12:10." in text
    assert "review the code check of SG:" in text


def test_incidents_and_checks(march):
    tables = {
        section.title: table.records
        for section in build_document(march).sections
        for table in [block for block in section.blocks if isinstance(block, Table)][
            -1 if section.title == "Sensors" else 0 :
        ][:1]
    }
    (alarm,) = tables["Alarms"]
    assert (alarm["Opened"], alarm["Cleared"]) == ("2026-03-10 12:00", "open")
    assert alarm["Seen by"] == "duty engineer: Restoring it."
    sensors = {row["Detail"]: row for row in tables["Sensors"]}
    assert (sensors["SG"]["Masked intervals"], sensors["dead"]["Masked samples"]) == (
        "spike (1)",
        "36,000",
    )
    assert float(sensors["SG"]["Damage left out"]) == pytest.approx(1000**3 / 1e12)
    assert tables["Largest loads"][0] == {
        "Time": "2026-03-10 12:10:22",
        "Channel": "SG",
        "Overload": "yes",
        "Range (µε)": "1,000.0",
    }
    check, dead = tables["Code check and remaining life"]
    assert (dead["Detail"], dead["State"], dead["Check"]) == ("dead", "Inconclusive", "–")
    assert check["Check"] == "not met"
    assert float(check["Factored damage"]) == pytest.approx(67e-6 * 876_600, rel=0.01)
