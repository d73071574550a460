"""Kills, a full disk and broker restarts, while simulated loggers send and a reader watches.

Each sample's value tells its channel and row, so one that is lost, doubled or moved shows.
The kills and the full disk need no broker: given the path of Mosquitto, they include MQTT.
"""

import json
import os
import random
import resource
import shutil
import signal
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
from filelock import FileLock, Timeout

from benchmarks._live import PROCESSES, Broker, Listener, wait_for
from shm.site.folder import open_site
from shm.store import journal
from shm.store.raw import Store

# A little before a block ends, so that batches and files straddle blocks.
START_S = 1_767_225_600 - 7


@dataclass(frozen=True)
class Logger:
    name: str
    rate_hz: int
    rows: int
    jitter_s: float = 0.0

    @property
    def channels(self) -> list[str]:
        return [f"{self.name}{number}" for number in range(3)]

    def values(self, first: int, stop: int) -> np.ndarray:
        rows = np.arange(first * self.rows, stop * self.rows)
        return rows * 4.0 + np.arange(3)[:, None]

    def batch(self, number: int) -> bytes:
        late_s = random.Random(number).uniform(-1, 1) * self.jitter_s * bool(number)
        values = self.values(number, number + 1).tolist()
        head = {"version": 1, "start": START_S + number * self.rows / self.rate_hz + late_s}
        channels = dict(zip(self.channels, values, strict=True))
        return json.dumps(head | {"rate_hz": self.rate_hz, "channels": channels}).encode()

    def file(self, number: int) -> bytes:
        times = START_S + (number * self.rows + np.arange(self.rows)) / self.rate_hz
        stamps = np.datetime_as_string(np.rint(times * 1e3).astype("datetime64[ms]"))
        rows = zip(stamps, *self.values(number, number + 1), strict=True)
        lines = [f"{stamp}Z,{a},{b},{c}" for stamp, a, b, c in rows]
        return "\n".join([",".join(["time", *self.channels]), *lines, ""]).encode()

    def stored(self, store: Store) -> set[int]:
        """The batches in the store. Fails unless each is there whole, in place and once."""
        with store.db.reading():
            known = [name in store.channels() for name in self.channels]
        assert len(set(known)) == 1, f"{self.name}: only some channels exist"
        if not any(known):
            return set()
        found = store.read_together(self.channels, 0, 4 * 10**18)
        origin = START_S * self.rate_hz
        count = -((origin - max(run.stop for runs in found for run in runs)) // self.rows)
        values = np.full((3, count * self.rows), np.nan)
        for line, runs in zip(values, found, strict=True):
            for run in runs:
                assert run.rate == self.rate_hz and run.first >= origin
                line[run.first - origin : run.stop - origin] = run.values
        right = (values == self.values(0, count)).reshape(3, count, -1).all(axis=(0, 2))
        absent = np.isnan(values).reshape(3, count, -1).all(axis=(0, 2))
        assert (right | absent).all(), f"{self.name}: mixed {np.flatnonzero(~(right | absent))}"
        return set(np.flatnonzero(right).tolist())


SHUFFLED = Logger("H", 200, 100)
JITTERY = Logger("J", 200, 100, jitter_s=0.012)
FILES = Logger("F", 10, 1500)
MQTT = Logger("M", 200, 100)
LOGGERS = (SHUFFLED, JITTERY, FILES, MQTT)
CAN_FILL_DISK = hasattr(resource, "prlimit")  # Linux only, as is the tmpfs


def _watch(site: Path, pipe: Any) -> None:
    seen: dict[Logger, set[int]] = {logger: set() for logger in LOGGERS}
    reads = 0
    try:
        while not pipe.poll(0.03):
            store = open_site(site).store
            for logger in LOGGERS:
                now = logger.stored(store)
                assert now >= seen[logger], f"{logger.name}: batches vanished"
                seen[logger], reads = now, reads + 1
        pipe.send(reads)
    except Exception as error:
        pipe.send(repr(error))


@contextmanager
def watched(site: Path, tally: Counter[str]) -> Iterator[None]:
    """A reader in another process, which must see no error and no mixed state."""
    ours, theirs = PROCESSES.Pipe()
    reader = PROCESSES.Process(target=_watch, args=(site, theirs), daemon=True)
    reader.start()
    try:
        yield
    finally:
        ours.send("stop")
        verdict = ours.recv()
        reader.join()
    assert isinstance(verdict, int) and verdict, f"the reader saw {verdict}"
    tally["reads by another process"] = verdict


class Sender:
    """Sends until each batch is acknowledged, and some again after that."""

    def __init__(self, logger: Logger, seed: int) -> None:
        self.logger, self._chance = logger, random.Random(seed)
        self.acknowledged: set[int] = set()
        self.statuses: Counter[int] = Counter()
        self.in_flight = False

    def send(self, listener: Listener) -> httpx.Response:
        waiting = [n for n in range(len(self.acknowledged) + 5) if n not in self.acknowledged]
        number = waiting[0] if self.logger.jitter_s else self._chance.choice(waiting)
        if self.acknowledged and self._chance.random() < 0.2:
            number = self._chance.choice(sorted(self.acknowledged))
        if self.logger is FILES:
            route, body = "/v1/files", self.logger.file(number)
        else:
            route, body = "/v1/batches", self.logger.batch(number)
        self.in_flight = True
        answer = listener.http.post(route, content=body)
        self.in_flight = False
        self.statuses[answer.status_code] += 1
        if answer.is_success:
            self.acknowledged.add(number)
        return answer

    def send_until_cut_off(self, listener: Listener) -> None:
        with suppress(httpx.TransportError):
            while True:
                self.send(listener)
                time.sleep(0.08 if self.logger is FILES else 0.005)

    def check(self, store: Store) -> None:
        lost = self.acknowledged - self.logger.stored(store)
        assert not lost, f"{self.logger.name}: lost {sorted(lost)}"


def make_site(folder: Path, broker: Broker | None) -> Path:
    folder.mkdir(exist_ok=True)
    text = 'simulated = true\n[ingest]\nunit = "microstrain"\n[listen]\nflush_seconds = 0.05\n'
    if broker:
        text += f'[listen.mqtt]\nport = {broker.port}\ntopics = "loggers/#"\n'
    (folder / "site.toml").write_text(text)
    return folder


def publish(client: Any, numbers: range) -> None:
    """Returns once the broker has acknowledged them."""
    for sent in [client.publish("loggers/m", MQTT.batch(number), qos=1) for number in numbers]:
        wait_for(sent.is_published, "the broker's acknowledgement")


class Publisher:
    """The logger that sends by MQTT. Without a broker it sends nothing."""

    def __init__(self, broker: Broker | None) -> None:
        self._client, self.published = broker.publisher() if broker else None, 0

    def send(self, count: int) -> None:
        if self._client:
            publish(self._client, range(self.published, self.published + count))
            self.published += count


def finish(listener: Listener, store: Store, senders: list[Sender], published: int) -> int:
    """Stops cleanly, checks that all is in the blocks, and counts the acknowledged batches."""
    wait_for(lambda: MQTT.stored(store) == set(range(published)), "every published batch")
    assert listener.stop() == 0, listener.log.read_text()
    assert "Traceback" not in listener.log.read_text(), listener.log.read_text()
    assert journal.pending_bytes(store) == 0
    assert not list(store.path.glob("aside/*")), "samples were set aside"
    for sender in senders:
        sender.check(store)
    assert MQTT.stored(store) == set(range(published))
    return published + sum(len(sender.acknowledged) for sender in senders)


def kill_trial(folder: Path, kills: int, mosquitto: str | None, seed: int = 0) -> Counter[str]:
    chance, tally, log = random.Random(seed), Counter[str](), folder / "log"
    senders = [Sender(logger, seed) for logger in (SHUFFLED, JITTERY, FILES)]
    with Broker(mosquitto, folder) if mosquitto else nullcontext() as broker:
        site = make_site(folder / "site", broker)
        store, publisher = open_site(site).store, Publisher(broker)
        with Listener(site, log) as listener:
            listener.wait_until_healthy()  # from here on the broker keeps a session
        with watched(site, tally):
            for kill in range(kills):
                with Listener(site, log) as listener:
                    # Files come in every other round, so that flushes also get the writer's lock.
                    active, senders[2].in_flight = senders[: 2 + kill % 2], False
                    threads = [
                        threading.Thread(target=sender.send_until_cut_off, args=(listener,))
                        for sender in active
                    ]
                    if kill % 10:  # each tenth kill falls in the start-up
                        active[-1].send(listener)
                    for thread in threads:
                        thread.start()
                    time.sleep(chance.uniform(0, 0.3))
                    publisher.send(8)
                    time.sleep(chance.uniform(0, 0.1))
                    tally.update(_kill(listener, store, senders))
                    for thread in threads:
                        thread.join()
                for sender in senders:
                    sender.check(store)
                    assert set(sender.statuses) <= {200}, log.read_text()
            with Listener(site, log) as listener:
                tally["acknowledged"] = finish(listener, store, senders, publisher.published)
    return tally


def _kill(listener: Listener, store: Store, senders: list[Sender]) -> list[str]:
    """Kills the listener, and says what it was doing; it is frozen first, to look."""
    os.kill(listener.process.pid, signal.SIGSTOP)
    doing = ["kills"]
    if senders[0].in_flight or senders[1].in_flight:
        doing.append("with a batch in flight")
    try:
        with FileLock(store.path / "writer.lock", timeout=0):
            pass
    except Timeout:
        doing.append("in a file's ingest or a flush" if senders[2].in_flight else "in a flush")
    listener.process.kill()
    listener.process.join()
    if any(store.path.glob("staging/*")):
        doing.append("with chunks staged")
    return doing


@contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """A tmpfs of 24 MiB on the folder, and whether it could be mounted, which takes root."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder]
    mounted = (
        bool(shutil.which("mount")) and subprocess.run(mount, capture_output=True).returncode == 0
    )
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(site: Path, listener: Listener, mounted: bool, room: int) -> Iterator[None]:
    """Leaves `room` bytes on the tmpfs; without one, limits the size of the listener's files."""
    if mounted:
        with (site / "filler").open("wb", buffering=0) as filler:
            with suppress(OSError):
                while True:
                    filler.write(bytes(1 << 20))
            filler.truncate(filler.tell() - room)
        yield
        (site / "filler").unlink()
    else:
        pid, limit = listener.process.pid, resource.RLIMIT_FSIZE
        before = resource.prlimit(pid, limit)
        resource.prlimit(pid, limit, (room + 65_536, before[1]))
        yield
        resource.prlimit(pid, limit, before)


def full_disk_trial(
    folder: Path, rounds: int, mosquitto: str | None, seed: int = 0
) -> Counter[str]:
    chance, tally = random.Random(seed), Counter[str]()
    senders = [Sender(logger, seed) for logger in (SHUFFLED, JITTERY, FILES)]
    with (
        Broker(mosquitto, folder) if mosquitto else nullcontext() as broker,
        small_disk(folder / "site") as mounted,
    ):
        site = make_site(folder / "site", broker)
        store, publisher = open_site(site).store, Publisher(broker)
        with Listener(site, folder / "log") as listener, watched(site, tally):
            for _ in range(rounds):
                listener.wait_until_healthy()
                with filled(site, listener, mounted, chance.randrange(200_000)):
                    for sender in senders[::-1]:
                        for _ in range(1000):
                            if not (answer := sender.send(listener)).is_success:
                                break
                        assert answer.status_code == 503, answer.text
                        assert answer.headers["retry-after"]
                    assert listener.http.get("/healthz").status_code == 503
                    publisher.send(8)
                    time.sleep(0.2)
                    for sender in senders:
                        sender.check(store)
                tally["times full (tmpfs)" if mounted else "times full (file-size limit)"] += 1
                for sender in senders:
                    assert sender.send(listener).is_success
            tally["acknowledged"] = finish(listener, store, senders, publisher.published)
    return tally


def broker_trial(folder: Path, restarts: int, mosquitto: str) -> Counter[str]:
    tally = Counter[str]()
    with Broker(mosquitto, folder) as broker:
        site = make_site(folder / "site", broker)
        store = open_site(site).store
        with Listener(site, folder / "log") as listener, watched(site, tally):
            for at in range(restarts):
                listener.wait_until_healthy()
                # Frozen, the listener leaves messages both in flight and queued at the restart.
                os.kill(listener.process.pid, signal.SIGSTOP)
                publish(broker.publisher(), range(80 * at, 80 * at + 60))
                broker.stop()
                os.kill(listener.process.pid, signal.SIGCONT)
                wait_for(lambda: listener.http.get("/healthz").is_error, "the loss to show")
                broker.start()
                publish(broker.publisher(), range(80 * at + 60, 80 * at + 80))
                tally["restarts"] += 1
            tally["acknowledged"] = finish(listener, store, [], 80 * restarts)
    return tally


def main() -> None:
    trials: list[tuple[Any, int]] = [(kill_trial, 100)]
    if CAN_FILL_DISK:
        trials.append((full_disk_trial, 10))
    else:
        print("The full disk is left out, because it needs Linux.")
    if mosquitto := shutil.which("mosquitto"):
        trials.append((broker_trial, 5))
    else:
        print("MQTT is left out, because mosquitto is not on PATH. Debian has it in /usr/sbin.")
    for trial, count in trials:
        with TemporaryDirectory() as folder:
            tally = trial(Path(folder), count, mosquitto)
        print(f"{trial.__name__}: none lost or doubled;", dict(tally), flush=True)


if __name__ == "__main__":
    main()
