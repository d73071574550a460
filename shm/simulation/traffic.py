"""Simulated vehicles: the lorries of EN 1991-2 fatigue load model 4, and cars."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from shm.loads.calendar import SUNDAY, is_holiday
from shm.simulation.random_streams import Stream, daily_anomaly, generator

HOUR_S = 3600

# Table 4.7, then a car: each axle's distance behind the first, and its load. Zeros pad the rows.
_BEHIND_M = np.cumsum(
    [
        [0, 4.5, 0, 0, 0],
        [0, 4.2, 1.3, 0, 0],
        [0, 3.2, 5.2, 1.3, 1.3],
        [0, 3.4, 6.0, 1.8, 0],
        [0, 4.8, 3.6, 4.4, 1.3],
        [0, 2.7, 0, 0, 0],
    ],
    axis=1,
)
_AXLES_KN = np.array(
    [
        [70.0, 130, 0, 0, 0],
        [70, 120, 120, 0, 0],
        [70, 150, 90, 90, 90],
        [70, 140, 90, 90, 0],
        [70, 130, 90, 80, 80],
        [8, 7, 0, 0, 0],
    ]
)
_LONG_DISTANCE_MIX = (0.20, 0.05, 0.50, 0.15, 0.10)
CAR = 5

_LORRIES_BY_HOUR = np.array(
    [12, 11, 12, 15, 24, 42, 58, 62, 64, 66, 67, 67, 66, 66, 65, 62, 56, 48, 40, 32, 25, 20, 16, 14]
)
_CARS_BY_HOUR = np.array(
    [8, 5, 4, 4, 8, 24, 58, 78, 66, 52, 50, 52, 54, 56, 60, 70, 82, 84, 66, 46, 34, 28, 22, 14]
)
# Monday first.
_LORRIES_BY_WEEKDAY = (0.98, 1.03, 1.04, 1.03, 0.92, 0.32, 0.12)
_CARS_BY_WEEKDAY = (0.97, 0.97, 0.98, 1.0, 1.08, 0.88, 0.78)
_DEMAND_DEVIATION = 0.07
_DEMAND_CORRELATION = 0.7
_HEADWAY_S = 1.5


@dataclass(frozen=True)
class Vehicles:
    """One hour's vehicles, a row each. `kind` is 0 to 4 for the five lorries, or `CAR`."""

    kind: NDArray[np.int64]
    arrival_s: NDArray[np.float64]
    speed_m_s: NDArray[np.float64]
    behind_m: NDArray[np.float64]
    axles_kn: NDArray[np.float64]


@dataclass(frozen=True)
class Traffic:
    """The road's traffic. The daily numbers are those of an average working day."""

    seed: int
    zone: ZoneInfo
    country: str | None
    lorries_per_day: float
    cars_per_day: float


@lru_cache(maxsize=8)
def _kind_of_day(day: date, country: str | None) -> int:
    """The weekday, with a public holiday taken as a Sunday."""
    return SUNDAY if is_holiday(np.array([day], "datetime64[D]"), country)[0] else day.weekday()


def _expected(traffic: Traffic, hour: int) -> tuple[float, float]:
    """The mean numbers of lorries and cars in an hour counted from 1970 UTC."""
    local = datetime.fromtimestamp(hour * HOUR_S, traffic.zone)
    weekday = _kind_of_day(local.date(), traffic.country)
    anomaly = daily_anomaly(traffic.seed, Stream.DEMAND, local.toordinal(), _DEMAND_CORRELATION)
    demand = np.exp(_DEMAND_DEVIATION * anomaly - _DEMAND_DEVIATION**2 / 2)
    lorries = _LORRIES_BY_WEEKDAY[weekday] * _LORRIES_BY_HOUR[local.hour] / _LORRIES_BY_HOUR.sum()
    cars = _CARS_BY_WEEKDAY[weekday] * _CARS_BY_HOUR[local.hour] / _CARS_BY_HOUR.sum()
    return traffic.lorries_per_day * demand * lorries, traffic.cars_per_day * demand * cars


@lru_cache(maxsize=8)
def vehicles_in(traffic: Traffic, hour: int) -> Vehicles:
    """The vehicles that reach the abutment in an hour counted from 1970 UTC."""
    random = generator(traffic.seed, Stream.VEHICLES, hour)
    lorries, cars = (int(random.poisson(mean)) for mean in _expected(traffic, hour))

    def scatter(deviation: float, shape: int | tuple[int, int]) -> NDArray[np.float64]:
        """Lognormal factors with mean 1, limited to three deviations."""
        return np.exp(deviation * random.standard_normal(shape).clip(-3, 3) - deviation**2 / 2)

    # Lorries share a lane, so each one reserves its headway; cars overtake them freely.
    headway_s = min(_HEADWAY_S, HOUR_S / (lorries + 1))
    free_s = np.sort(random.uniform(0, HOUR_S - lorries * headway_s, lorries))
    kind = np.append(random.choice(CAR, lorries, p=_LONG_DISTANCE_MIX), np.full(cars, CAR))
    weight = np.append(scatter(0.15, lorries), scatter(0.25, cars))
    return Vehicles(
        kind=kind,
        arrival_s=np.append(
            free_s + headway_s * np.arange(lorries), random.uniform(0, HOUR_S, cars)
        ),
        speed_m_s=np.append(22 * scatter(0.07, lorries), 28 * scatter(0.12, cars)),
        behind_m=_BEHIND_M[kind],
        axles_kn=_AXLES_KN[kind] * weight[:, None] * scatter(0.05, (lorries + cars, 5)),
    )
