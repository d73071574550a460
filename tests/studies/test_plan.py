import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from dashboards.auth.access import User
from shm.assessment.inspections import all_inspections
from shm.assessment.results import detail_result
from shm.assessment.update import update_site
from shm.planning import decision
from shm.site.folder import open_site
from shm.studies.plan import memo, text
from shm.studies.plan import run as studies
from shm.studies.plan.case import from_study
from shm.studies.plan.memo import Memo

EXAMPLE = Path(__file__).parents[2] / "examples" / "inspection-plan.toml"
TOML = 'opened = 1990\n[details.weld]\nchannel = "SG"\ncurve = "ec3:71"\nstress_factor = {}\n'


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    sizes = {"_SEARCH_STRATA": 400, "_STRATA": 400, "_REPLICATES": 3, "_EFFORT": 300}
    for name, value in sizes.items():
        monkeypatch.setattr(decision, name, value)


@pytest.fixture
def site(new_site, put, set_clock):
    """A week with a cycle of 21 MPa in each minute: on target for the whole life."""
    made = new_site(TOML.format(1))
    minute = np.r_[np.zeros(280), 100 * np.hanning(40), np.zeros(280)]
    put(made, "2026-02-23T01:00Z", np.tile(minute, 7 * 1440))
    set_clock("2026-03-02T01:00Z")
    update_site(made)
    return made.path


def record(cli, site, *flags, date="2026-03-01", code=0):
    return cli(
        "inspections", site, "--detail", "weld", "--date", date, "--by", "op", *flags, code=code
    )


def study(tmp_path, *changes):
    path = Path(shutil.copy(EXAMPLE, tmp_path))
    toml = path.read_text()
    for old, new in changes:
        assert old in toml
        toml = toml.replace(old, new)
    path.write_text(toml)
    return path


def test_the_example_beats_doing_nothing_and_the_routine(cli, tmp_path):
    found = cli("plan", EXAMPLE, "--json", "--report", tmp_path / "plan.html").json
    plan, (nothing, *routine) = found["plan"], found["alternatives"]
    assert plan["least_beta_annual"] >= 3.7 > nothing["least_beta_annual"]
    assert plan["cost"] < min(other["cost"] for other in routine)
    assert [step["age_years"] for step in routine[0]["actions"]] == list(range(30, 80, 6))
    assert found["years"][0]["beta_annual_updated"] > found["years"][0]["beta_annual_sn"] + 0.05
    assert found["example_values"] == []
    assert f"due by age {found['next']['age_years']:g}" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("= 3.7", "= 7"), ("interval_years = 2", "interval_years = 20")], "No plan was found"),
        ([('method = "visual"', 'method = "visul"')], "Did you mean 'visual'"),
        ([('method = "visual"', 'method = "visual"\ndepth_mm = 25')], "beyond the 20 mm"),
        ([("age_years = 24", "age_years = 31")], "after age_years"),
        ([("age_years = 30", "age_years = 80")], "Nothing is left"),
        ([('curve = "ec3:71"', "")], "Give an S-N curve"),
        ([("b = 2\n", "")], "needs all of"),
    ],
)
def test_an_impossible_study_gets_one_message(cli, tmp_path, changes, message):
    assert message in cli("plan", study(tmp_path, *changes), code=1).err


def test_a_crack_shows_in_the_verdict_until_it_is_withdrawn(cli, site):
    def verdict():
        return cli("status", site).out.splitlines()[0]

    assert "keeps its target" in verdict()
    assert not (site / "store" / "inspections.sqlite").exists()
    record(cli, site, "--method", "eddy-current", "--depth", 2, date="2025-01-01")
    record(cli, site, "--method", "visual", "--nothing-found", date="2025-06-01")
    assert "unrepaired crack 2 mm deep" in verdict()
    status = cli("status", site, "--json").json
    assert status["details"][0]["crack"] == "unrepaired"
    assert any("S-N model's" in note for note in status["warnings"])
    assert len(detail_result(open_site(site), "weld").inspections) == 2
    assert "crack" in [
        a["kind"] for a in cli("status", site, "--check", "--json", code=3).json["alarms"]
    ]
    record(cli, site, "--repaired")
    cli("update", site)
    assert "crack" not in [alarm["kind"] for alarm in cli("status", site, "--json").json["alarms"]]
    assert "was repaired after a crack" in verdict()
    cli("inspections", site, "--withdraw", 3, "--by", "op")
    assert "unrepaired" in verdict()
    (site / "site.toml").write_text(TOML.format(1).replace("weld", "renamed"))
    assert "an unrepaired crack among them" in cli("status", site).err
    (site / "site.toml").write_text(TOML.format(1))
    cli("inspections", site, "--withdraw", 1, "--by", "op", "--note", "another weld")
    assert "keeps its target" in verdict()
    listed = cli("inspections", site, "--json").json
    assert [one["withdrawn_by"] for one in listed] == ["op", None, "op"]


