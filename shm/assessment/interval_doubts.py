"""Intervals that were left out of the traffic but may have been loads: the verdict both ways."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from shm.assessment.doubts import Doubt, Interval
from shm.assessment.fatigue import effective_ranges_mpa
from shm.assessment.sensitivity import Sensitivity
from shm.assessment.totals import Totals
from shm.core.grid import HOUR_NS, SECOND_NS
from shm.health.pulses import MAY_BE_LOADS, may_be_load
from shm.pipeline.analyses.baseline import BASELINE
from shm.signals.cycles import Cycles
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.health import HealthStore

_SHOWN = 3
_WORTH_SAYING = 0.02
_BINS_PER_OCTAVE = 128

_Found = Sequence[tuple[Interval, Cycles]]


def interval_doubts(
    site: Site, channel: Channel, totals: Totals, test: Sensitivity
) -> Iterator[Doubt]:
    failed = set(site.analysis.failed_hours(channel.id))
    yield from _doubt(
        site,
        totals,
        test,
        _masked_pulses(site, channel, totals.stop_hour, failed),
        "masked_damage",
        "masked as faults may have been loads",
        "Count the loads with `shm restore`, and confirm the faults with `shm exclude`.",
    )
    if not test.detail.slow_cycles:
        yield from _doubt(
            site,
            totals,
            test,
            _level_shifts(site, channel, totals.stop_hour, failed),
            "standing_load",
            "taken for heat may have been standing loads",
            "If they are loads, set slow_cycles = true. If not, leave them out with `shm exclude`.",
        )


def _masked_pulses(site: Site, channel: Channel, stop: int, failed: set[int]) -> _Found:
    confirmed = HealthStore(site.analysis).confirmed_faults(channel.id)
    return [
        (Interval(fault.start_ns, fault.end_ns, fault.cycles.largest), fault.cycles)
        for fault in site.analysis.faults(channel.id, 0, stop, MAY_BE_LOADS)
        if may_be_load(fault.reason, fault.cycles.largest)
        and fault.start_ns not in confirmed
        and fault.start_ns // HOUR_NS not in failed
    ]


def _level_shifts(site: Site, channel: Channel, stop: int, failed: set[int]) -> _Found:
    found = []
    for hour, shifts in site.analysis.hourly(channel.id, BASELINE, 0, stop).items():
        if hour not in failed:
            cycles = shifts["cycles"]
            for at, span_ns in enumerate(zip(shifts["start_ns"], shifts["end_ns"], strict=True)):
                half = Cycles(cycles.ranges[[at]], cycles.means[[at]], cycles.counts[[at]])
                found.append((Interval(int(span_ns[0]), int(span_ns[1]), half.largest), half))
    return found


def _doubt(
    site: Site, totals: Totals, test: Sensitivity, found: _Found, code: str, what: str, remedy: str
) -> Iterator[Doubt]:
    extra = Cycles.join(cycles for _, cycles in found).pooled(_BINS_PER_OCTAVE)
    if not extra.total:
        return
    added, counted = extra.moment(3), totals.traffic.moment(3)
    fatigue, state = test.fatigue, test.state_if(extra=extra)
    if fatigue:
        damage = fatigue.curve.damage(effective_ranges_mpa(test.detail, extra), extra.counts)
        added, counted = damage, fatigue.damage_measured
    largest = sorted((interval for interval, _ in found), key=lambda i: -i.range_microstrain)
    time = datetime.fromtimestamp(largest[0].start_ns / SECOND_NS, site.config.zone)
    effect = _effect(added / counted) if counted else ""
    doubt = Doubt(
        code,
        f"{len(found):,} interval{'s that were' if found[1:] else ' that was'} {what}.{effect}",
        f"The largest is {largest[0].range_microstrain:,.0f} µε, at {time:%Y-%m-%d %H:%M:%S}. Look "
        f"at the waveforms in the report or on the dashboard. {remedy}",
        at_worst=state,
        intervals=largest[:_SHOWN],
    )
    if added > _WORTH_SAYING * counted or (fatigue and state != test.state):
        yield doubt


def _effect(share: float) -> str:
    if share < 2:
        return f" Counting that would add {share:.0%} to the damage."
    return f" Counting that would make the damage {1 + share:,.0f} times as large."
