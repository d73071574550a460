import json
import os
import shutil
import socket
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import itertools

import pytest
from hypothesis import settings

from shm.cli.main import main

pytest_plugins = ["tests.receivers"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The programs that tests run, and the Debian package of each. `.ci/run` installs them.
PACKAGES = {
    "caddy": "caddy",
    "chromium": "chromium",
    "docker-compose": "docker-compose",
    "mosquitto": "mosquitto",
    "mosquitto_passwd": "mosquitto",
    "openssl": "openssl",
    "pdftotext": "poppler-utils",
    "systemd-analyze": "systemd",
}
OTHER_NAMES = {"chromium": "chromium-browser"}


def pytest_terminal_summary(terminalreporter):
    """Gives each reason for skipping once, so that a run says what to install."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    for reason, count in sorted(reasons.items()):
        terminalreporter.line(f"{count} skipped: {reason.removeprefix('Skipped: ')}")


@pytest.fixture(autouse=True)
def _no_absolute_tolerance(monkeypatch):
    """Damage sums can lie below `approx`'s default of 1e-12, within which any would pass."""
    monkeypatch.setattr(type(pytest.approx(1.0)), "DEFAULT_ABSOLUTE_TOLERANCE", 1e-300)


@pytest.fixture(autouse=True)
def _keep_main(monkeypatch):
    """Streamlit's `AppTest` leaves its script as `__main__`, which spawned processes then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


def _absent(reason):
    """A test skips without its real part. CI has them all, so there the test fails."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def tool():
    """Gives the path of a program on PATH. Without the program, the test ends there."""

    def find(name):
        remedy = f"Install the Debian package {PACKAGES[name]}"
        if name == "mosquitto":
            remedy += ", and add /usr/sbin to PATH"
        path = shutil.which(name) or shutil.which(OTHER_NAMES.get(name, name))
        return path or _absent(f"{name} is not on PATH. {remedy}.")

    return find


@pytest.fixture(scope="session")
def shared_data():
    """The measured files, which are other people's and live outside the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        _absent("The measured files are not in ../shared/data.")
    return folder


@pytest.fixture(scope="session")
def free_port():
    """Gives ports below those that the system hands out, so that no other socket takes one."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    ports = itertools.cycle(range(20_000 + worker % 24 * 500, 20_500 + worker % 24 * 500))

    def find():
        for port in itertools.islice(ports, 500):
            with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return port
        raise OSError("No port is free.")

    return find


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs `shm ARGUMENTS` in this process and checks its exit status."""

    def run(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        result = Run(stop.value.code or 0, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run


@pytest.fixture
def new_site(tmp_path):
    """Makes a site from the text of its site.toml."""
    from shm.site.folder import open_site

    def make(toml='[defaults]\ncurve = "basquin:m=5,logk=18.77"\n', name="site"):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "site.toml").write_text(toml)
        return open_site(tmp_path / name)

    return make


@pytest.fixture
def put():
    """Stores samples in a site, from a UTC time on."""
    from fractions import Fraction

    from shm.core.grid import index_at
    from shm.core.times import parse_time_ns

    def store(site, start, values, rate=10, channel="SG", unit="microstrain", replace=False):
        rate = Fraction(rate)
        with site.store.transaction(replace=replace) as tx:
            tx.write(channel, unit, rate, index_at(parse_time_ns(start), rate), values)

    return store


@pytest.fixture
def set_clock(tmp_path, monkeypatch):
    """Sets the present time, for which verdicts and plans are stated."""

    def set_to(time):
        (tmp_path / "clock").write_text(str(time))
        monkeypatch.setenv("SHM_CLOCK_FILE", str(tmp_path / "clock"))

    return set_to
