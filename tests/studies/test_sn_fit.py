import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from shm.core.errors import ShmError
from shm.fatigue.code_check import code_check
from shm.fatigue.library import parse_curve
from shm.reliability.model import default_model
from shm.site.folder import open_site

TABLE = Path(__file__).parents[2] / "examples" / "rebar-hansen-heshe.csv"


def model_of(site):
    return default_model(parse_curve(site.config.defaults.curve))


def checked_life(site, range_mpa):
    curve = parse_curve(site.config.defaults.curve)
    return 1 / code_check(curve, np.array([range_mpa]), np.ones(1), 1, 1).damage


def test_json(cli):
    fit = cli("fit-sn", TABLE, "--slope", 5, "--curve", "ec2:straight", "--json").json
    assert (fit["failures"], fit["runouts"], fit["slope"]) == (27, 4, 5)
    assert (fit["log_k"], fit["sigma"]) == approx((18.7674, 0.3880), abs=5e-5)
    assert fit["std"] == approx({"log_k": 0.0704, "slope": 0, "sigma": 0.0554}, abs=5e-5)
    assert fit["correlation"] == approx({"log_k_sigma": 0.0618}, abs=5e-5)
    assert fit["code"]["log_k"] == approx(17.054, abs=5e-4)


def test_another_laboratorys_table(cli, shared_data):
    fit = cli("fit-sn", shared_data / "fatigue/fatigue-data-fractures.csv", "--json").json
    assert (fit["failures"], fit["runouts"]) == (22, 8)
    assert (fit["slope"], fit["log_k"], fit["sigma"]) == approx((24.075, 66.217, 0.553), abs=1e-3)


def test_reports(cli, tmp_path):
    html, pdf = tmp_path / "fit.html", tmp_path / "fit.pdf"
    flags = "--slope", 5, "--method", "bayes", "--prior", "sigma=0.3,0.1", "--curve", "ec2:straight"
    assert "R-hat" in cli("fit-sn", TABLE, *flags, "--report", html).out
    text = html.read_text()
    assert text.count("<figure>") == 4
    assert all(part in text for part in ("17.054", "normal, 0.3 ± 0.1", "7,875,829"))
    cli("fit-sn", TABLE, "--report", pdf)
    assert pdf.read_bytes().startswith(b"%PDF")


def test_refusals(cli, tmp_path):
    assert "run-outs" in cli("fit-sn", TABLE, "--method", "bootstrap", code=1).err
    assert "--method bayes" in cli("fit-sn", TABLE, "--prior", "sigma=0.2,0.1", code=2).err
    assert "'log_k'" in cli("fit-sn", TABLE, "--method=bayes", "--prior=logk=18,1", code=1).err
    copy = tmp_path / "tests.csv"
    copy.write_bytes(TABLE.read_bytes())
    assert "a different file" in cli("fit-sn", copy, "--save", copy, code=1).err


def test_a_saved_fit_is_a_curve(cli, new_site, tmp_path, monkeypatch):
    fit = cli("fit-sn", TABLE, "--slope", 5, "--save", tmp_path / "site/Bars.json", "--json").json
    site = new_site('[defaults]\ncurve = "fit:Bars.json"')
    assert checked_life(site, 335.0) == approx(fit["prediction"][0]["cycles_5"], rel=1e-4)
    model = model_of(site)
    assert (model.log_k.mean, model.log_k.std, model.sigma.mean, model.sigma.std) == approx(
        (18.7674, 0.0704, 0.3880, 0.0554), abs=5e-5
    )
    assert model.correlation == approx(0.0618, abs=5e-5)
    monkeypatch.chdir(tmp_path)
    cli("init", "other", "--curve", "fit:site/Bars.json")
    assert model_of(open_site("other")) == model


def test_a_free_slope_brings_its_error_at_the_details_stress(cli, new_site, tmp_path):
    ranges, cycles, _ = np.loadtxt(TABLE, delimiter=",", skiprows=5).T
    table = tmp_path / "failures.csv"
    np.savetxt(table, np.c_[ranges, cycles], header="S N")
    cli("fit-sn", table, "--save", tmp_path / "site" / "f.json")
    with pytest.raises(ShmError, match=r"free slope.*range=40"):
        new_site('[defaults]\ncurve = "fit:f.json"')
    site, x = new_site('[defaults]\ncurve = "fit:f.json,range=40"'), np.log10(ranges)
    leverage = (1 + (np.log10(40) - x.mean()) ** 2 / x.var()) / 27
    assert model_of(site).log_k.std == approx(0.1106 * leverage**0.5, rel=1e-3)
    margin = stats.t.ppf(0.95, 25) * 0.1106 * np.sqrt(27 / 25 * (1 + leverage))
    expected = 18.730 - 5.038 * np.log10(40) - margin
    assert np.log10(checked_life(site, 40.0)) == approx(expected, abs=2e-3)


def test_assess_with_a_saved_fit(cli, tmp_path):
    cli("fit-sn", TABLE, "--slope", 5, "--save", tmp_path / "f.json")
    strain = np.random.default_rng(0).normal(0, 20, 3000)
    np.savetxt(tmp_path / "sg.csv", strain, "%.2f", header="SG (microstrain)", comments="")
    fitted, typed = (
        cli("assess", tmp_path / "sg.csv", "--rate", 10, "--curve", curve, "--json").json
        for curve in (f"fit:{tmp_path / 'f.json'}", "basquin:m=5,logk=18.7674")
    )
    damage = typed["details"][0]["damage_traffic"]
    assert fitted["details"][0]["damage_traffic"] == approx(damage, rel=2e-4) != 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no saved fit"),
        ("stress,cycles", "not a saved S-N fit"),
        ("[]", "not a saved S-N fit"),
        (json.dumps({"format": "viaduct-shm S-N fit", "version": 2}), "newer"),
    ],
)
def test_a_fit_that_cannot_be_read(new_site, tmp_path, content, message):
    if content:
        (tmp_path / "f.json").write_text(content)
    with pytest.raises(ShmError, match=rf"defaults\.curve.*{message}"):
        new_site('[defaults]\ncurve = "fit:../f.json"')
