"""Results in words and rounded figures, the same on the command line, dashboard and reports."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from shm.assessment.fatigue import Fatigue
from shm.assessment.inspections import latest_crack
from shm.assessment.results import DetailResult, SiteResult
from shm.assessment.verification import HORIZON_YEARS
from shm.core.errors import name_some

Level = Literal["critical", "warning", "unknown", "fine"]
LEVELS: tuple[Level, ...] = ("critical", "warning", "unknown", "fine")
"""In falling order of need."""
VARIABLE_NAMES = {
    "delta": "Δ, Miner's sum at failure",
    "x_w": "Xw, measured stress",
    "x_s": "Xs, gauge to detail",
    "x_n": "Xn, number of cycles",
    "x_l": "Xl, unmeasured load",
    "log_k": "log K",
    "sigma": "σ",
    "u": "U, scatter of the detail",
}


@dataclass(frozen=True)
class Verdict:
    level: Level
    text: str


def number(value: float | None, pattern: str = ".3g") -> str:
    return "–" if value is None or math.isnan(value) else format(value, pattern)


def years(span: float) -> str:
    """A remaining life, without its unit."""
    return f"over {HORIZON_YEARS:,}" if span > HORIZON_YEARS else f"{span:,.{int(span < 100)}f}"


def life_left(fatigue: Fatigue) -> str:
    """The whole years from the record's end until the first year below the target begins."""
    if (year := fatigue.year_below_target) is None:
        return f"beyond {fatigue.life.index[-1]}" if fatigue.life["converged"].all() else "–"
    left = fatigue.loading.years_to(fatigue.loading.edges)[fatigue.life.index.get_loc(year)]
    if left < 1:
        return "under a year" if left > 0 else "none left"
    return f"{int(left)} year{'s' * (int(left) > 1)}"


def cycle_count(cycles: float) -> str:
    """The half of a half cycle shows only while it matters."""
    return number(cycles, ",.0f" if cycles >= 10_000 else ",.1f")


def in_print(message: str) -> str:
    """A terminal's message, with its `commands` in quotation marks."""
    return re.sub("`([^`]*)`", r"“\1”", message)


def beta(value: float | None) -> str:
    """Beyond ±8 the digits mean nothing."""
    if value is not None and abs(value) > 8:
        return "above 8" if value > 0 else "below -8"
    return number(value, ".2f")


def duration(hours: float) -> str:
    for least, size, unit in ((17_532, 8766, "years"), (48, 24, "days"), (2, 1, "h")):
        if hours >= least:
            return f"{hours / size:.1f} {unit}"
    return f"{hours * 60:.0f} min" if hours >= 1 / 30 else f"{hours * 3600:.0f} s"


def detail_verdict(detail: DetailResult) -> Verdict:
    """The worse of what was found and what the S-N model says."""
    crack, model = crack_verdict(detail), sn_verdict(detail)
    if crack and crack.level == "warning" and model.level in ("critical", "warning"):
        return Verdict(model.level, f"{crack.text} Without regard to that, {model.text}")
    return crack or model


def crack_verdict(detail: DetailResult) -> Verdict | None:
    if (crack := latest_crack(detail.inspections)) is None:
        return None
    found = f"{crack[0].crack}, found on {crack[0].date}"
    if crack[1]:
        return Verdict("warning", f"{detail.name} was repaired after a crack {found}.")
    return Verdict("critical", f"{detail.name} has an unrepaired crack {found}.")


def sn_verdict(detail: DetailResult) -> Verdict:
    fatigue, target = detail.fatigue, f"its target β of {detail.settings.target_beta:g}"
    if fatigue is None:
        return Verdict("unknown", f"{detail.name} is not assessed yet.")
    end = " (provisional)." if fatigue.life_load.rate.provisional else "."
    year = fatigue.year_below_target
    if year is not None and year <= fatigue.this_year:
        return Verdict("critical", f"{detail.name} has been below {target} since {year}{end}")
    if year is not None:
        return Verdict("warning", f"{detail.name} falls below {target} in {year}{end}")
    if not fatigue.life["converged"].all():
        return Verdict("unknown", f"The β of {detail.name} could not be found for every year.")
    return Verdict("fine", f"{detail.name} keeps {target} until {fatigue.life.index[-1]}{end}")


def by_urgency(details: list[DetailResult]) -> list[DetailResult]:
    """The detail that needs attention soonest first."""

    def need(detail: DetailResult) -> tuple[float, ...]:
        level, fatigue = LEVELS.index(detail_verdict(detail).level), detail.fatigue
        if fatigue is None or ((crack := crack_verdict(detail)) and crack.level == "critical"):
            return (level,)
        margin = fatigue.life["beta_annual"][fatigue.last_year] - detail.settings.target_beta
        return level, fatigue.year_below_target or math.inf, margin

    return sorted(details, key=need)


def verdict(result: SiteResult) -> Verdict:
    """That of the site's worst detail."""
    verdicts = {detail.name: detail_verdict(detail) for detail in by_urgency(result.details)}
    if not verdicts:
        return Verdict("unknown", "There is nothing to assess yet.")
    worst = next(iter(verdicts.values()))
    if worst.level == "unknown" and len(verdicts) > 1:
        open_names = [name for name, found in verdicts.items() if found.level == "unknown"]
        return Verdict("unknown", f"Not assessed yet: {name_some(open_names, 5)}.")
    if worst.level == "fine" and len(verdicts) > 1:
        provisional = any(detail.summary()["provisional"] for detail in result.details)
        end = " (provisional)." if provisional else "."
        return Verdict("fine", f"Every detail keeps its target β over the service life{end}")
    return worst


def overview(result: SiteResult) -> pd.DataFrame:
    """A row of text for each detail, by need."""
    rows = []
    for detail in by_urgency(result.details):
        found = detail.summary()
        never = "–" if detail.fatigue is None else "not in service life"
        rows.append(
            {
                "Detail": detail.name,
                "Curve": found["curve"] or "–",
                "Measured": duration(found["monitored_hours"]),
                "Max range (MPa)": number(found["max_range_mpa"], ".1f"),
                "Traffic damage": number(found["damage_traffic"]),
                "With slow cycles": number(found["damage_with_slow_cycles"]),
                "Damage a year": number(found["damage_per_year"]),
                "Annual β now": beta(found["beta_annual_now"]),
                "At end of life": beta(found["beta_annual"]),
                "Below target": str(found["year_below_target"] or never),
            }
        )
    return pd.DataFrame(rows)
