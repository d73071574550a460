"""Joining the hours' residues, so that cycles longer than an hour are counted too."""

import numpy as np

from shm.signals.rainflow import close_cycles
from shm.store.analysis import FOREVER, AnalysisStore, Step
from shm.store.records import Count, Counts


def join_hours(analysis: AnalysisStore, channel: int, gate: float) -> None:
    """Join each changed hour, and those after it until the record's residue is as it was.

    A cycle belongs to the hour that closes it.
    """
    with analysis.db.writing():
        settled = -1
        for start in analysis.waiting(channel, Step.JOIN):
            if start <= settled:
                continue
            before, settled = analysis.join_before(channel, start), FOREVER
            for hour, own in analysis.spectra(channel, start, FOREVER):
                before = Counts(
                    _join(before.traffic if before else None, own.traffic, gate),
                    _join(before.slow if before else None, own.slow, gate),
                )
                if not analysis.put_join(channel, hour, before):
                    settled = hour
                    break
                analysis.queue(channel, [hour], Step.WINDOW)
        analysis.finish(channel, 0, FOREVER, Step.JOIN)


def _join(before: Count | None, own: Count, gate: float) -> Count:
    points = np.concatenate([before.residue, own.residue]) if before else own.residue.copy()
    return Count(*close_cycles(points, gate))
