"""No output gives a detail's figures without its state, or any that a doubt has voided."""

import numpy as np
import pytest

from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.planning import decision
from shm.studies.crack import run as crack_run
from tests.assessment.test_verdict import TOML, lorries
from tests.presentation.test_three_outputs import dashboard, html_tables

ALL_CLEAR = ("No fatigue inspection is needed", "keeps its target", "none needed", "No year with")
SHORT = "SG is inconclusive. Less than a week is measured"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    sizes = {"_SEARCH_STRATA": 400, "_STRATA": 400, "_REPLICATES": 3, "_EFFORT": 300}
    for name, value in sizes.items():
        monkeypatch.setattr(decision, name, value)
    monkeypatch.setattr(crack_run, "_SAMPLES", 2000)
    search = "component_manager.BidiComponentManager.discover_and_register_components"
    monkeypatch.setattr(f"streamlit.components.v2.{search}", lambda *_, **__: None)


@pytest.fixture
def site(new_site, put, set_clock):
    """SG has an hour of light traffic. Slow is read once a minute, which shows none."""
    site = new_site(TOML)
    put(site, "2026-03-02T08:00Z", lorries(60, 20))
    days = 50 * np.sin(np.arange(9 * 1440) * 2 * np.pi / 1440)
    put(site, "2026-02-22T00:00Z", days, rate="1/60", channel="Slow")
    set_clock("2026-03-03T12:00Z")
    update_site(site)
    return site


def record(cli, site, *flags):
    cli("inspections", site.path, "--detail", "SG", "--date", "2026-03-01", "--by", "op", *flags)


@pytest.mark.parametrize("command", ["plan", "crack"])
def test_a_study_leads_with_the_verdict(site, cli, tmp_path, command):
    out = cli(command, site.path, "--detail", "SG", "--report", tmp_path / "study.html").out
    assert out.splitlines()[1].startswith(f"Inconclusive: {SHORT}")
    report = (tmp_path / "study.html").read_text()
    assert report.index(SHORT) < report.index("β")
    assert not [words for words in ALL_CLEAR if words in out + report]
    found = cli(command, site.path, "--detail", "SG", "--json").json
    assert (found["state"], found["doubts"][0]["code"]) == ("inconclusive", "short_record")
    refused = cli(command, site.path, "--detail", "Slow", "--json", code=1)
    assert "Slow is not assessed. It is read every 60 s" in refused.err
    assert not refused.out


def test_a_repair_does_not_hide_the_doubts(site, cli, tmp_path):
    record(cli, site, "--method", "eddy-current", "--depth", 2, "--repaired")
    cli("report", site.path, "--out", tmp_path / "report.html")
    plan, report = cli("plan", site.path, "--detail", "SG"), (tmp_path / "report.html").read_text()
    assert plan.out.splitlines()[1].startswith("Plan ahead: SG was repaired")
    assert "Plan ahead, β in doubt" in report
    for shown in (plan.out, dashboard(site, "planning"), report):
        assert "Less than a week is measured" in shown
        assert not [words for words in ALL_CLEAR if words in shown]


def test_void_figures_are_in_no_output(site, cli):
    status, study = (cli(name, site.path, "--json").json for name in ("status", "reliability"))
    for found in (status, study):
        slow = found["details"][1]
        betas = {key: slow[key] for key in slow if key.startswith("beta")}
        assert betas == dict.fromkeys(betas) != {}
        assert (slow["state"], slow["doubts"][0]["code"]) == ("inconclusive", "slow_rate")
        assert (found["state"], found["system"]["left_out"]) == ("inconclusive", ["Slow"])
    fast, slow = study["details"]
    assert (slow.keys(), slow["code_check"], slow["targets"]) == (fast.keys(), None, [])
    assert status["details"][1]["damage_per_year"] is None
    # What was counted stands: about nine daily cycles of 20 MPa.
    counted = status["details"][1]["damage_with_slow_cycles"]
    assert counted == pytest.approx(9 * 20**3 / 1e12, rel=0.1)
    text = cli("reliability", site.path, "--detail", "Slow").out
    assert "Inconclusive: Slow is not assessed." in text
    assert "met" not in text
    assert "every 60 s" in cli("export", site.path, "reliability", "--detail", "Slow", code=1).err
    assert SHORT in cli("export", site.path, "reliability", "--detail", "SG").err


def test_each_table_of_figures_has_the_state(site, cli, tmp_path):
    record(cli, site, "--method", "eddy-current", "--depth", 2)
    assert "Act now: SG has an unrepaired crack" in cli("reliability", site.path).out
    cli("report", site.path, "--out", tmp_path / "report.html")
    figures = {"Annual β now", "S-N β now", "Check", "50%"}
    tables = [t for t in html_tables((tmp_path / "report.html").read_text()) if figures & {*t[0]}]
    assert len(tables) == 6
    for head, *rows in tables:
        by_name = {row[0]: dict(zip(head, row, strict=True)) for row in rows}
        assert by_name["SG"]["State"].startswith("Act now")
        assert by_name["Slow"]["State"] == "Inconclusive"
        assert {by_name["Slow"][column] for column in figures & {*head}} == {"–"}


def test_an_inconclusive_site_names_a_detail_that_needs_a_plan(site, put, cli):
    record(cli, site, "--method", "eddy-current", "--depth", 2, "--repaired")
    put(site, "2026-03-02T08:00Z", lorries(60, 400), channel="Hot")
    update_site(site)
    assert site_result(site).by_urgency[0].name == "Hot"
    status = cli("status", site.path, "--json").json
    assert status["state"] == "inconclusive"
    assert "Plan ahead for SG: SG was repaired" in status["verdict"]
    assert status["verdict"] in cli("status", site.path).out
