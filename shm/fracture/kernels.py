"""The compiled loops of `growth`. Sizes, stress ranges and K are carried as logarithms."""

from math import exp, expm1, inf, log, log1p, sqrt
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shm.fracture.geometry import Grid
from shm.fracture.variables import Floats

# A step is halved until its error is about this share of the load so far.
_TOLERANCE = 1e-4
_SHORTEST_STEP = 1e-6
# Cycle by cycle, Y is looked up again when the crack has grown by this share.
_REFRESH = 1e-4

_kernel = njit(cache=True, nogil=True, error_model="numpy")
# These allocate nothing. Counting references to their arrays would take most of the time.
_inner = njit(cache=True, nogil=True, error_model="numpy", forceinline=True, _nrt=False)  # type: ignore[call-overload]


class Laws(NamedTuple):
    """One value a crack. The K here are nominal: a crack's own factor on K is folded in."""

    log_c: Floats
    m: Floats
    log_lower_c: Floats
    lower_m: float
    log_threshold: Floats
    log_knee: Floats


class Limits(NamedTuple):
    """Kr = `brittleness` · unit K · (σ + `residual`), and Lr = `softness` · σ / ligament."""

    brittleness: Floats
    residual: Floats
    softness: Floats
    r6: bool


class Moments(NamedTuple):
    """Partial sums Σ n·S^m of a spectrum in rising order."""

    log_ranges: Floats
    lower: Floats
    """Over the ranges before each, for the lower stage's m."""
    log_upper: Floats
    """Over each range and those after it; a column for each m, from `first_m` by `m_step`."""
    first_m: float
    m_step: float


@_inner
def _look_up(grid: Grid, x: float) -> tuple[float, float]:
    """ln(unit K) and the ligament at ln a = x."""
    place = (x - grid.first) / grid.step
    if place <= 0:
        return grid.log_unit_k[0] + (x - grid.first) / 2, grid.ligament[0]
    j = min(int(place), len(grid.ligament) - 2)
    share, k, ligament = place - j, grid.log_unit_k, grid.ligament
    return k[j] + share * (k[j + 1] - k[j]), ligament[j] + share * (ligament[j + 1] - ligament[j])


@_inner
def _usage(limits: Limits, i: int, unit_k: float, ligament: float, stress: float) -> float:
    """1 or more is failure."""
    kr = limits.brittleness[i] * unit_k * (stress + limits.residual[i])
    lr = limits.softness[i] * stress / ligament
    return max(kr * sqrt(1 + lr * lr / 2) if limits.r6 else kr, lr)


@_kernel
def usages(grid: Grid, limits: Limits, stresses: Floats, sizes: Floats) -> Floats:
    found = np.empty(len(sizes))
    for i in range(len(sizes)):
        log_k, ligament = _look_up(grid, log(sizes[i]))
        found[i] = _usage(limits, i, exp(log_k), ligament, stresses[i])
    return found


@_kernel
def first_failing(
    grid: Grid, limits: Limits, stresses: Floats, starts: Floats, ends: Floats
) -> Floats:
    """K may fall as well as rise, so this walks up from the start before it bisects."""
    found = ends.copy()
    for i in range(len(starts)):
        low, end = log(starts[i]), log(ends[i])
        x, high = low, inf
        while low < end and high - low > 1e-6:
            log_k, ligament = _look_up(grid, x)
            if _usage(limits, i, exp(log_k), ligament, stresses[i]) >= 1:
                high = x
            else:
                low = x
            x = (low + high) / 2 if high < inf else min(low + grid.longest_step / 2, end)
        if high < inf:
            found[i] = starts[i] if high == log(starts[i]) else exp(high)
    return found


@_inner
def _log_slowness(grid: Grid, laws: Laws, moments: Moments, i: int, x: float) -> float:
    """ln(d load / d ln a); infinite where no cycle passes the threshold."""
    log_k, ranges = _look_up(grid, x)[0], moments.log_ranges
    first = 0
    if laws.log_threshold[i] - log_k >= ranges[0]:
        first = int(np.searchsorted(ranges, laws.log_threshold[i] - log_k, side="right"))
    knee = first
    if laws.log_knee[i] > laws.log_threshold[i]:
        knee = max(first, int(np.searchsorted(ranges, laws.log_knee[i] - log_k)))
    log_rate = -inf
    if knee < len(ranges):
        place, sums = (laws.m[i] - moments.first_m) / moments.m_step, moments.log_upper
        j = min(int(place), sums.shape[1] - 2)
        moment = sums[knee, j] + (place - j) * (sums[knee, j + 1] - sums[knee, j])
        log_rate = laws.log_c[i] + laws.m[i] * log_k + moment
    if knee > first:
        lower = moments.lower[knee] - moments.lower[first]
        log_rate = log(exp(log_rate) + exp(laws.log_lower_c[i] + laws.lower_m * log_k) * lower)
    return x - log_rate


