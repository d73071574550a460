"""Ordered stamps to runs of consecutive samples: their rates, their jumps and their drift.

Only *anchors* carry time: every row, or with coarse stamps the first row of each stamp. The
*phase* of row k with stamp t is t · rate − k, in samples. Jitter scatters it, a clock error tilts
it, and only lost rows or a clock step shift it for good.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ingest.timing.order import is_coarse
from ingest.timing.rates import CLOCK_ERROR, snap_rate
from ingest.timing.zones import format_time
from shm.core.errors import ShmError
from shm.core.grid import SECOND_NS

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# Not quite a half, because loggers do sample at half steps, and two files whose phases are
# rounded differently would not meet.
_ROUND_UP = 0.5573
_STEPS_FOR_A_RATE = 12
_ANCHORS_AROUND_A_JUMP = 32
_ANCHORS_FOR_A_PHASE = 2048
_STEPS_TO_SHOW_JITTER = 64


@dataclass(frozen=True)
class Run:
    """Consecutive rows. Row `rows[i]` belongs on grid index `cells[i]`; the last pair is the end.

    Where two neighbouring pairs differ in their counts of rows and cells, the clock has drifted.
    """

    rate_hz: Fraction
    rows: Integers
    cells: Integers
    slack: int
    """By how many samples the stamps may be off; 0 if they are exact and on the grid."""
    uneven: bool = False
    """Whether the stamps leave it in doubt that the rows were sampled at any steady rate."""


def grid_index(time_ns: int, rate_hz: Fraction) -> int:
    return math.floor(Fraction(int(time_ns), SECOND_NS) * rate_hz + Fraction(_ROUND_UP))


def find_runs(
    stamps_ns: Integers, stated_hz: Fraction | None = None, known_hz: Sequence[Fraction] = ()
) -> Iterator[Run]:
    """The runs in stamps that are in the order sampled.

    `stated_hz` holds unless the stamps contradict it. `known_hz` are rates that the channel has
    had, the likeliest first: they settle rows too few to show their own.
    """
    steps = np.diff(stamps_ns)
    coarse = is_coarse(steps)
    anchors = np.flatnonzero(np.append(True, steps)) if coarse else np.arange(len(stamps_ns))
    times = stamps_ns[anchors] if coarse else stamps_ns
    rows = np.append(anchors, len(stamps_ns))
    known = [*([stated_hz] if stated_hz else []), *known_hz]
    parts = [(times[a:b], rows[a : b + 1]) for a, b in pairwise(_rate_changes(times, rows))]
    rates_hz: dict[int, Fraction] = {}
    # Long stretches go first, to lend their rates to neighbours too short to show one.
    for at in sorted(range(len(parts)), key=lambda at: -len(parts[at][0])):
        beside = [rates_hz[other] for other in (at - 1, at + 1) if other in rates_hz]
        rates_hz[at] = _rate(*parts[at], coarse, [*beside, *known])
    for at, part in enumerate(parts):
        yield from _runs(*part, coarse, rates_hz[at])


def _rate_changes(times: Integers, rows: Integers) -> list[int]:
    """Anchors that bound stretches of one rate: steps stay too long, or too short, for a while."""
    if len(times) <= _STEPS_FOR_A_RATE:
        return [0, len(times)]
    counts = np.diff(rows[:-1])
    steps = np.diff(times) / counts
    excess = steps / max(_median(steps), 1) - 1
    side = (excess > 0.01).view(np.int8) - (excess < -0.01).view(np.int8)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(side)) + 1, [len(side)]])
    bounds = {0, len(times)}
    for at in np.flatnonzero((np.diff(edges) >= _STEPS_FOR_A_RATE) & (side[edges[:-1]] != 0)):
        first, stop = int(edges[at]), int(edges[at + 1])
        typical = abs(_median(excess[first:stop]))
        if typical * (rows[stop] - rows[first]) > 4:
            # Jitter may have put a few steps of the usual rate on the same side.
            clear = first + np.flatnonzero(np.abs(excess[first:stop]) > typical / 2)
            first, stop = int(clear[0]) if first else 0, int(clear[-1]) + 1
            bounds |= {first, stop if stop < len(side) else len(times)}
    if len(bounds) == 2:
        return [0, len(times)]
    return [0] + [
        first + inner
        for first, stop in pairwise(sorted(bounds))
        for inner in _rate_changes(times[first:stop], rows[first : stop + 1])[1:]
    ]


def _rate(times: Integers, rows: Integers, coarse: bool, known: list[Fraction]) -> Fraction:
    spans, counts = np.diff(times).astype(np.float64), np.diff(rows[:-1])
    if coarse:  # the first stamp's rows may have started before the file
        spans, counts = spans[1:], counts[1:]
    steady = len(spans) >= 4 and np.ptp(spans / counts) < 0.01 * np.mean(spans / counts)
    if len(spans) < _STEPS_FOR_A_RATE and not steady:
        for rate_hz in known:
            taken = spans * float(rate_hz) / SECOND_NS
            fits = taken > counts - 2 if coarse else np.abs(taken - np.rint(taken).clip(1)) < 0.3
            if fits.all():
                return rate_hz
    if not (spans > 0).any():
        raise ShmError(
            f"the rows at {format_time(times[0])} are too few to show a sample rate. Give --rate."
        )
    steps = spans / counts
    step = _median(steps[steps > 0])
    if len(steps) > 64 and np.mean(np.abs(steps - step) < 0.25 * step) < 0.45:
        lag = min(len(steps) // 4, 256)  # heavy jitter: single steps say little
        step = _median((times[lag:] - times[:-lag]) / (rows[lag:-1] - rows[: -lag - 1]))
    elif (usual := np.abs(steps - step) < 0.45 * step).any():
        step = spans[usual].sum() / counts[usual].sum()  # lost rows bias the median
    excess = spans / step - counts
    jumps = _jumps(excess, 1.5 if coarse else 0.55)
    if len(jumps) > 8 and step == _resolution_ns(times) and _is_rounding(jumps, excess):
        jumps = jumps[:0]
    spans[jumps], counts[jumps], excess[jumps] = 0, 0, 0
    samples = int(counts.sum())
    if spans.sum() <= 0:
        return snap_rate(SECOND_NS / step, CLOCK_ERROR, known)
    scatter = max(4 * float(excess.std()), 1.0 if coarse else 0.0)
    uncertainty = min(scatter * math.sqrt(len(jumps) + 1) / samples, 0.2)
    return snap_rate(samples * SECOND_NS / spans.sum(), CLOCK_ERROR + uncertainty, known)


def _is_rounding(jumps: Integers, excess: Floats) -> bool:
    """Whether double steps come like clockwork, as at 800 Hz with stamps in milliseconds."""
    single = jumps[excess[jumps] == 1]
    if len(single) < 0.9 * len(jumps) or len(single) < 0.02 * len(excess):
        return False
    low, high = np.quantile(np.diff(single), [0.05, 0.95])
    return bool(high - low <= 1)


def _jumps(excess: Floats, least: float) -> Integers:
    """The steps after which the phase stays shifted. `excess` is each step's change of phase."""
    suspects = np.flatnonzero(np.abs(excess) > least)
    if not len(suspects):
        return suspects
    # Lost rows only lengthen steps, so the short ones measure the jitter.
    rank = min(max(len(excess) // 200, 2), len(excess) - 1)
    jitter = -np.partition(excess, rank)[rank]
    suspects = suspects[np.abs(excess[suspects]) > 1.5 * jitter]
    # Capped, so that one large jump does not hide a small one of the other sign beside it.
    cap = 1000 + 10 * abs(jitter)
    phase = np.append(0, np.cumsum(excess.clip(-cap, cap)))
    sign = np.sign(excess[suspects])
    before, after = np.full(len(suspects), -np.inf), np.full(len(suspects), np.inf)
    for distance in range(_ANCHORS_AROUND_A_JUMP):
        before = np.maximum(before, sign * phase.take(suspects - distance, mode="clip"))
        after = np.minimum(after, sign * phase.take(suspects + 1 + distance, mode="clip"))
    # A stamp late by more than this is wrong, whatever follows it.
    return suspects[(after - before > least / 2) | (np.abs(excess[suspects]) > cap / 10)]


def _runs(times: Integers, rows: Integers, coarse: bool, rate_hz: Fraction) -> Iterator[Run]:
    per_ns = float(rate_hz) / SECOND_NS
    excess = np.diff(times) * per_ns - np.diff(rows[:-1])
    tick = _resolution_ns(times) * per_ns
    rounded = len(excess) > 0 and abs(math.remainder(_median(excess), 1)) > 0.01
    jumps = _jumps(excess, 1.5 if coarse else max(0.55, min(tick, 1) * 1.05 * rounded))
    if coarse:
        # The rows of a run's first stamp are the last ones of that tick: no jump follows them.
        opens_run = np.diff(jumps, prepend=-1) == 1
        next_tick = (times[jumps + 1] - times[jumps]) * per_ns < 1.5 * tick
        excess[jumps] = 0
        jumps = jumps[~(opens_run & next_tick)]
    uneven = not coarse and _is_uneven(excess, jumps, tick)
    excess[jumps] = 0
    scatter = float(excess.std()) if len(excess) else 0.0
    for first, stop in pairwise([0, *(jumps + 1).tolist(), len(times)]):
        anchor = first + 1 if coarse and stop - first > 1 else first
        whole, part = divmod(Fraction(int(times[anchor]), SECOND_NS) * rate_hz, 1)
        at = rows[anchor:stop] - rows[anchor]
        phase = (times[anchor:stop] - times[anchor]) * per_ns - at + float(part)
        ends = rows[[first, stop]] - rows[anchor]
        least_drift = (2 if coarse else 0.5) + 8 * scatter / math.sqrt(len(at))
        knots, offsets = _follow_phase(at, phase, ends, least_drift)
        if np.abs(np.diff(offsets)).sum() > 3 + 0.01 * (ends[1] - ends[0]):
            raise ShmError(
                f"the stamps from {format_time(times[first])} on keep to no steady rate (about "
                f"{float(rate_hz):g} Hz). Export the record evenly sampled, or without its time "
                "column and give --rate and --start."
            )
        exact = not coarse and np.abs(phase - round(phase[0])).max() < 2e-3
        slack = 0 if exact else 4 + math.ceil(3 * scatter + (tick if coarse else 0))
        yield Run(rate_hz, knots + rows[anchor], knots + offsets + whole, slack, uneven)


def _is_uneven(excess: Floats, jumps: Integers, tick: float) -> bool:
    """Whether many steps are no whole number of samples, and jitter is not shown to be the cause.

    Under jitter the phase changes as much over 16 steps as over one. Where each reading merely
    follows the last after some pause, it changes four times as much.
    """
    some = excess[:: max(len(excess) // 4096, 1)]
    misses = np.abs(some - np.rint(some).clip(0)) > max(0.25, 1.05 * tick)
    if 3 * np.count_nonzero(misses) <= len(some):
        return False
    if len(excess) < _STEPS_TO_SHOW_JITTER * (len(jumps) + 1):
        return True
    steps = np.delete(excess, jumps)
    phase = np.cumsum(steps)
    return bool((phase[16:] - phase[:-16]).std() > 2 * steps.std())


def _follow_phase(
    rows: Integers, phase: Floats, ends: Integers, least_drift: float
) -> tuple[Integers, Integers]:
    """Rows, from one end to the other, and the smoothed phase at each in whole samples."""
    if np.ptp(phase) > least_drift:
        pieces = max(len(rows) // _ANCHORS_FOR_A_PHASE, 2)
        starts = np.arange(pieces) * len(rows) // pieces
        sizes = np.diff(starts, append=len(rows))
        centres, means = (np.add.reduceat(series, starts) / sizes for series in (rows, phase))
        slopes = np.diff(means) / np.diff(centres)
        # The ends are extrapolated, because there the neighbouring files must agree.
        outer = means[[0, -1]] + slopes[[0, -1]] * (ends - centres[[0, -1]])
        smooth = np.concatenate([outer[:1], means, outer[1:]])
        if np.ptp(smooth) > least_drift:
            knots = np.concatenate([ends[:1], centres.astype(np.int64), ends[1:]])
            return knots, np.floor(smooth + _ROUND_UP).astype(np.int64)
    return ends, np.full(2, math.floor(phase.mean() + _ROUND_UP))


def _resolution_ns(times: Integers) -> int:
    return int(np.gcd.reduce(np.diff(times[:1000]))) if len(times) > 1 else SECOND_NS


def _median(values: Floats) -> float:
    """The lower median, which is one of the values, of at most some thousands of them."""
    if len(values) > 8192:  # an irrational stride keeps in step with no pattern
        values = values[(np.arange(4096) * 0.6180339887 % 1 * len(values)).astype(np.intp)]
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])
