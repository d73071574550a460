import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def test_compose_is_valid_and_publishes_only_tls(tool, tmp_path):
    deploy = shutil.copytree(
        ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "secrets")
    )
    shutil.copy(deploy / "settings.env", deploy / ".env")
    command = [tool("docker-compose"), "--profile", "dask", "config"]
    text = subprocess.check_output(command, cwd=deploy, env={"PATH": os.environ["PATH"]})
    services = yaml.safe_load(text)["services"]
    ports = {port["target"] for one in services.values() for port in one.get("ports", [])}
    assert ports == {443, 8883}
    assert {name for name, one in services.items() if "profiles" in one} == {"scheduler", "worker"}
    assert all(one["read_only"] and one["cap_drop"] == ["ALL"] for one in services.values())
    for one in services.values():
        assert all(Path(path).is_file() for path in re.findall(rf"{deploy}/[\w.]+", str(one)))


def test_the_image_is_given_what_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {*packages, project["project"]["readme"], "constraints.txt"} <= set(kept)
    extras = re.search(r'"\.\[(.*)\]"', (ROOT / "deploy/Dockerfile").read_text())[1].split(",")
    assert set(extras) <= set(project["project"]["optional-dependencies"])


def test_systemd_has_no_remark_on_the_units(tool, tmp_path):
    for unit in (ROOT / "deploy/systemd").iterdir():
        # The check wants a program that exists.
        text = unit.read_text().replace("/opt/shm/bin/shm", f"{sys.executable} -m shm")
        (tmp_path / unit.name).write_text(text)
    units = ["shm.service", "shm-backup@viaduct.service", "shm-backup@viaduct.timer"]
    command = [tool("systemd-analyze"), "verify", *(tmp_path / unit for unit in units)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "shm" in result.stderr) == (0, False), result.stderr
