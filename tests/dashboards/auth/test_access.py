import getpass
import json
import socket

import pytest
from starlette.applications import Starlette
from starlette.responses import JSONResponse
from starlette.routing import Route, WebSocketRoute
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect
from streamlit.web.server.server_util import AUTH_COOKIE_NAME, get_cookie_secret
from streamlit.web.server.starlette.starlette_app_utils import create_signed_value

from dashboards.auth.access import USER_HEADER, User, current_user
from dashboards.auth.gate import Gate
from dashboards.auth.sign_in import read_sign_in
from shm.core.errors import ShmError

SECRET = "s3cr3t" * 6
ORIGIN = "https://shm.test"
COMMON = {
    "PUBLIC_URL": "https://SHM.test:443/",
    "OPERATORS": "Kduty@example.org, group:bridge ops",
    "VIEWERS": "owner@example.org\nprüfer,group:staff",
}
PROXY = COMMON | {"SIGN_IN": "proxy", "PROXY_SECRET": SECRET}
OIDC = COMMON | {
    "SIGN_IN": "oidc",
    "OIDC_ISSUER": "http://127.0.0.1/realm",
    "OIDC_CLIENT_ID": "shm",
    "OIDC_CLIENT_SECRET": SECRET,
}
OWNER = {"email": "owner@example.org", "email_verified": True, "iat": 1000}


@pytest.fixture
def configure(monkeypatch):
    def set_all(settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"SHM_{name}", str(value))
        return read_sign_in()

    return set_all


def behind(sign_in, claims=None, now_s=lambda: 1000, address=ORIGIN):
    """An in-process client of a gate, before an app that answers with the headers it got."""

    async def stream(websocket):
        await websocket.accept()
        async for _ in websocket.iter_text():
            await websocket.send_json(dict(websocket.headers))

    page = Route("/{path:path}", lambda request: JSONResponse(dict(request.headers)))
    app = Starlette(routes=[WebSocketRoute("/_stcore/stream", stream), page])
    client = TestClient(Gate(app, sign_in, now_s), address)
    if claims:
        signed = create_signed_value(get_cookie_secret(), AUTH_COOKIE_NAME, json.dumps(claims))
        client.cookies[AUTH_COOKIE_NAME] = signed.decode()
    return client


def test_only_the_local_user_operates_without_the_gates_word(configure):
    assert current_user() == User(getpass.getuser(), "operator")
    assert current_user().may_operate
    assert not User("owner", "viewer").may_operate
    configure(PROXY)
    assert not current_user().may_operate


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.test"])
def test_other_addresses_need_sign_in(host, cli, new_site, monkeypatch):
    for name in ("create_server", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the guard let it pass"))
    assert "without sign-in" in cli("dashboard", new_site().path, "--host", host, code=1).err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (COMMON, "everyone would be an operator"),
        (PROXY | {"SIGN_IN": SECRET}, "must be oidc or proxy"),
        (PROXY | {"PROXY_SECRET": SECRET[:31]}, "32 or more"),
        (PROXY | {"PROXY_SECRET": ""}, "needs SHM_PROXY_SECRET"),
        (PROXY | {"PROXY_SECRET_FILE": SECRET}, "both set"),
        (PROXY | {"PROXY_SECRET": "", "PROXY_SECRET_FILE": SECRET}, "cannot be read"),
        (PROXY | {"OPERATORS": "", "VIEWERS": " , "}, "Nobody could sign in"),
        (PROXY | {"PUBLIC_URL": "http://shm.test"}, "https://"),
        (PROXY | {"PUBLIC_URL": "https://shm.test:port"}, "https://"),
        (PROXY | {"PUBLIC_URL": "https://shm.test/bridges"}, "cannot have a path"),
        (OIDC | {"OIDC_ISSUER": f"https://shm:{SECRET}@id.test"}, "without a password"),
        (OIDC | {"OIDC_CLIENT_ID": ""}, "needs SHM_OIDC_CLIENT_ID"),
    ],
)
def test_bad_settings_are_named_and_secrets_are_not(settings, message, configure):
    with pytest.raises(ShmError, match=message) as refusal:
        configure(settings)
    assert "s3cr3t" not in str(refusal.value)


