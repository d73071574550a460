"""A time axis in Matplotlib, for spans from a fraction of a second to years."""

from datetime import datetime, tzinfo

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from shm.presentation.chart import time_axis

_DAY_S = 86_400
_LEAST_CLOCK_AXIS_S = 5


def date_numbers(times: pd.Index) -> np.ndarray:
    return np.asarray(dates.date2num(times.tz_convert(None).to_numpy()))


def label_times(axes: Axes, zone: tzinfo) -> None:
    """For an x axis of `date_numbers`."""
    if np.ptp(axes.get_xlim()) * _DAY_S < _LEAST_CLOCK_AXIS_S:
        _seconds_axis(axes, zone)
        return
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
    if axes.get_position().width < 0.5:
        # The 1st and the 15th of three months would touch in a narrow panel.
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=5)
    axes.xaxis.set_major_locator(locator)
    labels = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, labels, None, firsts, show_offset=False)
    )
    axes.set_xlabel(time_axis(zone).title)


def _seconds_axis(axes: Axes, zone: tzinfo) -> None:
    """For a span so short that several ticks would show the same second of the clock."""
    low_s, high_s = np.array(axes.get_xlim()) * _DAY_S
    origin_s = int(round(axes.dataLim.x0 * _DAY_S, 4))
    ticks = ticker.MaxNLocator(4).tick_values(low_s - origin_s, high_s - origin_s)
    ticks = [tick for tick in ticks if low_s <= origin_s + tick <= high_s]
    axes.set_xticks([(origin_s + tick) / _DAY_S for tick in ticks], [f"{t:g}" for t in ticks])
    axes.set_xlabel(f"Seconds after {datetime.fromtimestamp(origin_s, zone):%H:%M:%S} ({zone})")
