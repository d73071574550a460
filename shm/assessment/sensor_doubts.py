"""The doubts that come from a gauge's health."""

from collections.abc import Iterator

import numpy as np

from shm.assessment.doubts import Doubt, State
from shm.assessment.health import ChannelHealth
from shm.assessment.sensitivity import Sensitivity
from shm.assessment.totals import Totals
from shm.health.periods import share
from shm.health.signs import Sign
from shm.signals.cycles import Cycles

_OVERRULE = "If you know that it worked, record that with `shm health`."
# Assumed: a peak that was cut off reached twice the largest range that was seen.
_CLIPPED_FACTOR = 2.0
_ANOTHER_SCALE = 4.0


def sensor_doubts(health: ChannelHealth, totals: Totals, test: Sensitivity) -> Iterator[Doubt]:
    failures = [sign for sign in health.signs if sign.health == "failed"]
    if Sign.SCALE in failures:
        failures.remove(Sign.SCALE)
        remedy = "That time is a gap. Ingest its files again with the right --unit and --replace."
        yield Doubt("scale", _about(health, Sign.SCALE), remedy)
    if failures and (health.health != "sound" or not totals.measured_hours):
        remedy = f"That time is a gap. Check the gauge and its wiring. {_OVERRULE}"
        at_worst: State | None = "act_now" if totals.provisional else None
        yield Doubt("sensor", _about(health, failures[0]), remedy, at_worst)
    if totals.measured_hours:
        yield from _suspicions(health, totals, test)


def _about(health: ChannelHealth, sign: Sign) -> str:
    reason = health.reason(sign)
    verb = "has" if sign.health == "failed" else "is"
    lead = "The gauge's health" if sign.health == "unknown" else "The gauge"
    return f"{lead} {verb} {reason[0].lower()}{reason[1:]}"


def _suspicions(health: ChannelHealth, totals: Totals, test: Sensitivity) -> Iterator[Doubt]:
    signs, latest = health.signs, health.periods[-1] if health.periods else None
    if Sign.QUIET in signs:
        remedy = "Drive a known vehicle over it, or measure for longer."
        yield Doubt("sensor", _about(health, Sign.QUIET), remedy, at_worst="act_now")
    for sign in (Sign.UNRESPONSIVE, Sign.NO_TRAFFIC):
        if sign in signs:
            silent = sum(period.hours for period in health.periods if period.sign == sign)
            heard = share(health.periods, "sound", "suspect") * sum(p.hours for p in health.periods)
            load = heard / (heard - silent) if heard - silent >= 1 else np.inf
            remedy = "That time counts as free of traffic. Record what is true with `shm health`."
            yield Doubt("sensor", _about(health, sign), remedy, at_worst=test.state_if(load=load))
    changes = [period for period in health.since(24) if period.sign == Sign.CHANGED]
    if latest and changes:
        factor = changes[-1].factor
        is_scale = not 1 / _ANOTHER_SCALE < factor < _ANOTHER_SCALE
        at_best = _state_without_rise(health, factor, test) if factor > 1 else None
        remedy = (
            "Nothing is masked. Inspect the detail and the gauge, then record the finding with "
            "`shm calibrate` or `shm health`."
        )
        code = "scale" if is_scale else "sensor"
        yield Doubt(code, _about(health, Sign.CHANGED), remedy, "act_now", at_best)
    yield from _clipping(health, totals, test)


def _state_without_rise(health: ChannelHealth, factor: float, test: Sensitivity) -> State:
    """If the gauge is to blame. The S-N slope is taken as 4, between the codes' 3 and 5."""
    changed = sum(period.hours for period in health.periods if period.sign == Sign.CHANGED)
    part = changed / sum(p.hours for p in health.periods if p.sign.health != "failed")
    return test.state_if(ranges=(1 - part + part * factor**4) ** -0.25)


def _clipping(health: ChannelHealth, totals: Totals, test: Sensitivity) -> Iterator[Doubt]:
    counts = health.site.analysis.fault_counts(health.channel.id, 0, totals.stop_hour)
    if not (clipped := counts.get("saturated")):
        return
    largest = totals.max_range_microstrain
    extra = Cycles(np.array([_CLIPPED_FACTOR * largest]), np.zeros(1), np.array([float(clipped)]))
    # If the clipped peaks do much of the damage, the record says nothing of how high they went.
    # A tenth is much, because screening finds only the wider tops.
    is_unbounded = 10 * clipped * largest**3 >= totals.traffic.moment(3)
    yield Doubt(
        "sensor",
        f"The gauge saturated at {clipped:,} peak{'s' * (clipped > 1)}. The true peaks were "
        "higher, so the damage is understated.",
        "Widen the logger's measuring range.",
        at_worst="act_now" if is_unbounded else test.state_if(extra=extra),
    )
