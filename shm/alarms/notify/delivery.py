"""From the alarms' log into the outbox, and from there to the receivers."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from shm.site.folder import Site
from shm.store.alarms import AlarmStore, Entry
from shm.store.outbox import Outbox, QueuedMessage

_WEBHOOK = "webhook"
_FIRST_PAUSE_S = 5
_LONGEST_PAUSE_S = 900
_MOST_REFUSALS = 8


def deliver(site: Site, now: datetime) -> list[str]:
    """Send what is due, in order on each route. Gives a line for each failure.

    A message leaves the outbox after its receiver took it. A kill between the two sends it again,
    with the same id.
    """
    store, failures = AlarmStore(site.store.path), []
    with store.db.writing():
        if entries := store.entries_after(store.get("notified", 0)):
            for entry in entries:
                _queue_entry(site, store, entry, now)
            store.set("notified", entries[-1].id)
    outbox, held = Outbox(store), set()
    with suppress(Timeout), FileLock(site.store.path / "outbox.lock", timeout=0):
        for message in outbox.waiting():
            if message.route not in _routes(site):
                outbox.remove(message)
            elif message.route in held:
                continue
            # A time beyond the longest pause was set by a clock that has been put back since.
            elif 0 < message.due - now.timestamp() <= _LONGEST_PAUSE_S:
                held.add(message.route)
            elif failure := _attempt(site, outbox, message, now):
                failures.append(failure)
                held.add(message.route)
    return failures


def delivery_notes(site: Site) -> list[str]:
    """Why messages are stuck."""
    waiting = Outbox(AlarmStore(site.store.path)).waiting()
    errors = dict.fromkeys(message.error for message in waiting if message.error)
    return [f"Messages wait to be delivered ({len(waiting)}). {' '.join(errors)}"] if errors else []


def queue_mail(
    site: Site,
    store: AlarmStore,
    to: Sequence[str],
    words: tuple[str, str],
    now: datetime,
    attachments: Sequence[Path] = (),
) -> None:
    """A message for each receiver, so that one bad address holds up no other."""
    from shm.alarms.notify.messages import mail

    if settings := site.config.notify.mail:
        for address in dict.fromkeys(to):
            key = uuid4().hex
            content = mail(settings.sender, address, words, key, now, attachments)
            Outbox(store).put(key, address, content, now)


def _routes(site: Site) -> set[str]:
    notify = site.config.notify
    addresses = {*notify.mail.to, *site.config.reports.to} if notify.mail else set()
    return addresses | ({_WEBHOOK} if notify.webhook else set())


def _queue_entry(site: Site, store: AlarmStore, entry: Entry, now: datetime) -> None:
    # What a person did, such as closing an overload, is no news.
    if not _routes(site) or entry.who or entry.event == "eased":
        return
    from shm.alarms.notify.messages import alarm_words, webhook_body

    notify = site.config.notify
    if alarm := store.find(entry.alarm):
        if notify.mail:
            queue_mail(site, store, notify.mail.to, alarm_words(site, alarm, entry), now)
        if notify.webhook:
            key = uuid4().hex
            Outbox(store).put(key, _WEBHOOK, webhook_body(site, alarm, entry, key), now)


def _attempt(site: Site, outbox: Outbox, message: QueuedMessage, now: datetime) -> str | None:
    from shm.alarms.notify.transport import Refused, Undelivered, send_mail, send_webhook

    notify = site.config.notify
    try:
        if message.route == _WEBHOOK and notify.webhook:
            send_webhook(site.path, notify.webhook, message.id, outbox.content(message))
        elif notify.mail:
            send_mail(site.path, notify.mail, message.route, outbox.content(message))
    except Undelivered as error:
        is_refused = isinstance(error, Refused)
        # The tries of an outage before it are no refusals.
        earlier = 0 if is_refused and message.error != str(error) else message.attempts
        if is_refused and earlier + 1 >= _MOST_REFUSALS:
            outbox.remove(message)
            return f"A message for {message.route} is given up. {error}"
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(earlier, 20), _LONGEST_PAUSE_S)
        outbox.put_off(message, now.timestamp() + pause_s, earlier + 1, str(error))
        return f"A message for {message.route} waits for another try. {error}"
    outbox.remove(message)
    return None
