"""The settings on which a channel's hourly results depend, and where a change of them reaches."""

import json
from dataclasses import dataclass
from typing import Any

from shm.core.times import parse_time_ns
from shm.site.settings.site import Interval, SiteConfig
from shm.store.catalogue import Channel

_END_NS = 2**63 - 1

Span = tuple[int, int]


@dataclass(frozen=True)
class Processing:
    """Times are in nanoseconds."""

    gate: float
    screening: bool
    exclude: list[Span]
    restore: list[Span]
    gains: list[tuple[int, float]]
    """Each from its time on, in order of time."""

    def to_json(self) -> dict[str, Any]:
        return json.loads(json.dumps(vars(self)))

    def gain_at(self, time_ns: int) -> float:
        return next((gain for start, gain in reversed(self.gains) if start <= time_ns), 1.0)


def processing_for(config: SiteConfig, channel: Channel) -> Processing:
    own, zone = config.channel(channel.name), config.zone

    def spans(intervals: tuple[Interval, ...]) -> list[Span]:
        return sorted((parse_time_ns(i.start, zone), parse_time_ns(i.end, zone)) for i in intervals)

    gains = {parse_time_ns(entry.valid_from, zone): entry.gain for entry in own.calibration}
    return Processing(
        config.analysis.gate_microstrain,
        _is_screened(config, channel) and "screening" in channel.kind.analyses,
        spans(own.exclude),
        spans(own.restore),
        sorted(gains.items()),
    )


@dataclass(frozen=True)
class HealthSettings:
    """Times are in nanoseconds."""

    screening: bool
    calibrated_ns: list[int]
    overrules: list[tuple[int, int, str]]
    """Each start, end and health. A later one overrides an earlier one."""


def health_settings(config: SiteConfig, channel: Channel) -> HealthSettings:
    own, zone = config.channel(channel.name), config.zone
    return HealthSettings(
        _is_screened(config, channel),
        sorted(parse_time_ns(entry.valid_from, zone) for entry in own.calibration),
        [
            (
                parse_time_ns(o.start, zone),
                parse_time_ns(o.end, zone) if o.end else _END_NS,
                o.health,
            )
            for o in own.overrule
        ],
    )


def _is_screened(config: SiteConfig, channel: Channel) -> bool:
    own = config.channel(channel.name).screening
    return config.analysis.screening if own is None else own


def changed_spans(before: dict[str, Any], after: dict[str, Any]) -> list[Span]:
    """The times that two methods, as from `to_json`, treat differently."""
    if any(before[key] != after[key] for key in ("gate", "screening")):
        return [(0, _END_NS)]
    spans: list[Span] = []
    for key in ("exclude", "restore"):
        spans += {(a, b) for a, b in before[key]} ^ {(a, b) for a, b in after[key]}
    old, new = Processing(**before), Processing(**after)
    starts = [{start for start, _ in processing.gains} for processing in (old, new)]
    spans += [(start, start + 1) for start in starts[0] ^ starts[1]]
    edges = sorted(starts[0] | starts[1])
    for start, end in zip(edges, [*edges[1:], _END_NS], strict=False):
        if old.gain_at(start) != new.gain_at(start):
            spans.append((start, end))
    return spans
