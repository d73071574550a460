"""A detail's possible states, and the doubts that can leave its state open."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

State = Literal["act_now", "plan_ahead", "inconclusive", "on_target"]
STATES: tuple[State, ...] = ("act_now", "plan_ahead", "inconclusive", "on_target")
"""In falling order of urgency."""


@dataclass(frozen=True)
class Interval:
    """A stretch of signal on which a doubt turns, and the largest range that it would add."""

    start_ns: int
    end_ns: int
    range_microstrain: float


@dataclass(frozen=True)
class Doubt:
    """A reason why the figures may be wrong, and what would settle it."""

    code: str
    message: str
    remedy: str
    at_worst: State | None = None
    """The state if the doubt turns out against the detail. None if it cannot make it worse."""
    at_best: State | None = None
    """The state if it turns out in the detail's favour. None if it cannot make it better."""
    intervals: Sequence[Interval] = ()
    """The largest of those whose waveforms would settle it."""
    voids_figures: bool = False
    """Whether β says nothing at all of the detail, so that no output should lean on it."""

    def could_change(self, state: State) -> bool:
        worst, own, best = map(STATES.index, (self.at_worst or state, state, self.at_best or state))
        return worst < own or best > own

    @property
    def text(self) -> str:
        return f"{self.message} {self.remedy}"

    def summary(self) -> dict[str, str]:
        """The public JSON keys."""
        return {"code": self.code, "message": self.message, "remedy": self.remedy}


def no_verdict() -> dict[str, Any]:
    """The JSON keys of a verdict, for a study that is of no monitored detail."""
    return {"state": None, "verdict": None, "figures_in_doubt": False, "doubts": []}
