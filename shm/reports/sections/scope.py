"""The results that one report is about, and what they were at the start of its period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import pandas as pd

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult, SiteResult, site_result
from shm.assessment.totals import Totals
from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS
from shm.reports.period import Period
from shm.site.folder import Site
from shm.store.analysis import FOREVER

MOST_PLOTTED = 4
"""Tables hold every detail, and figures only so many: size and time stay bounded."""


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


def local_time(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S %Z}"
