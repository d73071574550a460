"""Public holidays, and the place of each window in the week."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from shm.core.errors import ShmError, suggest

if TYPE_CHECKING:
    import pandas as pd

SATURDAY, SUNDAY = 5, 6


def check_country(code: str) -> None:
    """Refuses a code that is neither a country ("CH") nor a country and region ("DE-NW")."""
    _holidays_of_year(code, 2024)


@lru_cache(maxsize=1024)
def _holidays_of_year(code: str, year: int) -> np.ndarray:
    import holidays

    country, _, region = code.upper().partition("-")
    # Only capitals, so that no other attribute of the module passes for a country.
    entity = getattr(holidays, country, None) if country.isalpha() and len(country) < 4 else None
    if entity is None:
        raise ShmError(
            f"No public holidays are known for the country '{code}'. "
            "Give an ISO 3166 code such as 'CH', or 'DE-NW' for a region."
        )
    regions = {name.upper(): name for name in entity.subdivisions}
    if region and region not in regions:
        known = [f"{country}-{name}" for name in regions]
        raise ShmError(f"The country {country} has no region '{region}'. {suggest(code, known)}")
    days = entity(subdiv=regions.get(region), years=year)
    return np.array(sorted(days), dtype="datetime64[D]")


def is_holiday(days: np.ndarray, country: str | None) -> np.ndarray:
    """Which of these `datetime64[D]` dates are public holidays. None are without a country."""
    if country is None:
        return np.zeros(days.shape, dtype=bool)
    years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
    return np.isin(days, np.concatenate([_holidays_of_year(country, int(y)) for y in years]))


@dataclass(frozen=True)
class WindowCalendar:
    """One entry for each window. A window belongs to the date on which it starts."""

    per_day: int
    weekday: np.ndarray  # Monday is 0
    part: np.ndarray  # place among the day's windows
    overnight: np.ndarray  # share of the window that lies after midnight
    holiday: np.ndarray
    holiday_tomorrow: np.ndarray
    holiday_yesterday: np.ndarray
    year_end: np.ndarray  # the twelve days of Christmas, where Christmas is a holiday

    @property
    def slot(self) -> np.ndarray:
        """Place among the week's windows."""
        return self.weekday * self.per_day + self.part


def window_calendar(starts: "pd.DatetimeIndex", hours: int, country: str | None) -> WindowCalendar:
    """Classifies windows of `hours` by their naive local start times."""
    stamps = starts.to_numpy()
    days = stamps.astype("datetime64[D]")
    hour = (stamps - days) / np.timedelta64(1, "h")
    today, tomorrow, yesterday = is_holiday(days + np.array([[0], [1], [-1]], "m8[D]"), country)
    # The latest 25 December: a week before the New Year's Day that is at most a week ahead.
    week = np.timedelta64(7, "D")
    christmas = (days + week).astype("datetime64[Y]").astype("datetime64[D]") - week
    return WindowCalendar(
        per_day=24 // hours,
        weekday=(days.astype(np.int64) + 3) % 7,  # 1 January 1970 was a Thursday
        part=(hour // hours).astype(np.int64),
        overnight=np.maximum(hour + hours - 24, 0) / hours,
        holiday=today,
        holiday_tomorrow=tomorrow,
        holiday_yesterday=yesterday,
        year_end=(days - christmas < np.timedelta64(12, "D")) & is_holiday(christmas, country),
    )
