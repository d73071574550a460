"""The simulator's compiled loops.

A sample's arithmetic depends on its index within its hour alone, never on where the output
starts. That makes records equal to the bit however they are cut, so fastmath must stay off.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

_BYTES_MEAN = 8 * 127.5
_PER_BYTES_STD = (8 * (256**2 - 1) / 12) ** -0.5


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
                # Unsigned indices spare the check for counting from the end.
                left, right = line[np.uint64(step)], line[np.uint64(step + 1)]
                out[np.uint64(sample - first)] += load * (left + (right - left) * (position - step))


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
    resolution: float,
) -> None:
    """Writes signal + the slow part between its knots + white noise, rounded to `resolution`."""
    steps_per_unit = 1 / resolution if resolution else 0.0
    low, stop = first, first + len(out)
    # One short, branch-free loop for each stretch between knots, which the compiler vectorises.
    for knot in range(len(knots) - 1):
        high = min(int(np.ceil((knot + 1 - knot_at_zero) / knots_per_sample)), stop)
        if knot == len(knots) - 2:
            high = stop
        if high <= low:
            continue
        rise = knots[knot + 1] - knots[knot]
        level, slope = knots[knot] + rise * (knot_at_zero - knot), rise * knots_per_sample
        source, target = signal[low - first : high - first], out[low - first : high - first]
        for index in range(len(target)):
            sample = low + index
            value = source[index] + level + slope * sample + noise * _normal(noise_key, sample)
            target[index] = np.rint(value * steps_per_unit) * resolution if resolution else value
        low = high


@njit(cache=True, nogil=True, inline="always")
def _normal(key: np.uint64, sample: int) -> float:
    """Nearly standard normal: the sum of the eight bytes that SplitMix64 gives for this index."""
    bits = key + np.uint64(sample) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    alternate = np.uint64(0x00FF00FF00FF00FF)
    total = (bits & alternate) + ((bits >> np.uint64(8)) & alternate)
    total += total >> np.uint64(32)
    total += total >> np.uint64(16)
    return float(np.int32(total & np.uint64(0xFFFF)) - _BYTES_MEAN) * _PER_BYTES_STD
