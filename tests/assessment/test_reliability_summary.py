import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from shm.assessment.results import site_result
from shm.assessment.update import update_site

START = pd.Timestamp("2026-01-01T00:00:00Z")
RANGE_MPA = (1e15 / (8766 * 60)) ** 0.2
A_YEAR = 1e15 / 10**18.77
SITE = """opened = 1976
service_life_years = 120
[defaults]
curve = "basquin:m=5,logk=18.77"
modulus_gpa = 200
"""
EXACT = "load_uncertainty = false\n"
# Only Δ scatters, so that β has a closed form.
SIMPLE = EXACT + "x_w = {std = 0}\nx_n = {std = 0}\nsigma = 0\n"
DELTA_STD = np.log(1.09) ** 0.5


def beta_of(damage):
    return (-np.log(damage) - DELTA_STD**2 / 2) / DELTA_STD


def pulses(hours, range_mpa=RANGE_MPA):
    """At 1 Hz, one cycle each minute: Σ n·Δσ⁵ is 1e15 a year."""
    return np.tile(np.r_[np.zeros(20), np.hanning(15) * range_mpa / 0.2, np.zeros(25)], hours * 60)


@pytest.fixture
def steady(new_site, put):
    """Gives the site under more settings."""
    site = new_site(SITE)
    put(site, START, pulses(3), rate=1)
    update_site(site)
    return lambda more="": new_site(SITE + more)


@pytest.fixture
def study(steady, cli):
    return lambda more="", *flags: cli("reliability", steady(more).path, "--json", *flags).json


def test_the_reference_values_with_their_design_point(study):
    found = study(EXACT + "consequence_cost = 1e6\n")
    detail = found["details"][0]
    assert (detail["beta_cumulative"], detail["beta_annual"]) == pytest.approx(
        (3.5905, 4.4510), abs=2e-4
    )
    assert detail["design_point"]["beta"] == pytest.approx(3.5905, abs=1e-4)
    assert detail["risk"]["end_of_life"] == pytest.approx(1e6 * ndtr(-4.4510), rel=1e-3)
    assert found["system"]["beta_annual"] == pytest.approx(detail["beta_annual"])


def test_load_uncertainty_equals_sampling_the_unmeasured_load(steady):
    fatigue = (
        site_result(steady(SIMPLE.replace(EXACT, "") + "design_ratio = 2\n")).details[0].fatigue
    )
    rng, variance = np.random.default_rng(0), np.log1p(fatigue.life_load.rate.cov**2)
    load = rng.lognormal(-variance / 2, variance**0.5, 200_000) * 120 * A_YEAR * 32
    assert variance > 0.1
    assert fatigue.beta("beta_cumulative", 2095) == pytest.approx(
        -ndtri(ndtr(-beta_of(load)).mean()), abs=0.01
    )


def test_each_update_sharpens_beta_and_is_kept(steady, put, cli):
    site = steady()
    for day in (1, 2, 2.5):
        put(site, START + pd.Timedelta(days=day), pulses(12), rate=1)
        update_site(site)
    update_site(site, full=True)
    table = pd.read_csv(io.StringIO(cli("export", site.path, "history").out))
    assert table["day"].tolist() == ["2026-01-01", "2026-01-02", "2026-01-03"]
    assert table["monitored_hours"].tolist() == pytest.approx([3, 15, 39])
    assert (np.diff(table["load_cov"]) < 0).all()
    assert (np.diff([*table["beta_annual"], 4.451]) > 0).all()


def test_factors_reach_damage_and_the_code_check(steady, study):
    more = "stress_concentration = 1.5\nsize_factor = 0.75\ngamma_ff = 1.1\ngamma_mf = 1.2\n"
    summary = site_result(steady(more + SIMPLE)).details[0].summary()
    assert summary["damage_per_year"] == pytest.approx(32 * A_YEAR, rel=1e-5)
    assert summary["beta_cumulative"] == pytest.approx(beta_of(32 * 120 * A_YEAR), abs=1e-3)
    check = study(more.replace("1.5", "1.45"))["details"][0]["code_check"]
    yearly = A_YEAR * (1.45 * 1.32 / 0.75) ** 5
    assert check["damage"] == pytest.approx(120 * yearly, rel=1e-4)
    assert check["remaining_life_years"] == pytest.approx(1 / yearly - 50, abs=0.01)
    assert not check["met"]


def test_mean_stress_counts_from_the_permanent_stress_not_the_gauges_zero(new_site, put):
    rule = 'mean_stress = {method = "goodman", permanent_mpa = 100, ultimate_mpa = 500}\n'
    site = new_site(SITE + rule)
    put(site, START, pulses(1, 100) - 1500, rate=1)
    update_site(site)
    summary = site_result(site).details[0].summary()
    expected = 60 * (100 / (1 - 150 / 500)) ** 5 / 10**18.77
    assert summary["damage_traffic"] == pytest.approx(expected, rel=1e-4)
    assert summary["damage_with_slow_cycles"] == pytest.approx(expected, rel=1e-4)


