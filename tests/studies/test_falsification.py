import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from shm.core.errors import ShmError
from shm.falsification import candidates, prognosis
from shm.studies.falsification.tables import read_measurements, read_predictions

EXAMPLES = Path(__file__).parents[2] / "examples"
FUNCTION = (
    'function = "model.py:predict"\ngrid.k = { min = 1, max = 20, count = 20 }\ndesign.k = 20'
)
TABLE = 'table = "models.csv"\nparameters = ["k"]'
STUDY = f"""measurements = "test.csv"
curve = "basquin:m=3,logk=12"
[model]
{FUNCTION}
[details]
weld = {{ gauge = "A" }}
[uncertainties.noise]
of = "measurement"
min = -15
max = 15
"""
FILES = {
    "study.toml": STUDY,
    "test.csv": "sensor,value,unit\nA,100,microstrain\nB,-100,µε\n",
    "model.py": "def predict(k):\n    print(k)\n    return dict(A=10*k, B=-10*k, weld=4.2*k)\n",
    "models.csv": "k,A,B,weld\n"
    + "".join(f"{k},{10 * k},{-10 * k},{4.2 * k}\n" for k in range(1, 21)),
}


@pytest.fixture(autouse=True)
def _fewer_samples(monkeypatch):
    for module in (candidates, prognosis):
        monkeypatch.setattr(module, "SAMPLES", 60_000)
    monkeypatch.setattr(candidates.corrections, "__defaults__", (60_000,))


@pytest.fixture
def study(tmp_path):
    """Writes the study, with each pair's first text replaced by its second."""

    def write(*changes):
        for name, text in FILES.items():
            for old, new in changes:
                text = text.replace(old, new)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("design.k = 20", "design.k = 20\nvectorised = true")],
        [(FUNCTION, TABLE), ('gauge = "A"', 'gauge = "A", design_mpa = 84')],
    ],
)
def test_candidates_and_lives(cli, study, tmp_path, changes):
    found = cli("falsify", study(*changes), "--json", "--out", tmp_path / "kept.csv").json
    assert pd.read_csv(tmp_path / "kept.csv")["k"].tolist() == [9, 10, 11]
    (weld,) = found["details"]
    assert weld["candidates"]["range_mpa"] == approx([37.8, 46.2])
    assert weld["candidates"]["cycles"] == approx([1e12 / 46.2**3, 1e12 / 37.8**3])
    assert weld["gain_percent"] == approx(100 * ((20 / 11) ** 3 - 1))
    assert weld["reduction_percent"] == approx(100 * (1 - (9**-3 - 11**-3) / (2**-3 - 20**-3)))
    assert weld["stress_factor"]["mean"] == approx(200 * np.log(115 / 85) / 30, rel=2e-3)


def test_the_load_ratio_scales_ranges_and_not_the_factor(cli, study):
    (weld,) = cli("falsify", study(("[model]", "load_ratio = 2\n[model]")), "--json").json[
        "details"
    ]
    assert weld["candidates"]["range_mpa"] == approx([75.6, 92.4])
    assert weld["design"]["range_mpa"] == approx(168)
    assert weld["stress_factor"]["mean"] == approx(2.015, rel=2e-3)


def test_a_cluster_runs_the_function(cli, study):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        run = cli("falsify", study(), "--json", "--scheduler", cluster.scheduler_address)
    assert run.json["parameters"]["k"]["candidates"] == [9, 11]


@pytest.mark.parametrize(("reading", "sensors"), [("B,100", "by B."), ("B,-170", "by A, B.")])
def test_a_wrong_class_names_its_sensors_and_saves_nothing(cli, study, tmp_path, reading, sensors):
    options = "--save", tmp_path / "f.json", "--report", tmp_path / "r.html"
    run = cli("falsify", study(("B,-100", reading)), *options, code=1)
    assert "The model class is wrong" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"The model class is wrong: it is rejected {sensors}" in run.out
    assert "no model is left" in run.err
    assert not (tmp_path / "f.json").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("B,-100", "b,-100")], "predicts nothing for b. Sensors and details must"),
        ([("B,-100", "B1,-100"), (FUNCTION, TABLE)], "Did you mean 'B'?"),
        ([("B,-100", "A,-100")], "line 3: 'A' comes twice"),
        ([("A,100", "A,")], "line 2, column 'value': the value is missing"),
        ([("µε", "mm")], "cannot be in microstrain and mm"),
        ([("k,A,", "k,A [mm/m],"), (FUNCTION, TABLE)], "'A' is in mm/m, not microstrain"),
        ([("max = 15", 'max = 15\nsensors = "A"')], "sensor B has no uncertainty"),
        ([("max = 15", 'max = 15\nsensors = "C*"')], "nothing is called 'C*'"),
        ([('"measurement"', '"model"\npercent = true\nsensors = "A"')], "add details ="),
        ([("max = 15", "std = 15")], "std does not go with"),
        ([("count = 20", "count = 1")], "model.grid.k.count"),
        ([('gauge = "A"', 'gauge = "C"')], "'C' is not among the measurements"),
        ([("print(k)", "1 / (k - 3)")], "line 2: predict failed at k = 3 with ZeroDivisionError"),
        ([("A=10*k", "A=1e308*(k == 7)*9")], "no finite value for A at k = 7"),
        ([("return dict", "dict")], "must return a dict"),
        ([(":predict", ":predicts")], "Did you mean 'predict'?"),
        ([("4.2*k", "4.2e6*k")], "Check the unit"),
    ],
)
def test_mistakes(cli, study, changes, message):
    assert message in cli("falsify", study(*changes), code=1).err


