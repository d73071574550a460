"""What a rule is given, and what it answers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from shm.assessment.results import SiteResult
from shm.assessment.totals import Totals
from shm.core.grid import DAY_NS
from shm.site.folder import Site
from shm.store.alarms import Alarm, AlarmStore, Level

RECENT_NS = 7 * DAY_NS
_MOST_APART = 5


@dataclass(frozen=True)
class Finding:
    level: Level
    message: str


Findings = Iterator[tuple[str, Finding | None]]
"""By subject. None means that the rule cannot tell, and leaves an open alarm as it is. An open
alarm whose subject is not named clears."""


@dataclass(frozen=True)
class PastIncident:
    """An incident that was over when it was found. Only an acknowledgement closes its alarm."""

    subject: str
    finding: Finding
    size: float
    """Ranks those of one kind and level."""
    end_ns: int
    peaks_ns: Sequence[int] = ()
    """An overload's, which then count as told."""


@dataclass(frozen=True)
class RuleContext:
    site: Site
    store: AlarmStore
    now: datetime
    open: Mapping[tuple[str, str], Alarm]
    """Those with a lasting cause, by kind and subject."""
    recent_ns: int
    """`RECENT_NS` before the site's alarms were first evaluated. Older data are history."""
    kept: dict[str, Any] = field(default_factory=dict)
    """State to commit with the alarms, so that a kill neither loses nor repeats one."""

    @property
    def now_ns(self) -> int:
        return int(self.now.timestamp() * 1e9)

    @property
    def news_ns(self) -> int:
        """The end of the history that was stored when results were first judged."""
        return self.recall("news from", 0)

    def recall(self, key: str, default: Any = None) -> Any:
        return self.kept[key] if key in self.kept else self.store.get(key, default)

    def local(self, time_ns: int) -> str:
        return f"{datetime.fromtimestamp(time_ns / 1e9, self.site.config.zone):%Y-%m-%d %H:%M %Z}"

    def watched(self, result: SiteResult) -> Iterator[tuple[str, Totals]]:
        """The strain channels with data that are no part of an old campaign."""
        ignored, news_ns = self.site.config.alarms.ignore_channels, self.news_ns
        for name, totals in result.channels.items():
            if name not in ignored and totals.end.value > news_ns:
                yield name, totals

    def held(self, kind: str, subject: str) -> Level | None:
        alarm = self.open.get((kind, subject))
        return alarm.level if alarm else None

    def level(
        self, kind: str, subject: str, value: float, limits: tuple[float, float], release: float
    ) -> Level | None:
        return level_of(value, limits, release, self.held(kind, subject))


def level_of(
    value: float, limits: tuple[float, float], release: float, held: Level | None
) -> Level | None:
    """Of a value that is the worse the higher it is, against (warning, critical) limits.

    A level that is `held` stays until the value is under `release` times its limit.
    """
    if value >= limits[1] * (release if held == "critical" else 1):
        return "critical"
    return "warning" if value >= limits[0] * (release if held else 1) else None


def without_flood(found: Sequence[PastIncident], what: str) -> Sequence[PastIncident]:
    """A few stay apart. More, as from a backlog or a limit set too low, share one alarm."""
    if len(found) <= _MOST_APART:
        return found
    worst = max(found, key=lambda one: (one.finding.level == "critical", one.size))
    text = f"{len(found):,} {what} were found at once. The worst: {worst.finding.message}"
    peaks = [peak for one in found for peak in one.peaks_ns]
    end_ns = max(one.end_ns for one in found)
    return [
        PastIncident(worst.subject, Finding(worst.finding.level, text), worst.size, end_ns, peaks)
    ]
