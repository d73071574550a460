"""The fixed UTC grid: sample i of a channel at rate r lies i / r seconds after 1970."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS


def index_at(time_ns: int, rate: Fraction) -> int:
    """The first sample at or after a time."""
    return -(-time_ns * rate.numerator // (rate.denominator * SECOND_NS))


def time_of(index: int, rate: Fraction) -> int:
    """A sample's time in nanoseconds, rounded down so that `index_at` finds it again."""
    return index * rate.denominator * SECOND_NS // rate.numerator


def times_of(first: int, offsets: NDArray[np.int64], rate: Fraction) -> NDArray[np.int64]:
    """`time_of(first + offset)` for many offsets, exactly and without overflow."""
    step = SECOND_NS / rate
    whole, part = divmod(step.numerator, step.denominator)
    start, carried = divmod(first * step.numerator, step.denominator)
    return start + offsets * whole + (carried + offsets * part) // step.denominator


@dataclass(frozen=True)
class Run:
    """Consecutive samples at one rate, NaN where missing."""

    rate: Fraction
    first: int
    values: NDArray[np.float32]

    @property
    def stop(self) -> int:
        return self.first + len(self.values)

    @property
    def start_ns(self) -> int:
        return time_of(self.first, self.rate)

    @property
    def end_ns(self) -> int:
        return time_of(self.stop, self.rate)

    def times_ns(self) -> NDArray[np.int64]:
        return times_of(self.first, np.arange(len(self.values)), self.rate)

    def offset_at(self, time_ns: int) -> int:
        """The position of the first sample at or after a time, kept within the run."""
        return min(max(index_at(time_ns, self.rate) - self.first, 0), len(self.values))

    def minutes(self) -> tuple[int, NDArray[np.int64], NDArray[np.float64]]:
        return self.periods(MINUTE_NS)

    def periods(self, period_ns: int) -> tuple[int, NDArray[np.int64], NDArray[np.float64]]:
        """The first period of the clock that the run meets, and for that and those after it:

        the positions at which they begin (and the last ends), and how far into its period each
        one's first sample lies, as a share of the period. A period is a whole number of seconds.
        """
        first = self.start_ns // period_ns
        count = max(time_of(self.stop - 1, self.rate) // period_ns + 1 - first, 0)
        # In units of 1 / denominator samples, counted from the run's first.
        length, unit = period_ns // SECOND_NS * self.rate.numerator, self.rate.denominator
        starts = first * length - self.first * unit + np.arange(count + 1) * length
        edges = np.clip(-(-starts // unit), 0, len(self.values))
        return first, edges, (edges * unit - starts)[:-1] / length

    def part(self, start: int, stop: int) -> "Run":
        return Run(self.rate, self.first + start, self.values[start:stop])

    def between(self, start_ns: int, end_ns: int) -> "Run":
        return self.part(self.offset_at(start_ns), self.offset_at(end_ns))

    def trimmed(self) -> "Run":
        """Without the gaps at its ends. It must hold a value."""
        if not (math.isnan(self.values[0]) or math.isnan(self.values[-1])):
            return self
        valid = ~np.isnan(self.values)
        return self.part(int(valid.argmax()), len(valid) - int(valid[::-1].argmax()))

    def without_gaps(self) -> list["Run"]:
        return [self.part(start, stop) for start, stop in stretches(~np.isnan(self.values))]


def stretches(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def block_samples(rate: Fraction) -> int:
    """Samples in a stored block: ten minutes, more for slow channels and less for very fast."""
    for least_rate, seconds in ((2500, 60), (5, 600), (Fraction(1, 2), 3600), (0.01, 86_400)):
        if rate >= least_rate:
            return math.ceil(rate * seconds)
    return math.ceil(rate * 7 * 86_400)


def join_spans(spans: list[tuple[int, int]], reach: int) -> list[tuple[int, int]]:
    """The spans, with those less than `reach` apart made one."""
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if joined and start - joined[-1][1] < reach:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined


def runs_between(runs: Iterable[Run], start_ns: int, end_ns: int) -> list[Run]:
    return [part for run in runs if len((part := run.between(start_ns, end_ns)).values)]
