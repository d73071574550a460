"""From hourly spectra to day and night windows, each with its fitted distribution."""

from dataclasses import dataclass
from typing import Any

from shm.core.analyses import Step, register
from shm.pipeline.analyses.hours import to_spectrum
from shm.signals.cycles import Cycles
from shm.store.analysis import AnalysisStore
from shm.store.records import Count, Counts, Window

register("windows", 1, Step.WINDOW)

EQUIVALENT_SLOPE = 5


@dataclass(frozen=True)
class WindowHours:
    """A window's hours, as read from the store."""

    start: int
    stop: int
    cover: dict[str, Any]
    own: list[Counts]
    joined: list[Counts]


def read_window_hours(analysis: AnalysisStore, channel: int, start: int, stop: int) -> WindowHours:
    with analysis.db.reading():
        cover = analysis.cover(channel, start, stop)
        own = [counts for _, counts in analysis.spectra(channel, start, stop)]
        joined = [counts for _, counts in analysis.joins(channel, start, stop)]
    return WindowHours(start, stop, cover, own, joined)


def make_window(hours: WindowHours, gate: float) -> Window | None:
    """None if the window holds no data."""
    # Imported late, so that the counting starts without waiting for SciPy.
    from shm.loads.distributions import fit_ranges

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
