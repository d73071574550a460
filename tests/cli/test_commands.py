import io
import subprocess
import sys
import zipfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def site(cli, tmp_path):
    """Half a simulated hour, through a logger file."""
    file, site = tmp_path / "simulated.csv", tmp_path / "site"
    cli("simulate", file, "--days", 1 / 48, "--start", "2026-05-05T10:00Z", "--gauges", 2)
    cli("init", site, "--timezone", "Europe/Zurich", "--curve", "ec2:straight", "--modulus", 205)
    cli("ingest", site, file)
    cli("update", site)
    return site


def test_status_and_exports_agree(cli, site):
    details = cli("status", site, "--json").json["details"]
    assert [(d["name"], d["samples"], d["provisional"]) for d in details] == [
        ("SG1", 90_000, True),
        ("SG2", 90_000, True),
    ]
    assert len(cli("status", site, site, "--json").json) == 2
    assert "SG2" in cli("status", site).out

    def table(what):
        return pd.read_csv(io.StringIO(cli("export", site, what, "--detail", "SG2").out))

    spectrum = table("spectrum")
    assert spectrum["cycles"].sum() == details[1]["cycles"]
    assert spectrum["damage"].sum() == pytest.approx(details[1]["damage_traffic"], rel=1e-3)
    assert table("windows")["start"].tolist() == ["2026-05-05T06:00:00+02:00"]
    assert table("reliability")["beta_annual"].iloc[-1] == pytest.approx(details[1]["beta_annual"])
    forecast = table("forecast")
    assert forecast["provisional"].all()
    damage = forecast[forecast["quantity"] == "damage_per_hour"]
    assert damage["mean"].iloc[0] == pytest.approx(2 * details[1]["damage_traffic"])


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("csv", pd.read_csv),
        ("parquet", pd.read_parquet),
        ("xlsx", partial(pd.read_excel, engine="openpyxl")),
    ],
)
def test_exported_samples_are_those_ingested(cli, site, suffix, read):
    out = site / f"out.{suffix}"
    cli("export", site, "samples", "--channel", "SG1", "--end", "2026-05-05T12:00:10", "--out", out)
    table, source = read(out), pd.read_csv(site.parent / "simulated.csv", nrows=500)
    np.testing.assert_array_equal(table["SG1 [microstrain]"], source["SG1 [microstrain]"])
    assert pd.to_datetime(table["time"]).iloc[-1] == pd.Timestamp("2026-05-05T10:00:09.98Z")


def test_mistakes_get_one_message(cli, tmp_path):
    assert "shm init" in cli("status", tmp_path, code=1).err
    assert "Europe/Zurich" in cli("init", tmp_path / "a", "--timezone", "Europe/Zurch", code=1).err
    assert not (tmp_path / "a").exists()
    cli("init", tmp_path / "a")
    assert "already" in cli("init", tmp_path / "a", code=1).err
    assert "real site" in cli("simulate", tmp_path / "a", code=1).err
    assert "No data" in cli("export", tmp_path / "a", "spectrum", code=1).err
    cli("export", tmp_path / "a", "nonsense", code=2)
    assert "no new samples" in cli("update", tmp_path / "none", tmp_path / "a", code=1).out


def test_the_demo_says_that_it_is_simulated(cli, tmp_path):
    run = cli("demo", tmp_path / "demo", "--no-serve", "--days", 0.2)
    assert "simulated" in run.err
    (report,) = (tmp_path / "demo/reports").glob("*.html")
    assert "simulated" in report.read_text().lower()


def test_help_imports_nothing_heavy():
    code = "import sys, shm.cli.main as m; m.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "typer" in loaded.stdout.split()
    assert not {"numpy", "pandas", "pydantic", "streamlit"} & set(loaded.stdout.split())


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    sources = {
        path.relative_to(ROOT).as_posix()
        for package in ("shm", "ingest", "dashboards")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert sources <= set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())


def test_export_to_an_output_that_takes_text_only(cli, new_site, put):
    site = new_site()
    put(site, "2026-01-01", [1.5, -2], channel="Süd")
    with redirect_stdout(io.StringIO()) as out:
        cli("export", site.path, "samples")
    table = pd.read_csv(io.StringIO(out.getvalue()))
    assert table.filter(like="Süd").squeeze().tolist() == [1.5, -2]
