"""The mains hum that `separation` took out of each hour."""

import math
from typing import TYPE_CHECKING

import numpy as np

from shm.core.analyses import Step, register
from shm.core.grid import HOUR_NS

if TYPE_CHECKING:
    from shm.pipeline.analyses.hours import HourSignals


def _of_hour(hour: "HourSignals") -> dict[str, float] | None:
    """The strongest mains frequency, its amplitude while it is on, and its share of the samples."""
    hums = [hum for hum in hour.whole.hums if hum.start_ns // HOUR_NS == hour.number]
    if not hums:
        return None
    energies = dict.fromkeys((hum.frequency_hz for hum in hums), 0.0)
    for hum in hums:
        energies[hum.frequency_hz] += hum.amplitude_microstrain**2 * hum.seconds
    frequency_hz = max(energies, key=energies.__getitem__)
    seconds = sum(hum.seconds for hum in hums if hum.frequency_hz == frequency_hz)
    measured_s = sum(np.count_nonzero(~np.isnan(r.values)) / float(r.rate) for r in hour.screened)
    return {
        "frequency_hz": frequency_hz,
        "amplitude_microstrain": math.sqrt(energies[frequency_hz] / seconds),
        "share": float(seconds / max(measured_s, seconds)),
    }


HUM = register("hum", 1, Step.COUNT, _of_hour)
