"""Exact medians and extremes of many stretches of a signal, on vector instructions.

Floats are compared as integers of the same order, for which minima vectorise in spite of NaN.
A median is found by counting the values under a pivot; a secant search needs few such passes.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

_MISSING = np.int32(2**31 - 1)
_LOWEST = np.int32(-(2**31))
_SECANT_STEPS = 10
_TILE = 4096


@njit(cache=True, nogil=True)
def medians(
    values: NDArray[np.float32], edges: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The median of each `values[edges[i]:edges[i + 1]]`, and its number of values. NaN is none."""
    found, counts = np.full(len(edges) - 1, np.nan), np.zeros(len(edges) - 1, np.int64)
    bits = values.view(np.int32)
    work, cell = np.empty(len(values), np.int32), np.empty(1, np.int32)
    for at in range(len(found)):
        keys = work[: edges[at + 1] - edges[at]]
        counts[at], low, high = _to_keys(bits[edges[at] : edges[at + 1]], keys)
        if counts[at]:
            found[at] = _median(keys, counts[at], low, high, cell)
    return found, counts


@njit(cache=True, nogil=True)
def extremes(
    values: NDArray[np.float32], edges: NDArray[np.int64]
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.int64]]:
    """The least and the greatest of each stretch, NaN if it is empty, and its number of values."""
    size, bits = len(edges) - 1, values.view(np.int32)
    lows, highs, counts = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int64),
    )
    work = np.empty(min(len(values), _TILE), np.int32)
    for at in range(size):
        counts[at], low, high = 0, _MISSING, _LOWEST
        for start in range(edges[at], edges[at + 1], _TILE):
            count, least, most = _to_keys(bits[start : min(start + _TILE, edges[at + 1])], work)
            counts[at], low, high = counts[at] + count, min(low, least), max(high, most)
        # The keys of an empty stretch are the bits of NaN.
        lows[at], highs[at] = _flip(low), _flip(high)
    return lows.view(np.float32), highs.view(np.float32), counts


@njit(cache=True, nogil=True, inline="always")
def _flip(bits: np.int32) -> np.int32:
    """From a float's bits to an integer of the same order, and back."""
    return np.int32(bits ^ np.int32(np.int32(bits >> 31) & _MISSING))


@njit(cache=True, nogil=True)
def _to_keys(bits: NDArray[np.int32], keys: NDArray[np.int32]) -> tuple[int, np.int32, np.int32]:
    count, low, high = np.int32(0), _MISSING, _LOWEST
    for i in range(len(bits)):
        valid = np.int32(bits[i] & _MISSING) <= np.int32(0x7F800000)
        keys[i] = key = _flip(bits[i]) if valid else _MISSING
        count = np.int32(count + np.int32(valid))
        low, high = min(low, key), max(high, key if valid else _LOWEST)
    return int(count), low, high


@njit(cache=True, nogil=True)
def _split(keys: NDArray[np.int32], pivot: np.int32) -> tuple[int, np.int32, np.int32]:
    """How many keys are at most `pivot`, the greatest of those, and the least of the others."""
    count, below, above = np.int32(0), _LOWEST, _MISSING
    for i in range(len(keys)):
        under = keys[i] <= pivot
        count = np.int32(count + np.int32(under))
        below = max(below, keys[i] if under else _LOWEST)
        above = min(above, _MISSING if under else keys[i])
    return int(count), below, above


@njit(cache=True, nogil=True)
def _value(key: np.int32, cell: NDArray[np.int32]) -> float:
    cell[0] = _flip(key)
    return np.float64(cell.view(np.float32)[0])


@njit(cache=True, nogil=True)
def _median(
    keys: NDArray[np.int32], count: int, low: np.int32, high: np.int32, cell: NDArray[np.int32]
) -> float:
    """Both middle values always lie from `low` to `high`."""
    last, last_under, steps = 0.0, 0, 0
    pivot = keys[len(keys) // 2]
    while low < high:
        if steps >= _SECANT_STEPS or not low <= pivot <= high:
            pivot = np.int32((np.int64(low) + np.int64(high)) // 2)
        under, below, above = _split(keys, min(pivot, np.int32(high - 1)))
        middle = (_value(below, cell) + _value(above, cell)) / 2
        if 2 * under == count:
            return middle
        low, high = (low, below) if 2 * under > count else (above, high)
        if steps == 0 or under == last_under:
            pivot = _key_within(keys, low, high)
        else:
            guess = middle + (count / 2 - under) * (middle - last) / (under - last_under)
            cell.view(np.float32)[0] = guess
            pivot = min(max(_flip(cell[0]), low), high)
        last, last_under, steps = middle, under, steps + 1
    return _value(low, cell)


@njit(cache=True, nogil=True)
def _key_within(keys: NDArray[np.int32], low: np.int32, high: np.int32) -> np.int32:
    for i in range(len(keys)):
        if low <= keys[i] <= high:
            return keys[i]
    return low