def test_bad_records_are_refused(cli, site):
    nothing = "--method", "visual", "--nothing-found"
    record(cli, site, *nothing)
    assert "recorded already" in record(cli, site, *nothing, code=1).err
    assert "future" in record(cli, site, *nothing, date="2999-01-01", code=1).err
    assert "before the structure" in record(cli, site, *nothing, date="1980-01-01", code=1).err
    for size in ("nan", "0", "-1"):
        assert "no size" in record(cli, site, "--method", "visual", "--depth", size, code=1).err
    record(cli, site, "--method", "visual", code=2)
    record(cli, site, *nothing, "--depth", 1, code=2)
    record(cli, site, "--depth", 1, "--repaired", code=2)
    assert "no record 9" in cli("inspections", site, "--withdraw", 9, "--by", "op", code=1).err
    assert "Did you mean 'weld'" in cli("inspections", site, "--detail", "wld", code=1).err
    assert len(all_inspections(open_site(site))) == 1


def test_a_sites_plan_follows_its_records_and_is_remembered(cli, site, monkeypatch, tmp_path):
    (site / "site.toml").write_text(TOML.format(1.3))

    def plan():
        return cli("plan", site, "--detail", "weld", "--json").json

    first, status = plan(), cli("status", site, "--json").json["details"][0]
    assert "failure_cost" in first["example_values"]
    assert "Example values" in first["warnings"][0]
    last = first["years"][-1]
    assert last["beta_annual_updated"] == pytest.approx(status["beta_annual"], abs=0.05)
    with monkeypatch.context() as patch:
        patch.setattr(studies, "from_detail", None)
        patch.setattr(memo, "_latest", {})  # as in another process
        assert plan() == first

    record(cli, site, "--method", "eddy-current", "--depth", 12)
    cracked = plan()
    assert cracked["years"][5]["beta_annual_updated"] < 2 < cracked["years"][5]["beta_annual_sn"]
    assert (cracked["next"]["kind"], cracked["next"]["in_years"]) == ("preventive_repair", 0)
    assert cracked["plan"]["costs"]["preventive_repair"] == 15_000
    cli("report", site, "--out", tmp_path / "report.html")
    assert "at weld: assess and repair the crack now" in (tmp_path / "report.html").read_text()

    record(cli, site, "--repaired", date="2026-03-02")
    # As new: 36 years on, it stands where the old detail would stand now.
    renewed = plan()["years"][36]["beta_annual_updated"]
    assert renewed == pytest.approx(first["years"][0]["beta_annual_sn"], abs=0.03)


@pytest.mark.parametrize(("curve", "factor"), [("ec3:71", 1.3), ("basquin:m=3,logk=12", 0.6)])
def test_the_plan_names_the_year_of_the_verdict(cli, site, set_clock, curve, factor):
    def updated(day):
        set_clock(f"{day}T12:00Z")
        opened = open_site(site)
        detail = detail_result(opened, "weld")
        return detail, studies.update_detail(opened, detail)

    (site / "site.toml").write_text(TOML.format(factor).replace("ec3:71", curve))
    detail, found = updated("2027-01-01")
    year = detail.fatigue.year_below_target
    assert 2028 < year < 2089
    assert found["below_target"]["date"] == f"{year}-01-01"
    # A plan's years have 365.25 days, which moves β by under 0.001.
    by_status = detail.fatigue.beta_annual.loc[2027:2089].tolist()
    assert [row["beta_annual_sn"] for row in found["years"]] == pytest.approx(by_status, abs=0.001)
    assert text.deadline(updated(f"{year - 1}-11-01")[1]).endswith(f"of 3.7 in {year}.")
    detail, found = updated(f"{year}-02-01")
    assert detail.verdict.text.endswith(f"since {year}.")
    assert text.deadline(found).endswith(f"since {year}.")
    assert (found["state"], found["below_target"]["in_years"]) == ("act_now", 0)


