"""What a structure needs from its operator: its verdict, its open alarms and a silent logger."""

from dataclasses import dataclass

import pandas as pd

from shm.alarms.log import open_alarms
from shm.alarms.rules.silence import is_silent
from shm.assessment.results import SiteResult
from shm.core.clock import present
from shm.presentation.formats import age
from shm.presentation.names import STATE_LABELS
from shm.presentation.palette import ALARM_TONES, STATE_TONES, Tone, urgency
from shm.store.alarms import Alarm

CHECK = "Check"


@dataclass(frozen=True)
class Reason:
    tone: Tone
    label: str
    text: str
    alarm: Alarm | None = None


def reasons(result: SiteResult, newest: pd.Timestamp | None) -> tuple[list[Reason], list[Alarm]]:
    """The most pressing first, the site's verdict among them; and the open alarms."""
    site, verdict = result.site, result.verdict
    own, alarms, found = STATE_TONES[verdict.state], open_alarms(site), []
    alarms.sort(key=lambda alarm: (alarm.level != "critical", bool(alarm.acknowledged_by)))
    for alarm in alarms:
        tone = ALARM_TONES[alarm.level]
        # The verdict says what a reliability alarm says, unless the alarm is the graver.
        if alarm.kind != "reliability" or urgency(tone) < urgency(own):
            label = CHECK if alarm.level == "warning" else STATE_LABELS["act_now"]
            seen = " (Acknowledged.)" if alarm.acknowledged_by else ""
            found.append(Reason(tone, label, f"{alarm.message}{seen}", alarm))
    reported = any((alarm.kind, alarm.subject) == ("silent", "") for alarm in alarms)
    if newest and not reported and is_silent(site, newest, present()):
        text = f"The last data came {age(newest)}. Check the logger and `shm serve`."
        found.append(Reason("caution", CHECK, text))
    # Last of its tone: it has been known for long, and an alarm is news.
    found.append(Reason(own, STATE_LABELS[verdict.state], verdict.text))
    return sorted(found, key=lambda reason: urgency(reason.tone)), alarms
