"""Whether data still come in. This rule needs no analysis."""

from datetime import datetime
from typing import TYPE_CHECKING

from shm.alarms.rules.context import RuleContext
from shm.alarms.rules.registry import ON_SITE
from shm.core.grid import HOUR_NS, SECOND_NS
from shm.site.folder import Site
from shm.store.alarms import AlarmStore

if TYPE_CHECKING:
    pass

from shm.alarms.rules.context import RECENT_NS, Finding, Findings
from shm.alarms.rules.ledger import Ledger
from shm.core.grid import DAY_NS, MINUTE_NS
from shm.store.catalogue import Channel


def is_live(context: RuleContext) -> bool:
    """Whether more data are expected: `site.toml` says so, or they were seen to stream in."""
    config = context.site.config
    return bool(
        config.watch.folders
        or "listen" in config.model_fields_set
        or "silent_minutes" in config.alarms.model_fields_set
        or context.store.get("streamed")
    )


def silence_limit_ns(site: Site, channel: Channel) -> int:
    usual = site.config.alarms.silent_minutes * MINUTE_NS
    return int(max(usual, 3e9 / channel.rates[0]))


@ON_SITE.register("silent")
def silent(context: RuleContext) -> Findings:
    """One alarm if the whole logger is silent, and else one for each channel that lags the rest."""
    settings, store = context.site.config.alarms, context.store
    channels = context.site.store.channels()
    ends = {
        name: end
        for name, channel in channels.items()
        if name not in settings.ignore_channels and (end := _end_ns(context, channel))
    }
    usual = int(settings.silent_minutes * MINUTE_NS)
    limits = {name: silence_limit_ns(context.site, channels[name]) for name in ends}
    newest = max(ends.values(), default=0)
    _note_streaming(context, newest, usual)
    if not is_live(context):
        return

    def level(subject: str, age_ns: int, limit_ns: int) -> Finding | None:
        found = context.level("silent", subject, age_ns, (limit_ns, max(DAY_NS, 3 * limit_ns)), 0.5)
        if not found:
            return None
        since_ns = ends[subject] if subject else context.now_ns - age_ns
        Ledger(context, "silent", subject).mark_raised(
            (since_ns // HOUR_NS, context.now_ns // HOUR_NS + 1)
        )
        if subject:
            text = f"{subject} has sent nothing since {context.local(ends[subject])}, unlike other "
            return Finding(found, f"{text}channels. Check the sensor and its cable.")
        since = f"since {context.local(newest)}" if newest else "yet"
        return Finding(found, f"No data have come {since}. Check the logger and its link.")

    age_ns = context.now_ns - (newest or context.recent_ns + RECENT_NS)
    if whole := level("", age_ns, min(limits.values(), default=usual)):
        yield "", whole
    elif ("silent", "") in context.open:
        store.set("resumed", context.now_ns)
    for name, end in ends.items():
        # After an outage, each channel gets its time to come back.
        if whole or context.now_ns - store.get("resumed", 0) < limits[name]:
            yield name, None
        elif end > context.recent_ns and (found := level(name, newest - end, limits[name])):
            yield name, found


def _end_ns(context: RuleContext, channel: Channel) -> int | None:
    extent = context.site.store.extent(channel)
    if extent and extent[1] > context.now_ns + DAY_NS:
        # Samples dated ahead by a wrong clock would hide a silence until their time came.
        return context.site.analysis.cover(channel.id, 0, context.now_ns // HOUR_NS + 1)["end_ns"]
    return extent[1] if extent else None


def _note_streaming(context: RuleContext, newest_ns: int, limit_ns: int) -> None:
    """A record streams once it has grown from one fresh end to another within the limit."""
    if context.now_ns - newest_ns < limit_ns and not context.store.get("streamed"):
        context.store.set("streamed", 0 < newest_ns - context.store.get("fresh end", 0) < limit_ns)
        context.store.set("fresh end", newest_ns)


def is_silent(site: Site, newest: datetime, now: datetime) -> bool:
    """Whether a logger that should be sending is overdue, even if nothing evaluates the alarms."""
    limit_ns = min(silence_limit_ns(site, channel) for channel in site.store.channels().values())
    return (
        "silent" not in site.config.alarms.off
        and (now - newest).total_seconds() * SECOND_NS >= limit_ns
        and is_live(RuleContext(site, AlarmStore(site.store.path), now, {}, 0))
    )
