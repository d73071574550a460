"""Reading and acknowledging a site's alarms. `shm.alarms.engine` raises and clears them."""

from datetime import UTC, datetime

from shm.core.errors import ShmError
from shm.site.folder import Site
from shm.site.settings.alarms import ALARM_KINDS
from shm.store.alarms import Alarm, AlarmStore

_LONGEST_NAME = 200
_LONGEST_NOTE = 4000


def alarm_title(alarm: Alarm) -> str:
    title = ALARM_KINDS.get(alarm.kind, alarm.kind)
    return f"{title}: {alarm.subject}" if alarm.subject else title


def open_alarms(site: Site) -> list[Alarm]:
    """As last evaluated, acknowledged ones included: critical first, then the newest."""
    return AlarmStore(site.store.path).open()


def past_alarms(site: Site, most: int = 200) -> list[Alarm]:
    """The last to be cleared first."""
    return AlarmStore(site.store.path).past(most)


def alarms_between(site: Site, start: datetime, end: datetime) -> list[Alarm]:
    """Those that were open at some time in a span, oldest first."""
    return AlarmStore(site.store.path).between(start, end)


def acknowledge(
    site: Site, alarm_id: int, who: str, note: str = "", now: datetime | None = None
) -> Alarm:
    """Log that someone has seen an alarm. That closes it if its incident was over when found."""
    who, note = (text.encode(errors="replace").decode().strip() for text in (who, note))
    if not who:
        raise ShmError("An acknowledgement needs a name. Say who has seen the alarm.")
    if len(who) > _LONGEST_NAME or len(note) > _LONGEST_NOTE:
        raise ShmError(
            f"Keep the name to {_LONGEST_NAME} characters, and the note to {_LONGEST_NOTE:,}."
        )
    store, now = AlarmStore(site.store.path), now or datetime.now(UTC)
    with store.db.writing():
        if (alarm := store.find(alarm_id)) is None:
            raise ShmError(f"{site.name} has no alarm {alarm_id}. `shm alarms` lists them.")
        store.acknowledge(alarm, who, note, now)
        if store.is_past_incident(alarm) and alarm.cleared is None:
            store.clear(alarm, now, who)
        return store.find(alarm_id) or alarm
