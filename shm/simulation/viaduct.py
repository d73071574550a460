"""A simulated viaduct, whose record is a pure function of its settings and of absolute time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError, suggest
from shm.loads.calendar import check_country
from shm.simulation import kernels, weather
from shm.simulation.gauges import STEP_M, Gauge, default_gauges, influence_line
from shm.simulation.random_streams import Stream, generator
from shm.simulation.traffic import HOUR_S, Traffic, vehicles_in

THERMOMETER = "T1"
_THERMOMETER_RATE = Fraction(1)
_THERMOMETER_NOISE_C = 0.02
_THERMOMETER_RESOLUTION_C = 1 / 64
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Record:
    """Simulated samples. Sample i of a gauge is at (first + i) / rate seconds after 1970 UTC.

    `strain` is what the logger reads and `traffic` the vehicles' true part of it, both in µε.
    `temperature` is the thermometer's reading in °C, on a grid of its own.
    """

    rate: Fraction
    first: int
    strain: dict[str, NDArray[np.float32]]
    traffic: dict[str, NDArray[np.float32]]
    temperature_rate: Fraction
    temperature_first: int
    temperature: NDArray[np.float32]


@dataclass(frozen=True)
class _Hour:
    """Where an hour meets a record."""

    number: int
    part: slice
    # The record's first sample, counted from the hour's first: negative if the record is older.
    record_first: int
    # How long after the full hour the hour's first sample comes.
    delay_s: float


@dataclass(frozen=True, kw_only=True)
class Viaduct:
    """The settings of a simulated viaduct.

    `gauges` is a number of default gauges, or the gauges themselves. The daily numbers of
    vehicles are those of a working day. `thermal_microstrain` is the mean amplitude (half the
    range) of the daily thermal wave, and scales the weather and the seasons with it.
    `resolution_microstrain` is the logger's step, or 0 for none.
    """

    seed: int = 0
    timezone: str = "Europe/Zurich"
    country: str | None = "CH"
    rate_hz: float | Fraction = 50
    lorries_per_day: float = 2000
    cars_per_day: float = 10000
    gauges: int | Sequence[Gauge] = 3
    noise_microstrain: float = 0.3
    thermal_microstrain: float = 80.0
    resolution_microstrain: float = 0.125

    def __post_init__(self) -> None:
        for name, low, high in (
            ("rate_hz", 1e-4, 1e5),
            ("lorries_per_day", 0, 30_000),
            ("cars_per_day", 0, 300_000),
            ("noise_microstrain", 0, 1e4),
            ("thermal_microstrain", 0, 1e4),
            ("resolution_microstrain", 0, 1e4),
        ):
            if not low <= (value := getattr(self, name)) <= high:
                raise ShmError(
                    f"The simulator's {name} must lie between {low:g} and {high:g}, not at {value}."
                )
        if not self.names or len({*self.names, THERMOMETER}) <= len(self.names):
            raise ShmError(
                "The simulator needs at least one gauge, each with a name of its own "
                f"other than {THERMOMETER}."
            )
        if self.traffic.country is not None:
            check_country(self.traffic.country)

    @cached_property
    def rate(self) -> Fraction:
        """The sample rate in Hz, exactly."""
        return Fraction(self.rate_hz).limit_denominator(10**6)

    @cached_property
    def installed(self) -> tuple[Gauge, ...]:
        """The gauges, whether given or default."""
        return default_gauges(self.gauges) if isinstance(self.gauges, int) else tuple(self.gauges)

    @property
    def names(self) -> list[str]:
        """The names of the strain channels."""
        return [gauge.name for gauge in self.installed]

    @cached_property
    def traffic(self) -> Traffic:
        """The road, whose true vehicles `vehicles_in` lists."""
        try:
            zone = ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            hint = suggest(self.timezone, sorted(available_timezones()))
            raise ShmError(f"Unknown time zone '{self.timezone}'. {hint}") from None
        return Traffic(self.seed, zone, self.country, self.lorries_per_day, self.cars_per_day)

    def record(self, start: datetime, end: datetime) -> Record:
        """The samples from `start` up to, but without, `end`: 8 bytes of memory for each."""
        start_s, end_s = _seconds(start), _seconds(end)
        if end_s < start_s:
            raise ShmError(f"The simulation ends ({end}) before it starts ({start}). Swap them.")
        first, stop = math.ceil(start_s * self.rate), math.ceil(end_s * self.rate)
        traffic = {name: np.zeros(stop - first, np.float32) for name in self.names}
        strain = {name: np.empty(stop - first, np.float32) for name in self.names}
        for hour in _hours(self.rate, first, stop):
            self._add_vehicles(traffic, hour)
            self._read_gauges(strain, traffic, hour)
        slow_first, slow_stop = (math.ceil(s * _THERMOMETER_RATE) for s in (start_s, end_s))
        temperature = self._read_thermometer(slow_first, slow_stop)
        return Record(self.rate, first, strain, traffic, _THERMOMETER_RATE, slow_first, temperature)

    def _add_vehicles(self, traffic: dict[str, NDArray[np.float32]], hour: _Hour) -> None:
        vehicles = vehicles_in(self.traffic, hour.number)
        arrival_s = vehicles.arrival_s - hour.delay_s
        for gauge in self.installed:
            start_m, line = influence_line(gauge.place)
            kernels.add_crossings(
                traffic[gauge.name],
                hour.record_first,
                float(self.rate),
                arrival_s,
                vehicles.speed_m_s,
                vehicles.behind_m,
                vehicles.axles_kn,
                line * gauge.gain,
                start_m,
                STEP_M,
            )

    def _read_gauges(
        self,
        strain: dict[str, NDArray[np.float32]],
        traffic: dict[str, NDArray[np.float32]],
        hour: _Hour,
    ) -> None:
        if hour.part.start == hour.part.stop:
            return
        keys = _noise_keys(self.seed, Stream.NOISE, hour.number, len(self.installed))
        per_c = self.thermal_microstrain / weather.DAILY_AMPLITUDE_C
        for gauge, key in zip(self.installed, keys, strict=True):
            warmth_c = self._temperature_c(hour, gauge.lag_hours) - weather.MEAN_C
            _measure(
                strain[gauge.name],
                traffic[gauge.name],
                hour,
                self.rate,
                gauge.offset_microstrain + gauge.thermal_gain * per_c * warmth_c,
                key,
                self.noise_microstrain,
                self.resolution_microstrain,
            )

    def _read_thermometer(self, first: int, stop: int) -> NDArray[np.float32]:
        readings = np.zeros(stop - first, np.float32)
        for hour in _hours(_THERMOMETER_RATE, first, stop):
            _measure(
                readings,
                readings,
                hour,
                _THERMOMETER_RATE,
                self._temperature_c(hour, 0.0),
                _noise_keys(self.seed, Stream.THERMOMETER, hour.number, 1)[0],
                _THERMOMETER_NOISE_C,
                _THERMOMETER_RESOLUTION_C,
            )
        return readings

    def _temperature_c(self, hour: _Hour, lag_hours: float) -> NDArray[np.float64]:
        # One fixed offset: the sun does not jump when the clocks change.
        offset = self.traffic.zone.utcoffset(datetime(2020, 1, 1)) or timedelta()
        shift_s = offset.total_seconds() - lag_hours * HOUR_S
        return weather.temperature_knots_c(self.seed, hour.number, shift_s)


def _seconds(moment: datetime) -> Fraction:
    """Exact seconds after 1970 UTC, with the nanoseconds of a pandas Timestamp."""
    if moment.utcoffset() is None:
        raise ShmError(f"The time {moment} has no time zone. Give one, such as UTC.")
    microseconds = (moment - _EPOCH) // timedelta(microseconds=1)
    return Fraction(microseconds * 1000 + getattr(moment, "nanosecond", 0), 10**9)


def _hours(rate: Fraction, first: int, stop: int) -> Iterator[_Hour]:
    """The hours of these samples, led by the one before, whose vehicles may still be crossing."""
    per_hour = rate * HOUR_S
    for number in range(math.floor(first / per_hour) - 1, math.floor((stop - 1) / per_hour) + 1):
        low, high = math.ceil(number * per_hour), math.ceil((number + 1) * per_hour)
        part = slice(max(low, first) - first, max(min(high, stop), first) - first)
        yield _Hour(number, part, first - low, float(low / rate - number * HOUR_S))


@lru_cache(maxsize=8)
def _noise_keys(seed: int, stream: Stream, hour: int, count: int) -> NDArray[np.uint64]:
    return generator(seed, stream, hour).integers(2**64, size=count, dtype=np.uint64)


def _measure(
    out: NDArray[np.float32],
    signal: NDArray[np.float32],
    hour: _Hour,
    rate: Fraction,
    knots: NDArray[np.float64],
    noise_key: np.uint64,
    noise: float,
    resolution: float,
) -> None:
    kernels.measure(
        out[hour.part],
        signal[hour.part],
        hour.record_first + hour.part.start,
        knots,
        hour.delay_s / weather.KNOT_S,
        float(1 / (rate * weather.KNOT_S)),
        noise_key,
        float(noise),
        float(resolution),
    )
