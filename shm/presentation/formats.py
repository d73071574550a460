"""Results in words and rounded figures, the same on the command line, dashboard and reports."""

import math
import re

import pandas as pd

from shm.assessment.doubts import State
from shm.assessment.fatigue import Fatigue
from shm.assessment.results import SiteResult
from shm.assessment.verification import HORIZON_YEARS
from shm.core.clock import present

STATE_LABELS: dict[State, str] = {
    "act_now": "Act now",
    "plan_ahead": "Plan ahead",
    "inconclusive": "Inconclusive",
    "on_target": "On target",
}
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


def number(value: float | None, pattern: str = ".3g") -> str:
    return "–" if value is None or math.isnan(value) else format(value, pattern)


def years(span: float) -> str:
    """A remaining life, without its unit."""
    return f"over {HORIZON_YEARS:,}" if span > HORIZON_YEARS else f"{span:,.{int(span < 100)}f}"


def life_left(fatigue: Fatigue) -> str:
    """The whole years from the stated time until the first year below the target begins."""
    if (year := fatigue.year_below_target) is None:
        return f"beyond {fatigue.life.index[-1]}" if fatigue.life["converged"].all() else "–"
    begins = fatigue.loading.edges[fatigue.life.index.get_loc(year)]
    left = (begins.timestamp() - fatigue.as_of.timestamp()) / (365.25 * 86_400)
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
    if 0.5 < (milliseconds := hours * 3_600_000) < 999.5:
        return f"{milliseconds:.0f} ms"
    return f"{hours * 60:.0f} min" if hours >= 1 / 30 else f"{hours * 3600:.0f} s"


def overview(result: SiteResult) -> pd.DataFrame:
    """A row of text for each detail, by need."""
    rows = []
    for detail in result.by_urgency:
        found, fatigue = detail.summary(), detail.fatigue
        never = "–" if detail.fatigue is None else "not in service life"
        rows.append(
            {
                "Detail": detail.name,
                "State": STATE_LABELS[detail.verdict.state],
                "Curve": found["curve"] or "–",
                "Measured": duration(found["monitored_hours"]),
                "Max range (MPa)": number(found["max_range_mpa"], ".1f"),
                "Traffic damage": number(found["damage_traffic"]),
                "With slow cycles": number(found["damage_with_slow_cycles"]),
                "Damage a year": number(found["damage_per_year"]),
                "Annual β now": beta(fatigue.beta_annual[fatigue.this_year] if fatigue else None),
                "At end of life": beta(found["beta_annual"]),
                "Below target": str(found["year_below_target"] or never),
            }
        )
    return pd.DataFrame(rows)


def age(time: pd.Timestamp) -> str:
    hours = (present().timestamp() - time.timestamp()) / 3600
    # A slow channel's last sample lasts into the future.
    return f"{duration(-hours)} ahead" if hours < -0.25 else f"{duration(max(hours, 0))} ago"
