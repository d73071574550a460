"""`shm listen`: binds, serves until it is told to stop, and flushes."""

import errno
import ipaddress
import signal
import socket
import ssl
from contextlib import ExitStack

import uvicorn
from filelock import FileLock, Timeout

from ingest.live.intake import Intake, log
from ingest.live.mqtt import Subscriber
from ingest.live.tokens import Tokens
from ingest.live.web import build_app
from shm.core.errors import ShmError
from shm.site.folder import Site

_GRACE_S = 10


def listen(site: Site, host: str, port: int) -> None:
    """Returns after SIGTERM or SIGINT."""
    settings, tokens = site.config.listen, Tokens(site.path)
    loopback = is_loopback(host)
    if not loopback and not tokens.read():
        raise ShmError(
            f"Other machines could write to the site through '{host}'. Create a token first, "
            f"with `shm token {site.path} create NAME`, or listen on 127.0.0.1."
        )
    certificate, key = _tls_files(site)
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(host, port))
        try:
            stack.enter_context(FileLock(site.store.path / "listen.lock", timeout=0))
        except Timeout:
            raise ShmError(f"`shm listen` already runs for {site.path}. Stop it first.") from None
        intake = Intake(site)
        config = uvicorn.Config(
            build_app(intake, tokens, loopback=loopback),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=_GRACE_S,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        server = uvicorn.Server(config)
        # uvicorn raises the signal again when it is done, which must not cut the last flush short.
        for number in (signal.SIGTERM, signal.SIGINT):
            previous = signal.signal(number, lambda *_: setattr(server, "should_exit", True))
            stack.callback(signal.signal, number, previous)
        stack.enter_context(intake)
        if settings.mqtt:
            stack.enter_context(Subscriber(intake, settings.mqtt))
        scheme, shown = "https" if certificate else "http", f"[{host}]" if ":" in host else host
        log.info("Listening on %s://%s:%d", scheme, shown, listener.getsockname()[1])
        if not loopback and not certificate:
            log.warning("Tokens travel unencrypted. Set cert_file and key_file under [listen].")
        server.run([listener])
    log.info("Stopped")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ShmError(
                f"Port {port} on {host} is in use. Stop what uses it, or choose another with "
                "--port or with `port` under [listen] in site.toml."
            ) from None
        raise ShmError(
            f"Cannot listen on {host}:{port}: {error}. Check --host and --port."
        ) from None
    # Connections inherit it. Without it each answer, sent in two parts, waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _tls_files(site: Site) -> tuple[str | None, str | None]:
    names = site.config.listen.cert_file, site.config.listen.key_file
    certificate, key = (str(site.path / name) if name else None for name in names)
    if certificate or key:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate or "", key, password="")
        except OSError as error:
            raise ShmError(
                f"site.toml, listen: cannot load cert_file and key_file ({error}). Give PEM files, "
                "and a key without a passphrase."
            ) from None
    return certificate, key
