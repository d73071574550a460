"""What an hour of a channel can show, and what that says of its health."""

from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Health = Literal["sound", "suspect", "failed", "unknown"]


class Sign(IntEnum):
    """The numbers are stored. They are ordered: from 20 on suspect, and from 40 on failed."""

    NO_DATA = 0
    UNKNOWN = 1
    QUIET = 2
    """A fast gauge shows only noise. That is no fault by itself."""
    FAINT = 3
    """It shows the shape of loads, but far too small for microstrain."""
    SOUND = 10

    CLIPPED = 20
    UNRESPONSIVE = 21
    NO_TRAFFIC = 22
    CHANGED = 23
    CONSTANT = 24
    UNSTEADY = 25

    ERRATIC = 40
    STUCK = 41
    IMPOSSIBLE = 42
    HOPPING = 43
    NOISE = 44
    RESTLESS = 45
    DEAD = 46
    LOST = 47
    SCALE = 48
    COPY = 49
    OUTLIER = 50
    OVERRULED = 51

    @property
    def health(self) -> Health:
        if self >= Sign.ERRATIC:
            return "failed"
        return "suspect" if self > Sign.SOUND else "sound" if self == Sign.SOUND else "unknown"


Signs = NDArray[np.uint8]
Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]


def is_failed(signs: Signs) -> Flags:
    return signs >= Sign.ERRATIC
