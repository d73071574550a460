"""Overloads that have not had their alarm. Each is an event, so it cannot clear by itself."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from shm.alarms.rules.context import Finding, PastIncident, RuleContext, without_flood
from shm.alarms.rules.registry import ON_THE_PAST
from shm.assessment.events import overload_level
from shm.assessment.results import SiteResult
from shm.assessment.totals import Totals
from shm.core.errors import name_some
from shm.core.grid import HOUR_NS, MINUTE_NS

_SAME_LOAD_NS = 5 * MINUTE_NS
# Screening needs the next minute to tell a load from a re-zeroing.
_SETTLED_NS = 90 * 10**9
_CRITICAL = 4 / 3


@dataclass(frozen=True, order=True)
class _Peak:
    time_ns: int
    channel: str
    range_microstrain: float
    limit_microstrain: float

    @property
    def excess(self) -> float:
        return self.range_microstrain / self.limit_microstrain


@ON_THE_PAST.register("overload")
def new_overloads(context: RuleContext, result: SiteResult) -> Sequence[PastIncident]:
    """A load that many gauges saw is one."""
    known = context.store.overload_times()

    def is_new(peak: _Peak) -> bool:
        at = bisect_left(known, peak.time_ns - _SAME_LOAD_NS)
        return at == len(known) or known[at] > peak.time_ns + _SAME_LOAD_NS

    loads: list[list[_Peak]] = []
    found = (p for name, totals in context.watched(result) for p in _peaks(context, name, totals))
    for peak in sorted(filter(is_new, found)):
        if loads and peak.time_ns - loads[-1][0].time_ns <= _SAME_LOAD_NS:
            loads[-1].append(peak)
        else:
            loads.append([peak])
    return without_flood([_overload(context, load) for load in loads], "overloads")


def _overload(context: RuleContext, peaks: Sequence[_Peak]) -> PastIncident:
    worst = max(peaks, key=lambda peak: peak.excess)
    others = sorted({peak.channel for peak in peaks} - {worst.channel})
    text = (
        f"An overload gave {worst.range_microstrain:,.0f} µε on {worst.channel} at "
        f"{context.local(worst.time_ns)}, against a limit of {worst.limit_microstrain:,.0f} µε."
        + (f" It also showed on {name_some(others, 5)}." if others else "")
        + " Check the structure, then acknowledge this alarm."
    )
    finding = Finding("critical" if worst.excess >= _CRITICAL else "warning", text)
    times_ns = [peak.time_ns for peak in peaks]
    return PastIncident(worst.channel, finding, worst.excess, times_ns[-1], times_ns)


def _peaks(context: RuleContext, name: str, totals: Totals) -> Iterator[_Peak]:
    site, news_ns = context.site, context.news_ns
    # A limit learnt from a quiet weekend would make an overload of Monday's first lorry.
    if totals.provisional and not site.config.channel(name).overload_microstrain:
        return
    if not (limit := overload_level(site, name, totals)):
        return
    span, most = (site.store.channel(name).id, news_ns // HOUR_NS, totals.stop_hour), 16
    while len(events := site.analysis.events(*span, most)) == most:
        if events[-1].range_microstrain < limit:
            break
        most *= 8
    settled_ns = max(totals.end.value, context.now_ns - _SAME_LOAD_NS) - _SETTLED_NS
    for event in events:
        if event.range_microstrain >= limit and news_ns < event.time_ns <= settled_ns:
            yield _Peak(event.time_ns, name, event.range_microstrain, limit)
