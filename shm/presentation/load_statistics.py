"""Counted cycles summed up in tables that are small enough to plot."""

import numpy as np
import pandas as pd

from shm.assessment.forecasts import modelled
from shm.core.grid import HOUR_NS
from shm.pipeline.analyses.hours import EXACT_FROM_MICROSTRAIN
from shm.signals.cycles import Cycles
from shm.site.folder import Site

_MATRIX_BINS = 32


def binned_spectrum(spectrum: pd.DataFrame, bins: int = 40) -> pd.DataFrame:
    """`cycles`, and `damage_percent` if there is damage, by the middle of equal bins."""
    ranges = spectrum["range_mpa"]
    counts, edges = np.histogram(ranges, bins, (0, ranges.max()), weights=spectrum["cycles"])
    table = pd.DataFrame({"cycles": counts}, (edges[:-1] + edges[1:]) / 2)
    if "damage" in spectrum and (total := spectrum["damage"].sum()) > 0:
        shares = 100 * spectrum["damage"] / total
        table["damage_percent"] = np.histogram(ranges, edges, weights=shares)[0]
    return table.rename_axis("range_mpa")


def rainflow_matrix(site: Site, channel: str, start_ns: int, end_ns: int) -> pd.DataFrame:
    """Closed traffic cycles of the windows that start in a span: rows by mean, columns by range.

    Labels are the bins' middles in µε. Empty if no cycle reaches `EXACT_FROM_MICROSTRAIN`.
    """
    hours = start_ns // HOUR_NS, -(-end_ns // HOUR_NS)
    windows = site.analysis.windows(site.store.channel(channel).id, *hours)
    cycles = Cycles.join(window.counts.traffic.closed for window in windows)
    # Smaller cycles are stored pooled, which averages their means away.
    exact = cycles.ranges >= EXACT_FROM_MICROSTRAIN
    if not exact.any():
        return pd.DataFrame()
    counts, *edges = np.histogram2d(
        cycles.means[exact], cycles.ranges[exact], _MATRIX_BINS, weights=cycles.counts[exact]
    )
    means, ranges = ((edge[:-1] + edge[1:]) / 2 for edge in edges)
    return pd.DataFrame(
        counts, pd.Index(means, name="mean_microstrain"), pd.Index(ranges, name="range_microstrain")
    )


def weekly_pattern(windows: pd.DataFrame, key: str) -> pd.DataFrame:
    """`mean`, `min`, `max` and `count` of well-covered windows, by weekday (Monday 0) and hour."""
    values = modelled(windows[key], windows).dropna()
    slots = [values.index.day_of_week.rename("weekday"), values.index.hour.rename("start_hour")]
    return values.groupby(slots).agg(["mean", "min", "max", "count"])
