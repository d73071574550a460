"""The results that one report is about, and what they were at the start of its period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import pandas as pd

from shm.alarms.log import alarms_between
from shm.assessment.events import largest_events
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult, SiteResult, site_result
from shm.assessment.totals import Totals
from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS
from shm.reports.period import Period
from shm.reports.render.document import Paragraph
from shm.site.folder import Site
from shm.store.alarms import Alarm
from shm.store.analysis import FOREVER

MOST_PLOTTED = 4
"""Tables hold every detail, and figures only so many: size and time stay bounded."""
_MOST_EVENTS = 8


@dataclass(frozen=True)
class ReportScope:
    result: SiteResult
    period: Period | None
    before: SiteResult | None
    """From the data before the period; None for the whole record."""

    @cached_property
    def details(self) -> list[DetailResult]:
        return self.result.by_urgency

    @property
    def measured(self) -> list[tuple[DetailResult, Totals]]:
        return [(detail, detail.totals) for detail in self.details if detail.totals]

    @property
    def assessed(self) -> list[tuple[DetailResult, Totals, Fatigue]]:
        return [(d, totals, d.fatigue) for d, totals in self.measured if d.fatigue]

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Of the analysed data, which must not be empty."""
        channels = self.result.channels.values()
        return min(totals.start for totals in channels), max(totals.end for totals in channels)

    @property
    def title(self) -> str:
        return self.period.title if self.period else "the whole record"

    @property
    def first_hour(self) -> int:
        return self.period.start.value // HOUR_NS if self.period else 0

    @property
    def until(self) -> pd.Timestamp | None:
        return self.period.end if self.period else None

    @cached_property
    def alarms(self) -> list[Alarm]:
        """Those that were open at some time in the period."""
        start = self.period.start if self.period else pd.Timestamp(0, tz="UTC")
        return alarms_between(self.result.site, start, self.until or pd.Timestamp("2200-01-01T00Z"))

    @cached_property
    def events(self) -> pd.DataFrame:
        """The period's `largest_events` with their `channel`: overloads first, then by size."""
        site, start = self.result.site, self.first_hour
        found = [
            event | {"channel": name}
            for name, totals in self.result.channels.items()
            for event in largest_events(site, name, totals, start, _MOST_EVENTS).to_dict("records")
        ]
        order = ["overload", "range_microstrain", "time", "channel"]
        return pd.DataFrame(found, columns=order).sort_values(order, ascending=False)[:_MOST_EVENTS]

    def hours_in_period(self, channel: str) -> float:
        now = self.result.channels[channel].measured_hours
        earlier = self.before.channels.get(channel) if self.before else None
        return max(round(now - (earlier.measured_hours if earlier else 0), 9), 0.0)


def gather(
    site: Site, period: Period | None, notes: Sequence[str] = (), at: datetime | None = None
) -> ReportScope:
    before = site_result(site, period.start.value // HOUR_NS, at=at) if period else None
    result = site_result(site, period.end.value // HOUR_NS if period else FOREVER, at=at)
    scope = ReportScope(replace(result, warnings=[*notes, *result.warnings]), period, before)
    if period and not any(scope.hours_in_period(channel) for channel in result.channels):
        cut = " The part of an hour before midnight goes to the next period in this time zone."
        raise ShmError(
            f"{site.name} has no analysed strain in {period.title}. `shm status` shows what the "
            "record spans, and `shm update` analyses new data."
            + (cut if period.end.value % HOUR_NS else "")
        )
    return scope


def who_is_plotted(count: int) -> Iterator[Paragraph]:
    if count > MOST_PLOTTED:
        yield Paragraph(
            f"There are charts for the {MOST_PLOTTED} details in most need, of {count}."
        )


def caption_lead(detail: DetailResult, totals: Totals) -> str:
    return f"{detail.name} (provisional)." if totals.provisional else f"{detail.name}."
