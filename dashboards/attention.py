"""What a structure needs from its operator: its fatigue verdict, open alarms and silence."""

from dataclasses import dataclass

import pandas as pd

from dashboards import widgets
from shm.alarms.log import TITLES, open_alarms
from shm.alarms.rules.silence import is_silent
from shm.assessment.results import SiteResult
from shm.presentation import formats
from shm.store.alarms import Alarm

ALARM_LEVELS: dict[formats.Level, str] = {"critical": "■ Critical", "warning": "▲ Warning"}
CHECK = "▲ Check"


@dataclass(frozen=True)
class Reason:
    level: formats.Level
    state: str
    text: str
    alarm: Alarm | None = None

    def show(self, key: str, lead: str = "") -> None:
        more = widgets.link("See the alarms", "alarms", site=key) if self.alarm else ""
        widgets.banner(self.level, self.state, lead + self.text, more)


def reasons(result: SiteResult, newest: pd.Timestamp | None) -> tuple[list[Reason], list[Alarm]]:
    """The most pressing first, the fatigue verdict among them; and the open alarms."""
    site, verdict = result.site, formats.verdict(result)
    alarms, found, rank = open_alarms(site), [], formats.LEVELS.index
    alarms.sort(key=lambda alarm: (alarm.level != "critical", bool(alarm.acknowledged_by)))
    for alarm in alarms:
        # The verdict says what a reliability alarm says, unless the alarm is the graver.
        if alarm.kind != "reliability" or rank(alarm.level) < rank(verdict.level):
            state = CHECK if alarm.level == "warning" else widgets.STATES["critical"]
            seen = " (Acknowledged.)" if alarm.acknowledged_by else ""
            found.append(Reason(alarm.level, state, f"{alarm.message}{seen}", alarm))
    reported = any((alarm.kind, alarm.subject) == ("silent", "") for alarm in alarms)
    if newest and not reported and is_silent(site, newest, pd.Timestamp.now("UTC")):
        text = f"The last data came {widgets.age(newest)}. Check the logger and `shm serve`."
        found.append(Reason("warning", CHECK, text))
    # Last in its level: it has been known for long, and an alarm is news.
    found.append(Reason(verdict.level, widgets.STATES[verdict.level], verdict.text))
    return sorted(found, key=lambda reason: rank(reason.level)), alarms


def alarm_title(alarm: Alarm) -> str:
    title = TITLES.get(alarm.kind, alarm.kind)
    return f"{title}: {alarm.subject}" if alarm.subject else title
