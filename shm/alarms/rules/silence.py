"""Whether data still come in. This rule needs no analysis."""

from datetime import datetime
from typing import TYPE_CHECKING

from shm.alarms.rules.context import Scene
from shm.core.grid import HOUR_NS, SECOND_NS
from shm.site.folder import Site
from shm.store.alarms import AlarmStore

if TYPE_CHECKING:
    pass

from shm.alarms.rules.context import RECENT_NS, Finding, Findings
from shm.alarms.rules.ledger import Ledger
from shm.core.grid import DAY_NS, MINUTE_NS
from shm.store.catalogue import Channel


def is_live(scene: Scene) -> bool:
    """Whether more data are expected: `site.toml` says so, or they were seen to stream in."""
    config = scene.site.config
    return bool(
        config.watch.folders
        or "listen" in config.model_fields_set
        or "silent_minutes" in config.alarms.model_fields_set
        or scene.store.get("streamed")
    )


def silence_limit_ns(site: Site, channel: Channel) -> int:
    usual = site.config.alarms.silent_minutes * MINUTE_NS
    return int(max(usual, 3e9 / channel.rates[0]))


def silent(scene: Scene) -> Findings:
    """One alarm if the whole logger is silent, and else one for each channel that lags the rest."""
    settings, store = scene.site.config.alarms, scene.store
    channels = scene.site.store.channels()
    ends = {
        name: end
        for name, channel in channels.items()
        if name not in settings.ignore_channels and (end := _end_ns(scene, channel))
    }
    usual = int(settings.silent_minutes * MINUTE_NS)
    limits = {name: silence_limit_ns(scene.site, channels[name]) for name in ends}
    newest = max(ends.values(), default=0)
    _note_streaming(scene, newest, usual)
    if not is_live(scene):
        return

    def level(subject: str, age_ns: int, limit_ns: int) -> Finding | None:
        found = scene.level("silent", subject, age_ns, (limit_ns, max(DAY_NS, 3 * limit_ns)), 0.5)
        if not found:
            return None
        since_ns = ends[subject] if subject else scene.now_ns - age_ns
        Ledger(scene, "silent", subject).tell((since_ns // HOUR_NS, scene.now_ns // HOUR_NS + 1))
        if subject:
            text = f"{subject} has sent nothing since {scene.local(ends[subject])}, unlike other "
            return Finding(found, f"{text}channels. Check the sensor and its cable.")
        since = f"since {scene.local(newest)}" if newest else "yet"
        return Finding(found, f"No data have come {since}. Check the logger and its link.")

    age_ns = scene.now_ns - (newest or scene.recent_ns + RECENT_NS)
    if whole := level("", age_ns, min(limits.values(), default=usual)):
        yield "", whole
    elif ("silent", "") in scene.open:
        store.set("resumed", scene.now_ns)
    for name, end in ends.items():
        # After an outage, each channel gets its time to come back.
        if whole or scene.now_ns - store.get("resumed", 0) < limits[name]:
            yield name, None
        elif end > scene.recent_ns and (found := level(name, newest - end, limits[name])):
            yield name, found


def _end_ns(scene: Scene, channel: Channel) -> int | None:
    extent = scene.site.store.extent(channel)
    if extent and extent[1] > scene.now_ns + DAY_NS:
        # Samples dated ahead by a wrong clock would hide a silence until their time came.
        return scene.site.analysis.cover(channel.id, 0, scene.now_ns // HOUR_NS + 1)["end_ns"]
    return extent[1] if extent else None


def _note_streaming(scene: Scene, newest_ns: int, limit_ns: int) -> None:
    """A record streams once it has grown from one fresh end to another within the limit."""
    if scene.now_ns - newest_ns < limit_ns and not scene.store.get("streamed"):
        scene.store.set("streamed", 0 < newest_ns - scene.store.get("fresh end", 0) < limit_ns)
        scene.store.set("fresh end", newest_ns)


def is_silent(site: Site, newest: datetime, now: datetime) -> bool:
    """Whether a logger that should be sending is overdue, even if nothing evaluates the alarms."""
    limit_ns = min(silence_limit_ns(site, channel) for channel in site.store.channels().values())
    return (
        "silent" not in site.config.alarms.off
        and (now - newest).total_seconds() * SECOND_NS >= limit_ns
        and is_live(Scene(site, AlarmStore(site.store.path), now, {}, 0))
    )
