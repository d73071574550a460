"""The job that reads raw samples: from a span of one channel to its hourly spectra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shm.core.analyses import Step, register
from shm.core.grid import HOUR_NS, MINUTE_NS, Run, runs_between, time_of
from shm.core.kinds import Kind
from shm.pipeline.analyses import analyses_of
from shm.pipeline.analyses.separation import Separated, separate
from shm.pipeline.processing import Processing
from shm.signals.cycles import Cycles
from shm.signals.rainflow import close_cycles, count_cycles, widest_range
from shm.signals.screening import noise_level
from shm.signals.statistics import extremes
from shm.store.records import MINUTE_COLUMNS, Count, Counts, Event, Hour, Masked

register("envelopes", 1, Step.COUNT)
register("rainflow", 1, Step.COUNT)

EXACT_FROM_MICROSTRAIN = 8.0
"""Ranges from here (1.7 MPa in steel) up are kept one by one, so no cut-off ever splits a bin."""

_BINS_PER_OCTAVE = 128
_EVENTS_AN_HOUR = 5


@dataclass(frozen=True)
class HourSignals:
    """What an analysis' `of_hour` is given: the same runs three times, as in `Separated`."""

    number: int
    raw: list[Run]
    screened: list[Run]
    traffic: list[Run]
    whole: Separated
    """The job's whole span, for what the separation found on its way."""


def analyse_hours(
    stored: list[Run], kind: Kind, processing: Processing, start: int, stop: int
) -> list[Hour]:
    """The hours with data from `start` up to `stop`. `stored` holds them with their margins."""
    signal = separate(stored, kind, processing, start * HOUR_NS, stop * HOUR_NS)
    hours = (_hour(signal, number, processing.gate, kind) for number in range(start, stop))
    return [hour for hour in hours if hour]


def to_spectrum(cycles: Cycles) -> Cycles:
    """Cycles as they are stored: the small ones pooled, the others exact."""
    return cycles.pooled(_BINS_PER_OCTAVE, EXACT_FROM_MICROSTRAIN)


def _hour(signal: Separated, number: int, gate: float, kind: Kind) -> Hour | None:
    span = number * HOUR_NS, (number + 1) * HOUR_NS
    raw, screened, traffic = (
        runs_between(runs, *span) for runs in (signal.raw, signal.screened, signal.traffic)
    )
    minutes = np.full((len(MINUTE_COLUMNS), 60), np.nan, np.float32)
    stored, kept = _envelope(raw, number, minutes[:2]), _envelope(traffic, number, minutes[3:])
    if not any(stored):
        return None
    minutes[2] = np.fmax.reduce([level.levels_from(number * 60, 60) for level in signal.baselines])
    filled = [run for run, count in zip(raw, stored, strict=True) if count]
    edges = [span[0], *(time for time in signal.zeros_ns if span[0] <= time < span[1]), span[1]]
    eras = [runs_between(screened, *era) for era in pairwise(edges)]
    is_counted, signals = (
        "rainflow" in kind.analyses,
        HourSignals(number, raw, screened, traffic, signal),
    )
    return Hour(
        number,
        samples=sum(stored),
        masked=sum(stored) - sum(kept),
        seconds=float(sum(count / run.rate for count, run in zip(kept, raw, strict=True))),
        noise=noise_level(screened[int(np.argmax(kept))].values),
        start_ns=filled[0].trimmed().start_ns,
        end_ns=filled[-1].trimmed().end_ns,
        minutes=minutes,
        counts=_counts(traffic, eras, gate) if is_counted else None,
        faults=list(_masked(signal, *span, gate)),
        events=list(_events(traffic, number, minutes[3:])) if is_counted else [],
        results={one.name: one.of_hour(signals) for one in analyses_of(kind) if one.of_hour},
    )


def _counts(traffic: Sequence[Run], eras: Sequence[Sequence[Run]], gate: float) -> Counts:
    """No baseline may make a range wider than the strain itself spans in the hour."""
    slow = _count(eras, gate)
    return Counts(_count([traffic], gate, max(widest_range(slow.residue), gate)), slow)


def _count(eras: Sequence[Sequence[Run]], gate: float, widest: float = np.inf) -> Count:
    """The count of stretches between which the gauge was zeroed anew."""
    closed, residues = [], []
    for runs in eras:
        arrays = [run.values for run in runs] or [np.empty(0, np.float32)]
        cycles, residue = close_cycles(np.concatenate(arrays) if arrays[1:] else arrays[0], gate)
        closed.append(to_spectrum(replace(cycles, ranges=np.minimum(cycles.ranges, widest))))
        residues += [residue, np.array([np.nan])]
    return Count(Cycles.join(closed), np.concatenate(residues[:-1]))


def _envelope(runs: Sequence[Run], hour: int, envelope: NDArray[np.float32]) -> list[int]:
    """Fill in each minute's least and greatest value, and give each run's number of values."""
    counts = []
    for run in runs:
        minute, edges, _ = run.minutes()
        lows, highs, found = extremes(run.values, edges)
        low, high = envelope[:, minute - hour * 60 :][:, : len(found)]
        np.fmin(low, lows, out=low)
        np.fmax(high, highs, out=high)
        counts.append(int(found.sum()))
    return counts


def _masked(signal: Separated, start_ns: int, end_ns: int, gate: float) -> Iterator[Masked]:
    for run, fault in signal.faults:
        first, last = run.offset_at(start_ns), run.offset_at(end_ns)
        start, stop = max(fault.start, first), min(fault.stop, last)
        samples = int(np.count_nonzero(~np.isnan(run.values[start:stop])))
        if samples or (fault.reason == "step" and first <= fault.start < last):
            # The samples on either side give the levels from which the fault would have counted.
            before = run.values[:start][::-1][: round(120 * run.rate) + 1]
            values = np.r_[before[~np.isnan(before)][:1], run.values[start : stop + 1]]
            cycles = to_spectrum(count_cycles(np.clip(values, -1e9, 1e9), gate))
            span = (time_of(run.first + offset, run.rate) for offset in (start, stop))
            yield Masked(next(span), next(span), fault.reason, samples, cycles)


def _events(traffic: Sequence[Run], hour: int, envelope: NDArray[np.float32]) -> Iterator[Event]:
    """The minutes with the largest ranges, no two of them neighbours."""
    ranges = np.fmax(envelope[1] - envelope[0], 0)
    for _ in range(_EVENTS_AN_HOUR):
        minute = int(ranges.argmax())
        if ranges[minute] < EXACT_FROM_MICROSTRAIN:
            return
        start_ns = (hour * 60 + minute) * MINUTE_NS
        peak, peaks = max(envelope[:, minute], key=abs), []
        for run in runs_between(traffic, start_ns, start_ns + MINUTE_NS):
            at = np.flatnonzero(run.values == peak)[:1].tolist()
            peaks += [time_of(run.first + offset, run.rate) for offset in at]
        yield Event(peaks[0], float(ranges[minute]))
        ranges[max(minute - 1, 0) : minute + 2] = 0
