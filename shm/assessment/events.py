"""A gauge's largest loads, and which of them are overloads."""

import numpy as np
import pandas as pd

from shm.assessment.sensors import local_times
from shm.assessment.totals import Totals
from shm.core.grid import MINUTE_NS
from shm.site.folder import Site

OVERLOAD_FACTOR = 1.5
_LISTED_EVENTS = 20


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
            "time": local_times(site, pd.Series(list(kept))),
            "range_microstrain": sizes,
            "overload": sizes >= (overload_level(site, channel, totals) or np.inf),
        }
    )
