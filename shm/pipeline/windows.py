"""From hourly spectra to day and night windows, each with its fitted distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from shm.core.grid import HOUR_NS
from shm.loads.distributions import fit_ranges
from shm.loads.windows import window_edges
from shm.pipeline.hours import to_spectrum
from shm.signals.cycles import Cycles
from shm.site.settings.site import SiteConfig
from shm.store.analysis import AnalysisStore
from shm.store.records import Count, Counts, Window

EQUIVALENT_SLOPE = 5


@dataclass(frozen=True)
class WindowHours:
    """A window's hours, as read from the store."""

    start: int
    stop: int
    cover: dict[str, Any]
    own: list[Counts]
    joined: list[Counts]


def window_starts(config: SiteConfig, first: int, last: int) -> pd.Series:
    """The first hour of each window, by its local start, for hours `first` to `last` and one more.

    In a zone that is not a whole number of hours from UTC, a window starts at the next UTC hour.
    """
    edges = window_edges(
        pd.Timestamp(first * HOUR_NS, tz="UTC"),
        pd.Timestamp(last * HOUR_NS + 1, tz="UTC"),
        config.zone,
        config.analysis.window_hours,
        config.analysis.day_start_hour,
    )
    return pd.Series(start_hours(edges), edges.rename("start"))


def start_hours(starts: pd.Index) -> np.ndarray:
    """The first whole UTC hour of the windows that start at these times."""
    return -(-pd.DatetimeIndex(starts).as_unit("ns").asi8 // HOUR_NS)


def spans_holding(config: SiteConfig, hours: Sequence[int]) -> list[tuple[int, int]]:
    """The (start, stop) of the windows that hold these sorted hours."""
    if not hours:
        return []
    edges = window_starts(config, hours[0], hours[-1]).to_numpy()
    spans = list(pairwise(edges.tolist()))
    return [spans[at] for at in np.unique(np.searchsorted(edges, hours, side="right") - 1)]


def read_window_hours(analysis: AnalysisStore, channel: int, start: int, stop: int) -> WindowHours:
    with analysis.db.reading():
        cover = analysis.cover(channel, start, stop)
        own = [counts for _, counts in analysis.spectra(channel, start, stop)]
        joined = [counts for _, counts in analysis.joins(channel, start, stop)]
    return WindowHours(start, stop, cover, own, joined)


def make_window(hours: WindowHours, gate: float) -> Window | None:
    """None if the window holds no data."""
    if not hours.joined:
        return None
    parts, last = hours.own + hours.joined, hours.joined[-1]
    traffic = to_spectrum(Cycles.join(part.traffic.closed for part in parts))
    slow = to_spectrum(Cycles.join(part.slow.closed for part in parts))
    summary = hours.cover | {"cycles": traffic.total}
    if traffic.total:
        equivalent = (traffic.moment(EQUIVALENT_SLOPE) / traffic.total) ** (1 / EQUIVALENT_SLOPE)
        summary |= {
            "mean_range_microstrain": traffic.moment(1) / traffic.total,
            "equivalent_range_microstrain": equivalent,
            "max_range_microstrain": traffic.largest,
        }
        pooled = traffic.pooled(64)
        if fit := fit_ranges(pooled.ranges, pooled.counts, gate):
            summary |= fit.summary()
    counts = Counts(Count(traffic, last.traffic.residue), Count(slow, last.slow.residue))
    return Window(hours.start, hours.stop, summary, counts)
