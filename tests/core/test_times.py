from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from shm.core.errors import ShmError
from shm.core.times import parse_time_ns

ZURICH = ZoneInfo("Europe/Zurich")


@pytest.mark.parametrize(
    "text",
    [
        "2026-07-01T15:30",
        "2026-07-01T13:30Z",
        "2026-07-01 13:30 UTC",
        "2026-07-01T14:30+01:00",
        "2026-07-01 14:30 UTC+1",
        "2026-07-01 14:30 GMT+01:00",
        "2026-07-01T08:30utc-5",
        "2026-07-01 19:00 UTC +0530",
    ],
)
def test_an_offset_counts_east_of_greenwich(text):
    expected_s = datetime(2026, 7, 1, 13, 30, tzinfo=UTC).timestamp()
    assert parse_time_ns(text, ZURICH) == int(expected_s) * 10**9


@pytest.mark.parametrize("text", ["2026-03-29T02:30", "2026-10-25T02:30"])
def test_a_time_in_a_clock_change_needs_its_offset(text):
    with pytest.raises(ShmError, match="Europe/Zurich skip or repeat it"):
        parse_time_ns(text, ZURICH)
