"""The one place that decides a detail's state, for a stated time. All outputs only show it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from shm.assessment.doubts import STATES, Doubt, State
from shm.assessment.fatigue import Fatigue
from shm.assessment.inspections import latest_crack
from shm.core.errors import name_some
from shm.store.inspections import Inspection


@dataclass(frozen=True)
class Finding:
    state: State
    text: str


@dataclass(frozen=True)
class Verdict(Finding):
    """The more urgent of the `crack` and the `reliability` finding."""

    reliability: Finding
    """What the S-N model says, or `inconclusive` if a doubt could change that."""
    crack: Finding | None
    calculated: State
    """What the S-N figures alone say."""
    deciding: Sequence[Doubt]
    """The doubts that could change that."""
    has_figures: bool
    """Whether there is a β that says something of the detail."""
    rank: tuple[float, ...]
    """The lower, the more urgent."""

    @property
    def is_in_doubt(self) -> bool:
        """Whether no conclusion may rest on the figures, even if a crack decides the state."""
        return self.reliability.state == "inconclusive"

    @property
    def full_text(self) -> str:
        """To stand before the figures: it names their doubts even if a crack decides the state."""
        if self.crack and self.is_in_doubt:
            return f"{self.text} Without regard to that, {self.reliability.text}"
        return self.text


def state_of(beta_annual: pd.Series, target: float, year: int) -> tuple[State, int | None]:
    """The state in a service year, and the first year below target. NaN is an unknown β."""
    below = beta_annual.index[beta_annual < target]
    if len(below):
        return ("act_now" if below[0] <= year else "plan_ahead"), int(below[0])
    return ("inconclusive" if beta_annual.isna().any() else "on_target"), None


def decide(
    name: str,
    target: float,
    fatigue: Fatigue | None,
    doubts: Sequence[Doubt],
    inspections: Sequence[Inspection],
) -> Verdict:
    """The stated time is that of `fatigue`, and `inspections` are those up to it."""
    if void := [doubt for doubt in doubts if doubt.voids_figures]:
        fatigue, doubts = None, void
    calculated: State = "inconclusive"
    year, margin = None, -math.inf
    if fatigue:
        calculated, year = state_of(fatigue.beta_annual, target, fatigue.this_year)
        margin = fatigue.beta_annual_lowest - target
    deciding = [doubt for doubt in doubts if not fatigue or doubt.could_change(calculated)]
    reliability = _reliability(name, target, fatigue, calculated, year, deciding)
    crack = crack_finding(name, inspections)
    found = crack or reliability
    if crack and crack.state == "plan_ahead" and reliability.state in ("act_now", "plan_ahead"):
        text = f"{crack.text} Without regard to that, {reliability.text}"
        found = Finding(reliability.state, text)
    # An inconclusive detail whose figures are bad stands just after those known to be as bad.
    rank = (
        min(STATES.index(found.state), STATES.index(calculated)),
        not (crack and crack.state == "act_now"),
        found.state == "inconclusive",
        year or math.inf,
        -math.inf if math.isnan(margin) else margin,
    )
    return Verdict(
        found.state, found.text, reliability, crack, calculated, deciding, bool(fatigue), rank
    )


def site_finding(verdicts: Mapping[str, Verdict]) -> Finding:
    """That of the most urgent detail, by the details' names.

    If that one is inconclusive, the text also names those that are known to need a plan.
    """
    if not verdicts:
        return Finding("inconclusive", "There is nothing to assess yet.")
    ranked = sorted(verdicts, key=lambda name: verdicts[name].rank)
    worst = verdicts[ranked[0]]
    if worst.state == "on_target" and len(verdicts) > 1:
        return Finding("on_target", "Every detail keeps its target β over the service life.")
    others = [name for name in ranked[1:] if verdicts[name].state == "inconclusive"]
    lead = "Also inconclusive" if worst.state == "inconclusive" else "Inconclusive"
    more = f" {lead}: {name_some(others, 5)}." if others else ""
    known = [name for name in ranked if verdicts[name].state == "plan_ahead"]
    if worst.state == "inconclusive" and known:
        more += f" Plan ahead for {name_some(known, 5)}: {verdicts[known[0]].text}"
    return Finding(worst.state, worst.text + more)


def _reliability(
    name: str,
    target_beta: float,
    fatigue: Fatigue | None,
    state: State,
    year: int | None,
    deciding: Sequence[Doubt],
) -> Finding:
    if fatigue is None:
        cause = f" {deciding[0].message}" if deciding else ""
        return Finding("inconclusive", f"{name} is not assessed.{cause}")
    if state == "inconclusive":
        return Finding(state, f"The β of {name} could not be found for every year.")
    target = f"its target β of {target_beta:g}"
    if deciding:
        # No year is named, because the figures that give it are in doubt.
        figures = "would keep" if state == "on_target" else "would not keep"
        causes = " ".join(doubt.message for doubt in deciding[:2])
        text = f"{name} is inconclusive. {causes} If the figures held, it {figures} {target}."
        return Finding("inconclusive", text)
    if state == "act_now":
        return Finding(state, f"{name} has been below {target} since {year}.")
    if state == "plan_ahead":
        return Finding(state, f"{name} falls below {target} in {year}.")
    return Finding(state, f"{name} keeps {target} until {fatigue.life.index[-1]}.")


def crack_finding(name: str, inspections: Sequence[Inspection]) -> Finding | None:
    if (latest := latest_crack(inspections)) is None:
        return None
    record, is_repaired = latest
    found = f"{record.crack}, found on {record.date}"
    if is_repaired:
        return Finding("plan_ahead", f"{name} was repaired after a crack {found}.")
    return Finding("act_now", f"{name} has an unrepaired crack {found}.")
