"""What a rule is given, and what it answers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from shm.grid import HOUR_NS
from shm.site.folder import Site
from shm.store.alarms import Alarm, AlarmStore, Level

DAY_NS = 24 * HOUR_NS


@dataclass(frozen=True)
class Finding:
    level: Level
    message: str


Findings = Iterator[tuple[str, Finding | None]]
"""By subject. None means that the rule cannot tell, and leaves an open alarm as it is. An open
alarm whose subject is not named clears."""


@dataclass(frozen=True)
class Scene:
    site: Site
    store: AlarmStore
    now: datetime
    open: Mapping[tuple[str, str], Alarm]
    """By kind and subject."""
    recent_ns: int
    """A week before the site's alarms were first evaluated."""

    @property
    def now_ns(self) -> int:
        return int(self.now.timestamp() * 1e9)

    def local(self, time_ns: int) -> str:
        return f"{datetime.fromtimestamp(time_ns / 1e9, self.site.config.zone):%Y-%m-%d %H:%M %Z}"

    def level(
        self, kind: str, subject: str, value: float, limits: tuple[float, float], release: float
    ) -> Level | None:
        """Of a value that is the worse the higher it is, against (warning, critical) limits.

        A level that has been reached holds until the value is under `release` times its limit.
        """
        alarm = self.open.get((kind, subject))
        if value >= limits[1] * (release if alarm and alarm.level == "critical" else 1):
            return "critical"
        return "warning" if value >= limits[0] * (release if alarm else 1) else None
