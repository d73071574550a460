"""Running Streamlit in this process, behind the gate."""

import errno
import os
import signal
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import streamlit as st
import uvicorn
from streamlit.web import bootstrap

from dashboards.auth.gate import Gate
from dashboards.auth.sign_in import Oidc, is_loopback, read_sign_in
from shm.core.errors import ShmError
from shm.presentation.palette import BLUE

# Given as flags, these outrank any Streamlit settings that the user has for other apps.
_OPTIONS = {
    "server.allowedHosts": [],  # the gate checks hosts and origins, on every route
    "server.enableAgentApi": False,
    "server.enableStaticServing": False,
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "secrets.files": [],
    "server.baseUrlPath": "",
    "server.headless": True,
    "server.showEmailPrompt": False,
    "server.fileWatcherType": "none",
    "browser.gatherUsageStats": False,
    "global.developmentMode": False,
    "client.toolbarMode": "minimal",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "logger.hideWelcomeMessage": True,
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,  # a full collection would follow every refresh
    "theme.base": "light",
    "theme.primaryColor": BLUE,
}
_SLOW_IMPORTS = "statsmodels.tsa.stattools", "shm.studies.plan.run"
_MOST_PREPARING_S = 10


def serve(folders: Sequence[Path], host: str, port: int) -> None:
    """Until SIGINT or SIGTERM."""
    sign_in = read_sign_in()
    if not sign_in and not is_loopback(host):
        raise ShmError(
            f"--host '{host}' would open the dashboard to other machines without sign-in. "
            "Set SHM_SIGN_IN to oidc or proxy (see docs/access.md), or leave out --host."
        )
    with _listen(host, port) as listener:
        script = Path(__file__).with_name("app.py")
        sys.argv = [str(script), *map(str, folders)]
        bootstrap.load_config_options(_OPTIONS | {"server.address": host, "server.port": port})
        secrets = sign_in.streamlit_secrets() if isinstance(sign_in, Oidc) else None
        # The cookies of a user with many groups pass the default of 8 KiB, and leave a blank page.
        os.environ.setdefault("WEBSOCKETS_MAX_LINE_LENGTH", "65536")
        config = uvicorn.Config(
            Gate(st.App(script, secrets=secrets), sign_in),
            log_level="warning",
            access_log=False,  # addresses hold sign-in codes
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=3,
        )
        server = uvicorn.Server(config)
        # Uvicorn raises the signal again once it has stopped, which would end us with an error.
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
        local = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        address = sign_in.origin if sign_in else local
        (preparing := threading.Thread(target=_prepare, args=(folders,), daemon=True)).start()
        threading.Thread(target=_announce, args=(server, address, preparing), daemon=True).start()
        server.run([listener])


def _prepare(folders: Sequence[Path]) -> None:
    """Load the pages and assess the sites now, so that the first visitor does not wait for it."""
    from dashboards import navigation, sources  # noqa: F401
    from dashboards.figures.style import new_figure

    for folder in folders:
        with suppress(Exception):  # the site's page shows the cause
            sources.result_of(folder)
    new_figure("", "").add_scatter().add_bar().add_heatmap().to_json()  # Plotly loads on first use
    for module in _SLOW_IMPORTS:
        import_module(module)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise ShmError(f"'{host}' is no address of this machine. Check --host.") from None
        cause = "is in use" if error.errno == errno.EADDRINUSE else "may not be opened by this user"
        raise ShmError(f"Port {port} {cause}. Choose another with --port.") from None


def _announce(server: uvicorn.Server, address: str, preparing: threading.Thread) -> None:
    preparing.join(_MOST_PREPARING_S)
    while not server.started:
        time.sleep(0.05)
    print(f"Dashboard: {address} (Ctrl+C stops it)", flush=True)
    if sys.stdout.isatty() and _has_display():
        webbrowser.open(address)


def _has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
