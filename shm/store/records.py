"""What the analysis keeps for each hour and each window of a channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm.signals.cycles import Cycles

MINUTE_COLUMNS = ("raw_min", "raw_max", "baseline", "traffic_min", "traffic_max")


@dataclass(frozen=True)
class Count:
    """The closed cycles of a stretch of signal in µε, and the reversals that are still open."""

    closed: Cycles
    residue: NDArray[np.float64]


@dataclass(frozen=True)
class Counts:
    """The traffic signal's count, and that of the signal with its slow part."""

    traffic: Count
    slow: Count


@dataclass(frozen=True)
class Hour:
    """`number` counts hours since 1970 UTC. Only strain channels have `counts`."""

    number: int
    samples: int
    seconds: float
    start_ns: int
    end_ns: int
    """The first valid sample's time, and the end of the last."""
    minutes: NDArray[np.float32]
    """Shaped (MINUTE_COLUMNS, 60), NaN in gaps."""
    counts: Counts | None


@dataclass(frozen=True)
class Window:
    """Hours `start` up to `stop`. Its residues are those of the whole record up to its end."""

    start: int
    stop: int
    summary: dict[str, Any]
    counts: Counts
