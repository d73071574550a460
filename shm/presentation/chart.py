"""The chart that the dashboard and the reports both render. It names no plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm.presentation.formats import BETA_LIMIT
from shm.presentation.palette import INK

Dash = Literal["solid", "dash", "dot", "dashdot"]
Marker = Literal["dot", "circle", "square", "diamond", "triangle-up", "triangle-down", "star"]
BETA_CUT = f"Values beyond ±{BETA_LIMIT} are drawn at ±{BETA_LIMIT}."


@dataclass(frozen=True)
class Axis:
    title: str
    scale: Literal["linear", "log", "years"] = "linear"
    limits: tuple[float | None, float | None] = (None, None)
    """An end that is None follows the data."""
    pattern: str = ".3g"
    """The format of a value that is read off the chart."""
    zone: tzinfo | None = None
    """Set if the values are a `DatetimeIndex`, which is then shown on this clock."""


@dataclass(frozen=True)
class Series:
    """A `stack` lies on the stacks before it, and a `band` reaches from `lower` to `y`."""

    name: str
    """For the legend. A series without a name is left out of it."""
    x: Any
    y: ArrayLike
    colour: str
    kind: Literal["line", "points", "stack", "band"] = "line"
    dash: Dash = "solid"
    bold: bool = False
    marker: Marker | None = None
    steps: Literal["pre", "post"] | None = None
    """Each value holds up to its `x`, or from it on."""
    lower: ArrayLike | None = None
    notes: Sequence[str] = ()
    """One for each point, where an output can show it on demand."""


@dataclass(frozen=True)
class Mark:
    """A labelled line across the chart at `x` or at `y`. With both, a labelled point."""

    text: str
    x: float | None = None
    y: float | None = None
    colour: str = INK
    label_height: float = 1.0
    """On a line at `x`: from 0 at the foot of the chart to 1 at its top."""


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()


def time_axis(zone: tzinfo | None) -> Axis:
    return Axis(f"Local time ({zone})", zone=zone)


def clipped_beta(betas: ArrayLike) -> NDArray[np.float64]:
    return np.clip(np.asarray(betas, float), -BETA_LIMIT, BETA_LIMIT)


def held(values: ArrayLike) -> NDArray[np.float64]:
    """With the last value once more, for `post` steps whose `x` are the edges of intervals."""
    return np.pad(np.asarray(values, float), (0, 1), "edge")
