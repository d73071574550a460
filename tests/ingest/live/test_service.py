import gzip
import socket
import ssl
import subprocess
import threading

import pytest
from fastapi.testclient import TestClient

from benchmarks._live import Broker, Listener, wait_for
from benchmarks.crash_trials import FILES, MQTT, SHUFFLED, publish
from ingest.live import service, web
from ingest.live.intake import Intake
from ingest.live.tokens import Tokens
from shm.core.errors import ShmError
from shm.store import journal

UNITS = '[ingest]\nunit = "microstrain"\n'


@pytest.fixture
def site(new_site):
    return new_site(UNITS)


@pytest.fixture
def http(site):
    with TestClient(web.build_app(Intake(site), Tokens(site.path), loopback=True)) as client:
        yield client


def post(http, number=0, **more):
    return http.post("/v1/batches", content=SHUFFLED.batch(number), **more)


def test_answers_metrics_and_description(http):
    assert post(http).json() == {"stored": 300, "repeated": 0, "wrong_clock": 0, "absorbed": 0}
    assert http.post("/v1/batches", content=b"{}").status_code == 422
    metrics = http.get("/metrics").text
    assert 'shm_samples_total{outcome="stored"} 300.0' in metrics
    assert 'shm_messages_total{outcome="refused",transport="http"} 1.0' in metrics
    assert http.get("/healthz").json() == {"ok": True, "problems": []}
    routes = http.get("/openapi.json").json()["paths"]
    assert set(routes) == {"/v1/batches", "/v1/files", "/healthz", "/metrics"}


def test_files_take_the_path_of_ingest(http, site):
    answer = http.post("/v1/files?name=../day.csv", content=gzip.compress(FILES.file(0))).json()
    assert [(one["name"], one["added"]) for one in answer["files"]] == [("../day.csv", 4500)]
    assert http.post("/v1/files", content=FILES.file(0)).json()["files"][0]["repeated"] == 4500
    assert FILES.stored(site.store) == {0}
    answer = http.post("/v1/files?name=x.bin", content=bytes(100))
    assert (answer.status_code, answer.json()["detail"]["refused"][0]["name"]) == (422, "x.bin")
    assert http.post("/v1/files?timezone=Mars", content=FILES.file(1)).status_code == 422
    assert not list(site.store.path.glob("scratch/*")) + list(site.path.parent.rglob("day.csv"))


def test_tokens_are_hashed_and_act_at_once(http, site, cli):
    assert post(http, headers={"Origin": "null"}).status_code == 401
    token = cli("token", site.path, "create", "north").out.strip()
    assert token not in (site.path / "tokens.json").read_text()
    assert [one["name"] for one in cli("token", site.path, "list", "--json").json] == ["north"]
    assert "Revoke it" in cli("token", site.path, "create", "north", code=1).err
    signed = {"Authorization": f"Bearer {token}"}
    assert post(http, headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert post(http).status_code == http.get("/metrics").status_code == 401
    assert http.post("/v1/files", content=FILES.file(0)).status_code == 401
    assert site.channels == []
    assert post(http, headers=signed).status_code == http.get("/healthz").status_code == 200
    cli("token", site.path, "revoke", "north")
    assert post(http, headers=signed).status_code == post(http).status_code == 401


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "bridge.invalid"])
def test_other_addresses_need_a_token(site, monkeypatch, host):
    def bind(*_):
        raise ShmError("would bind")

    monkeypatch.setattr(service, "_bind", bind)
    with pytest.raises(ShmError, match="Create a token first"):
        service.listen(site, host, 0)
    Tokens(site.path).create("north")
    with pytest.raises(ShmError, match="would bind"):
        service.listen(site, host, 0)


