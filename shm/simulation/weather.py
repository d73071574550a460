"""Simulated temperature: the seasons of central Europe, spells of weather and a daily wave."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shm.simulation.random_streams import Stream, daily_anomaly

KNOT_S = 30
MEAN_C = 10.0
DAILY_AMPLITUDE_C = 6.0
_SEASONAL_AMPLITUDE_C = 9.0
_WEATHER_DEVIATION_C = 3.0
_WARMEST_DAY = 200
_WARMEST_HOUR = 15
_DAY_S = 86400


def _smooth_anomaly(
    seed: int, stream: Stream, days: NDArray[np.float64], correlation: float
) -> NDArray[np.float64]:
    """Daily anomalies, joined so that the slope is continuous."""
    whole = np.floor(days).astype(np.int64)
    values = np.array(
        [daily_anomaly(seed, stream, day, correlation) for day in range(whole[0], whole[-1] + 2)]
    )
    index, part = whole - whole[0], days - whole
    return values[index] + (values[index + 1] - values[index]) * part**2 * (3 - 2 * part)


def temperature_knots_c(seed: int, hour: int, shift_s: float) -> NDArray[np.float64]:
    """The temperature every `KNOT_S` through an hour counted from 1970 UTC, both ends included.

    `shift_s` is the zone's standard offset from UTC, less any lag.
    """
    day, hour_of_day = divmod(hour, 24)
    per_hour = 3600 // KNOT_S
    return _day_c(seed, day, shift_s)[hour_of_day * per_hour : (hour_of_day + 1) * per_hour + 1]


@lru_cache(maxsize=64)
def _day_c(seed: int, day: int, shift_s: float) -> NDArray[np.float64]:
    days = day + (shift_s + np.arange(0, _DAY_S + KNOT_S, KNOT_S)) / _DAY_S
    season = _SEASONAL_AMPLITUDE_C * np.cos(2 * np.pi * (days - _WARMEST_DAY) / 365.2425)
    weather = _WEATHER_DEVIATION_C * _smooth_anomaly(seed, Stream.WEATHER, days, 0.8)
    sunshine = 1 + 0.3 * np.tanh(_smooth_anomaly(seed, Stream.SUNSHINE, days, 0.5))
    phase = 2 * np.pi * (days % 1 - _WARMEST_HOUR / 24)
    # The second harmonic makes the morning's rise steeper than the night's fall.
    wave = np.cos(phase) + 0.15 * np.cos(2 * phase + 0.6)
    return MEAN_C + season + weather + DAILY_AMPLITUDE_C * sunshine * wave
