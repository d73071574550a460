"""A real `shm serve` on a replayed clock, with a mail server on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from datetime import datetime
from email import message_from_bytes, policy
from email.message import Message
from pathlib import Path
from typing import Any

import psutil
from aiosmtpd.controller import Controller

from benchmarks._live import wait_for

PARTS = ("watch", "listen", "worker", "dashboard")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return int(free.getsockname()[1])


class Mailbox:
    def __init__(self) -> None:
        self.port, self.is_down = free_port(), False
        self.messages: list[Message] = []
        self._server = Controller(self, "127.0.0.1", self.port, ready_timeout=60)

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        if self.is_down:
            return "451 Try again later"
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def __enter__(self) -> "Mailbox":
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()


class Served:
    def __init__(self, site: Path, now: datetime) -> None:
        self._site, self._clock, self.log = site, site.with_name("clock"), site.with_name("log")
        self.set_clock(now)

    def set_clock(self, now: datetime) -> None:
        self.now = now
        (new := self._clock.with_suffix(".new")).write_text(now.isoformat())
        new.replace(self._clock)

    def processes(self) -> dict[str, psutil.Process]:
        """The supervisor, as `serve`, and those of its parts that run."""
        found = {"serve": psutil.Process(self._serve.pid)}
        for child in found["serve"].children():
            with suppress(psutil.Error):
                found |= {part: child for part in PARTS if part in child.cmdline()}
        return found

    def kill(self, name: str) -> None:
        """SIGKILL. The supervisor is started again at once, as a service manager would."""
        wait_for(lambda: self.processes().get(name), name).kill()
        if name == "serve":
            self._serve.wait()
            self.__enter__()

    def __enter__(self) -> "Served":
        command = [sys.executable, "-m", "shm", "serve", self._site, "--port", free_port()]
        environment = os.environ | {"SHM_CLOCK_FILE": str(self._clock)}
        with self.log.open("a") as log:
            self._serve = subprocess.Popen(list(map(str, command)), stderr=log, env=environment)
        return self

    def __exit__(self, *_: object) -> None:
        self._serve.terminate()
        self._serve.wait()