def test_a_port_in_use_is_named(site, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        error = cli("listen", site.path, "--port", port, code=1).err
    assert f"Port {port} on 127.0.0.1 is in use" in error


def test_a_busy_listener_pushes_back(http, monkeypatch):
    entered, release, take = threading.Event(), threading.Event(), Intake.take
    monkeypatch.setitem(web.MAX_AT_ONCE, "batches", 1)
    monkeypatch.setattr(Intake, "take", lambda *a: (entered.set(), release.wait(60), take(*a))[2])
    first = threading.Thread(target=post, args=(http,))
    first.start()
    entered.wait(60)
    answer = post(http, 1)
    release.set()
    first.join()
    assert (answer.status_code, answer.headers["retry-after"]) == (429, "1")
    assert post(http, 1).status_code == 200


def test_long_bodies_are_refused_early_and_sigterm_flushes(site, tmp_path, cli):
    with Listener(site.path, tmp_path / "log") as listener:
        assert listener.url.startswith("http://127.0.0.1:")
        chunk = b"100000\r\n" + bytes(1 << 20) + b"\r\n"
        # Neither body ever ends, so the answer cannot have waited for it.
        for rest in (
            b"Content-Length: 99999999\r\n\r\n",
            b"Transfer-Encoding: chunked\r\n\r\n" + chunk * 17,
        ):
            with socket.create_connection(("127.0.0.1", listener.http.base_url.port), 60) as link:
                link.sendall(b"POST /v1/batches HTTP/1.1\r\nHost: localhost\r\n" + rest)
                assert link.recv(12) == b"HTTP/1.1 413"
        assert "already runs" in cli("listen", site.path, "--port", 0, code=1).err
        assert post(listener.http).is_success
        assert journal.pending_bytes(site.store) == 1200
        assert listener.stop() == 0
    assert journal.pending_bytes(site.store) == 0
    assert SHUFFLED.stored(site.store) == {0}


def test_a_poison_message_is_set_aside_and_not_sent_again(new_site, tmp_path, tool):
    with Broker(tool("mosquitto"), tmp_path) as broker:
        site = new_site(f'{UNITS}[listen.mqtt]\nport = {broker.port}\ntopics = "loggers/#"')
        client = broker.publisher()
        with Listener(site.path, tmp_path / "log") as listener:
            listener.wait_until_healthy()
            client.publish("loggers/m", b"not a batch", qos=1)
            publish(client, range(1))
            wait_for(lambda: MQTT.stored(site.store), "the batch after it")
            assert listener.stop() == 0
        payload, reason = sorted(site.store.path.glob("aside/*"))
        assert payload.read_bytes() == b"not a batch"
        assert reason.read_text().startswith("loggers/m\nThe batch is neither")
        publish(client, range(1, 2))
        with Listener(site.path, tmp_path / "log") as listener:
            wait_for(lambda: MQTT.stored(site.store) == {0, 1}, "the batch sent meanwhile")
            assert "set aside" not in listener.log.read_text()


def test_tls_and_passwords(new_site, tmp_path, tool):
    cert, key, users, log = (tmp_path / name for name in ("cert.pem", "key.pem", "users", "log"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([tool("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([tool("mosquitto_passwd"), "-b", "-c", users, "shm", "right"], check=True)
    settings = f"certfile {cert}\nkeyfile {key}\npassword_file {users}"
    with Broker(tool("mosquitto"), tmp_path, settings) as broker:
        toml = (
            f'{UNITS}[listen]\ncert_file = "../cert.pem"\nkey_file = "../key.pem"\n[listen.mqtt]\n'
            f'port = {broker.port}\ntopics = "loggers/+"\nusername = "shm"\ntls = true\n'
        )
        trusting = toml + 'ca_file = "../cert.pem"\n'
        for text, words in ((toml, "CERTIFICATE_VERIFY_FAILED"), (trusting, "Not authorized")):
            with Listener(new_site(text).path, log, SHM_MQTT_PASSWORD="wrong"):
                wait_for(lambda words=words: words in log.read_text(), words)
        with Listener(new_site(trusting).path, log, SHM_MQTT_PASSWORD="right") as listener:
            listener.wait_until_healthy()
        site = new_site(trusting + 'password_file = "secret"')
        (site.path / "secret").write_text("right\n")
        client = broker.publisher(lambda c: (c.tls_set(cert), c.username_pw_set("shm", "right")))
        with Listener(site.path, log, ssl.create_default_context(cafile=cert)) as listener:
            assert listener.url.startswith("https://")
            assert post(listener.http).is_success
            publish(client, range(1))
            wait_for(lambda: MQTT.stored(site.store) == {0}, "the batch")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('topics = "a/#/b"', "not a topic filter"),
        ('topics = "a"\npassword = "x"', "password_file"),
        ('topics = "a"\nca_file = "x"', "tls = true"),
    ],
)
def test_wrong_settings(new_site, keys, words):
    with pytest.raises(ShmError, match=words):
        new_site(f"[listen.mqtt]\n{keys}")
