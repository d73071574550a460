"""From stored samples to the signals that are counted: screened, calibrated, then detrended."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from shm.core.grid import Run, runs_between, time_of
from shm.core.kinds import STRAIN, Kind
from shm.pipeline.analyses.screening import faults_of
from shm.pipeline.processing import Processing, Span
from shm.signals import baseline, hum, screening
from shm.signals.baseline import Baseline, fit_baseline
from shm.signals.faults import Fault

MARGIN_NS = screening.LOOK_AHEAD_NS + hum.LOOK_AHEAD_NS + baseline.LOOK_AHEAD_NS
"""A sample's treatment depends on those within this of it, and on nothing else."""


@dataclass(frozen=True)
class Separated:
    """The same runs three times over: as measured, without faults, and without the baseline too."""

    raw: list[Run]
    screened: list[Run]
    traffic: list[Run]
    baselines: list[Baseline]
    """One for each stretch between re-zeroings."""
    zeros_ns: list[int]
    """When the gauge's zero changed: steps, calibrations and replacements."""
    faults: list[tuple[Run, Fault]]
    """Each with the run in which it lies. These reach beyond the span."""
    hums: list[hum.Hum]
    """What was taken out of `screened` and `traffic`. These too reach beyond the span."""


def with_margins(start_ns: int, end_ns: int) -> Span:
    return start_ns - MARGIN_NS, end_ns + MARGIN_NS


def separate(
    stored: list[Run], kind: Kind, processing: Processing, start_ns: int, end_ns: int
) -> Separated:
    """`stored` holds the span `with_margins`."""
    found = [(_calibrated(run, processing), faults_of(run, processing)) for run in stored]
    faults = [(run, fault) for run, some in found for fault in some]
    steps_ns = [time_of(run.first + f.start, run.rate) for run, f in faults if f.reason == "step"]
    zeros_ns = sorted({*steps_ns, *(time_ns for time_ns, _ in processing.gains)})
    parts, hums = [], []
    for run, some in found:
        clean = Run(run.rate, run.first, screening.without(run.values, some))
        if processing.screening:
            clean, heard = hum.without_hum(clean)
            hums += heard
        cuts = sorted({0, len(run.values), *map(run.offset_at, zeros_ns)})
        parts += [(run.part(a, b), clean.part(a, b)) for a, b in pairwise(cuts)]
    signal = Separated([], [], [], [], zeros_ns, faults, hums)
    for _, members in groupby(parts, lambda part: bisect_right(zeros_ns, part[0].start_ns)):
        raws, cleans = zip(*members, strict=True)
        signal.baselines.append(level := fit_baseline(cleans, is_strain=kind == STRAIN))
        signal.raw.extend(runs_between(raws, start_ns, end_ns))
        for run in runs_between(cleans, start_ns, end_ns):
            signal.screened.append(run)
            signal.traffic.append(Run(run.rate, run.first, level.remove(run)))
    return signal


def _calibrated(run: Run, processing: Processing) -> Run:
    if all(gain == 1 for _, gain in processing.gains):
        return run
    values = run.values.copy()
    starts = [run.offset_at(time_ns) for time_ns, _ in processing.gains]
    for (_, gain), start, stop in zip(processing.gains, starts, [*starts[1:], None], strict=True):
        with np.errstate(over="ignore"):
            values[start:stop] *= gain
    return Run(run.rate, run.first, values)
