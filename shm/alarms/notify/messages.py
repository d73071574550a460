"""The words of a notification, as a mail and as a webhook's JSON."""

import html
import json
from collections.abc import Sequence
from datetime import datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from pathlib import Path

from shm.site.folder import Site
from shm.site.settings.alarms import ALARM_KINDS
from shm.store.alarms import Alarm, Entry

_TYPES = {".pdf": ("application", "pdf"), ".html": ("text", "html")}


def site_label(site: Site) -> str:
    return f"{site.name} (simulated data)" if site.config.simulated else site.name


def alarm_words(site: Site, alarm: Alarm, entry: Entry) -> tuple[str, str]:
    """The headline and the text."""
    state = "Cleared" if entry.event == "cleared" else entry.level.capitalize()
    about = ALARM_KINDS[alarm.kind] + (f", {alarm.subject}" if alarm.subject else "")
    time = f"{entry.time.astimezone(site.config.zone):%Y-%m-%d %H:%M %Z}"
    text = f"{entry.text}\n\nAlarm {alarm.id} {entry.event} at {time}."
    if entry.event == "cleared":
        text = f"Alarm {alarm.id} cleared at {time}. It said:\n\n{alarm.message}"
    return f"{state}: {site_label(site)}: {about}", text


def webhook_body(site: Site, alarm: Alarm, entry: Entry, message_id: str) -> str:
    return json.dumps(
        {
            "id": message_id,
            "event": entry.event,
            "time": entry.time.isoformat(timespec="seconds"),
            "site": site.name,
            "simulated": site.config.simulated,
            "alarm": alarm.id,
            "kind": alarm.kind,
            "subject": alarm.subject or None,
            "level": entry.level,
            "message": entry.text or alarm.message,
            # Chat services show this key, and take <...> in it for a link or a mention.
            "text": html.escape("\n".join(alarm_words(site, alarm, entry)), quote=False),
        }
    )


def mail(
    sender: str,
    to: str,
    words: tuple[str, str],
    message_id: str,
    time: datetime,
    attachments: Sequence[Path] = (),
) -> str:
    """The whole message, in ASCII, as it goes to the server."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    # A name must not start a header of its own, nor be decoded as an encoded word (RFC 2047).
    headline = "".join(c if c.isprintable() else " " for c in words[0]).replace("=?", "= ?")
    message["Subject"] = headline
    message["From"], message["To"] = sender, to
    message["Date"] = format_datetime(time)
    message["Message-ID"] = f"<{message_id}@{sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(words[1], cte="quoted-printable")
    for path in attachments:
        main, sub = _TYPES[path.suffix]
        message.add_attachment(path.read_bytes(), main, sub, filename=path.name)
    return message.as_bytes().decode("ascii")
