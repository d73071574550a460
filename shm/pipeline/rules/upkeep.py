"""Whether data still come in, and have room. These rules need no analysis."""

import shutil

from shm.core.grid import DAY_NS, HOUR_NS, MINUTE_NS
from shm.pipeline.rules.ledger import Ledger
from shm.pipeline.rules.scene import RECENT_NS, Finding, Findings, Scene
from shm.site.folder import Site
from shm.store.catalogue import Channel

_DISK_GB = 5.0
_DISK_SHARE = 0.05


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


def disk(scene: Scene) -> Findings:
    usage = shutil.disk_usage(scene.site.store.path)
    least_gb = scene.site.config.alarms.disk_free_gb or min(
        _DISK_GB, _DISK_SHARE * usage.total / 1e9
    )
    shortage = least_gb * 1e9 / max(usage.free, 1)
    if level := scene.level("disk", "", shortage, (1, 4), 0.8):
        text = f"The store's disk has {usage.free / 1e9:,.1f} GB free."
        yield "", Finding(level, f"{text} Make room: once it is full, no data can be stored.")
