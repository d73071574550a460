"""Rainflow counting to ASTM E1049, with the same result however a signal is cut.

A piece of signal gives its closed cycles (four-point rule) and a residue. The residues of
consecutive pieces, counted in turn, give the rest; what stays open counts as half cycles.
"""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from shm.core.errors import ShmError
from shm.signals.cycles import Cycles

# Samples scanned at a time: their turning points then stay in the first-level cache.
_TILE = 2048


def count_cycles(signal: ArrayLike, gate: float = 0.0) -> Cycles:
    """The rainflow cycles of a signal, with its residue as half cycles.

    End points count as reversals, and NaN (a gap) is passed over. The result is the ungated one
    without its cycles of a range below `gate`, which is in the signal's unit.
    """
    values = np.ma.filled(signal.astype(float), np.nan) if np.ma.isMaskedArray(signal) else signal
    values = np.asarray(values)
    if values.ndim != 1 or values.dtype.kind not in "fiubO":
        raise ShmError("The signal must be a one-dimensional array of real numbers.")
    if not 0 <= gate < np.inf:
        raise ShmError(f"The gate must be zero or more, not {gate}.")
    values = np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
    ranges, means, closed, residue = _count(values, float(gate))
    if np.isinf(residue).any():
        raise ShmError("The signal holds infinite values. Mark missing samples with NaN.")
    halves = half_cycles(residue, gate)
    size = closed + len(halves.ranges)
    ranges[closed:size], means[closed:size] = halves.ranges, halves.means
    counts = np.ones(size)
    counts[closed:] = 0.5
    return Cycles(ranges[:size], means[:size], counts)


def close_cycles(signal: NDArray[np.floating], gate: float) -> tuple[Cycles, NDArray[np.float64]]:
    """The closed cycles of a piece of signal, and its residue."""
    ranges, means, closed, residue = _count(signal, float(gate))
    return Cycles(ranges[:closed], means[:closed], np.ones(closed)), residue


def half_cycles(residue: NDArray[np.float64], gate: float) -> Cycles:
    ranges = np.abs(np.diff(residue))
    kept = (ranges >= gate) & (ranges > 0)
    means = (residue[1:] + residue[:-1]) / 2
    return Cycles(ranges[kept], means[kept], np.full(np.count_nonzero(kept), 0.5))


def widest_range(residue: NDArray[np.float64]) -> float:
    """The span of the signal that left this residue. No range crosses a NaN, a re-zeroing."""
    parts = np.split(residue, np.flatnonzero(np.isnan(residue)))
    return max(float(np.ptp(kept)) if len(kept := part[~np.isnan(part)]) else 0.0 for part in parts)


def _count(
    signal: NDArray[np.floating], gate: float
) -> tuple[NDArray[np.float64], NDArray[np.float64], int, NDArray[np.float64]]:
    # Room for the worst case; pages that are never touched cost nothing.
    ranges, means, stack = (np.empty(len(signal) + 8) for _ in range(3))
    closed, depth = _scan(signal, gate, ranges, means, stack)
    return ranges, means, closed, stack[:depth].copy()


@njit(cache=True, nogil=True)
def _scan(
    signal: NDArray[np.floating],
    gate: float,
    ranges: NDArray[np.float64],
    means: NDArray[np.float64],
    stack: NDArray[np.float64],
) -> tuple[int, int]:
    """Fill `ranges`, `means` and the residue `stack`; give the lengths used."""
    turn = max(gate, 5e-324)  # a plateau is no reversal
    at, behind, extreme = _opening(signal, turn)
    if np.isnan(extreme):
        return 0, 0
    stack[0] = behind
    if behind == extreme:
        return 0, 1
    rising = extreme > behind
    closed, depth = 0, 1
    points = np.empty(_TILE + 1)
    for start in range(at, len(signal), _TILE):
        tile = signal[start : start + _TILE]
        if gate > 0:
            found, extreme, rising = _gated_reversals(tile, turn, extreme, rising, points)
        else:
            found, extreme, rising = _all_reversals(tile, extreme, rising, points)
        closed, depth = _close(points[:found], gate, ranges, means, closed, stack, depth)
    points[0] = extreme
    return _close(points[:1], gate, ranges, means, closed, stack, depth)


@njit(cache=True, nogil=True)
def _opening(signal: NDArray[np.floating], turn: float) -> tuple[int, float, float]:
    """Read until the signal spans `turn`: the next position, and both extremes in their order."""
    low, high, rising = np.inf, -np.inf, True
    for at in range(len(signal)):
        value = np.float64(signal[at])
        if value < low:
            low, rising = value, False
        if value > high:
            high, rising = value, True
        if high - low >= turn:
            return (at + 1, low, high) if rising else (at + 1, high, low)
    if low > high:
        return len(signal), np.nan, np.nan
    return (len(signal), low, high) if rising else (len(signal), high, low)


@njit(cache=True, nogil=True)
def _gated_reversals(
    tile: NDArray[np.floating],
    gate: float,
    extreme: float,
    rising: bool,
    points: NDArray[np.float64],
) -> tuple[int, float, bool]:
    """Extremes from which the signal turns back by the gate. Comparisons pass over NaN."""
    # Unsigned positions spare Numba's check for negative indices.
    at, size, one, found = np.uint64(0), np.uint64(len(tile)), np.uint64(1), 0
    while at < size:
        if rising:
            while at < size:
                value = np.float64(tile[at])
                at += one
                if extreme - value >= gate:
                    points[found], extreme, rising = extreme, value, False
                    found += 1
                    break
                extreme = value if value > extreme else extreme
        else:
            while at < size:
                value = np.float64(tile[at])
                at += one
                if value - extreme >= gate:
                    points[found], extreme, rising = extreme, value, True
                    found += 1
                    break
                extreme = value if value < extreme else extreme
    return found, extreme, rising


@njit(cache=True, nogil=True)
def _all_reversals(
    tile: NDArray[np.floating], last: float, rising: bool, points: NDArray[np.float64]
) -> tuple[int, float, bool]:
    """Every reversal, found without a branch on it: in noise they cannot be predicted."""
    found = np.uint64(0)
    for sample in tile:
        value = np.float64(sample)
        if abs(value - last) > 0:
            points[found] = last
            found += np.uint64((value > last) != rising)
            last, rising = value, bool(value > last)
    return int(found), last, rising


@njit(cache=True, nogil=True)
def _close(
    points: NDArray[np.float64],
    gate: float,
    ranges: NDArray[np.float64],
    means: NDArray[np.float64],
    closed: int,
    stack: NDArray[np.float64],
    depth: int,
) -> tuple[int, int]:
    """Push reversals; an inner range that lies within its neighbours is a closed cycle."""
    for point in points:
        while depth >= 3:
            a = stack[np.uint64(depth - 3)]
            b = stack[np.uint64(depth - 2)]
            c = stack[np.uint64(depth - 1)]
            # Values are compared, not their differences, which rounding could make equal.
            if not ((min(a, point) <= min(b, c)) & (max(a, point) >= max(b, c))):
                break
            ranges[np.uint64(closed)], means[np.uint64(closed)] = abs(b - c), (b + c) / 2
            closed += abs(b - c) >= gate
            depth -= 2
        stack[np.uint64(depth)] = point
        depth += 1
    return closed, depth
