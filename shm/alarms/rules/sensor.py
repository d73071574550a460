"""Faulty gauges, judged by 24 hours at a time: the last ones, and those inside a backlog."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import pandas as pd

from shm.alarms.rules.context import (
    Finding,
    Findings,
    PastIncident,
    RuleContext,
    level_of,
    without_flood,
)
from shm.alarms.rules.health import health_finding, past_failures
from shm.alarms.rules.ledger import Ledger, Span, windows_of
from shm.alarms.rules.registry import ON_RESULTS, ON_THE_PAST
from shm.assessment.health import ChannelHealth
from shm.assessment.results import SiteResult
from shm.assessment.sensors import LEAST_NOISE, NOISE_RISE, Noise, noise_floor
from shm.assessment.totals import Totals
from shm.core.grid import HOUR_NS, join_spans
from shm.store.alarms import Level
from shm.store.analysis import FOREVER
from shm.store.catalogue import Channel
from shm.store.records import Masked

_HOURS = 24
_MASKED_SHARES = (0.01, 0.25)
_LEAST_MASKED_S = 60
_MANY_FAULTS = 100
_RELEASE = 0.5
_NOISE_RELEASE = 0.75


@dataclass(frozen=True)
class _Day:
    """A gauge's 24 hours before the hour `stop`."""

    stop: int
    stored: int
    faults: Sequence[Masked]
    noise: Noise | None

    @property
    def masked_share(self) -> float:
        return sum(fault.samples for fault in self.faults) / max(self.stored, 1)

    @property
    def excess(self) -> float:
        """The worst of its signs, over that sign's limit."""
        rise = self.noise.recent / max(self.noise.early, LEAST_NOISE) if self.noise else 0
        shares = self.masked_share / _MASKED_SHARES[0], len(self.faults) / _MANY_FAULTS
        return max(*shares, rise / NOISE_RISE)


@ON_RESULTS.register("sensor")
def sensor(context: RuleContext, result: SiteResult) -> Findings:
    """From a gauge's last 24 hours. History is left to `past_faults`, which sends no flood."""
    site, channels = context.site, context.site.store.channels()
    unhealthy = {
        name: finding
        for name, found in _health(context, result).items()
        if (finding := health_finding(context, found))
    }
    yield from unhealthy.items()
    for name, totals in context.watched(result):
        if totals.end.value <= context.recent_ns or name in unhealthy:
            continue
        channel, stop = channels[name], totals.stop_hour
        stored = site.analysis.cover(channel.id, stop - _HOURS, stop)["samples"] or 0
        faults = _faults(context, channel, stop - _HOURS, stop)
        day = _Day(stop, stored, faults, noise_floor(site, name, stop))
        if found := _judge(day, channel, context.held("sensor", name)):
            Ledger(context, "sensor", name).mark_raised((stop - 1, stop))
            text = f"{name} looks faulty in its last day: {found.message}."
            yield name, replace(found, message=f"{text} Check the gauge and its wiring.")


@ON_THE_PAST.register("sensor")
def past_faults(context: RuleContext, result: SiteResult) -> Sequence[PastIncident]:
    """What `sensor` would have told, had the data come hour by hour. Call that first."""
    channels = context.site.store.channels()
    found = [
        fault
        for name, totals in context.watched(result)
        for fault in _not_yet_raised(context, channels[name], totals)
    ]
    found += [
        one for each in _health(context, result).values() for one in past_failures(context, each)
    ]
    return without_flood(found, "sensor faults")


def _health(context: RuleContext, result: SiteResult) -> dict[str, ChannelHealth]:
    ignored = context.site.config.alarms.ignore_channels
    return {name: found for name, found in result.health.items() if name not in ignored}


def _not_yet_raised(
    context: RuleContext, channel: Channel, totals: Totals
) -> Iterator[PastIncident]:
    ledger, stop = Ledger(context, "sensor", channel.name), totals.stop_hour
    left_to_sensor = _HOURS if totals.end.value > context.recent_ns else 0
    windows = windows_of(totals, context.news_ns, left_to_sensor)
    if not (unseen := ledger.unseen(windows)):
        return
    ledger.see(windows)
    noise = noise_floor(context.site, channel.name, stop)
    for span in join_spans([(start, min(end + _HOURS, stop)) for start, end in unseen], 1):
        judged = _replay(_days(context, channel, span, noise), channel)
        for is_faulty, stretch in groupby(judged, lambda pair: bool(pair[1])):
            if is_faulty:
                incident = [(day, found) for day, found in stretch if found]
                lasted = incident[0][0].stop - 1, incident[-1][0].stop
                if not ledger.was_raised(_across_gaps(context, channel, lasted)):
                    yield _past_incident(context, channel.name, incident)
                ledger.mark_raised(lasted)


