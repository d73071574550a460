"""The intervals of a run that are left out: found by screening, or named by the operator."""

from collections.abc import Iterator

from shm.core.analyses import Step, register
from shm.core.grid import Run, join_spans
from shm.pipeline.processing import Processing, Span
from shm.signals import screening
from shm.signals.faults import Fault

register("screening", 2, Step.COUNT)


def faults_of(run: Run, processing: Processing) -> list[Fault]:
    """What screening finds and what the operator excludes, less what the operator restores."""

    def offsets(spans: list[Span]) -> list[Span]:
        inside = [(run.offset_at(start), run.offset_at(end)) for start, end in spans]
        return join_spans([(start, stop) for start, stop in inside if start < stop], 1)

    excluded, restored = offsets(processing.exclude), offsets(processing.restore)
    found = screening.find_faults(run.values, float(run.rate)) if processing.screening else []
    # A step stays one though it is excluded: the zero has changed all the same.
    faults = [part for f in found for part in _outside(f, excluded, keep_step=True)]
    faults += [Fault("excluded", start, stop) for start, stop in excluded]
    return [part for fault in faults for part in _outside(fault, restored, keep_step=False)]


def _outside(fault: Fault, spans: list[Span], keep_step: bool) -> Iterator[Fault]:
    at = fault.start
    for start, stop in spans:
        if fault.reason == "step" and start <= max(fault.stop - 1, at) and at < stop:
            yield from [Fault("step", at, at)] if keep_step else []
            return
        if start < fault.stop and stop > at:
            yield from [Fault(fault.reason, at, start)] if at < start else []
            at = stop
    if at < fault.stop or fault.reason == "step":
        yield Fault(fault.reason, at, fault.stop)