def test_a_secret_comes_from_a_file_and_is_not_printed(configure, tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    oidc = configure(
        OIDC | {"OIDC_CLIENT_SECRET": "", "OIDC_CLIENT_SECRET_FILE": tmp_path / "secret"}
    )
    assert (oidc.client_secret, oidc.origin) == (SECRET, ORIGIN)
    assert SECRET not in repr(oidc) + repr(configure(PROXY))


def test_oidc_names_its_extra(configure, monkeypatch):
    monkeypatch.setattr("dashboards.auth.sign_in.find_spec", lambda name: None)
    with pytest.raises(ShmError, match=r"viaduct-shm\[oidc\]"):
        configure(OIDC)


@pytest.mark.parametrize(
    ("email", "verified", "groups", "role"),
    [
        ("kDUTY@example.org", True, [], "operator"),
        ("owner@example.org", "true", [], "viewer"),
        ("owner@example.org", True, ["bridge ops"], "operator"),
        ("other@example.org", True, "staff", "viewer"),
        ("other@example.org", True, ["bridge", "Staff"], "none"),
        ("\N{KELVIN SIGN}duty@example.org", True, [], "none"),
        ("group:staff", True, [], "none"),
        ("kduty@example.org", False, ["bridge ops"], "none"),
        ("kduty@example.org", "false", [], "none"),
        ("kduty@example.org", None, [], "none"),
        ("kduty@example.org", None, ["staff"], "viewer"),
    ],
)
def test_roles_from_claims(email, verified, groups, role, configure):
    claims = {"sub": "17", "email": email, "email_verified": verified, "groups": groups}
    assert configure(OIDC).user(claims) == User("17" if verified is None else email, role)


@pytest.mark.parametrize(
    ("secrets", "users", "groups", "role"),
    [
        ([SECRET], ["kduty@example.org"], [], "operator"),
        ([SECRET], ["prüfer"], [], "viewer"),
        ([SECRET], ["other"], ["staff, bridge ops"], "operator"),
        ([SECRET], ["other"], [], None),
        ([SECRET], [""], ["staff"], None),
        ([SECRET], ["kduty@example.org", "other"], [], None),
        ([SECRET], ["other"], ["staff", "guests"], None),
        ([], ["kduty@example.org"], [], None),
        (["wröng"], ["kduty@example.org"], [], None),
    ],
)
def test_a_proxy_is_believed_only_with_its_secret(secrets, users, groups, role, configure):
    sent = {
        "X-Shm-Proxy-Secret": secrets,
        "X-Forwarded-User": users,
        "X-Forwarded-Groups": groups,
        USER_HEADER: ['["forged", "operator"]'],
    }
    headers = [(name, value.encode()) for name, values in sent.items() for value in values]
    answer = behind(configure(PROXY)).get("/media/table.csv", headers=headers)
    assert answer.status_code == (200 if role else 403)
    assert SECRET not in answer.text
    if role:
        assert json.loads(answer.json()[USER_HEADER]) == [users[0], role]


@pytest.mark.parametrize("path", ["/media/a.csv", "/loads/media/a.csv", "/_stcore/metrics"])
def test_files_need_a_listed_user_with_a_true_cookie(path, configure):
    oidc = configure(OIDC)
    forged = behind(oidc)
    forged.cookies[AUTH_COOKIE_NAME] = "eyJpYXQiOjEwMDB9.AAAA.AAAA"
    clients = behind(oidc, OWNER), behind(oidc), behind(oidc, OWNER | {"email": "a@b.test"}), forged
    assert [client.get(path).status_code for client in clients] == [200, 403, 403, 403]


@pytest.mark.parametrize("ending", ["twelve hours", "sign-out"])
def test_an_open_page_ends_with_its_session(ending, configure):
    now_s = [1000 + 12 * 3600 - 1]
    client = behind(configure(OIDC), OWNER, lambda: now_s[0])
    protocols = ["streamlit", "token", "earlier-session"]
    with client.websocket_connect("/_stcore/stream", protocols) as page:
        page.send_text("refresh")
        assert "earlier-session" in page.receive_json()["sec-websocket-protocol"]
        if ending == "sign-out":
            client.get("/auth/logout")
        else:
            now_s[0] += 1
        page.send_text("refresh")
        with pytest.raises(WebSocketDisconnect):
            page.receive_json()
    assert client.get("/media/table.csv").status_code == 403
    with client.websocket_connect("/_stcore/stream", protocols) as page:
        page.send_text("refresh")
        seen = page.receive_json()
    assert json.loads(seen[USER_HEADER]) == ["", "none"]
    assert "earlier-session" not in seen["sec-websocket-protocol"]


def test_foreign_hosts_and_origins_are_refused(configure):
    tunnel = behind(None, address="http://localhost:9000")
    assert tunnel.get("/", headers={"origin": "http://localhost:9000"}).status_code == 200
    assert tunnel.get("/", headers={"origin": "http://localhost:9001"}).status_code == 403
    assert tunnel.get("/media/table.csv", headers={"host": "other.test"}).status_code == 403

    proxied = behind(configure(OIDC), OWNER, address="http://shm:8501")
    assert proxied.get("/", headers={"origin": ORIGIN}).json()["host"] == "shm.test"
    foreign = {"origin": "https://other.test"}
    with pytest.raises(WebSocketDisconnect):
        proxied.websocket_connect("/_stcore/stream", headers=foreign).__enter__()
