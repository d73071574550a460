import re
import socket
import subprocess
import sys
import time

import httpx
import numpy as np
import psutil
import pytest

from benchmarks._live import wait_for
from shm.assessment.results import site_result
from shm.core.errors import ShmError
from shm.service.fleet import Fleet
from shm.service.supervisor import GRACE_S, ProcessSpec, Supervisor


def test_a_dying_part_is_restarted_ever_more_slowly():
    said = []
    supervisor = Supervisor(lambda *line: said.append(line))
    wanted = {"bad": ProcessSpec(("sh", "-c", "echo oh; exit 4")), "good": ProcessSpec(("cat",))}

    def pauses(now_s):
        supervisor.tend(wanted, now_s)
        return re.findall(r"status 4. It starts again in (\d+) s", str(said))

    for count, now_s in enumerate([0, 1, 3, 7, 15, 31, 63, 123]):
        assert len(pauses(now_s - 0.01 * bool(now_s))) == count
        wait_for(lambda: len(pauses(now_s)) > count, "the part's end")  # noqa: B023
    assert pauses(123) == ["1", "2", "4", "8", "16", "32", "60", "60"]
    assert ("bad", "oh") in said
    ((_, started),) = [line for line in said if line[0] == "good"]
    supervisor.tend({}, 124)
    process = int(re.search(r"\d+", started)[0])
    wait_for(lambda: supervisor.tend({}, 124) or not psutil.pid_exists(process), "its end")


def test_a_part_that_ignores_the_stop_is_killed_after_its_grace():
    said = []
    supervisor = Supervisor(lambda name, text: said.append(text))
    wanted = {"deaf": ProcessSpec(("sh", "-c", "trap '' TERM; echo ready; exec cat"))}
    wait_for(lambda: supervisor.tend(wanted, 0) or "ready" in said, "the part")
    process = int(re.search(r"\d+", said[0])[0])
    for now_s in (0, GRACE_S - 1, GRACE_S - 1):
        supervisor.tend({}, now_s)
        time.sleep(0.05)
    assert psutil.pid_exists(process)
    wait_for(lambda: supervisor.tend({}, GRACE_S) or not psutil.pid_exists(process), "its end")


def test_parts_follow_the_settings_of_each_site(new_site, free_port, capsys):
    one = new_site('[listen]\n[watch]\nfolders = "in"\n', "one").path
    two, broken = new_site("[listen]\n", "two").path, new_site("", "broken").path
    (broken / "site.toml").write_text("opened = 'x'")
    with Fleet([one, two, broken, one / "site.toml"], free_port(), "localhost") as fleet:
        fleet.open()
        first = fleet.processes()
        assert set(first) == {"one watch", "one listen", "one worker", "two worker", "dashboard"}
        assert first["dashboard"].command[-2:] == ("--host", "localhost")
        assert str(broken) in first["dashboard"].command
        assert fleet.processes() == first
        log = capsys.readouterr().err
        assert log.count("two cannot listen, for port 8470 is that of one") == 1
        assert log.count("[broken] Error") == 1

        def replaced(folder, toml):
            nonlocal first
            (folder / "site.toml").write_text(toml)
            before, first = first, fleet.processes()
            names = before.keys() | first.keys()
            return {n for n in names if before.get(n) != first.get(n)}

        assert replaced(two, "[listen]\nport = 8471\n") == {"two listen"}
        assert replaced(broken, "opened = 1990") == {"broken worker"}
        assert replaced(one, 'opened = 1990\n[listen]\n[watch]\nfolders = "in"\n') == set()
        assert replaced(one, '[listen]\n[watch]\nfolders = "other"\n') == {"one watch"}
        assert replaced(one, "[listen") == set()
        assert replaced(one, "[listen]") == {"one watch"}


def test_a_taken_port_and_a_missing_site_are_refused(new_site, cli, monkeypatch, tmp_path):
    monkeypatch.setattr("shm.service.fleet._PORT_WAIT_S", 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "in use" in cli("serve", new_site().path, "--port", port, code=1).err
        assert "not a site" in cli("serve", tmp_path / "none", "--port", port, code=1).err


def test_serve_analyses_live_data_and_leaves_no_orphans(new_site, free_port, hook, tmp_path):
    toml = '[defaults]\ncurve = "ec3:71"\n[notify.webhook]\n[listen]\nport = 0\n'
    site, log, port = (
        new_site(toml + "[alarms]\ndisk_free_gb = 1e9\n"),
        tmp_path / "log",
        free_port(),
    )
    command = [sys.executable, "-m", "shm", "serve", site.path, "--port", str(port)]

    def logged(pattern):
        return wait_for(lambda: re.search(pattern, log.read_text()), pattern, 240)

    with log.open("w") as file, subprocess.Popen(command, stderr=file) as serve:
        try:
            url = logged(r"\[site listen\] .*Listening on (\S+)\n")[1]
            with Fleet([site.path], free_port(), None) as second, pytest.raises(ShmError) as error:
                second.open()
            assert "already runs" in str(error.value)
            values = (50 * np.sin(np.arange(2000) * np.pi / 10)).tolist()
            batch = {"version": 1, "start": "2026-03-01T12:00:00Z", "rate_hz": 20}
            batch["channels"] = {"SG": {"unit": "microstrain", "values": values}}
            httpx.post(f"{url}/v1/batches", json=batch, trust_env=False, timeout=90)
            wait_for(lambda: site.analysis.window_stamps(1) or site.analysis.window_stamps(0), "it")
            cycles = site_result(site).details[0].summary()["cycles"]
            assert cycles == pytest.approx(100, abs=1)
            assert wait_for(lambda: hook.posts, "an alarm")[0]["kind"] == "disk"
            logged(rf"\[dashboard\] Dashboard: http://127.0.0.1:{port}")
            children = psutil.Process(serve.pid).children()
            assert len(children) == 3
        finally:
            serve.kill()

    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, children)), "the parts' end")
    assert "Traceback" not in log.read_text()


def test_sigterm_stops_the_parts_before_serve_ends(new_site, free_port):
    command = [sys.executable, "-m", "shm", "serve", new_site().path, "--port", str(free_port())]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as serve:
        started = [int(re.search(r"process (\d+)", serve.stderr.readline())[1]) for _ in range(2)]
        serve.terminate()
        assert serve.wait() == 0
    assert not any(map(psutil.pid_exists, started))
