"""What the analysis keeps for each hour and each window of a channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm.signals.cycles import Cycles

MINUTE_COLUMNS = ("raw_min", "raw_max", "baseline", "traffic_min", "traffic_max")


@dataclass(frozen=True)
class Count:
    """The closed cycles of a stretch of signal in µε, and the reversals that are still open.

    NaN among an hour's open reversals marks a re-zeroing, which no cycle spans.
    """

    closed: Cycles
    residue: NDArray[np.float64]


@dataclass(frozen=True)
class Counts:
    """The traffic signal's count, and that of the signal with its slow part."""

    traffic: Count
    slow: Count


@dataclass(frozen=True)
class Masked:
    """An interval that was left out, and the cycles in µε that it would have added."""

    start_ns: int
    end_ns: int
    reason: str
    samples: int
    cycles: Cycles


@dataclass(frozen=True)
class Event:
    """A large load: the time of its peak, and the traffic signal's range in that minute."""

    time_ns: int
    range_microstrain: float


@dataclass(frozen=True)
class Hour:
    """`number` counts hours since 1970 UTC. Only strain channels have `counts`."""

    number: int
    samples: int
    masked: int
    seconds: float
    """The time covered by the samples that are not masked."""
    noise: float
    start_ns: int
    end_ns: int
    """The first valid sample's time, and the end of the last."""
    minutes: NDArray[np.float32]
    """Shaped (MINUTE_COLUMNS, 60), NaN in gaps."""
    counts: Counts | None
    faults: list[Masked]
    events: list[Event]
    results: dict[str, Any]
    """Of the analyses that have an `of_hour`, by name."""


@dataclass(frozen=True)
class Window:
    """Hours `start` up to `stop`. Its residues are those of the whole record up to its end."""

    start: int
    stop: int
    summary: dict[str, Any]
    counts: Counts
