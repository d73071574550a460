"""Telling the quiet time of a coarse logger from a stuck gauge.

Within a job's margins both are one constant. Only the samples before it began tell them apart, so
they are read when screening has found a stuck gauge, and not otherwise.
"""

from collections.abc import Iterator

import numpy as np

from shm.core.analyses import Step
from shm.core.grid import HOUR_NS, SECOND_NS, join_spans, time_of
from shm.pipeline.processing import Span
from shm.signals.flat_faults import DEAD_S, is_coarse
from shm.site.folder import Site
from shm.store.analysis import AnalysisStore
from shm.store.records import Hour

LONGEST_REST_NS = 96 * HOUR_NS
"""A line may close for a long weekend. After that the gauge is taken to be stuck."""


def rests(site: Site, channel: str, hours: list[Hour]) -> Iterator[Span]:
    """The times that these hours have masked as stuck, in which the gauge only rested."""
    stuck = [(f.start_ns, f.end_ns) for hour in hours for f in hour.faults if f.reason == "stuck"]
    for start_ns, end_ns in join_spans(stuck, 1):
        since_ns = _resting_since(site, channel, start_ns)
        if since_ns is not None and since_ns + LONGEST_REST_NS > start_ns:
            yield start_ns, min(end_ns, since_ns + LONGEST_REST_NS)


def queue_later_stuck_hours(analysis: AnalysisStore, channel: int) -> None:
    """Samples that arrive late may show that a constant after them was a rest."""
    waiting = analysis.waiting(channel, Step.COUNT)
    for start, stop in join_spans([(hour, hour + 1) for hour in waiting], 1):
        later = analysis.faults(channel, start, stop + LONGEST_REST_NS // HOUR_NS + 1, ("stuck",))
        analysis.queue(channel, {fault.start_ns // HOUR_NS for fault in later}, Step.COUNT)


def _resting_since(site: Site, channel: str, time_ns: int) -> int | None:
    """When the value at this time last changed, if the signal was coarse up to then."""
    value = None
    for end_ns in range(time_ns + 1, time_ns - LONGEST_REST_NS, -HOUR_NS):
        for run in reversed(site.store.read(channel, end_ns - HOUR_NS, end_ns)):
            known = np.flatnonzero(~np.isnan(run.values))
            if not len(known):
                continue
            value = run.values[known[-1]] if value is None else value
            if len(others := known[run.values[known] != value]):
                since_ns = time_of(run.first + int(others[-1]) + 1, run.rate)
                earlier = site.store.read(channel, since_ns - DEAD_S * SECOND_NS, since_ns)
                values = np.concatenate([*(part.values for part in earlier), [value]])
                return since_ns if is_coarse(values[~np.isnan(values)], float(run.rate)) else None
    return None
