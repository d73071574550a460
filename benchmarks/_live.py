"""A listener and a Mosquitto broker as processes on loopback, for trials and tests."""

import multiprocessing
import os
import re
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from shm.cli.main import main

# Forked from a parent that has done the imports, a listener starts in a few hundredths of a second.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    ["ingest.live.service", "ingest.commands", "shm.cli.commands", "pandas", "pyarrow.compute",
     "httpx", __name__]
)  # fmt: skip


def wait_for(condition: Callable[[], Any], what: str, seconds: float = 90) -> Any:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.03)
    return result


def _listen(site: Path, log: Path, environment: dict[str, str]) -> None:
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.environ.update(environment)
    main(["listen", str(site), "--port", "0"])


class Listener:
    """`shm listen` on a free port."""

    def __init__(self, site: Path, log: Path, verify: Any = False, **environment: str) -> None:
        self.log = log
        log.write_text("")
        self.process = PROCESSES.Process(target=_listen, args=(site, log, environment), daemon=True)
        self.process.start()
        self.url = wait_for(self._address, "the listener")[1]
        self.http = httpx.Client(base_url=self.url, verify=verify, trust_env=False, timeout=90)

    def _address(self) -> re.Match[str] | None:
        if not self.process.is_alive():
            raise RuntimeError(self.log.read_text())
        return re.search(r"Listening on (\S+)\n", self.log.read_text())

    def wait_until_healthy(self) -> None:
        wait_for(lambda: self.http.get("/healthz").is_success, "a healthy listener")

    def stop(self) -> int | None:
        """SIGTERM, and the exit status."""
        self.process.terminate()
        self.process.join()
        return self.process.exitcode

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.join()
        self.http.close()


class Broker:
    """Mosquitto, with its sessions kept on disk."""

    def __init__(self, program: str, folder: Path, settings: str = "allow_anonymous true") -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self._program, self._config = program, folder / "mosquitto.conf"
        # Started by root, Mosquitto would become a user who cannot enter the folder. Started by
        # anyone else, it ignores `user`.
        self._config.write_text(
            f"user root\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
            f"log_dest none\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self._clients: list[Client] = []

    def start(self) -> None:
        self._process = subprocess.Popen([self._program, "-c", self._config])
        wait_for(self._is_up, "the broker")

    def _is_up(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def publisher(self, prepare: Callable[[Client], object] = lambda client: None) -> Client:
        client = Client(CallbackAPIVersion.VERSION2)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self._clients.append(client)
        return client

    def __enter__(self) -> "Broker":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
        self.stop()
