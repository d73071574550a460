from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest

from shm.fracture.xfem.enriched import Cracked
from shm.fracture.xfem.intensity import stress_intensities
from shm.studies.crack_path.case import read_cases

EXAMPLES = Path(__file__).parents[2] / "examples"
BODY = "[plate]\nwidth_mm = 100\nheight_mm = 300\n"
SUPPORTS = '[supports]\nbottom-left = "xy"\nbottom-right = "y"\n'
REST = """[loads.pull]
traction_mpa = { top = { y = 50 }, bottom = { y = -50 } }
[crack]
at = [0, 150]
size_mm = 30
"""
LAW = '[law]\nunits = "mm/cycle, MPa*sqrt(mm)"\nc = 5.21e-13\nm = 3\n'
GROWTH = f"[growth]\nstep_mm = 3\nsteps = 2\n{LAW}"
HANDBOOK = 1.662 * 50 * np.sqrt(30 * np.pi)


@pytest.fixture
def study(tmp_path):
    def write(text, name="study.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_study_writes_its_report_its_vtk_and_a_table_for_shm_crack(cli, study, tmp_path):
    extra = '[initiation]\ncurve = "ec3:160"\ncycles = 1e6\n[variants.Half]\nloads.pull.value = 0.5'
    path, report = study(BODY + SUPPORTS + REST + GROWTH + extra), tmp_path / "report.html"
    found = cli("crack-path", path, "--json", "--out", tmp_path, "--report", report).json
    whole, half = found["paths"]
    assert whole["steps"][0]["k1_mpa_sqrt_mm"] == pytest.approx(HANDBOOK, rel=0.005)
    assert half["cycles"] == pytest.approx(8 * whole["cycles"])
    assert "8.00" in report.read_text()
    assert meshio.read(tmp_path / "uncracked.vtu").point_data["range_mpa"] == pytest.approx(50)
    cracked = meshio.read(tmp_path / "cracked-1.vtu")
    mouth = np.hypot(*(cracked.points[:, :2] - [0, 150]).T) < 1e-6
    # Tada's opening of the mouth: 4σa/E' · (1.46 + 3.42 (1 − cos x)) / cos² x, x = πa/2W.
    cos = np.cos(np.pi * 0.18)
    opening = 4 * 50 * 36 * 0.91 / 210_000 * (1.46 + 3.42 * (1 - cos)) / cos**2
    moved = cracked.point_data["displacement_mm"][mouth, 1]
    assert np.ptp(moved) == pytest.approx(opening, rel=0.02)
    geometry = '[geometry]\nkind = "mixed-mode"\nfile = "k-table.csv"\nreference_mpa = 50\n'
    text = f"cycles = 1e5\ninitial_size_mm = 30\n{geometry}{LAW}[load]\nrange_mpa = 50"
    life = cli("crack", study(text, "life.toml"), "--json").json["cycles_to_failure_at_medians"]
    assert life == pytest.approx(whole["cycles"], rel=0.002)


@pytest.mark.parametrize("suffix", ["inp", "msh"])
def test_a_mesh_of_quadrilaterals_in_metres_brings_its_named_edges(cli, study, tmp_path, suffix):
    x, y = np.meshgrid(np.linspace(0, 0.1, 5), np.linspace(0, 0.3, 13))
    points, n = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), np.arange(65).reshape(13, 5)
    quads = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], -1).reshape(-1, 4)
    if suffix == "inp":
        meshio.Mesh(points, {"quad": quads}, point_sets={"top": n[-1]}).write(tmp_path / "m.inp")
    else:
        cells, tags = {"line": np.c_[n[-1, :-1], n[-1, 1:]], "quad": quads}, [[1] * 4, [1] * 48]
        data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
        mesh = meshio.Mesh(points, cells, cell_data=data, field_data={"top": [1, 1]})
        mesh.write(tmp_path / "m.msh", "gmsh22", binary=False)
    body = f'[mesh]\nfile = "m.{suffix}"\nunit = "m"\n[places]\nbottom = [[0, 0], [100, 0]]\n'
    body += "bottom-left = [[0, 0]]\nbottom-right = [[100, 0]]\n"
    found = cli("crack-path", study(body + SUPPORTS + REST), "--json").json
    assert found["sensitivity"]["k1_mpa_sqrt_mm"] == pytest.approx(HANDBOOK, rel=0.005)


def test_a_closed_crack_has_no_life(cli, study, tmp_path):
    text = BODY + SUPPORTS + REST.replace("[crack]", "value = -1\n[crack]") + GROWTH
    run = cli("crack-path", study(text))
    assert "Its end: closed" in run.out
    assert "K_I is negative" in run.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 150]", "[-20, 150]", "20 mm outside the body"),
        ("[0, 150]", "[50, 150]", "50 mm inside the body"),
        ("size_mm = 30", "size_mm = 130", "lies outside the body"),
        ("size_mm = 30", "size_mm = 30\nangle_deg = 180", "lies outside the body"),
        ("size_mm = 30", 'size_mm = 30\nkind = "centre"', "lies outside the body"),
        ("[0, 150]", "[50, 0]\nangle_deg = 90", "an edge with a traction"),
        (SUPPORTS, "", "unrestrained: it can slide in x"),
        ('bottom-right = "y"', "", "unrestrained: it can rotate"),
        ("top =", "tpo =", "Did you mean 'top'?"),
        ("traction_mpa", "displacement_mm", "two displacements in y"),
        (BODY, '[mesh]\nfile = "study.toml"\nunit = "mm"\n', "cannot read this as a mesh"),
    ],
)
def test_a_mistake_gets_one_message(cli, study, old, new, message):
    path = study((BODY + SUPPORTS + REST).replace(old, new))
    error = cli("crack-path", path, code=1).err
    assert message in error
    assert str(path) in error


def test_the_example_table_is_what_the_example_writes():
    case = read_cases(EXAMPLES / "rib-to-deck.toml")[0]
    crack = case.crack(1.6, 20)
    k = stress_intensities(Cracked(case.model([crack]), crack))[0][0]
    table = pd.read_csv(EXAMPLES / "rib-to-deck-k.csv", comment="#")
    rows = table.query("size_mm == 1.6 and angle_deg == 20").to_numpy()
    assert rows[:, 2:4] / [0.858, 280] @ k.T == pytest.approx(rows[:, 4:], abs=1)
