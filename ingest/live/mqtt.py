"""The MQTT subscriber: QoS 1 in a persistent session, acknowledged by hand once durable."""

import os
import secrets
import ssl
import sys
import threading
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from ingest.live.intake import Intake, log
from shm.core.errors import ShmError
from shm.site.settings.site import MqttSettings
from shm.store.database import StoreError
from shm.store.files import write_whole

PASSWORD_VARIABLE = "SHM_MQTT_PASSWORD"

_RETRY_S = 1.0


class Subscriber:
    """Runs in a thread of its own for as long as it is entered."""

    def __init__(self, intake: Intake, settings: MqttSettings) -> None:
        self._intake, self._settings = intake, settings
        self._stopping = threading.Event()
        self._port = settings.port or (8883 if settings.tls else 1883)
        self._broker = f"{settings.host}:{self._port}"
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            settings.client_id or _own_client_id(intake.site.store.path),
            clean_session=False,
            manual_ack=True,
        )
        folder = intake.site.path
        if settings.username:
            client.username_pw_set(settings.username, _password(settings, folder))
        if settings.tls:
            client.tls_set_context(_tls_context(settings, folder))
        client.reconnect_delay_set(1, 30)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_connect_fail, client.on_disconnect = self._unreachable, self._disconnected
        client.on_message = self._received

    def __enter__(self) -> "Subscriber":
        self._intake.problems["mqtt"] = "not connected yet"
        self._client.connect_async(self._settings.host, self._port, keepalive=30)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, *__: Any) -> None:
        if reason.is_failure:
            problem = f"{self._broker} refuses the connection: {reason}. Check the password."
            self._intake.report("mqtt", problem)
            return
        session = "resumed" if flags.session_present else "new"
        log.info("Connected to the broker at %s (%s session)", self._broker, session)
        client.subscribe([(topic, 1) for topic in self._settings.topics])

    def _subscribed(self, client: Client, _: Any, mid: int, granted: list[Any], *__: Any) -> None:
        lacking = [t for t, code in zip(self._settings.topics, granted, strict=False) if code != 1]
        problem = f"{self._broker} grants no QoS 1 for {', '.join(lacking)}. Check its access list."
        self._intake.report("mqtt", problem if lacking else None)

    def _unreachable(self, *_: Any) -> None:
        # paho calls this while it handles the error, and does not pass it on.
        cause = sys.exception()
        self._intake.report("mqtt", f"Cannot connect to {self._broker}: {cause}. Trying again.")

    def _disconnected(self, *_: Any) -> None:
        if not self._stopping.is_set() and "mqtt" not in self._intake.problems:
            self._intake.report("mqtt", f"The connection to {self._broker} is lost. Trying again.")

    def _received(self, client: Client, _: Any, message: MQTTMessage) -> None:
        # Waiting here is the back-pressure: the broker keeps what is not acknowledged.
        while not self._stopping.is_set():
            try:
                outcome = self._keep(message)
            except StoreError as error:
                self._intake.report("store", str(error))
                self._intake.messages.labels("mqtt", "deferred").inc()
                self._stopping.wait(_RETRY_S)
            else:
                self._intake.report("store", None)
                client.ack(message.mid, message.qos)
                self._intake.messages.labels("mqtt", outcome).inc()
                return

    def _keep(self, message: MQTTMessage) -> str:
        try:
            self._intake.take(bytes(message.payload))
        except StoreError:
            raise
        except Exception as error:  # whatever the cause, one message must not block all others
            reason = str(error) if isinstance(error, ShmError) else repr(error)
            self._intake.set_message_aside(message.topic, bytes(message.payload), reason)
            return "refused"
        return "accepted"


def _own_client_id(store: Path) -> str:
    """Kept in the store, so that the session outlives a move to another folder or container."""
    path = store / "mqtt-client-id"
    if not path.exists():
        write_whole(path, f"shm{secrets.token_hex(10)}".encode())
    return path.read_text().strip()


def _password(settings: MqttSettings, folder: Path) -> str | None:
    if settings.password_file:
        return (folder / settings.password_file).read_text("utf-8-sig").rstrip("\r\n")
    return os.environ.get(PASSWORD_VARIABLE)


def _tls_context(settings: MqttSettings, folder: Path) -> ssl.SSLContext:
    names = settings.ca_file, settings.cert_file, settings.key_file
    authority, certificate, key = (folder / name if name else None for name in names)
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise ShmError(
            f"site.toml, listen.mqtt: cannot load {', '.join(filter(None, names))} ({error}). "
            "Give PEM files, and a key without a passphrase."
        ) from None
    return context
