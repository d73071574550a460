"""A lasting change in how strongly a living gauge responds to traffic. It may be a crack."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from shm.health.signs import Floats

_LEAST_HOURS_A_DAY = 12
_REFERENCE_DAYS = 14
_WEEK = 7


@dataclass(frozen=True)
class _Test:
    factor: float
    lasting_days: int
    least_reference_days: int
    follows: bool = True
    """Whether the reference is the days just before, and not the record's first."""


_AGAINST_OTHERS = _Test(1.2, 2, 3)
# A crack that grows slowly drags a following reference along.
_SLOWLY_AGAINST_OTHERS = _Test(1.5, _WEEK, _WEEK, follows=False)
# Alone, a gauge must outlast a long weekend, and exceed what lorries' weights could do.
_ALONE = _Test(1.5, 5, 3)


@dataclass(frozen=True)
class Change:
    """From day `start` up to `stop`, the response is `factor` times what it was."""

    start: int
    stop: int
    factor: float


def daily_response(days: NDArray[np.intp], largest: Floats, day_count: int) -> Floats:
    """For each day, the log of the upper quartile of the hours' largest ranges; else NaN."""
    known = largest > 0
    days, largest = days[known], largest[known]
    counts = np.bincount(days, minlength=day_count)
    enough = counts >= _LEAST_HOURS_A_DAY
    places = (np.cumsum(counts) - 1 - counts // 4)[enough]
    levels = np.full(day_count, np.nan)
    levels[enough] = np.log(largest[np.lexsort((largest, days))][places])
    return levels


def response_changes(levels: Floats, gauge: int, resets: NDArray[np.intp]) -> Iterator[Change]:
    """`levels` holds each gauge's `daily_response`. At the days `resets`, the gauge starts anew."""
    own, relative = levels[gauge], levels[gauge] - _common(levels, gauge)
    for series, test in (
        (relative, _AGAINST_OTHERS),
        (relative, _SLOWLY_AGAINST_OTHERS),
        (own, _ALONE),
    ):
        known = np.flatnonzero(~np.isnan(series))
        for days in np.split(known, np.searchsorted(known, resets)):
            for start, stop, shift in _shifts(series[days], test):
                # Among few gauges, one's change shifts the ratios of the others too.
                before, since = days[max(start - _REFERENCE_DAYS, 0) : start], days[start:stop]
                before = before if test.follows else days[:_REFERENCE_DAYS]
                if (np.median(own[since]) - np.median(own[before])) / shift > 0.5:
                    # A change that has not ended goes on over days with too few data to tell.
                    later = resets[resets > since[-1]]
                    end = days[stop] if stop < len(days) else min(later, default=len(own))
                    yield Change(int(since[0]), int(end), float(np.exp(shift)))


def _common(levels: Floats, gauge: int) -> Floats:
    """The median of the other gauges, each relative to its own first days."""
    others = [
        row - np.median(row[~np.isnan(row)][:_REFERENCE_DAYS]) for row in _others(levels, gauge)
    ]
    if not others:
        return np.full(levels.shape[1], np.nan)
    ordered, counts = np.sort(others, axis=0), np.count_nonzero(~np.isnan(others), axis=0)
    days = np.arange(len(counts))
    return (ordered[np.maximum(counts - 1, 0) // 2, days] + ordered[counts // 2, days]) / 2


def _others(levels: Floats, gauge: int) -> Floats:
    return levels[~np.isnan(levels).all(axis=1) & (np.arange(len(levels)) != gauge)]


def _shifts(series: Floats, test: _Test) -> Iterator[tuple[int, int, float]]:
    """Each shift's start, the start of its return or else the length, and its size."""
    lasting = test.lasting_days
    if len(series) < test.least_reference_days + lasting:
        return
    scatter = 1.05 * np.median(np.abs(np.diff(series)))
    limit = max(np.log(test.factor), 4 * scatter)
    ahead = sliding_window_view(series, lasting)
    low, high = _references(series, test)[:, : len(ahead)]
    shifted = (ahead.min(axis=1) > high + limit) | (ahead.max(axis=1) < low - limit)
    if not len(starts := np.flatnonzero(shifted)):
        return
    start = int(starts[0])
    reference = (low[start] + high[start]) / 2
    side = np.sign(series[start] - reference)
    back = np.flatnonzero((side * (ahead[start:] - reference)).max(axis=1) < limit / 2)
    stop = start + int(back[0]) if len(back) else len(series)
    yield start, stop, float(np.median(series[start:stop]) - reference)
    yield from ((stop + a, stop + b, size) for a, b, size in _shifts(series[stop:], test))


def _references(series: Floats, test: _Test) -> Floats:
    """For each day, the lowest and the highest level that the days before make usual."""
    found = np.full((2, len(series)), np.nan)
    for day in range(test.least_reference_days, min(_REFERENCE_DAYS, len(series))):
        # Under a week, the median could be that of a weekend.
        before = series[:day]
        found[:, day] = np.median(before) if day >= _WEEK else (before.min(), before.max())
    if len(series) > _REFERENCE_DAYS:
        windows = sliding_window_view(series[:-1], _REFERENCE_DAYS)
        found[:, _REFERENCE_DAYS:] = np.median(windows if test.follows else windows[:1], axis=1)
    return found
