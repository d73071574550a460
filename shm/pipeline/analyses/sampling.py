"""How much of each hour's peaks the logger missed. `signals.sampling.range_factor` sums it up."""

from typing import TYPE_CHECKING

from shm.core.analyses import Step, register
from shm.signals.sampling import peak_sums

if TYPE_CHECKING:
    from shm.pipeline.analyses.hours import HourSignals


def _of_hour(hour: "HourSignals") -> dict[str, float] | None:
    sums = [vars(peak_sums(run.values, float(run.rate))) for run in hour.traffic]
    if not any(one["measured"] for one in sums):
        return None
    return {key: sum(one[key] for one in sums) for key in sums[0]}


SAMPLING = register("sampling", 1, Step.COUNT, _of_hour)
