import base64
import hashlib
import json
import os
import secrets
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import RSAKey


@pytest.fixture
def start(tmp_path):
    """Starts a server, which logs to servers.log, and waits for its port."""
    started = []
    log = tmp_path / "servers.log"

    def run(command, port, **environment):
        with log.open("a") as stream:
            process = subprocess.Popen(
                [str(word) for word in command],
                cwd=tmp_path,
                env=os.environ | {name: str(value) for name, value in environment.items()},
                stdout=stream,
                stderr=stream,
            )
        started.append(process)
        deadline = time.monotonic() + 90
        while process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return process
            time.sleep(0.05)
        return pytest.fail(log.read_text())

    yield run
    for process in started:
        process.kill()
        process.wait()


class _Provider(BaseHTTPRequestHandler):
    """OpenID Connect's code flow, with PKCE and RS256. Its sign-in page is a link per account."""

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        query = dict(parse_qsl(url.query))
        if url.path == "/.well-known/openid-configuration":
            routes = ("authorization_endpoint", "token_endpoint", "jwks_uri")
            self.answer(
                {route: f"{server.issuer}/{route}" for route in routes}
                | {"issuer": server.issuer, "code_challenge_methods_supported": ["S256"]}
            )
        elif url.path == "/jwks_uri":
            self.answer({"keys": [server.key.as_dict(private=False)]})
        elif url.path == "/authorization_endpoint":
            links = []
            for account, claims in server.accounts.items():
                code = secrets.token_hex()
                server.grants[code] = query, claims
                back = urlencode({"code": code, "state": query["state"]})
                links.append(f'<p><a href="{query["redirect_uri"]}?{back}">{account}</a>')
            self.answer("".join(links))
        else:
            self.answer("", 404)

    def do_POST(self):
        server = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        asked, claims = server.grants.pop(form["code"])
        digest = hashlib.sha256(form["code_verifier"].encode()).digest()
        client = base64.b64decode(self.headers["Authorization"].split()[1]).decode()
        challenge = base64.urlsafe_b64encode(digest).decode().rstrip("=")
        if (client, challenge) != (f"shm:{server.secret}", asked["code_challenge"]):
            self.answer({"error": "invalid_grant"}, 400)
            return
        now = int(time.time())
        claims = claims | {"iss": server.issuer, "aud": "shm", "sub": "17", "nonce": asked["nonce"]}
        header = {"alg": "RS256", "kid": "only"}
        token = jwt.encode(header, claims | {"iat": now, "exp": now + 300}, server.key)
        self.answer({"access_token": "unused", "token_type": "Bearer", "id_token": token})

    def answer(self, body, status=200):
        is_page = isinstance(body, str)
        self.send_response(status)
        self.send_header("Content-Type", "text/html" if is_page else "application/json")
        self.end_headers()
        self.wfile.write((body if is_page else json.dumps(body)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def provider():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Provider) as server:
        server.issuer = f"http://127.0.0.1:{server.server_port}"
        server.key = RSAKey.generate_key(2048, {"kid": "only"})
        server.secret, server.accounts, server.grants = secrets.token_hex(), {}, {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
