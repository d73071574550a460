"""What screening left out, how noisy a gauge is, and its largest loads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.core.grid import MINUTE_NS
from shm.pipeline.totals import Miner, Totals
from shm.site.folder import Site
from shm.store.analysis import FOREVER

NOISE_RISE = 2.0
LEAST_NOISE = 0.2
"""Under this many µε, noise is mostly the logger's rounding, and makes no cycles anyway."""
OVERLOAD_FACTOR = 1.5
_LISTED_EVENTS = 20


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
    site: Site, channel: str, miner: Miner | None = None, start: int = 0, stop: int = FOREVER
) -> pd.DataFrame:
    """A row for each: `start`, `end`, `reason`, `samples`, and what it would have added.

    That is `max_range_microstrain` and, given a detail's Miner sum, `damage_left_out`.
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
    columns = ["start", "end", "reason", "samples", "max_range_microstrain", "damage_left_out"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(start=_local(site, table["start"]), end=_local(site, table["end"]))


def overload_level(site: Site, channel: str, totals: Totals) -> float | None:
    """The range in µε from which a load is an overload; None while the record cannot tell.

    Unless it is set, that is 1.5 times the median of the days' largest ranges. In the first five
    days the fifth largest event stands in for that median.
    """
    if given := site.config.channel(channel).overload_microstrain:
        return given
    windows = totals.windows
    sizes = windows["max_range_microstrain"].to_numpy()
    sizes = np.where(windows["coverage"].to_numpy() > 0.5, sizes, np.nan)
    daily = np.fmax.reduceat(
        sizes, np.arange(0, len(sizes), 24 // site.config.analysis.window_hours)
    )
    daily = daily[~np.isnan(daily)]
    if len(daily) >= 5:
        return OVERLOAD_FACTOR * float(np.median(daily))
    largest = site.analysis.events(site.store.channel(channel).id, 0, totals.stop_hour, 5)
    return OVERLOAD_FACTOR * largest[-1].range_microstrain if len(largest) == 5 else None


def largest_events(
    site: Site, channel: str, totals: Totals, start: int = 0, most: int = _LISTED_EVENTS
) -> pd.DataFrame:
    """`time`, `range_microstrain` and `overload`, largest first, from hour `start` on."""
    number, stop = site.store.channel(channel).id, totals.stop_hour
    kept: dict[int, float] = {}
    for event in site.analysis.events(number, start, stop, 2 * most):
        # A load on the full hour shows in both hours.
        if len(kept) < most and all(abs(event.time_ns - time) > MINUTE_NS for time in kept):
            kept[event.time_ns] = event.range_microstrain
    sizes = np.array(list(kept.values()))
    return pd.DataFrame(
        {
            "time": _local(site, pd.Series(list(kept))),
            "range_microstrain": sizes,
            "overload": sizes >= (overload_level(site, channel, totals) or np.inf),
        }
    )


def _local(site: Site, times_ns: pd.Series) -> pd.Series:
    return pd.to_datetime(times_ns.astype("int64"), utc=True).dt.tz_convert(site.config.zone)
