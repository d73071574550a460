"""Keeping child processes running, and passing on what they say."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0
_STEADY_S = 60.0
GRACE_S = 15.0
"""From SIGTERM to SIGKILL. The listener takes up to 10 s for requests that are under way."""


@dataclass(frozen=True)
class ProcessSpec:
    command: tuple[str, ...]
    settings: str = ""


def log(speaker: str, text: str) -> None:
    time_text = datetime.now().astimezone().isoformat(timespec="seconds")
    try:
        print(f"{time_text} [{speaker}] {text}", file=sys.stderr, flush=True)
    except OSError:
        return  # a closed terminal or a full disk must not stop the monitoring


@dataclass
class _Child:
    spec: ProcessSpec
    process: "subprocess.Popen[str] | None" = None
    started_s: float = 0.0
    next_start_s: float = 0.0
    pause_s: float = _FIRST_PAUSE_S
    kill_at_s: float | None = None


class Supervisor:
    """Each child's standard input is a pipe that ends with this process, however that ends."""

    def __init__(self, say: Callable[[str, str], None] = log) -> None:
        self._say = say
        self._children: dict[str, _Child] = {}
        self._lines: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()

    def run(self, wanted: Callable[[], Mapping[str, ProcessSpec]]) -> None:
        """Until SIGINT, SIGTERM or SIGHUP. A second signal cuts the children's grace short."""
        signals: list[int] = []
        numbers = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
        earlier = {
            number: signal.signal(number, lambda number, _: signals.append(number))
            for number in numbers
            if number and (number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN)
        }
        try:
            while not signals:
                self.tend(wanted(), time.monotonic())
                time.sleep(0.2)
        finally:
            self._say("serve", "Stopping.")
            while self._children:
                self.tend({}, time.monotonic() + (GRACE_S if len(signals) > 1 else 0))
                time.sleep(0.05)
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def tend(self, wanted: Mapping[str, ProcessSpec], now_s: float) -> None:
        """Start, stop and restart children, without waiting for any."""
        while not self._lines.empty():
            self._say(*self._lines.get())
        for name, child in list(self._children.items()):
            outdated = child.spec != wanted.get(name)
            if child.process and (code := child.process.poll()) is not None:
                self._ended(name, child, code, now_s, expected=outdated)
            if child.process and (outdated or child.kill_at_s is not None):
                if child.kill_at_s is None:
                    child.kill_at_s = now_s + GRACE_S
                    child.process.terminate()
                elif now_s >= child.kill_at_s:
                    child.process.kill()
            elif outdated:
                del self._children[name]
        for name, spec in wanted.items():
            child = self._children.setdefault(name, _Child(spec))
            if not child.process and now_s >= child.next_start_s:
                child.spec = spec
                self._start(name, child, now_s)

    def _start(self, name: str, child: _Child, now_s: float) -> None:
        child.started_s = now_s
        try:
            # In a session of its own, so that Ctrl+C reaches the supervisor alone.
            child.process = process = subprocess.Popen(
                child.spec.command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"},
                start_new_session=True,
            )
        except OSError as error:
            self._put_off(name, child, f"Cannot start ({error.strerror})", now_s)
            return
        self._say(name, f"Started as process {process.pid}.")
        threading.Thread(target=self._listen, args=(name, process), daemon=True).start()

    def _listen(self, name: str, process: "subprocess.Popen[str]") -> None:
        if process.stdout:
            with process.stdout:
                for line in process.stdout:
                    if line.strip():
                        self._lines.put((name, line.rstrip()))

    def _ended(self, name: str, child: _Child, code: int, now_s: float, expected: bool) -> None:
        if child.process and child.process.stdin:
            child.process.stdin.close()
        child.process, child.kill_at_s = None, None
        if not expected:
            how = f"Killed by signal {-code}" if code < 0 else f"Ended with status {code}"
            self._put_off(name, child, how, now_s)

    def _put_off(self, name: str, child: _Child, cause: str, now_s: float) -> None:
        if now_s - child.started_s >= _STEADY_S:
            child.pause_s = _FIRST_PAUSE_S
        self._say(name, f"{cause}. It starts again in {child.pause_s:g} s.")
        child.next_start_s = now_s + child.pause_s
        child.pause_s = min(2 * child.pause_s, _LONGEST_PAUSE_S)
