"""Each channel's health, with its reasons in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from shm.health import periods as rules
from shm.health.periods import Period
from shm.health.signs import Health, Sign
from shm.pipeline.health import local_days
from shm.site.folder import Site
from shm.store.analysis import FOREVER
from shm.store.catalogue import Channel
from shm.store.health import HealthStore

REASONS = {
    Sign.QUIET: "it shows only noise, and nothing tells whether it works",
    Sign.CLIPPED: "its peaks are cut off at the end of its measuring range",
    Sign.UNRESPONSIVE: "it shows no response to the traffic that other gauges see",
    Sign.NO_TRAFFIC: "it shows no traffic, so the bridge was closed or the gauge did not work",
    Sign.CHANGED: "its response to traffic is {factor:.2g} times what it was, which may mean a "
    "crack, a change of traffic or a wrong gauge factor",
    Sign.CONSTANT: "its reading hardly changes",
    Sign.UNSTEADY: "its readings move far more from hour to hour than they did at first",
    Sign.ERRATIC: "so many of its readings are false that the others cannot be trusted",
    Sign.STUCK: "it is stuck at one value",
    Sign.IMPOSSIBLE: "it reads values that are impossible for its kind",
    Sign.HOPPING: "it hops between levels that the structure cannot reach",
    Sign.NOISE: "it shows strong noise and nothing else",
    Sign.RESTLESS: "it keeps moving while the other gauges are at rest, and does not follow their "
    "traffic, as a detached gauge does",
    Sign.DEAD: "it responds neither to the traffic that other gauges see nor to temperature",
    Sign.LOST: "it has lost its response to traffic, unless the traffic over it has stopped",
    Sign.SCALE: "its signal is far too small for microstrain, as if it were in another unit",
    Sign.COPY: "it is an exact copy of a thermometer's reading, so it measures no strain",
    Sign.OUTLIER: "it is far from the other thermometers",
    Sign.OVERRULED: "an operator has declared it failed",
}
_RECENT_HOURS = 24


@dataclass(frozen=True)
class ChannelHealth:
    site: Site
    channel: Channel
    periods: Sequence[Period]

    @cached_property
    def health(self) -> Health:
        """Over the record."""
        return rules.overall(self.periods)

    @property
    def recent(self) -> Health:
        """Over the last day of the channel's record."""
        return rules.of_day([p.sign for p in self.since(_RECENT_HOURS) for _ in range(p.hours)])

    def since(self, hours: int) -> list[Period]:
        """The periods of the record's last so many hours."""
        return rules.after(self.periods, self.periods[-1].stop - hours) if self.periods else []

    def reason(self, sign: Sign) -> str:
        own = [period for period in self.periods if period.sign == sign]
        hours, what = sum(p.hours for p in own), REASONS[sign].format(factor=own[-1].factor)
        first, last = (self._local(hour) for hour in (own[0].start, own[-1].stop))
        if len(own) == len(self.periods):
            when = "throughout"
        elif len(own) == 1 and own[0] is self.periods[-1]:
            when = f"since {first}"
        else:
            when = f"in {hours:,} hour{'s' * (hours > 1)} between {first} and {last}"
        return f"{sign.health.capitalize()} {when}: {what}."

    @cached_property
    def signs(self) -> list[Sign]:
        """Those that need a reason: failures first, and among them the one with most hours."""
        hours = dict.fromkeys((p.sign for p in self.periods if p.sign in REASONS), 0)
        for period in self.periods:
            if period.sign in hours:
                hours[period.sign] += period.hours
        if self.health != "unknown":
            hours.pop(Sign.QUIET, None)
        return sorted(hours, key=lambda sign: (sign.health != "failed", -hours[sign]))

    @cached_property
    def reasons(self) -> list[str]:
        return [*map(self.reason, self.signs), *self._overrules()]

    def by_day(self) -> dict[date, tuple[Health, list[Sign]]]:
        """For each local day with data, its health and the signs that need a reason."""
        if not self.periods:
            return {}
        hours = self.site.analysis.hours(self.channel.id, 0, self.periods[-1].stop)[:, 0].astype(
            int
        )
        places = np.searchsorted([period.start for period in self.periods], hours, "right") - 1
        days, zone = {}, self.site.config.zone
        for span in local_days(hours.tolist(), zone):
            own = places[slice(*np.searchsorted(hours, span))]
            signs = [self.periods[at].sign for at in own.tolist()]
            named = [sign for sign in dict.fromkeys(signs) if sign in REASONS]
            days[datetime.fromtimestamp(span[0] * 3600, zone).date()] = rules.of_day(signs), named
        return days

    def summary(self) -> dict[str, Any]:
        """The public JSON keys."""
        channel = self.channel
        about = {"name": channel.name, "kind": channel.kind.name, "unit": channel.unit}
        return about | {
            "health": self.health,
            "recent_health": self.recent,
            "reasons": self.reasons,
        }

    def _local(self, hour: int) -> str:
        return f"{datetime.fromtimestamp(hour * 3600, self.site.config.zone):%Y-%m-%d %H:%M}"

    def _overrules(self) -> Iterator[str]:
        for one in self.site.config.channel(self.channel.name).overrule:
            span = f"from {one.start}" + (f" to {one.end}" if one.end else " on")
            who = f" by {one.by}" * bool(one.by) + f" on {one.recorded[:10]}" * bool(one.recorded)
            yield f"Declared {one.health} {span}{who}: {one.reason}"


def channel_health(site: Site, channel: Channel, until_hour: int = FOREVER) -> ChannelHealth:
    return ChannelHealth(site, channel, HealthStore(site.analysis).periods(channel.id, until_hour))
