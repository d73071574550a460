"""Which processes `shm serve` runs, by what each site's `site.toml` says at present."""

import errno
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from shm.core.errors import ShmError
from shm.service.supervisor import ProcessSpec, log
from shm.site.folder import open_site, site_folders
from shm.site.settings.site import SiteConfig

_EVERY_ADDRESS = ("0.0.0.0", "::")
# The processes of a killed `shm serve` take a moment to let go of their ports.
_PORT_WAIT_S = 3


def process_spec(*arguments: object, settings: str = "") -> ProcessSpec:
    """-P, because a folder of the user's named `ingest` must not pass for our package."""
    return ProcessSpec(
        (sys.executable, "-P", "-m", "shm.cli.process", *map(str, arguments)), settings
    )


def settings_stamp(folder: Path) -> tuple[int, int] | None:
    """Changes with `site.toml`. None while that is missing, or is empty as an editor saves it."""
    with suppress(OSError):
        if (status := (folder / "site.toml").stat()).st_size:
            return status.st_mtime_ns, status.st_size
    return None


class AlreadyServed(ShmError):
    pass


class Fleet(ExitStack):
    """The served sites, each locked against a second `shm serve` until this context ends."""

    def __init__(self, paths: Sequence[Path], port: int, host: str | None) -> None:
        super().__init__()
        self._folders = site_folders(paths)
        self._port, self._host = port, host
        self._stamps: dict[Path, object] = {}
        self._configs: dict[Path, SiteConfig] = {}
        self._problems: dict[Path, str] = {}
        self._listening: list[Path] = []
        self._clashes: set[str] = set()

    def open(self) -> None:
        """Refuses if a site is served already, none can be opened, or the port is taken."""
        errors = {folder: error for folder in self._folders if (error := self._load(folder))}
        for error in errors.values():
            if isinstance(error, AlreadyServed) or not self._configs:
                raise error
        _check_port(self._host or "127.0.0.1", self._port)

    def processes(self) -> dict[str, ProcessSpec]:
        for folder in self._folders:
            self._refresh(folder)
        processes, listeners = {}, self._listeners()
        for folder, config in self._configs.items():
            name = self._label(folder)
            units = {key: channel.unit for key, channel in config.channels.items() if channel.unit}
            reading = config.timezone, config.ingest, units
            if config.watch.folders:
                settings = repr((reading, config.watch))
                processes[f"{name} watch"] = process_spec("watch", folder, settings=settings)
            if folder in listeners:
                settings = repr((reading, config.listen))
                processes[f"{name} listen"] = process_spec("listen", folder, settings=settings)
            processes[f"{name} worker"] = process_spec("worker", folder)
        address = ("--port", self._port, *(("--host", self._host) if self._host else ()))
        # Broken sites too, lest the fleet look sound without them.
        return processes | {"dashboard": process_spec("dashboard", *self._folders, *address)}

    def _label(self, folder: Path) -> str:
        twins = sum(other.name == folder.name for other in self._folders) > 1
        return str(folder) if twins else folder.name

    def _refresh(self, folder: Path) -> None:
        served = folder in self._configs
        if served and settings_stamp(folder) in (None, self._stamps[folder]):
            return
        if not (error := self._load(folder)):
            self._problems.pop(folder, None)
            log(self._label(folder), "Read the changed site.toml.")
        elif self._problems.get(folder) != str(error):
            self._problems[folder] = str(error)
            then = "The last good settings stay in use." if served else "It waits to be mended."
            log(self._label(folder), f"Error: {error} {then}")

    def _load(self, folder: Path) -> Exception | None:
        self._stamps[folder] = settings_stamp(folder)
        try:
            site = open_site(folder)
            if folder not in self._configs:
                self.enter_context(FileLock(site.store.path / "serve.lock", timeout=0))
        except Timeout:
            return AlreadyServed(f"`shm serve` already runs for {folder}. Stop it first.")
        except (ShmError, OSError) as error:
            return error
        self._configs[folder] = site.config
        return None

    def _listeners(self) -> list[Path]:
        """The sites that get a listener. A port stays with the site that has it."""
        taken = [(self._host or "127.0.0.1", self._port, "the dashboard")]
        listening, clashes = [], set()
        for folder in dict.fromkeys([*self._listening, *self._configs]):
            if "listen" not in self._configs[folder].model_fields_set:
                continue
            host, port = self._configs[folder].listen.host, self._configs[folder].listen.port
            rival = next((who for h, p, who in taken if p == port and _meet(h, host)), None)
            if port and rival:
                clashes.add(
                    f"Error: {self._label(folder)} cannot listen, for port {port} is that of "
                    f"{rival}. Give it another `port` under [listen] in {folder / 'site.toml'}."
                )
            else:
                taken.append((host, port, self._label(folder)))
                listening.append(folder)
        for clash in clashes - self._clashes:
            log("serve", clash)
        self._listening, self._clashes = listening, clashes
        return listening


def _meet(one: str, other: str) -> bool:
    hosts = {"127.0.0.1" if host == "localhost" else host for host in (one, other)}
    return len(hosts) == 1 or not hosts.isdisjoint(_EVERY_ADDRESS)


def _check_port(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline_s = time.monotonic() + _PORT_WAIT_S
    while True:
        try:
            socket.create_server((host, port), family=family).close()
            return
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise ShmError(
                    f"The dashboard cannot listen on {host}:{port}. Check --host and --port."
                ) from None
            if time.monotonic() > deadline_s:
                raise ShmError(f"Port {port} is in use. Choose another with --port.") from None
            time.sleep(0.2)
