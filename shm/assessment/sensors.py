"""What screening left out, and how noisy a gauge is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.assessment.totals import MinerSum
from shm.core.grid import HOUR_NS
from shm.health.periods import after
from shm.site.folder import Site
from shm.store.analysis import FOREVER
from shm.store.health import HealthStore

NOISE_RISE = 2.0
LEAST_NOISE = 0.2
"""Under this many µε, noise is mostly the logger's rounding, and makes no cycles anyway."""


@dataclass(frozen=True)
class Noise:
    """The deviation of a gauge's noise in µε, in its first week and on its last day."""

    early: float
    recent: float

    @property
    def has_risen(self) -> bool:
        return self.recent > NOISE_RISE * max(self.early, LEAST_NOISE)


def noise_floor(site: Site, channel: str, until_hour: int = FOREVER) -> Noise | None:
    """Medians of the hours, over at most a third of the record at either end. None under 3 h."""
    number = site.store.channel(channel).id
    first = site.analysis.noise(number, until_hour, 3 * 168, latest=False)
    if not (third := len(first) // 3):
        return None
    last = site.analysis.noise(number, until_hour, min(third, 24), latest=True)
    early, recent = (float(np.median([row[1] for row in rows])) for rows in (first[:third], last))
    return Noise(early, recent)


def masked_intervals(
    site: Site, channel: str, miner: MinerSum | None = None, start: int = 0, stop: int = FOREVER
) -> pd.DataFrame:
    """A row for each: `start`, `end`, `reason`, `samples`, and what it would have added.

    That is `max_range_microstrain` and, given a detail's Miner sum, `damage_left_out`. The
    time in which the gauge failed has the reason `failed`, and neither figure.
    """
    rows: list[list] = []
    for fault in site.analysis.faults(site.store.channel(channel).id, start, stop):
        damage = miner.damage(fault.cycles) if miner else np.nan
        row = [fault.start_ns, fault.end_ns, fault.reason, fault.samples]
        if rows and rows[-1][1:3] == [fault.start_ns, fault.reason]:
            last = rows[-1]  # the same fault, in the hour before
            last[1], last[3] = fault.end_ns, last[3] + fault.samples
            last[4:] = max(last[4], fault.cycles.largest), last[5] + damage
        else:
            rows.append([*row, fault.cycles.largest, damage])
    store, number = HealthStore(site.analysis), site.store.channel(channel).id
    for period in after(store.periods(number, stop), start):
        if period.sign.health == "failed":
            samples, masked = store.counted_hours([number], period.start, period.stop)[:, 2:4].sum(
                0
            )
            span = period.start * HOUR_NS, period.stop * HOUR_NS
            rows += [[*span, "failed", int(samples - masked), np.nan, np.nan]] * int(
                samples > masked
            )
    rows.sort(key=lambda row: row[0])
    columns = ["start", "end", "reason", "samples", "max_range_microstrain", "damage_left_out"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(
        start=local_times(site, table["start"]), end=local_times(site, table["end"])
    )


def local_times(site: Site, times_ns: pd.Series) -> pd.Series:
    return pd.to_datetime(times_ns.astype("int64"), utc=True).dt.tz_convert(site.config.zone)