def test_a_plan_without_action_is_no_all_clear_if_the_verdict_names_a_year():
    below = {"in_years": 64, "date": "2091-01-01", "service_year": 2091}
    summary = {"plan": {}, "next": None, "below_target": below, "as_of": "2026-03-02"}
    summary |= {"unrepaired_crack": False, "figures_in_doubt": False}
    assert text.next_due(summary).endswith("act by 2091-01-01.")


def test_a_live_sites_plan_stands_for_the_day(site):
    (site / "site.toml").write_text(TOML.format(1.3))
    opened = open_site(site)
    detail = detail_result(opened, "weld")

    def ready(beta=0.0, hours=0):
        fatigue = detail.fatigue
        life = fatigue.life.assign(beta_cumulative=fatigue.life["beta_cumulative"] + beta)
        as_of = fatigue.as_of + pd.Timedelta(hours=hours)
        later = replace(detail, fatigue=replace(fatigue, life=life, as_of=as_of))
        return Memo(opened, later, "summarise").recall()

    assert ready() is None
    plan = studies.plan_detail(opened, detail)
    assert plan["as_of"] == "2026-03-02"
    # These cross an edge of any fixed steps of β that are up to 0.048 wide.
    assert ready(-0.024) == ready(0.024, hours=22)
    assert ready(-0.024) | detail.verdict_summary() == plan
    assert ready(-0.051) is ready(0.051) is ready(hours=24) is None


def test_a_plan_is_not_lost_while_an_update_holds_the_store(site):
    opened = open_site(site)
    detail = detail_result(opened, "weld")
    with closing(sqlite3.connect(site / "store" / "analysis.sqlite")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        plan = studies.plan_detail(opened, detail)
    assert Memo(opened, detail, "summarise").recall() | detail.verdict_summary() == plan


def test_a_factor_that_calibration_cancels_is_named(tmp_path):
    assert not from_study(EXAMPLE).notes
    path = study(tmp_path, ("[plan]\n", "[uncertainty]\nstress_factor = 1.3\n[plan]\n"))
    assert "[uncertainty] do not change it" in from_study(path).notes[0]


def test_the_report_names_the_next_inspection(cli, site, tmp_path):
    def report():
        cli("report", site, "--out", tmp_path / "report.html")
        return (tmp_path / "report.html").read_text()

    (site / "site.toml").write_text(TOML.format(1.3))
    year = cli("status", site, "--json").json["details"][0]["year_below_target"]
    assert f"of weld, starting before {year}" in report()
    (site / "site.toml").write_text(TOML.format(1.3) + "[plan.methods.visual]\ncost = 9000\n")
    due = cli("plan", site, "--detail", "weld", "--json").json["next"]["date"]
    assert f"visual inspection by {due} (from the plan, with example costs)" in report()


def _script(folder):
    from dashboards.navigation import show_page

    show_page("planning", {"site": folder})


def test_only_an_operator_records_on_the_page(site, monkeypatch):
    search = "component_manager.BidiComponentManager.discover_and_register_components"
    monkeypatch.setattr(f"streamlit.components.v2.{search}", lambda *_, **__: None)
    app = AppTest.from_function(_script, args=(site,), default_timeout=120)
    app.query_params["tab"] = "Inspections"

    def submit(depth):
        app.selectbox[-1].select("eddy-current")
        app.radio[0].set_value("Crack found")
        app.number_input[0].set_value(depth)
        app.query_params["tab"] = "Inspections"
        assert not app.button(key="record").click().run().exception
        return " ".join(element.proto.body for element in app.get("html"))

    app.run()
    assert "needs a depth or a length" in submit(None)
    with monkeypatch.context() as patch:
        patch.setattr(User, "may_operate", False)
        assert "Not saved" in submit(2.0)
        assert not app.button
    assert not all_inspections(open_site(site))
    app.query_params["tab"] = "Inspections"
    app.run()
    assert "unrepaired crack 2 mm deep" in submit(2.0)
    assert [one.depth_mm for one in all_inspections(open_site(site))] == [2.0]
