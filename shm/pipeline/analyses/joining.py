"""Joining the hours' residues, so that cycles longer than an hour are counted too."""

import numpy as np
from numpy.typing import NDArray

from shm.core.analyses import Step, register
from shm.core.grid import HOUR_NS
from shm.pipeline.processing import Processing
from shm.signals.cycles import Cycles
from shm.signals.rainflow import close_cycles, count_cycles, widest_range
from shm.store.analysis import FOREVER, AnalysisStore
from shm.store.records import Count, Counts

register("residues", 2, Step.JOIN)

_NOTHING = Count(Cycles.join([]), np.empty(0))


def join_hours(analysis: AnalysisStore, channel: int, processing: Processing) -> None:
    """Join each changed hour, and those after it until the record's residue is as it was.

    A cycle belongs to the hour that closes it.
    """
    calibrated = [time_ns // HOUR_NS for time_ns, _ in processing.gains]
    with analysis.db.writing():
        settled = -1
        for start in analysis.waiting(channel, Step.JOIN):
            if start <= settled:
                continue
            last, before = analysis.join_before(channel, start) or (-1, Counts(_NOTHING, _NOTHING))
            settled = FOREVER
            for hour, own in analysis.spectra(channel, start, FOREVER):
                # A gauge replaced during an outage lies in no hour that has data.
                replaced = [np.nan] if any(last < at < hour for at in calibrated) else []
                slow = np.r_[before.slow.residue, replaced, own.slow.residue]
                traffic = _within(before.traffic.residue, own.traffic.residue, widest_range(slow))
                last, before = (
                    hour,
                    Counts(_join(traffic, processing.gate), _join(slow, processing.gate)),
                )
                if not analysis.put_join(channel, hour, before):
                    settled = hour
                    break
                analysis.queue(channel, [hour], Step.WINDOW)
        analysis.finish(channel, 0, FOREVER, Step.JOIN)


def _within(
    earlier: NDArray[np.float64], new: NDArray[np.float64], span: float
) -> NDArray[np.float64]:
    """Two residues of traffic in a row, with no new range wider than the strain's own span.

    Baselines hours apart know nothing of each other, so their difference could pass for a range.
    The new residue is moved as a whole, which keeps its own ranges.
    """
    if len(new):
        new = np.minimum(new, new.min() + span)
    if len(new) and len(earlier):
        span = max(span, float(np.ptp(earlier)))
        over, under = new.max() - earlier.min() - span, earlier.max() - new.min() - span
        new = new - max(over, 0) + max(under, 0)
    return np.r_[earlier, new]


def _join(points: NDArray[np.float64], gate: float) -> Count:
    """What is open before a re-zeroing, which NaN marks, ends there as half cycles."""
    *ended, going = np.split(points, np.flatnonzero(np.isnan(points)))
    closed, residue = close_cycles(going, gate)
    return Count(Cycles.join([*(count_cycles(part, gate) for part in ended), closed]), residue)
