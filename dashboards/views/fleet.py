"""Fleet: does any structure need attention, and why?"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from dashboards import charts, widgets
from dashboards.selection import awaited, marks
from dashboards.sources import Folders
from shm.core.errors import ShmError
from shm.presentation import formats
from shm.presentation.attention import CHECK, Reason, reasons
from shm.presentation.coverage import sensors
from shm.presentation.palette import urgency
from shm.presentation.table import table, toned
from shm.presentation.tables.alarms import alarm_counts
from shm.presentation.tables.details import worst_detail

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
    rank: tuple[float, ...] = (math.inf,)


def show(folders: Folders) -> None:
    entries = [_entry(key, folder) for key, folder in folders.items()]
    entries.sort(key=lambda e: (urgency(e.reason.tone), e.reason.label != CHECK, e.rank))
    needy = [entry for entry in entries if entry.reason.tone != "good"]
    widgets.title(_headline(entries), dict.fromkeys(mark for e in entries for mark in e.marks))
    for entry in needy[:3] or entries[:1]:
        widgets.reason(entry.reason, entry.key, f"{entry.name}: ")
    ranking = table(
        [
            {
                "State": toned(e.reason.label, e.reason.tone),
                "Structure": widgets.marked(widgets.link(e.name, "structure", site=e.key), e.marks),
                **{column: e.cells.get(column, formats.UNKNOWN) for column in _COLUMNS},
                **_alarm_link(e),
            }
            for e in entries
        ],
        "Structures, by need",
    )
    widgets.table(ranking)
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
    tones, total = [entry.reason.tone for entry in entries], len(entries)
    checks = sum(entry.reason.label == CHECK for entry in entries)
    for count, one, many in (
        (tones.count("danger"), "needs attention now", "need attention now"),
        (checks, "needs a check", "need a check"),
        (tones.count("caution"), "will fall below target", "will fall below target"),
        (tones.count("neutral"), "is inconclusive", "are inconclusive"),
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
        return _Entry(key, key, Reason("danger", "Unreadable", str(error)), [], {})
    if reason.tone == "neutral" and not any(detail.fatigue for detail in result.details):
        reason = replace(reason, text=" ".join([reason.text, *result.all_warnings()]))
    rank: tuple[float, ...] = (math.inf,)
    cells = {"Newest data": formats.age(ends.max()) if len(ends) else "none"}
    cells["Open alarms"] = alarm_counts(alarms)
    if result.details:
        worst = result.by_urgency[0]
        cells |= worst_detail(worst)
        rank = worst.verdict.rank
    return _Entry(key, result.site.name, reason, marks(result), cells, rank)
