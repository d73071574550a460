"""A site's day and night windows, as spans of whole UTC hours."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from shm.core.grid import HOUR_NS
from shm.loads.windows import window_edges
from shm.site.settings.site import SiteConfig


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
    # Where the clocks change by half an hour, a window of one hour may hold no whole UTC hour.
    return pd.Series(start_hours(edges), edges.rename("start")).drop_duplicates(keep="last")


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
