import base64
import os
from datetime import UTC, datetime, timedelta

import pytest

from shm.alarms.log import acknowledge
from shm.alarms.notify.delivery import deliver, delivery_notes
from shm.core.errors import ShmError
from shm.site.folder import open_site
from shm.store.alarms import AlarmStore

NOW = datetime(2026, 3, 2, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def raise_alarm(site, subject="SG", text="It is faulty."):
    store = AlarmStore(site.store.path)
    store.add("sensor", subject, "warning", text, NOW)
    return store


def test_an_incident_is_told_when_it_opens_escalates_and_clears(new_site, mailbox, hook):
    site = new_site(mailbox.start().toml() + "[notify.webhook]\n")
    store = raise_alarm(site)
    for level in ("warning", "critical", "critical", "warning"):
        store.revise(store.find(1), level, f"Now {level}.", NOW)
        acknowledge(site, 1, "duty engineer")
        assert deliver(site, NOW) == []
    store.clear(store.find(1), NOW)
    assert deliver(site, NOW) == deliver(site, NOW + HOUR) == []
    assert [post["event"] for post in hook.posts] == ["opened", "escalated", "cleared"]
    assert [mail["Subject"] for mail in mailbox.messages] == [
        f"{state}: site: Faulty sensor, SG" for state in ("Warning", "Critical", "Cleared")
    ]
    assert len({mail["Message-ID"] for mail in mailbox.messages}) == 3


def test_retries_outlast_a_restart_and_keep_order_and_id(new_site, mailbox, hook):
    site = new_site(mailbox.toml() + "[notify.webhook]\n")
    store = raise_alarm(site)
    store.clear(store.find(1), NOW)
    hook.status = 503
    assert len(deliver(site, NOW)) == 2
    assert deliver(site, NOW + timedelta(seconds=1)) == []
    assert "refused the connection" in delivery_notes(site)[0]
    mailbox.start().answer = "451 Later"
    assert len(deliver(open_site(site.path), NOW + HOUR)) == 2
    hook.status, mailbox.answer = 204, "250 OK"
    assert deliver(open_site(site.path), NOW + 2 * HOUR) == delivery_notes(site) == []
    assert [post["event"] for post in hook.posts] == ["opened"] * 3 + ["cleared"]
    assert len({post["id"] for post in hook.posts[:3]}) == 1
    assert hook.headers["Idempotency-Key"] == hook.posts[3]["id"] != hook.posts[0]["id"]
    first, again, cleared = (mail["Message-ID"] for mail in mailbox.messages)
    assert first == again != cleared


@pytest.mark.parametrize(("security", "password"), [("starttls", "s3cret"), ("tls", "s3crét")])
def test_mail_needs_a_trusted_server_and_the_password(
    new_site, mailbox, certificate, monkeypatch, security, password
):
    path, context = certificate
    mailbox.start(password, **{"tls_context" if security == "starttls" else "ssl_context": context})
    toml = mailbox.toml(security) + 'username = "shm"\n'
    monkeypatch.setenv("SHM_SMTP_PASSWORD", "wrong-s3cret")
    raise_alarm(site := new_site(toml))
    assert "not trusted" in deliver(site, NOW)[0]
    toml += f'ca_file = "{path}"\n'
    (failure,) = deliver(new_site(toml), NOW + HOUR)
    assert "refused the login" in failure
    assert "s3cr" not in failure
    (site.path / "password").write_text(f"{password}\n")
    assert deliver(new_site(toml + 'password_file = "password"\n'), NOW + 2 * HOUR) == []
    assert len(mailbox.messages) == 1


def test_mail_is_not_sent_in_the_clear_when_starttls_is_missing(new_site, mailbox):
    raise_alarm(site := new_site(mailbox.start().toml("starttls")))
    assert "offers no STARTTLS" in deliver(site, NOW)[0]
    assert not mailbox.messages


def test_a_bad_address_holds_up_no_other(new_site, mailbox):
    mailbox.start().unknown = ["gone@example.org"]
    raise_alarm(site := new_site(mailbox.toml(to='"gone@example.org", "duty@example.org"')))
    assert "refused gone@example.org" in deliver(site, NOW)[0]
    assert [mail["To"] for mail in mailbox.messages] == ["duty@example.org"]
    assert deliver(site := new_site(mailbox.toml()), NOW) == delivery_notes(site) == []


def test_a_refused_message_is_given_up_for_the_next(new_site, hook):
    raise_alarm(site := new_site("[notify.webhook]\n"))
    raise_alarm(site, "SG2")
    hook.status = 503
    assert all("waits" in deliver(site, NOW - hours * HOUR)[0] for hours in range(9, 0, -1))
    hook.status = 413
    failures = [deliver(site, NOW + hours * HOUR)[0] for hours in range(8)]
    assert ["given up" in text for text in failures] == [False] * 7 + [True]
    hook.status = 200
    assert deliver(site, NOW + 9 * HOUR) == []
    assert hook.posts[-1]["subject"] == "SG2"


def test_names_stay_text(new_site, mailbox, hook):
    name = r'name = "Brücke\r\nBcc: x@example.org =?utf-8?q?=0ACc:_y?= <!here>"' + "\n"
    site = new_site(name + mailbox.start().toml() + "[notify.webhook]\n")
    raise_alarm(site, text="<b>5 µε</b>\n.\nmore")
    assert deliver(site, NOW) == []
    (mail,) = mailbox.messages
    assert (mail["Bcc"], mail["Cc"], mail.get_content_type()) == (None, None, "text/plain")
    assert "Brücke  Bcc: x@example.org" in mail["Subject"]
    assert mail.get_content().splitlines()[:3] == ["<b>5 µε</b>", ".", "more"]
    assert "<" not in hook.posts[0]["text"]


@pytest.mark.parametrize("case", ["302", "500", "space", "scheme", "port", "closed"])
def test_a_failing_webhook_never_shows_its_url(new_site, hook, monkeypatch, free_port, case):
    url = os.environ["SHM_WEBHOOK_URL"]
    wrong = {
        "space": f"{url} x",
        "scheme": "s3cret",
        "port": "http://127.0.0.1:s3cret/",
        "closed": f"http://127.0.0.1:{free_port()}/s3cret",
    }
    monkeypatch.setenv("SHM_WEBHOOK_URL", wrong.get(case, url))
    hook.status = int(case) if case.isdigit() else 200
    raise_alarm(site := new_site("[notify.webhook]\n"))
    (failure,) = deliver(site, NOW)
    assert "s3cret" not in failure + delivery_notes(site)[0]
    assert not any(b"s3cret" in path.read_bytes() for path in site.store.path.glob("alarms.*"))


def test_a_webhook_url_in_a_file_may_hold_a_login(new_site, hook):
    raise_alarm(site := new_site('[notify.webhook]\nurl_file = "url"\n'))
    (site.path / "url").write_text(f"http://shm:a%40b@127.0.0.1:{hook.server_port}/\n")
    assert deliver(site, NOW) == []
    assert base64.b64decode(hook.headers["Authorization"].split()[1]) == b"shm:a@b"


@pytest.mark.parametrize(
    ("toml", "advice"),
    [
        ('[notify.webhook]\nurl = "https://example.org/s3cret"', "SHM_WEBHOOK_URL"),
        ('[notify.webhook]\nurl_file = "https://example.org/s3cret"', "SHM_WEBHOOK_URL"),
        ('[notify]\nwebhook = "https://example.org/s3cret"', "should be a table"),
        ('[notify.mail]\npassword = "s3cret"', "SHM_SMTP_PASSWORD"),
        ('[notify.mail]\nhost = "h"\nsender = "a@b\\nBcc: c@d"', "not a mail address"),
        ('[notify.mail]\nhost="h"\nsender="a@b"\nusername="u"\nsecurity="none"', "unencrypted"),
        ('[reports]\nto = "owner@example.org"', "needs a mail server"),
    ],
)
def test_wrong_settings_are_refused_without_quoting_secrets(new_site, toml, advice):
    with pytest.raises(ShmError, match=advice) as error:
        new_site(toml)
    assert "s3cret" not in str(error.value)
