"""The shipped Caddy and Mosquitto settings, with the real programs on loopback."""

import json
import re
import secrets
import ssl
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from paho.mqtt import MQTTException, publish
from playwright.sync_api import expect, sync_playwright

from benchmarks._live import wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
SHM = [sys.executable, "-m", "shm"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
START_S = 1_772_323_200


def batch(second, channel="SG"):
    values = {channel: {"unit": "microstrain", "values": [second]}}
    return {"version": 1, "start": START_S + second, "rate_hz": 1, "channels": values}


@pytest.fixture
def trust(tmp_path, tool):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    names = "-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout tls.key -out tls.crt"
    command = [tool("openssl"), *request.split(), *names.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    return ssl.create_default_context(cafile=tmp_path / "tls.crt")


@pytest.fixture
def stack(tmp_path, tool, trust, start, free_port, new_site, put):
    """Starts the dashboard behind Caddy. Gives the public address, its own and the listener's."""
    put(new_site(), "2026-03-01", [1.0, 2.0])
    hashed = [tool("caddy"), "hash-password", "--plaintext", "right"]
    password = subprocess.check_output(hashed, text=True)
    (tmp_path / "users").write_text(f"owner {password}")

    def run(**settings):
        public, dashboard, listener = free_port(), free_port(), free_port()
        settings["SHM_PUBLIC_URL"] = f"https://localhost:{public}"
        start([*SHM, "dashboard", "site", "--port", dashboard], dashboard, **settings)
        start(
            [tool("caddy"), "run", "--config", DEPLOY / "Caddyfile"],
            public,
            SHM_BIND="127.0.0.1",
            SHM_SECRETS=tmp_path,
            SHM_DASHBOARD=f"127.0.0.1:{dashboard}",
            SHM_LISTENER=f"127.0.0.1:{listener}",
            XDG_DATA_HOME=tmp_path,
            XDG_CONFIG_HOME=tmp_path,
            **settings,
        )
        return settings["SHM_PUBLIC_URL"], f"http://127.0.0.1:{dashboard}", listener

    return run


@pytest.fixture
def new_page(tool):
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"), args=FLAGS)

        def make(**options):
            page = browser.new_context(ignore_https_errors=True, **options).new_page()
            page.set_default_timeout(60_000)
            return page

        yield make
        browser.close()


def test_oidc_behind_tls(stack, provider, new_page, trust, tmp_path):
    # So many groups that the cookie is split.
    groups = [secrets.token_hex() for _ in range(60)] + ["bridges"]
    provider.accounts = {
        "unverified": {"email": "owner@example.org", "email_verified": False},
        "on duty": {"email": "duty@example.org", "email_verified": True, "groups": groups},
    }
    public, _, _ = stack(
        SHM_SIGN_IN="oidc",
        SHM_OIDC_ISSUER=provider.issuer,
        SHM_OIDC_CLIENT_ID="shm",
        SHM_OIDC_CLIENT_SECRET=provider.secret,
        SHM_OPERATORS="group:bridges",
        SHM_VIEWERS="owner@example.org",
    )
    page = new_page()
    received = []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda f: received.append(f)))
    sign_in, sign_out = (page.get_by_role("button", name=name) for name in ("Sign in", "Sign out"))

    page.goto(f"{public}/structure?site=site")
    sign_in.click()
    page.get_by_role("link", name="unverified").click()
    expect(page.get_by_text("No access")).to_be_visible()
    sign_out.click()
    sign_in.click()
    assert not any(b"Fleet" in frame for frame in received)
    page.get_by_role("link", name="on duty").click()
    expect(page.get_by_text("Signed in as duty@example.org (operator)")).to_be_visible()
    assert any(b"Fleet" in frame for frame in received)
    assert all(cookie["secure"] for cookie in page.context.cookies())

    with page.expect_download() as download:
        page.get_by_text(re.compile(r"Download .* \(CSV\)")).first.click()
    cookies = {cookie["name"]: cookie["value"] for cookie in page.context.cookies()}

    def fetch(cookies):
        return httpx.get(download.value.url, cookies=cookies, verify=trust, trust_env=False)

    assert fetch(cookies).status_code == 200
    assert fetch({}).status_code == 403
    second_tab = page.context.new_page()
    second_tab.goto(public)
    expect(second_tab.get_by_text("Signed in as")).to_be_visible()
    sign_out.click()
    expect(sign_in).to_be_visible()
    expect(second_tab.get_by_role("button", name="Sign in")).to_be_visible()
    assert fetch(cookies).status_code == 403
    assert provider.secret not in (tmp_path / "servers.log").read_text()


