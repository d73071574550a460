"""Fleet: does any structure need attention, and why?"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from dashboards import charts, widgets
from dashboards.selection import awaited, marks
from dashboards.sources import Folders
from shm.assessment.doubts import STATES
from shm.core.errors import ShmError
from shm.presentation import formats
from shm.presentation.attention import CHECK, Reason, reasons
from shm.presentation.coverage import sensors
from shm.store.alarms import Alarm

_COLUMNS = (
    "Worst detail",
    "Annual β now",
    "At end of life",
    "Target β",
    "Life left at target",
    "Newest data",
    "Open alarms",
)


@dataclass(frozen=True)
class _Entry:
    key: str
    name: str
    reason: Reason
    marks: list[str]
    cells: dict[str, str]
    urgency: tuple[float, ...] = (math.inf,)


def show(folders: Folders) -> None:
    entries = [_entry(key, folder) for key, folder in folders.items()]
    entries.sort(key=lambda e: (STATES.index(e.reason.tone), e.reason.label != CHECK, e.urgency))
    needy = [entry for entry in entries if entry.reason.tone != "on_target"]
    widgets.title(_headline(entries), dict.fromkeys(mark for e in entries for mark in e.marks))
    for entry in needy[:3] or entries[:1]:
        widgets.reason(entry.reason, entry.key, f"{entry.name}: ")
    widgets.section("Structures, by need")
    widgets.table(
        [
            {
                "State": widgets.tag(e.reason.tone, widgets.signed(e.reason.tone, e.reason.label)),
                "Structure": widgets.marked(widgets.link(e.name, "structure", site=e.key), e.marks),
                **{column: e.cells.get(column, "–") for column in _COLUMNS},
                **_alarm_link(e),
            }
            for e in entries
        ]
    )
    widgets.hint(
        "β is the reliability index: the higher, the safer. Annual β stands for the chance of "
        "fatigue failure within one year, and 3.7 is about 1 in 10,000. Life left is how long "
        "the worst detail stays at or above its target."
    )
    rows = [
        {"Structure": e.name, "Verdict": e.reason.text, "Marks": ", ".join(e.marks), **e.cells}
        for e in entries
    ]
    widgets.download("ranking", "fleet", False, lambda: pd.DataFrame(rows))
    charts.preload()


def _alarm_link(entry: _Entry) -> dict[str, str]:
    text = entry.cells.get("Open alarms", "none")
    return {} if text == "none" else {"Open alarms": widgets.link(text, "alarms", site=entry.key)}


def _headline(entries: list[_Entry]) -> str:
    levels, total = [entry.reason.tone for entry in entries], len(entries)
    checks = sum(entry.reason.label == CHECK for entry in entries)
    for count, one, many in (
        (levels.count("act_now"), "needs attention now", "need attention now"),
        (checks, "needs a check", "need a check"),
        (levels.count("plan_ahead"), "will fall below target", "will fall below target"),
        (levels.count("inconclusive"), "is inconclusive", "are inconclusive"),
    ):
        if count:
            subject = "The structure" if total == 1 else f"{count} of {total} structures"
            return f"{subject} {one if count == 1 else many}"
    return "The structure is on target" if total == 1 else f"All {total} structures are on target"


def _entry(key: str, folder: Path) -> _Entry:
    try:
        result = awaited(folder)
        ends = sensors(result.site)["end"]
        (reason, *_), alarms = reasons(result, ends.max() if len(ends) else None)
    except (ShmError, OSError) as error:
        return _Entry(key, key, Reason("act_now", "Unreadable", str(error)), [], {})
    if reason.tone == "inconclusive" and not any(detail.fatigue for detail in result.details):
        reason = replace(reason, text=" ".join([reason.text, *result.all_warnings()]))
    urgency: tuple[float, ...] = (math.inf,)
    cells = {"Newest data": formats.age(ends.max()) if len(ends) else "none"}
    cells["Open alarms"] = _counted(alarms)
    if result.details:
        worst = result.by_urgency[0]
        cells |= {"Worst detail": worst.name, "Target β": f"{worst.settings.target_beta:g}"}
        if fatigue := worst.fatigue:
            last = fatigue.beta("beta_annual", fatigue.last_year)
            cells["Annual β now"] = formats.beta(fatigue.beta("beta_annual", fatigue.this_year))
            cells["At end of life"] = formats.beta(last)
            cells["Life left at target"] = formats.life_left(fatigue)
        urgency = worst.verdict.rank
    return _Entry(key, result.site.name, reason, marks(result), cells, urgency)


def _counted(alarms: list[Alarm]) -> str:
    critical = sum(alarm.level == "critical" for alarm in alarms)
    texts = [f"{critical} critical"] * bool(critical)
    texts += [widgets.count(len(alarms) - critical, "warning")] * (len(alarms) > critical)
    return ", ".join(texts) or "none"
