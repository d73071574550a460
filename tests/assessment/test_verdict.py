"""One state for a stated time, in every output."""

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from shm.assessment.doubts import Doubt
from shm.assessment.update import update_site

TOML = 'opened = 1970\n[defaults]\ncurve = "basquin:m=3,logk=12,sigma=0.2"\nmodulus_gpa = 200\n'


def lorries(minutes, height):
    return np.tile(np.r_[np.zeros(280), height * np.hanning(41), np.zeros(279)], minutes)


def _page(folder):
    from dashboards.navigation import show_page

    show_page("structure", {"site": folder})


def shown(cli, site, tmp_path):
    """The state in the JSON, the terminal, the report and the dashboard, and the alarm's level."""
    status = cli("status", site.path, "--json").json
    cli("report", site.path, "--out", tmp_path / "report.html")
    page = AppTest.from_function(_page, args=(site.path,), default_timeout=120).run()
    texts = (
        cli("status", site.path).out,
        (tmp_path / "report.html").read_text(),
        " ".join(element.proto.body for element in page.get("html")),
    )
    labels = ("Act now", "Plan ahead", "Inconclusive", "On target")
    return (
        status["details"][0]["state"],
        {label for label in labels for text in texts if label in text},
        [alarm["level"] for alarm in status["alarms"] if alarm["kind"] == "reliability"],
    )


def test_an_old_record_has_one_state_on_each_day(new_site, put, cli, set_clock, tmp_path):
    put(site := new_site(TOML), "2016-03-07T00:00Z", lorries(7 * 1440, 78))
    set_clock("2016-03-15T00:00Z")
    update_site(site)
    then = cli("status", site.path, "--json").json
    year = then["details"][0]["year_below_target"]
    assert 2017 < year < 2060
    assert shown(cli, site, tmp_path) == ("plan_ahead", {"Plan ahead"}, ["warning"])
    set_clock(f"{year - 1}-12-31T23:00Z")
    assert shown(cli, site, tmp_path) == ("plan_ahead", {"Plan ahead"}, ["warning"])
    set_clock(f"{year}-01-01T01:00Z")
    assert shown(cli, site, tmp_path) == ("act_now", {"Act now"}, ["critical"])
    now = cli("status", site.path, "--json").json
    assert (then["as_of"], now["as_of"]) == ("2016-03-15", f"{year}-01-01")
    assert now["details"][0]["beta_annual_now"] == then["details"][0]["beta_annual_now"] > 3.7
    # The report on a past period is stated for that period's end.
    cli("report", site.path, "--period", "2016", "--out", tmp_path / "past.html")
    assert "Plan ahead" in (tmp_path / "past.html").read_text()


def test_the_life_is_followed_up_to_the_stated_time(new_site, put, cli, set_clock):
    put(site := new_site("service_life_years = 40\n" + TOML), "2000-03-06", lorries(7 * 1440, 78))
    set_clock("2000-04-01")
    update_site(site)
    assert cli("status", site.path, "--json").json["details"][0]["state"] == "on_target"
    set_clock("2065-01-02")
    assert cli("status", site.path, "--json").json["details"][0]["state"] == "act_now"


@pytest.mark.parametrize(("height", "levels"), [(20, []), (400, ["warning"])])
def test_an_hour_decides_nothing(new_site, put, cli, tmp_path, height, levels):
    put(site := new_site(TOML), "2026-03-02T08:00Z", lorries(60, height))
    update_site(site)
    assert shown(cli, site, tmp_path) == ("inconclusive", {"Inconclusive"}, levels)
    (detail,) = cli("status", site.path, "--json").json["details"]
    assert [doubt["code"] for doubt in detail["doubts"]] == ["short_record"]


def test_a_doubt_decides_only_in_its_own_direction():
    understates = Doubt("slow_rate", "", "", at_worst="act_now")
    overstates = Doubt("scale", "", "", at_best="plan_ahead")
    states = ("act_now", "plan_ahead", "on_target")
    assert [understates.could_change(state) for state in states] == [False, True, True]
    assert [overstates.could_change(state) for state in states] == [True, False, False]
