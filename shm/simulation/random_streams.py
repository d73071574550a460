"""Random numbers addressed by seed, purpose and time, so that no draw depends on an earlier one."""

from enum import IntEnum
from functools import lru_cache

import numpy as np


class Stream(IntEnum):
    """What a random number is for."""

    VEHICLES = 1
    DEMAND = 2
    WEATHER = 3
    SUNSHINE = 4
    NOISE = 5
    THERMOMETER = 6


def generator(seed: int, stream: Stream, index: int) -> np.random.Generator:
    """The generator of one hour, day or gauge; indices before 1970 are negative."""
    return np.random.default_rng([seed % 2**64, int(stream), index % 2**64])


@lru_cache(maxsize=4096)
def _shock(seed: int, stream: Stream, day: int) -> float:
    return float(generator(seed, stream, day).standard_normal())


@lru_cache(maxsize=4096)
def daily_anomaly(seed: int, stream: Stream, day: int, correlation: float) -> float:
    """A standard normal AR(1) series by day, written as a moving average of 40 days' shocks."""
    total = sum(correlation**lag * _shock(seed, stream, day - lag) for lag in range(40))
    return total * (1 - correlation**2) ** 0.5
