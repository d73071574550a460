"""Running Streamlit in this process, for this machine alone."""

import errno
import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from shm.errors import ShmError

_HOST = "127.0.0.1"
# Given as flags, these outrank any Streamlit settings that the user has for other apps.
_OPTIONS = {
    "server.address": _HOST,
    "server.allowedHosts": [_HOST, "localhost"],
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
    "theme.primaryColor": "#0072B2",
}


def serve(folders: Sequence[Path], port: int) -> None:
    """Until SIGINT or SIGTERM."""
    _check_port(port)
    from streamlit.web import bootstrap

    options = _OPTIONS | {"server.port": port}
    bootstrap.load_config_options(options)
    threading.Thread(target=_announce, args=(port,), daemon=True).start()
    script = Path(__file__).with_name("app.py")
    bootstrap.run(str(script), False, [str(folder) for folder in folders], options)


def _check_port(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "may not be opened by this user"
        raise ShmError(f"Port {port} {cause}. Choose another with --port.") from None


def _announce(port: int) -> None:
    while True:
        time.sleep(0.2)
        with socket.socket() as probe:
            if probe.connect_ex((_HOST, port)) == 0:
                break
    address = f"http://{_HOST}:{port}"
    print(f"Dashboard: {address} (Ctrl+C stops it)", flush=True)
    if sys.stdout.isatty() and _has_display():
        webbrowser.open(address)


def _has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
