"""Records end on any nanosecond, while the years of a service life are kept in microseconds."""

import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assess(cli, path, *flags):
    return cli("assess", path, "--curve", "ec3:71", "--json", *flags).json["details"][0]


@pytest.mark.parametrize(("rate", "life"), [(30, 100), (128, 100), (256, 1), (1024, 500)])
def test_a_record_may_end_between_two_microseconds(cli, tmp_path, rate, life):
    path = tmp_path / "strain.csv"
    np.savetxt(path, 50 * np.sin(np.arange(101) / 5), header="SG1 [microstrain]", comments="")
    found = assess(cli, path, "--rate", rate, "--start", "2024-05-01", "--service-life", life)
    assert found["samples"] == 101
    assert pd.Timestamp(found["end"]).value == 1_714_521_600 * 10**9 + 101 * 10**9 // rate
    assert found["last_service_year"] == 2024 + life - 1


def test_a_record_may_start_between_two_microseconds(cli, tmp_path):
    path, start = tmp_path / "strain.tdms", np.datetime64("2025-03-17T10:00:00.137")
    properties = {"unit_string": "microstrain", "wf_start_time": start, "wf_increment": 1 / 1024}
    with TdmsWriter(path) as writer:
        values = 50 * np.sin(np.arange(2048) / 100)
        writer.write_segment([ChannelObject("G", "SG1", values, properties)])
    found = assess(cli, path, "--report", tmp_path / "report.html")
    # The nearest time on the grid is 140 / 1024 s after the whole second.
    assert found["start"] == "2025-03-17T10:00:00.136718750+00:00"
    assert found["end"] == "2025-03-17T10:00:02.136718750+00:00"
    assert "2025-03-17 10:00:02 UTC" in (tmp_path / "report.html").read_text()
