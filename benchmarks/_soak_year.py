"""The simulated year that `benchmarks.soak` replays: what the loggers send, and what goes wrong.

Days count from `START`, and a range of days leaves out its end.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from io import BytesIO

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from shm.core.kinds import CELSIUS, MICROSTRAIN
from shm.simulation.viaduct import THERMOMETER, Viaduct

START = datetime(2025, 3, 1, tzinfo=UTC)
STEP_DAYS = 3
ZONE = "Europe/Zurich"
CLOCK_CHANGES = {29: (1800, 5400), 239: (5400,)}
"""Both are at 01:00 UTC, and that day's file rests after so many seconds. The autumn one starts
with the repeated hour, so it could not be placed before the clocks go back."""
BY_FILE = "SG1"

POWER_CUT = range(45, 51)
LINK_DOWN = range(150, 156)
"""Over a month's end. The loggers keep their data, and send them afterwards."""
DEAD_LOGGER = range(270, 279)
STUCK, WILD, NOISY = range(66, 72), range(195, 201), range(312, 318)
OVERLOADS = (19, 103, 290)
LATE = {9: 15, 60: 81, 240: 249}
"""The day of a file, and the day on which it comes."""
MAIL_DOWN = range(90, 108)
KILLS = {12: "watch", 21: "listen", 33: "worker", 39: "dashboard", 69: "worker", 102: "serve"}
"""They come early, so that one set of processes then runs for long enough to show a leak."""

_THERMOMETER_STEP_S = 50


@dataclass(frozen=True)
class Incident:
    kind: str
    subject: str
    days: range


INCIDENTS = (
    Incident("silent", "", POWER_CUT),
    Incident("silent", "", LINK_DOWN),
    Incident("silent", BY_FILE, DEAD_LOGGER),
    Incident("sensor", "SG1", STUCK),
    Incident("sensor", "SG2", WILD),
    Incident("sensor", "SG2", NOISY),
    *(Incident("overload", "SG1", range(day, day + 1)) for day in OVERLOADS),
)

SETTINGS = """
name = "Soak"
simulated = true
timezone = "Europe/Zurich"
country = "CH"
opened = 2020
service_life_years = 20
[defaults]
curve = "ec3:56"
[channels.SG1]
temperature = "T1"
[channels.SG2]
temperature = "T1"
[details.midspan]
channel = "SG1"
stress_factor = 1.2
[details.support]
channel = "SG2"
stress_factor = 2.0
"""


def time_of(day: float) -> datetime:
    return START + timedelta(day)


@dataclass(frozen=True)
class Piece:
    """A day of one channel, as its logger read it."""

    name: str
    unit: str
    day: int
    rate: Fraction
    values: NDArray[np.float32]

    @property
    def first(self) -> int:
        return int(int(time_of(self.day).timestamp()) * self.rate)

    @property
    def arrives(self) -> int:
        """The day by whose start it is sent."""
        if self.name == BY_FILE and self.day in LATE:
            return LATE[self.day]
        return LINK_DOWN.stop + 1 if self.day in LINK_DOWN else self.day + 1

    def as_csv(self) -> bytes:
        """With stamps in local time, and no offset."""
        step = pd.Timedelta(seconds=1) / int(self.rate)
        times = pd.date_range(time_of(self.day), periods=len(self.values), freq=step)
        local = times.tz_convert(ZONE).tz_localize(None).as_unit("ms")
        table = pa.table({"Time": local, f"{self.name} (µε)": self.values})
        csv.write_csv(table, text := BytesIO())
        return text.getvalue()

    def as_batch(self) -> bytes:
        field = pa.field(self.name, pa.float32(), metadata={"unit": self.unit})
        start, rate = time_of(self.day).isoformat(), str(float(self.rate))
        schema = pa.schema([field], {"version": "1", "start": start, "rate_hz": rate})
        with pa.ipc.new_stream(body := BytesIO(), schema) as stream:
            stream.write_table(pa.table([self.values], schema=schema))
        return body.getvalue()


def pieces(rate_hz: int, day: int) -> list[Piece]:
    if day in POWER_CUT:
        return []
    record = Viaduct(timezone=ZONE, rate_hz=rate_hz, gauges=2).record(*map(time_of, (day, day + 1)))
    one, two = record.strain.values()
    if day in STUCK:
        quarters = one.reshape(4, -1)
        quarters[:, : 1800 * rate_hz] = quarters[:, :1]
    if day in WILD:
        two[100 :: 300 * rate_hz] = 1e6
    if day in NOISY:
        two += np.random.default_rng(day).normal(0, 2, len(two)).astype(np.float32)
    if day in OVERLOADS:
        # The heaviest lorry around noon, made heavier.
        traffic, noon = record.traffic["SG1"], len(one) // 2
        peak = noon + int(traffic[noon : noon + 3600 * rate_hz].argmax())
        crossing = slice(peak - 4 * rate_hz, peak + 4 * rate_hz)
        one[crossing] += np.round(traffic[crossing] * (250 / traffic[peak] - 1))
    slow = Fraction(1, _THERMOMETER_STEP_S), record.temperature[::_THERMOMETER_STEP_S].copy()
    return [
        *([] if day in DEAD_LOGGER else [Piece("SG1", MICROSTRAIN, day, record.rate, one)]),
        Piece("SG2", MICROSTRAIN, day, record.rate, two),
        Piece(THERMOMETER, CELSIUS, day, *slow),
    ]
