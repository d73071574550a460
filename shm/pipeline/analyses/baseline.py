"""The baseline, which `separation` takes out of the signal, and what in it may be load."""

from typing import TYPE_CHECKING, Any

import numpy as np

from shm.core.analyses import Step, register
from shm.core.grid import HOUR_NS
from shm.signals.cycles import Cycles

if TYPE_CHECKING:
    from shm.pipeline.analyses.hours import HourSignals


def _doubtful(hour: "HourSignals") -> dict[str, Any] | None:
    """The shifts of level that may be load, and the half cycle in µε that each would add.

    A shift belongs to the hour in which it is steepest, and may reach beyond that hour.
    """
    shifts = [
        shift
        for baseline in hour.whole.baselines
        for shift in baseline.doubtful
        if shift.steepest_ns // HOUR_NS == hour.number
    ]
    if not shifts:
        return None
    return {
        "start_ns": np.array([shift.start_ns for shift in shifts], np.int64),
        "end_ns": np.array([shift.end_ns for shift in shifts], np.int64),
        "cycles": Cycles(
            np.array([shift.range_microstrain for shift in shifts]),
            np.array([shift.mean_microstrain for shift in shifts]),
            np.full(len(shifts), 0.5),
        ),
    }


BASELINE = register("baseline", 2, Step.COUNT, _doubtful)
