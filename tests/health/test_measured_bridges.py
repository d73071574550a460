"""The faults named in the data's README. These bridges were seen before the method was written."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._measured_sites import NANSANHUAN, RAILWAY_TRUSS, TELEGRAPH_ROAD


def status_of(cli, site):
    cli("update", site.path)
    status = cli("status", site.path, "--json").json
    flagged = {c["name"]: c["health"] for c in status["channels"] if c["reasons"]}
    return status, {
        name: health for name, health in flagged.items() if health in ("failed", "suspect")
    }


@pytest.mark.parametrize("bridge", [TELEGRAPH_ROAD, RAILWAY_TRUSS], ids=lambda one: one.title)
def test_only_the_broken_gauges_fail_and_they_raise_only_sensor_alarms(
    cli, tmp_path, shared_data, bridge
):
    site = bridge.ingest(shared_data, tmp_path)
    status, flagged = status_of(cli, site)
    assert flagged == dict.fromkeys(bridge.faulty, "failed")
    alarms = {(alarm["kind"], alarm["subject"]) for alarm in status["alarms"]}
    if bridge is RAILWAY_TRUSS:  # one train, taken to pass around the clock
        alarms = {alarm for alarm in alarms if alarm[0] == "sensor" or alarm[1] in flagged}
    assert alarms == {("sensor", name) for name in flagged}
    for detail in status["details"]:
        if detail["name"] in flagged:
            assert (detail["state"], detail["beta_annual_now"]) == ("inconclusive", None)
        else:
            runs = site.store.read(detail["name"], 0, 2**62)
            values = np.concatenate([run.values for run in runs])
            assert detail["max_range_mpa"] <= 0.21 * (np.nanmax(values) - np.nanmin(values)) + 1e-3


def test_hourly_gauges_and_their_thermometers(cli, tmp_path, shared_data):
    names = [
        f"{gauge}-{what}"
        for gauge in ("5R-5", "5R-15", "5L-4", "5L-5")
        for what in ("微应变", "温度")
    ]
    bridge = replace(NANSANHUAN, flags=[word for name in names for word in ("--channel", name)])
    status, flagged = status_of(cli, bridge.ingest(shared_data, tmp_path, "202406*"))
    assert flagged.keys() == set(bridge.faulty)
    assert {detail["state"] for detail in status["details"]} == {"inconclusive"}
    assert "reliability" not in {alarm["kind"] for alarm in status["alarms"]}
