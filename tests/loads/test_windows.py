import numpy as np
import pandas as pd
import pytest

from shm.core.errors import ShmError
from shm.loads.calendar import check_country, is_holiday
from shm.loads.windows import window_edges


@pytest.mark.parametrize(("day", "night_hours"), [("2026-03-28", 11), ("2026-10-24", 13)])
def test_the_night_of_a_clock_change_is_shorter_or_longer(day, night_hours):
    start = pd.Timestamp(f"{day} 12:00", tz="UTC")
    edges = window_edges(start, start + pd.Timedelta(days=1), "Europe/Zurich")
    assert list(edges.hour) == [6, 18, 6, 18]
    assert list(np.diff(edges) / pd.Timedelta(hours=1)) == [12, night_hours, 12]


@pytest.mark.parametrize("zone", ["Europe/Zurich", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("hours", [1, 2, 24])
def test_edges_rise_and_just_cover_a_year(zone, hours):
    start, end = pd.Timestamp("2026-01-01 03:10Z"), pd.Timestamp("2026-12-31 07:20Z")
    edges = window_edges(start, end, zone, hours, day_start=0)
    assert edges.is_monotonic_increasing and edges.is_unique
    assert edges[0] <= start < edges[1] and edges[-2] < end <= edges[-1]


def test_holidays_follow_the_region():
    days = np.array(["2023-06-08", "2023-08-01", "2023-10-03"], dtype="datetime64[D]")
    assert is_holiday(days, "DE-NW").tolist() == [True, False, True]
    assert is_holiday(days, "DE").tolist() == [False, False, True]
    assert is_holiday(days, "CH").tolist() == [False, True, False]


@pytest.mark.parametrize("code", ["XX", "DE-XX", "", "Switzerland"])
def test_unknown_countries_are_refused(code):
    with pytest.raises(ShmError, match="country"):
        check_country(code)


def test_bad_lengths_and_zones_are_refused():
    now = pd.Timestamp("2026-01-01")
    with pytest.raises(ShmError, match="divide a day"):
        window_edges(now, now, "UTC", hours=5)
    with pytest.raises(ShmError, match="time zone"):
        window_edges(now, now, "Europe/Nowhere")


def test_a_day_that_the_clocks_skip_has_no_windows():
    # Samoa went from the end of 29 December 2011 straight to 31 December, at 10:00 UTC.
    start, end = pd.Timestamp("2011-12-30 09:00Z"), pd.Timestamp("2011-12-30 17:00Z")
    assert [edge.isoformat() for edge in window_edges(start, end, "Pacific/Apia")] == [
        "2011-12-29T18:00:00-10:00",
        "2011-12-31T06:00:00+14:00",
        "2011-12-31T18:00:00+14:00",
    ]
