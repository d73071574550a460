"""Python files in the working folder never take the place of a package."""

import subprocess
import sys

import pytest

from benchmarks._live import wait_for

SHM = [sys.executable, "-m", "shm"]
HIDDEN = "ingest dashboards typer numpy pandas typst uvicorn json signal random pathlib".split()  # noqa: SIM905


@pytest.fixture
def crowded(tmp_path):
    for name in HIDDEN:
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('the wrong {name}.py was run')")
    return tmp_path


def test_a_report_is_made_beside_files_named_like_packages(crowded, new_site, put, cli):
    put(site := new_site(), "2026-01-01", [0.0, 300.0] * 600)
    cli("update", site.path)
    command = [*SHM, "report", "site", "--out", "report.pdf"]
    done = subprocess.run(command, cwd=crowded, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (crowded / "report.pdf").read_bytes().startswith(b"%PDF")


def test_the_parts_of_serve_start_beside_such_files(crowded, new_site, free_port):
    new_site()
    log, port = crowded / "log", free_port()
    command = [*SHM, "serve", "site", "--port", str(port)]
    with (
        log.open("w") as file,
        subprocess.Popen(command, cwd=crowded, stdout=file, stderr=file) as serve,
    ):
        try:
            wait_for(lambda: "Dashboard:" in (text := log.read_text()) or "wrong" in text, "it")
        finally:
            serve.terminate()
    assert "wrong" not in log.read_text()
    assert f"http://127.0.0.1:{port}" in log.read_text()