@_inner
def _integral(left: float, right: float, width: float) -> float:
    """Of exp of a straight line: exact for a power law."""
    rise = right - left
    return width * exp(left) * (expm1(rise) / rise if abs(rise) > 1e-9 else 1.0)


@_kernel
def under_spectrum(
    grid: Grid,
    laws: Laws,
    moments: Moments,
    starts: Floats,
    ends: Floats,
    loads: Floats,
    horizon: float,
    sizes: NDArray[np.float32],
) -> Floats:
    """The load from each start to its end, infinite beyond `horizon`. Fills `sizes` until then."""
    lives = np.zeros(len(starts))
    for i in range(len(starts)):
        x, end = log(starts[i]), log(ends[i])
        load, step, at = 0.0, grid.longest_step / 2, 0
        left = _log_slowness(grid, laws, moments, i, x) if x < end else 0.0
        while x < end:
            if left == inf or load > horizon:
                sizes[i, at:] = exp(x)
                load = inf
                break
            step = min(step, end - x)
            right = _log_slowness(grid, laws, moments, i, x + step)
            while True:
                middle = _log_slowness(grid, laws, moments, i, x + step / 2)
                error = inf
                if max(middle, right) < inf:
                    parts = _integral(left, middle, step / 2), _integral(middle, right, step / 2)
                    whole = parts[0] + parts[1]
                    error = abs(middle - (left + right) / 2) * whole / (load + whole)
                if error < _TOLERANCE or step < _SHORTEST_STEP:
                    break
                step, right = step / 2, middle
            if error == inf:
                left = inf
                continue
            for half in range(2):
                low, high = (left, middle) if half == 0 else (middle, right)
                while at < len(loads) and loads[at] < load + parts[half]:
                    share, rise = (loads[at] - load) / parts[half], high - low
                    if abs(rise) > 1e-9:
                        share = log1p(share * expm1(rise)) / rise
                    sizes[i, at] = exp(x + (half + share) * step / 2)
                    at += 1
                load += parts[half]
            x, left = (end if step == end - x else x + step), right
            step = min(step * (2 if error < _TOLERANCE / 8 else 1), grid.longest_step)
        lives[i] = load
    return lives


@_kernel
def cycle_by_cycle(
    grid: Grid,
    laws: Laws,
    limits: Limits,
    log_ranges: Floats,
    peaks: Floats,
    starts: Floats,
    ends: Floats,
    cycles: NDArray[np.int64],
    sizes: NDArray[np.float32],
) -> Floats:
    """The cycle that breaks each crack, infinite after `cycles[-1]`. Fills `sizes` until then.

    Crack i goes round row i of the histories, which are used in turn.
    """
    lives = np.full(len(starts), inf)
    for i in range(len(starts)):
        size, row, column, done = starts[i], i % len(peaks), 0, 0
        stale = log_k = unit_k = ligament = 0.0
        if size >= ends[i]:
            lives[i] = 0
            continue
        for at in range(len(cycles)):
            while done < cycles[at] and lives[i] == inf:
                if size >= stale:
                    log_k, ligament = _look_up(grid, log(size) + _REFRESH / 2)
                    unit_k, stale = exp(log_k), size * (1 + _REFRESH)
                log_range = log_k + log_ranges[row, column]
                if log_range > laws.log_threshold[i]:
                    if log_range >= laws.log_knee[i]:
                        size += exp(laws.log_c[i] + laws.m[i] * log_range)
                    else:
                        size += exp(laws.log_lower_c[i] + laws.lower_m * log_range)
                done += 1
                if size >= ends[i] or _usage(limits, i, unit_k, ligament, peaks[row, column]) >= 1:
                    lives[i] = done
                column = column + 1 if column + 1 < peaks.shape[1] else 0
            if lives[i] < inf:
                break
            sizes[i, at] = size
    return lives
