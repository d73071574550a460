"""Where the simulated gauges sit: influence lines of a two-span continuous deck."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError, suggest

Place = Literal["midspan", "support", "slab"]

SPAN_M = 30.0
STEP_M = 0.05
_SLAB_REACH_M = 2.4
# Strain at the peak of the influence line, in µε for each kN of axle load.
_SENSITIVITY: dict[Place, float] = {"midspan": 0.20, "support": 0.12, "slab": 0.45}


@dataclass(frozen=True)
class Gauge:
    """A strain gauge. `gain` scales its traffic strain and `thermal_gain` its thermal strain."""

    name: str
    place: Place
    gain: float = 1.0
    thermal_gain: float = 1.0
    lag_hours: float = 2.0
    offset_microstrain: float = 0.0

    def __post_init__(self) -> None:
        if self.place not in _SENSITIVITY:
            raise ShmError(
                f"Gauge '{self.name}': unknown place '{self.place}'. "
                + suggest(self.place, _SENSITIVITY)
            )


def default_gauges(count: int) -> tuple[Gauge, ...]:
    """SG1 at midspan, SG2 over the support, SG3 in the slab, and so on round, each one weaker."""
    places = list(_SENSITIVITY)
    return tuple(
        Gauge(
            f"SG{index + 1}",
            places[index % 3],
            gain=1 / (1 + 0.05 * (index // 3)),
            thermal_gain=(1.0, -0.8, 1.1)[index % 3],
            lag_hours=(2.0, 2.5, 1.0)[index % 3],
            offset_microstrain=(120.0, -60.0, 35.0)[index % 3],
        )
        for index in range(count)
    )


@cache
def influence_line(place: Place) -> tuple[float, NDArray[np.float64]]:
    """Where the line starts, in m from the abutment, and its µε per kN at every `STEP_M`.

    A unit load at a from the nearer abutment bends the middle support by
    M_B = −a (L² − a²) / (4 L²), and the first midspan by its simple-span moment plus M_B / 2.
    The slab's line is a narrow peak between two shallow troughs, so tandem axles stay apart.
    """
    if place == "slab":
        start_m = SPAN_M / 2 - _SLAB_REACH_M
        x = np.linspace(-_SLAB_REACH_M, _SLAB_REACH_M, round(2 * _SLAB_REACH_M / STEP_M) + 1)
        shape = (1.2 * np.exp(-((x / 0.6) ** 2)) - 0.2) * np.cos(np.pi * x / 2 / _SLAB_REACH_M) ** 2
    else:
        start_m = 0.0
        x = np.linspace(0, 2 * SPAN_M, round(2 * SPAN_M / STEP_M) + 1)
        a = np.minimum(x, 2 * SPAN_M - x)
        support = -a * (SPAN_M**2 - a**2) / (4 * SPAN_M**2)
        simple = np.maximum(np.minimum(x, SPAN_M - x), 0) / 2
        shape = support if place == "support" else simple + support / 2
    return start_m, shape * (_SENSITIVITY[place] / np.abs(shape).max())