def test_tables_as_people_save_them(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Load test\n\nGauge;Reading [µε];Note\n#3;1,5;\nS 2;−20,25;ok\n", "utf-16")
    test = read_measurements(path)
    assert (test.sensors, test.values.tolist()) == (["#3", "S 2"], [1.5, -20.25])
    assert test.units == ["µε"] * 2
    path.write_text("run\t1\tS 2\n\tMPa\tµε\n" + "a\t1,5\t2\n" * 24_500, "utf-8")
    assert read_predictions(path, {"1": "MPa", "S 2": "microstrain"})["1"].sum() == 36_750


def test_no_column_shifts_in_a_table_with_spaces(tmp_path):
    path, wanted = tmp_path / "models.txt", {"A": "", "B": ""}
    np.savetxt(path, [[1, 2, 3], [4, 5, 6]], header="A B unused")
    assert read_predictions(path, wanted)["B"].tolist() == [2, 5]
    path.write_text("# A B\n1 10 20\n")
    assert read_predictions(path, wanted)["B"].tolist() == [20]
    path.write_text("A [mm] B unused\n1 2 3\n")
    with pytest.raises(ShmError, match="line 2: there are fewer fields than headings"):
        read_predictions(path, wanted)


@pytest.mark.parametrize(("flag", "name"), [("--out", "models.csv"), ("--save", "test.csv")])
def test_no_output_replaces_an_input(cli, study, tmp_path, flag, name):
    assert "reads" in cli("falsify", study((FUNCTION, TABLE)), flag, tmp_path / name, code=1).err
    assert (tmp_path / name).read_text(encoding="utf-8") == FILES[name]


def test_the_saved_factor_reaches_damage_and_beta(cli, study, tmp_path, new_site, put):
    path = tmp_path / "f.json"
    saved = cli("falsify", study(), "--json", "--save", path).json["details"][0]["stress_factor"]
    factors = {
        "saved": '"../f.json"',
        "typed": f"{saved['mean']}\nstress_factor_cov = {saved['cov']}",
        "exact": f"{saved['mean']}\nstress_factor_cov = 0",
    }
    toml = '[defaults]\ncurve = "basquin:m=3,logk=12"\n'
    for name, factor in factors.items():
        toml += f'[details.{name}]\nchannel = "A"\nstress_factor = {factor}\n'
    site = new_site(toml)
    strain = np.tile(np.r_[np.zeros(280), 25 * np.hanning(41), np.zeros(279)], 60)
    strain += np.random.default_rng(0).normal(0, 0.005, len(strain))
    put(site, "2026-03-02T00:00Z", strain, channel="A")
    cli("update", site.path)

    def status():
        return {one["name"]: one for one in cli("status", site.path, "--json").json["details"]}

    # The candidates' 42 MPa over a strain that is uniform from 85 to 115 µε, times 25 µε.
    range_mpa, found = 25 * 42 * np.log(115 / 85) / 30, status()
    assert found["saved"]["max_range_mpa"] == approx(range_mpa, rel=0.005)
    assert found["saved"]["damage_traffic"] == approx(60 * range_mpa**3 / 1e12, rel=0.015)
    assert found["saved"]["beta_cumulative"] == approx(found["typed"]["beta_cumulative"])
    assert found["saved"]["beta_cumulative"] < found["exact"]["beta_cumulative"] - 0.02
    cli("falsify", study(("4.2*k", "8.4*k")), "--save", path)
    assert status()["saved"]["damage_traffic"] == approx(8 * found["saved"]["damage_traffic"])


def test_a_site_uses_the_saved_factor(cli, study, tmp_path, new_site):
    from shm.assessment.fatigue import mpa_per_microstrain

    path = tmp_path / "f.json"
    saved = cli("falsify", study(), "--json", "--save", path).json["details"][0]["stress_factor"]
    toml = (
        '[defaults]\nmodulus_gpa = 190\n[details.toe]\nchannel = "A"\nstress_factor = "../f.json"\n'
    )
    detail = new_site(toml).config.details_for([])["toe"]
    assert mpa_per_microstrain(detail) == approx(42 * np.log(115 / 85) / 30, rel=2e-3)
    assert detail.stress_factor_cov == saved["cov"] >= saved["sample_cov"] > 0.1
    for wrong, message in {
        toml.replace('"A"', '"B"'): "holds for the gauge A, not B",
        toml.replace("f.json", "f.json,detail=root"): "holds weld, but no 'root'",
        toml.replace("f.json", "test.csv"): "holds no saved factors",
        toml.replace("f.json", "g.json"): "details.toe.stress_factor: There is no file",
        toml + "stress_factor_cov = 0.01": "brings its own",
    }.items():
        with pytest.raises(ShmError, match=message):
            _ = new_site(wrong).config
    path.write_text(json.dumps(json.loads(path.read_text()) | {"simulated": True}))
    with pytest.raises(ShmError, match="simulated load test"):
        _ = new_site(toml).config


def test_the_example_finds_the_model_that_made_its_readings(cli, tmp_path):
    kept, report = tmp_path / "kept.csv", tmp_path / "report.html"
    found = cli(
        "falsify", EXAMPLES / "truss.toml", "--json", "--out", kept, "--report", report
    ).json
    assert (found["models"], len(found["sensors"]), found["simulated"]) == (24_500, 34, True)
    true = np.array([209.0, 10, 1, 100, 100, 50])
    assert np.isclose(pd.read_csv(kept).iloc[:, 1:7], true).all(axis=1).sum() == 1
    assert found["candidates"] < 245
    stresses = runpy.run_path(str(EXAMPLES / "truss.py"))["predict"](*true[:, None])
    for detail in found["details"]:
        low, high = detail["candidates"]["range_mpa"]
        assert low < 0.975 * stresses[detail["name"]][0] < high
    assert "Simulated data" in report.read_text(encoding="utf-8")