def _across_gaps(context: RuleContext, channel: Channel, span: Span) -> Span:
    """A fault on both sides of a gap is one, as when its files come out of order."""
    analysis, (start, stop) = context.site.analysis, span
    if end_ns := analysis.cover(channel.id, 0, start)["end_ns"]:
        start = min(start, -(-end_ns // HOUR_NS))
    resumed_ns = analysis.cover(channel.id, stop, FOREVER)["start_ns"]
    if resumed_ns and resumed_ns // HOUR_NS > stop:
        stop = resumed_ns // HOUR_NS + _HOURS
    return start, stop


def _replay(days: Iterator[_Day], channel: Channel) -> Iterator[tuple[_Day, Finding | None]]:
    found = None
    for day in days:
        found = _judge(day, channel, found.level if found else None)
        yield day, found


def _days(
    context: RuleContext, channel: Channel, span: Span, noise: Noise | None
) -> Iterator[_Day]:
    """Those that end with an hour of the span that has data. Old campaigns stay out of them."""
    analysis, (start, stop), news_ns = context.site.analysis, span, context.news_ns
    hours, samples = analysis.hours(channel.id, start - _HOURS, stop)[:, :2].astype(int).T
    faults = [f for f in _faults(context, channel, start - _HOURS, stop) if f.end_ns > news_ns]
    fault_hours = [fault.start_ns // HOUR_NS for fault in faults]
    rows = analysis.noise(channel.id, stop, stop - start + _HOURS, latest=True)
    levels = pd.Series({h: level for h, level in rows[::-1] if h * HOUR_NS >= news_ns}, dtype=float)
    # An hour without a noise level, such as a stuck one, does not end an incident.
    medians = levels.rolling(_HOURS).median().reindex(hours).ffill().dropna().to_dict()
    for at, hour in enumerate(hours.tolist()):
        if hour >= start:
            first = hour + 1 - _HOURS
            yield _Day(
                hour + 1,
                int(samples[hours.searchsorted(first) : at + 1].sum()),
                faults[bisect_left(fault_hours, first) : bisect_left(fault_hours, hour + 1)],
                replace(noise, recent=medians[hour]) if noise and hour in medians else None,
            )


def _faults(context: RuleContext, channel: Channel, start: int, stop: int) -> list[Masked]:
    faults = context.site.analysis.faults(channel.id, start, stop)
    return [fault for fault in faults if fault.reason != "excluded"]


def _judge(day: _Day, channel: Channel, held: Level | None) -> Finding | None:
    """The message holds only the signs. A stray spike is masked without troubling anyone."""
    samples: Counter[str] = Counter()
    for fault in day.faults:
        samples[fault.reason] += fault.samples
    least = _LEAST_MASKED_S * float(channel.rates[-1]) / _MASKED_SHARES[0]
    level = level_of(samples.total() / max(day.stored, least), _MASKED_SHARES, _RELEASE, held)
    signs = []
    if level or len(day.faults) >= _MANY_FAULTS * (_RELEASE if held else 1):
        amount = f"{day.masked_share:.0%} of the samples" if level else f"{len(day.faults)} faults"
        signs.append(f"{amount} are masked ({', '.join(why for why, _ in samples.most_common())})")
    elif "saturated" in samples:
        signs.append("it saturated, so the damage is understated")
    rise = NOISE_RISE * (_NOISE_RELEASE if held else 1)
    if (noise := day.noise) and noise.recent > rise * max(noise.early, LEAST_NOISE):
        signs.append(f"its noise has risen from {noise.early:.2g} to {noise.recent:.2g} µε")
    return Finding(level or "warning", ", and ".join(signs)) if signs else None


def _past_incident(
    context: RuleContext, name: str, incident: Sequence[tuple[_Day, Finding]]
) -> PastIncident:
    def badness(pair: tuple[_Day, Finding]) -> tuple[bool, float]:
        return pair[1].level == "critical", pair[0].excess

    day, worst = max(incident, key=badness)
    start_ns, end_ns = (incident[at][0].stop * HOUR_NS for at in (0, -1))
    text = (
        f"{name} looked faulty from about {context.local(start_ns - HOUR_NS)}, in data that were "
        f"analysed late. In its worst day, {worst.message}. Check the gauge and its wiring, then "
        "acknowledge this alarm."
    )
    return PastIncident(name, replace(worst, message=text), day.excess, end_ns)
