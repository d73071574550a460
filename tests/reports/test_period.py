from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from shm.core.errors import ShmError
from shm.reports.period import parse_period


@pytest.mark.parametrize(
    ("text", "zone", "start", "end"),
    [
        ("2026", "Europe/Zurich", "2025-12-31T23:00Z", "2026-12-31T23:00Z"),
        ("2026-03", "Europe/Zurich", "2026-02-28T23:00Z", "2026-03-31T22:00Z"),
        ("2026-12", "Asia/Kolkata", "2026-11-30T18:30Z", "2026-12-31T18:30Z"),
        ("2026-w01", "UTC", "2025-12-29T00:00Z", "2026-01-05T00:00Z"),
        ("2026-W53", "UTC", "2026-12-28T00:00Z", "2027-01-04T00:00Z"),
        # This month had no first midnight: the clocks went from 00:00 to 01:00.
        ("2017-10", "America/Asuncion", "2017-10-01T04:00Z", "2017-11-01T03:00Z"),
    ],
)
def test_a_period_runs_between_local_midnights(text, zone, start, end):
    period = parse_period(text, ZoneInfo(zone))
    assert (period.start, period.end) == (pd.Timestamp(start), pd.Timestamp(end))


@pytest.mark.parametrize(
    "text", ["", "26", "2026-13", "2026-00", "2025-W53", "2026-W00", "2026-11-01", "0000", "9999"]
)
def test_a_malformed_period_gets_examples(text):
    with pytest.raises(ShmError, match=r"is not a period.*2026-W47"):
        parse_period(text, ZoneInfo("UTC"))
