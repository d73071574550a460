"""What a channel's health adds to the `sensor` alarm, beyond the faults that screening masks."""

from collections.abc import Iterator

from shm.alarms.rules.context import Finding, PastIncident, RuleContext
from shm.alarms.rules.ledger import Ledger
from shm.assessment.health import ChannelHealth
from shm.core.grid import HOUR_NS
from shm.health.signs import Sign

_DAY_HOURS, _WEEK_HOURS = 24, 168
_LEAST_PAST_HOURS = 6
_NEEDS_A_LOOK = (Sign.CHANGED, Sign.UNRESPONSIVE, Sign.NO_TRAFFIC, Sign.CONSTANT, Sign.UNSTEADY)


def health_finding(context: RuleContext, found: ChannelHealth) -> Finding | None:
    """From the end of the channel's record, however long ago that is: it has not been repaired."""
    name = found.channel.name
    # A sensor that fails on and off keeps its alarm through the good days between.
    failed_hours = sum(period.hours for period in found.periods if period.sign.health == "failed")
    fails_often = found.health == "failed" and failed_hours >= _DAY_HOURS
    looked_at = found.since(_WEEK_HOURS if fails_often else _DAY_HOURS)
    failures = [period for period in looked_at if period.sign.health == "failed"]
    if failures and (fails_often or found.recent == "failed"):
        Ledger(context, "sensor", name).mark_raised((failures[0].start, failures[-1].stop))
        sign = next(s for s in found.signs if s in {period.sign for period in failures})
        return Finding("critical", f"{name}: {found.reason(sign)} Check it and its wiring.")
    if suspect := [period for period in found.since(_DAY_HOURS) if period.sign in _NEEDS_A_LOOK]:
        return Finding("warning", f"{name}: {found.reason(suspect[-1].sign)} Inspect it.")
    return None


def past_failures(context: RuleContext, found: ChannelHealth) -> Iterator[PastIncident]:
    """Failures that began and ended inside a backlog, and that no other rule has raised."""
    name = found.channel.name
    ledger = Ledger(context, "sensor", name)
    for period in found.periods[:-1]:
        is_news = period.start * HOUR_NS > context.news_ns and period.hours >= _LEAST_PAST_HOURS
        span = period.start, period.stop
        if is_news and period.sign.health == "failed" and not ledger.was_raised(span):
            ledger.mark_raised(span)
            text = f"{name}: {found.reason(period.sign)} Check it, then acknowledge this alarm."
            yield PastIncident(name, Finding("warning", text), period.hours, period.stop * HOUR_NS)
