"""Fixtures for a mail server and a webhook on loopback."""

import json
import ssl
import subprocess
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult


@pytest.fixture(scope="session")
def certificate(tmp_path_factory, tool):
    """The path of a certificate for 127.0.0.1, and a server's context that presents it."""
    folder = tmp_path_factory.mktemp("tls")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([tool("openssl"), *request.split()], cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return folder / "cert.pem", context


class Mailbox:
    def __init__(self, port):
        self.port, self.messages, self.answer, self.unknown = port, [], "250 OK", ()
        self.controller = None

    def start(self, password=None, **options):
        def check(server, session, envelope, mechanism, data):
            right = (data.login, data.password) == (b"shm", password.encode())
            return AuthResult(success=right, handled=False)

        if password:
            options |= {"authenticator": check, "auth_require_tls": "tls_context" in options}
        self.password = password
        self.controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60, **options)
        self.controller.start()
        return self

    def toml(self, security="none", to='"duty@example.org"'):
        return (
            f'[notify.mail]\nhost = "127.0.0.1"\nport = {self.port}\nsecurity = "{security}"\n'
            f'sender = "shm@example.org"\nto = [{to}]\n'
        )

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown or (self.password and not session.authenticated):
            return "550 No"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return self.answer


@pytest.fixture
def mailbox(free_port):
    """A mail server that has yet to be started."""
    box = Mailbox(free_port())
    yield box
    if box.controller:
        box.controller.stop()


@pytest.fixture
def hook(monkeypatch):
    """A webhook, whose URL is in the environment. It answers with its `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            server.headers = self.headers
            self.send_response(server.status, f"about {self.path}")
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status = [], 200
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("SHM_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/s3cret")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
