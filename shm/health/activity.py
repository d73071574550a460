"""How much a strain gauge moves in each ten seconds of the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.core.grid import HOUR_NS, SECOND_NS, Run
from shm.signals.statistics import extremes

SLOT_S = 10
SLOTS_AN_HOUR = 3600 // SLOT_S
LEAST_RATE_HZ = 1
"""A slower logger does not show vehicles, and is judged by its readings alone."""

# Means over this time keep a passing vehicle, and lose most noise and the spikes.
_BLOCK_S = 0.25
_NOISE_SAMPLES = 2000
_LARGEST_FLOAT16 = 60_000


@dataclass(frozen=True)
class Activity:
    """For each of an hour's `slots` that has samples. Sizes are in µε."""

    slots: NDArray[np.uint16]
    peak: NDArray[np.float16]
    """The range of the samples."""
    sustained: NDArray[np.float16]
    """The range of their short means. NaN unless the slot is nearly full."""
    drift: NDArray[np.float16]
    """How far the mean lies from that of the slot before; 0 after a gap."""
    noise: float
    """The deviation of the white noise; 0 with too few samples."""


def measure_activity(runs: Sequence[Run], hour: int) -> Activity | None:
    """Of the screened runs within an hour. None if none is fast enough, or all is masked."""
    runs = [run for run in runs if run.rate >= LEAST_RATE_HZ]
    peak, sustained, mean = np.full((3, SLOTS_AN_HOUR), np.nan)
    for run in runs:
        edges = _slot_edges(run, hour)
        lows, highs, counts = extremes(run.values, edges)
        np.fmax(peak, highs - lows, out=peak)
        block = max(round(_BLOCK_S * run.rate), 1)
        ranges, means = _block_means(run.values, edges, block)
        full = counts >= 0.8 * SLOT_S * float(run.rate)
        sustained[full], mean[full] = ranges[full], means[full]
    if not len(slots := np.flatnonzero(~np.isnan(peak))):
        return None
    drift = np.nan_to_num(np.abs(np.diff(mean, prepend=np.nan)))
    sizes = np.minimum([peak[slots], sustained[slots], drift[slots]], _LARGEST_FLOAT16)
    peak16, sustained16, drift16 = sizes.astype(np.float16)
    noise = _noise(max((run.values for run in runs), key=len))
    return Activity(slots.astype(np.uint16), peak16, sustained16, drift16, noise)


def is_hopping(values: NDArray[np.float32], impossible_step: float) -> bool:
    """Whether raw samples jump to levels that no structure reaches, often and for long."""
    (low,), (high,), _ = extremes(values, np.array([0, len(values)]))
    if not float(high) - float(low) >= impossible_step:
        return False
    known = values[~np.isnan(values)].astype(float)
    jumps = np.count_nonzero(np.abs(np.diff(known)) >= impossible_step)
    away = np.abs(known - np.median(known)) >= impossible_step
    return bool(jumps >= 4 and away.mean() >= 0.02)


def _slot_edges(run: Run, hour: int) -> NDArray[np.int64]:
    # In units of 1 / denominator samples, counted from the run's first.
    top, unit = run.rate.numerator, run.rate.denominator
    first = hour * (HOUR_NS // SECOND_NS) * top - run.first * unit
    starts = first + np.arange(SLOTS_AN_HOUR + 1) * SLOT_S * top
    return np.clip(-(-starts // unit), 0, len(run.values))


def _noise(values: NDArray[np.float32]) -> float:
    """From second differences, which a smooth load hardly touches.

    For normal noise of deviation σ, the smaller three quarters of them average 1.26 σ.
    """
    step = max(len(values) // _NOISE_SAMPLES, 1)
    bends = values[2::step].astype(float) - 2 * values[1:-1:step] + values[:-2:step]
    bends = np.sort(np.abs(bends[~np.isnan(bends)]))
    return float(bends[: len(bends) * 3 // 4].mean()) / 1.26 if len(bends) >= 50 else 0.0


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _block_means(
    values: NDArray[np.float32], edges: NDArray[np.int64], block: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each slot, the range and the mean of the means of its blocks that have no gap."""
    ranges, means = np.full(len(edges) - 1, np.nan), np.full(len(edges) - 1, np.nan)
    for slot in range(len(ranges)):
        low, high, total, count = np.inf, -np.inf, 0.0, 0
        for start in range(edges[slot], edges[slot + 1] - block + 1, block):
            part, mean = values[start : start + block], 0.0
            for i in range(len(part)):
                mean += part[i]
            if not np.isnan(mean):
                low, high, total, count = min(low, mean), max(high, mean), total + mean, count + 1
        if count:
            ranges[slot], means[slot] = (high - low) / block, total / count / block
    return ranges, means
