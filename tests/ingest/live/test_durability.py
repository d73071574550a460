"""Short runs of the trials, which fail on a lost or doubled sample, or on a troubled reader."""

import pytest

from benchmarks.crash_trials import CAN_FILL_DISK, broker_trial, full_disk_trial, kill_trial


@pytest.fixture(params=["without a broker", "with a broker"])
def mosquitto(request, tool):
    return tool("mosquitto") if request.param == "with a broker" else None


def test_kills_lose_and_double_nothing(tmp_path, mosquitto):
    tally = kill_trial(tmp_path, 6, mosquitto, seed=1)
    assert tally["kills"] == 6
    assert tally["acknowledged"] > (48 if mosquitto else 0)


@pytest.mark.skipif(not CAN_FILL_DISK, reason="Filling the disk needs Linux's tmpfs or prlimit.")
def test_a_full_disk_defers_and_loses_nothing(tmp_path, mosquitto):
    tally = full_disk_trial(tmp_path, 2, mosquitto, seed=1)
    assert tally["acknowledged"] > (16 if mosquitto else 0)


def test_a_broker_restart_loses_nothing(tmp_path, tool):
    assert broker_trial(tmp_path, 1, tool("mosquitto"))["acknowledged"] == 80
