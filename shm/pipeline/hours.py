"""The job that reads raw samples: from a span of one channel to its hourly spectra."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm.grid import HOUR_NS, MINUTE_NS, Run
from shm.signals.baseline import LOOK_AHEAD_NS, Baseline, fit_baseline
from shm.signals.cycles import Cycles
from shm.signals.rainflow import close_cycles
from shm.store.catalogue import Channel
from shm.store.raw import Store
from shm.store.records import MINUTE_COLUMNS, Count, Counts, Hour

MARGIN_NS = LOOK_AHEAD_NS
"""An hour's result depends on the samples within this of it, and on nothing else."""

# Ranges from 8 µε (1.7 MPa in steel) up are kept one by one, so no cut-off ever splits a bin.
_EXACT_FROM_MICROSTRAIN = 8.0
_BINS_PER_OCTAVE = 128


@dataclass(frozen=True)
class Method:
    """The settings on which a channel's hourly results depend."""

    gate: float


@dataclass(frozen=True)
class Separated:
    """Raw runs, and the same less their baseline."""

    raw: list[Run]
    traffic: list[Run]
    baseline: Baseline


def separate(store: Store, channel: Channel, start_ns: int, end_ns: int) -> Separated:
    runs = store.read(channel.name, start_ns - MARGIN_NS, end_ns + MARGIN_NS)
    baseline = fit_baseline(runs)
    raw = _between(runs, start_ns, end_ns)
    return Separated(raw, [Run(run.rate, run.first, baseline.remove(run)) for run in raw], baseline)


def analyse_hours(
    store: Store, channel: Channel, method: Method, start: int, stop: int
) -> list[Hour]:
    """The hours with data from `start` up to `stop`."""
    signal = separate(store, channel, start * HOUR_NS, stop * HOUR_NS)
    hours = []
    for number in range(start, stop):
        span = number * HOUR_NS, (number + 1) * HOUR_NS
        raw, traffic = _between(signal.raw, *span), _between(signal.traffic, *span)
        valid = [len(run.values) - int(np.count_nonzero(np.isnan(run.values))) for run in raw]
        if not any(valid):
            continue
        seconds = float(sum(count / run.rate for count, run in zip(valid, raw, strict=True)))
        minutes = np.empty((len(MINUTE_COLUMNS), 60), np.float32)
        minutes[:2], minutes[3:] = _envelope(raw, number), _envelope(traffic, number)
        minutes[2] = signal.baseline.levels_from(number * 60, 60)
        counts = None
        if channel.kind == "strain":
            counts = Counts(_count(traffic, method.gate), _count(raw, method.gate))
        filled = [run for run, count in zip(raw, valid, strict=True) if count]
        span = filled[0].trimmed().start_ns, filled[-1].trimmed().end_ns
        hours.append(Hour(number, sum(valid), seconds, *span, minutes, counts))
    return hours


def to_spectrum(cycles: Cycles) -> Cycles:
    """Cycles as they are stored: the small ones pooled, the others exact."""
    return cycles.pooled(_BINS_PER_OCTAVE, _EXACT_FROM_MICROSTRAIN)


def _between(runs: Sequence[Run], start_ns: int, end_ns: int) -> list[Run]:
    return [part for run in runs if len((part := run.between(start_ns, end_ns)).values)]


def _count(runs: Sequence[Run], gate: float) -> Count:
    values = runs[0].values if len(runs) == 1 else np.concatenate([run.values for run in runs])
    closed, residue = close_cycles(values, gate)
    return Count(to_spectrum(closed), residue)


def _envelope(runs: Sequence[Run], hour: int) -> NDArray[np.float32]:
    """The least and the greatest value of each minute of the hour."""
    envelope = np.full((2, 60), np.nan, np.float32)
    for run in runs:
        edges = np.array([run.offset_at((hour * 60 + m) * MINUTE_NS) for m in range(61)])
        used = np.diff(edges) > 0
        for row, extreme in zip(envelope, (np.fmin, np.fmax), strict=True):
            row[used] = extreme(row[used], extreme.reduceat(run.values, edges[:-1][used]))
    return envelope
