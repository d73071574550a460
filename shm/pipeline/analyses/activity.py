"""What sensor health needs from the samples of each hour."""

from typing import Any

from shm.core.analyses import Step, register
from shm.core.kinds import STRAIN
from shm.health.activity import is_hopping, measure_activity
from shm.health.shape import shape_of
from shm.pipeline.analyses.hours import HourSignals


def _of_hour(signals: HourSignals) -> dict[str, Any] | None:
    activity = measure_activity(signals.screened, signals.number)
    hops = any(is_hopping(run.values, STRAIN.impossible_step) for run in signals.raw)
    if activity is None:
        return {"hops": True, "slots": None} if hops else None
    return {"hops": hops, "slots": vars(activity), "shape": shape_of(signals.traffic)}


ACTIVITY = register("activity", 2, Step.COUNT, _of_hour)
HEALTH = register("health", 2, Step.JOIN)