def test_passwords_and_the_listener_behind_tls(stack, new_page, start, trust, tmp_path):
    secret = secrets.token_hex()
    public, direct, listener = stack(
        SHM_SIGN_IN="proxy",
        SHM_PROXY_SECRET=secret,
        SHM_PROXY_SIGN_OUT_URL="/oauth2/sign_out",
        SHM_OPERATORS="duty,group:bridges",
        SHM_VIEWERS="owner",
    )
    claimed = {"X-Forwarded-User": "duty", "X-Forwarded-Groups": "bridges"}
    page = new_page(
        http_credentials={"username": "owner", "password": "right"}, extra_http_headers=claimed
    )
    page.goto(public)
    expect(page.get_by_text("Signed in as owner (viewer)")).to_be_visible()
    expect(page.get_by_role("link", name="Sign out")).to_have_attribute("href", "/oauth2/sign_out")

    server = start([*SHM, "listen", "site", "--port", listener], listener)
    with httpx.Client(base_url=public, verify=trust, trust_env=False, timeout=60) as http:
        assert http.get("/", headers=claimed).status_code == 401
        assert http.get(direct, headers=claimed).status_code == 403
        assert http.get(f"{direct}/_stcore/health").status_code == 200
        assert http.post("/v1/batches", json=batch(5, "new")).status_code == 401
        made = subprocess.check_output([*SHM, "token", "site", "create", "north"], cwd=tmp_path)
        bearer = {"Authorization": b"Bearer " + made.strip()}
        assert http.post("/v1/batches", json=batch(5, "new"), headers=bearer).json()["stored"] == 1
        server.kill()
        server.wait()
        assert http.post("/v1/batches", json=batch(6, "new"), headers=bearer).status_code == 502
    log = (tmp_path / "servers.log").read_text()
    assert secret not in log
    assert made.decode().strip() not in log


def test_the_broker_keeps_a_backlog_through_a_restart(
    tmp_path, tool, trust, start, free_port, new_site
):
    inner, outer, http = free_port(), free_port(), free_port()
    config = (DEPLOY / "mosquitto.conf").read_text()
    for shipped, here in {
        "/run/secrets": tmp_path,
        "/mosquitto/data": tmp_path,
        "/mosquitto/config": DEPLOY,
        "listener 1883": f"listener {inner} 127.0.0.1",
        "listener 8883": f"listener {outer} 127.0.0.1",
    }.items():
        assert shipped in config
        config = config.replace(shipped, str(here))
    (tmp_path / "mosquitto.conf").write_text(f"user root\n{config}")
    (tmp_path / "mqtt-passwords").write_text("shm:right\nnorth:right\n")
    subprocess.run([tool("mosquitto_passwd"), "-U", tmp_path / "mqtt-passwords"], check=True)
    site = new_site(f'[listen.mqtt]\ntopics = ["site/+/batches"]\nport = {inner}\nusername = "shm"')

    def run_broker():
        return start([tool("mosquitto"), "-c", "mosquitto.conf"], outer)

    def run_listener():
        return start([*SHM, "listen", "site", "--port", http], http, SHM_MQTT_PASSWORD="right")

    def get(route):
        return httpx.get(f"http://127.0.0.1:{http}/{route}", trust_env=False, timeout=60)

    def send(topic, batches, auth):
        messages = [(topic, json.dumps(one), 1) for one in batches]
        publish.multiple(messages, "127.0.0.1", outer, auth=auth, tls=trust)

    def stop(process):
        process.terminate()
        assert process.wait(60) == 0

    broker, listener = run_broker(), run_listener()
    wait_for(lambda: get("healthz").is_success, "the subscription")
    stop(listener)
    north = {"username": "north", "password": "right"}
    for auth in (None, north | {"password": "wrong"}):
        with pytest.raises(MQTTException):
            send("site/north/batches", [batch(0)], auth)
    send("site/south/batches", [batch(0, "foreign")], north)
    count = 1100  # Mosquitto's default queue holds 1000
    send("site/north/batches", map(batch, range(count)), north)
    stop(broker)
    run_broker()
    listener = run_listener()
    wait_for(lambda: re.search(rf"shm_messages_total.* {count}\.0", get("metrics").text), "them")
    stop(listener)
    assert site.read("SG").values.tolist() == list(range(count))
    with pytest.raises(ValueError, match="foreign"):
        site.read("foreign")
