"""The simulator's compiled loops.

A sample's arithmetic depends on its index within its hour alone, never on where the output
starts. That makes records equal to the bit however they are cut, so fastmath must stay off.
"""

from functools import cache
from statistics import NormalDist

import numpy as np
from numba import njit
from numpy.typing import NDArray


@cache
def normal_quantiles() -> NDArray[np.float32]:
    """65,536 equally likely standard normal values, to be picked by 16 random bits."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((index + 0.5) / 2**16) for index in range(2**16)], np.float32)


@njit(cache=True, nogil=True)
def add_crossings(
    out: NDArray[np.float32],
    first: int,
    rate_hz: float,
    arrival_s: NDArray[np.float64],
    speed_m_s: NDArray[np.float64],
    behind_m: NDArray[np.float64],
    axles_kn: NDArray[np.float64],
    line: NDArray[np.float64],
    line_start_m: float,
    step_m: float,
) -> None:
    """Adds load × influence ordinate for every axle; `out[i]` is at (first + i) / rate_hz."""
    last_step = len(line) - 1
    for vehicle in range(len(arrival_s)):
        speed = speed_m_s[vehicle]
        steps_per_sample = speed / (rate_hz * step_m)
        for axle in range(axles_kn.shape[1]):
            load = axles_kn[vehicle, axle]
            if load == 0:
                break
            enters = rate_hz * (
                arrival_s[vehicle] + (line_start_m + behind_m[vehicle, axle]) / speed
            )
            leaves = enters + last_step / steps_per_sample
            low = max(int(np.ceil(enters)), first)
            high = min(int(np.ceil(leaves)), first + len(out))
            for sample in range(low, high):
                position = (sample - enters) * steps_per_sample
                step = min(int(position), last_step - 1)
                ordinate = line[step] + (line[step + 1] - line[step]) * (position - step)
                out[sample - first] += load * ordinate


@njit(cache=True, nogil=True)
def measure(
    out: NDArray[np.float32],
    signal: NDArray[np.float32],
    first: int,
    knots: NDArray[np.float64],
    knot_at_zero: float,
    knots_per_sample: float,
    noise_key: np.uint64,
    noise: float,
    quantiles: NDArray[np.float32],
    resolution: float,
) -> None:
    """Writes signal + the slow part between its knots + white noise, rounded to `resolution`."""
    for index in range(len(out)):
        sample = first + index
        position = knot_at_zero + sample * knots_per_sample
        knot = min(int(position), len(knots) - 2)
        value = signal[index] + knots[knot] + (knots[knot + 1] - knots[knot]) * (position - knot)
        # SplitMix64 gives any sample's random bits straight from its index.
        bits = noise_key + np.uint64(sample) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        value += noise * quantiles[bits >> np.uint64(48)]
        out[index] = np.rint(value / resolution) * resolution if resolution else value
