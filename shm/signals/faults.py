"""What screening finds."""

from dataclasses import dataclass
from typing import Literal

Reason = Literal["spike", "drop-out", "impossible", "saturated", "stuck", "step", "excluded"]


@dataclass(frozen=True)
class Fault:
    """Samples `start` up to `stop` are not strain. A step masks only its transition, if any."""

    reason: Reason
    start: int
    stop: int