def test_life_quantiles_and_a_fifty_year_target(study):
    detail = study(SIMPLE + "stress_factor = 2\nperiod_target_beta = 3.8\n")["details"][0]
    yearly = 32 * A_YEAR
    for quantile in detail["remaining_life"]:
        survival = ndtr(beta_of(50 * yearly)) * (1 - quantile["probability"])
        life = np.exp(-ndtri(survival) * DELTA_STD - DELTA_STD**2 / 2) / yearly
        assert quantile["years"] == pytest.approx(life - 50, rel=2e-3)
    period = ndtri(ndtr(beta_of(120 * yearly)) / ndtr(beta_of(70 * yearly)))
    assert detail["targets"][1] == {
        "target_beta": 3.8,
        "reference_years": 50,
        "beta": pytest.approx(period, abs=1e-3),
        "met": False,
    }


def test_scenarios_follow_their_closed_forms(study):
    more = f"""stress_factor = 2
mpa_per_tonne = {2 * RANGE_MPA / 40}
[scenarios]
growth = {{traffic_growth_percent = 1, from_year = 2036}}
limit = {{weight_limit_tonnes = 30}}
share = {{weight_limit_percent = 75}}
plates = {{stress_ratio = 0.5, from_year = 2046}}
other = {{curve = "basquin:m=5,logk=19.77", sigma = 0}}
"""
    years = {
        "as measured": 120,
        "growth": 60 + (1.01**60 - 1) / np.log(1.01),
        "limit": 50 + 70 * 0.75**5,
        "share": 50 + 70 * 0.75**5,
        "plates": 70 + 50 / 32,
        "other": 12,
    }
    outcomes = study(SIMPLE + more)["details"][0]["scenarios"]
    assert [outcome["name"] for outcome in outcomes] == list(years)
    for outcome in outcomes:
        damage = 32 * A_YEAR * years[outcome["name"]]
        assert outcome["damage_end_of_life"] == pytest.approx(damage, rel=3e-4)
        assert outcome["beta_cumulative"] == pytest.approx(beta_of(damage), abs=2e-3)


def test_the_longest_service_life(steady, new_site, cli):
    site = new_site(SITE.replace("= 120", "= 500") + SIMPLE)
    detail = cli("reliability", site.path, "--json").json["details"][0]
    assert detail["beta_cumulative"] == pytest.approx(beta_of(500 * A_YEAR), abs=1e-3)


def test_a_silent_gauge_is_a_result(new_site, put, cli):
    site = new_site(SITE + "[scenarios.limit]\nweight_limit_percent = 50\n")
    put(site, START, np.random.default_rng(0).uniform(0, 0.5, 6000))
    update_site(site)
    found = cli("reliability", site.path, "--check", "--json").json
    detail = found["details"][0]
    assert (detail["beta_annual"], detail["design_point"]) == (None, None)
    assert (detail["code_check"]["damage"], detail["hazard"]["now"]) == (0, 0)
    assert "cannot cause fatigue failure" in cli("reliability", site.path).err


def test_details_that_share_all_their_scatter_fail_together(study):
    details = '[details.a]\nchannel = "SG"\n[details.b]\nchannel = "SG"\n'
    own = study(SIMPLE + "stress_factor = 2\n" + details)
    one = own["details"][0]["beta_cumulative"]
    assert own["system"]["beta_cumulative"] == pytest.approx(ndtri(ndtr(one) ** 2))
    shared = study("stress_factor = 2\nsigma = 0\ndelta = {std = 0}\n" + details)
    one = shared["details"][0]["beta_cumulative"]
    assert shared["system"]["beta_cumulative"] == pytest.approx(one, abs=0.03)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("stress_factor = 9\n", "no remaining life is credited"),
        ("stress_factor = 2.3\n", "Miner sum passes 1 in 2067"),
        ("stress_factor = 0.01\n", "nothing is cross-checked"),
        (EXACT + "sigma = {std = 0.19}\n", "come from exact integration"),
        ('[details.a]\nchannel = "SG"\ncurve = "ec3:160"\nstress_factor = 0.1\n', "all the same"),
    ],
)
def test_extremes_are_put_in_words(steady, cli, more, words):
    run = cli("reliability", steady(more).path, *(["--check"] if "check" in words else []))
    assert words in run.err
    assert "nan" not in run.out.split()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("log_k = 12\n", "detail 'SG': log_k is 12"),
        ("delta = 0\n", "delta needs a positive mean"),
        ("x_w = {sd = 0.1}\n", "Did you mean 'std'"),
        ('mean_stress = {method = "ec3"}\n', "permanent_mpa"),
        ('mean_stress = {method = "gerber", permanent_mpa = 9}\n', "ultimate_mpa"),
        ("[scenarios.a]\nweight_limit_tonnes = 30\n", "scenarios.a: A limit in tonnes needs"),
        ("[scenarios.a]\nfrom_year = 2020\n", "what was measured cannot change"),
        ('[scenarios.a]\ndetails = "SG1"\n', "Did you mean 'SG'"),
    ],
)
def test_wrong_settings_are_refused(steady, cli, more, words):
    path = steady().path
    (path / "site.toml").write_text(SITE + more)
    assert words in cli("reliability", path, code=1).err
