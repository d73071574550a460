"""Short runs of the trials, which fail on a lost or doubled sample, or on a troubled reader."""

from benchmarks.crash_trials import broker_trial, full_disk_trial, kill_trial


def test_kills_lose_and_double_nothing(tmp_path):
    tally = kill_trial(tmp_path, 6, seed=1)
    assert tally["kills"] == 6
    assert tally["acknowledged"] > 48


def test_a_full_disk_defers_and_loses_nothing(tmp_path):
    assert full_disk_trial(tmp_path, 2, seed=1)["acknowledged"] > 16


def test_a_broker_restart_loses_nothing(tmp_path):
    assert broker_trial(tmp_path, 1)["acknowledged"] == 80
