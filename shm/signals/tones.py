"""Following a steady tone of a known frequency through a signal, past the loads that disturb it."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, rank_filter, uniform_filter1d

from shm.core.grid import stretches

# Below this frequency, a lightly damped mode or a test rig could pass for a tone.
_STRUCTURAL_HZ = 18.0
_NEARBY_S = 10.0
_QUIET_SHARE = 0.3
_LEAST_STEADY_S = 7.0
# The third difference of a tone's phasors, as a share of their size, by the cells averaged.
# A randomly excited mode with 0.5% damping has twice as much or more.
_MOST_ROUGHNESS = {1: 0.25, 2: 0.3, 4: 0.4}
# Across a disturbance, the tone is carried for a few times this and then fades.
_CARRY_S = 2.0
# The weight of a trusted cell against the stiffness of the spline.
_TRUST = 3.0


@dataclass(frozen=True)
class Tone:
    wave: NDArray[np.float64]
    is_on: NDArray[np.bool_]
    amplitude: float
    offset_hz: float
    """From the frequency at which it was sought."""


def alias_hz(frequency_hz: float, rate_hz: float) -> float:
    """Where a frequency appears in a signal sampled at a rate."""
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


@cache
def cell_weights(size: int, rate_hz: float, lines_hz: tuple[float, ...]) -> NDArray[np.float64]:
    """Two rows that give the phasor of the first line at the start of `size` samples.

    They are the least-squares fit of all the lines and a parabola, under a Hann window.
    """
    along = (np.arange(size) + 0.5) / size
    angles = 2 * np.pi * np.outer(lines_hz, np.arange(size)) / rate_hz
    waves = [wave for angle in angles for wave in (np.cos(angle), -np.sin(angle))]
    root = np.sin(np.pi * along)
    design = np.array([*waves, *((2 * along - 1) ** power for power in range(3))]) * root
    return np.linalg.pinv(design.T, 1e-6)[:2] * root


def steady_tone(
    values: NDArray[np.float64], rate_hz: float, lines_hz: tuple[float, ...], least: float
) -> Tone | None:
    """The tone near the first of the lines, if it is steady and has the `least` amplitude."""
    is_structural = lines_hz[0] < _STRUCTURAL_HZ
    hop = round(rate_hz / (4 if is_structural else 8))
    cell_s, carrier = hop / rate_hz, _carrier(len(values), lines_hz[0] / rate_hz)
    cells = sliding_window_view(values, 2 * hop)[::hop]
    real, imaginary = cell_weights(2 * hop, rate_hz, lines_hz) @ np.ascontiguousarray(cells).T
    phasors = (real + 1j * imaginary) * carrier[::hop][: len(cells)].conj()
    nearby, least_cells = round(_NEARBY_S / cell_s) | 1, _LEAST_STEADY_S / cell_s
    if np.count_nonzero(np.abs(phasors) >= least) < least_cells / 2:
        return None
    turns = _turns(phasors, nearby // 2 | 1)
    rotation = np.exp(1j * np.cumsum(turns))
    phasors /= rotation
    for span, most in _MOST_ROUGHNESS.items():
        steady = _steady(phasors, span, nearby, most * (0.6 if is_structural else 1), least)
        if np.count_nonzero(steady) >= least_cells * (2 if is_structural else 1):
            break
    else:
        return None
    amplitude = float(np.median(np.abs(phasors[steady])))
    # No logger is free of noise: an exact sine was made up to stand for a load.
    if is_structural and np.median(_roughness(phasors, 3)[steady]) < 1e-4 * amplitude:
        return None
    trusted = _undisturbed(phasors, steady, nearby)
    if not trusted.any():
        return None
    smooth = _carried(phasors, trusted, _CARRY_S / cell_s)
    is_on = maximum_filter1d(np.abs(smooth), nearby // 4) >= min(least, amplitude / 2)
    # The cells and the straight lines between them round off a changing phasor. This undoes it.
    smooth *= rotation
    smooth[1:-1] -= 0.15 * np.diff(smooth, 2)
    places, middles = np.arange(len(values)), np.arange(len(cells)) * hop + hop - 0.5
    return Tone(
        (np.interp(places, middles, smooth) * carrier).real,
        is_on[np.minimum(places // hop, len(cells) - 1)],
        amplitude,
        float(np.median(turns[steady])) / (2 * np.pi * cell_s),
    )


@lru_cache(32)
def _carrier(size: int, cycles_a_sample: float) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * cycles_a_sample * np.arange(size))


def _turns(phasors: NDArray[np.complex128], nearby: int) -> NDArray[np.float64]:
    """The usual angle from one cell to the next, which follows the wander of the frequency."""
    angles = np.angle(phasors[1:] * phasors[:-1].conj())
    known = np.flatnonzero(~np.isnan(angles))
    if not len(known):
        return np.zeros(len(phasors))
    usual = uniform_filter1d(rank_filter(angles[known], nearby // 2, nearby), nearby // 2 | 1)
    return np.interp(np.arange(len(phasors)), known + 1, usual)


def _roughness(phasors: NDArray[np.complex128], order: int, lag: int = 1) -> NDArray[np.float64]:
    """The size of the difference of this order round each cell; infinite where it is not known."""
    rough, start = np.full(len(phasors), np.inf), order * lag // 2
    for _ in range(order):
        phasors = phasors[lag:] - phasors[:-lag]
    rough[start : start + len(phasors)] = np.fmin(np.abs(phasors), np.inf)
    return rough


def _quiet(sizes: NDArray[np.float64], nearby: int) -> NDArray[np.float64]:
    """The level nearby between vehicles."""
    levels: NDArray[np.float64] = rank_filter(sizes, int(_QUIET_SHARE * nearby), nearby)
    return levels


def _steady(
    phasors: NDArray[np.complex128], span: int, nearby: int, most: float, least: float
) -> NDArray[np.bool_]:
    """The cells round which the mean of `span` phasors changes smoothly, and does not die away."""
    means = np.convolve(phasors, np.full(span, 1 / span, complex), "same")
    sizes = np.abs(means)
    level = _quiet(np.fmin(sizes, np.inf), nearby)
    steady = (_quiet(_roughness(means, 3, span), nearby) < most * level) & (sizes >= least)
    falling = (sizes[span:] < (1 - 0.01 * span) * sizes[:-span])[steady[:-span]]
    return steady & (np.count_nonzero(falling) < 0.7 * len(falling))


def _undisturbed(
    phasors: NDArray[np.complex128], steady: NDArray[np.bool_], nearby: int
) -> NDArray[np.bool_]:
    """A disturbance shows in the third difference, and its tail in the first."""
    size = np.median(np.abs(phasors[steady]))

    def unusual(order: int, slack: float) -> NDArray[np.bool_]:
        rough = _roughness(phasors, order)
        # Under a long train no cell nearby is quiet.
        usual = _quiet(rough, nearby)
        usual = np.minimum(usual, 2 * np.quantile(usual[steady], 0.75, method="lower"))
        found: NDArray[np.bool_] = np.isfinite(rough) & (rough > 5 * usual + slack * size)
        return found

    trusted, abrupt = ~np.isnan(phasors), unusual(3, 0.03)
    for start, stop in stretches(abrupt | unusual(1, 0.01)):
        if abrupt[start:stop].any():
            # Ringing goes on for a while after it has sunk into the noise.
            trusted[start : stop + min((stop - start) // 2, nearby // 6)] = False
    return trusted


def _carried(
    phasors: NDArray[np.complex128], trusted: NDArray[np.bool_], carry: float
) -> NDArray[np.complex128]:
    """A smoothing spline through the trusted cells (Whittaker's, of the second order)."""
    bands = np.repeat([[1.0], [-4.0], [6.0]], len(phasors), axis=1)
    bands[1, [1, -1]], bands[2, [0, -1]], bands[2, [1, -2]] = -2, 1, 5
    bands[2] += _TRUST * trusted + carry**-4
    known = np.where(trusted, phasors, 0)
    smooth: NDArray[np.complex128] = solveh_banded(bands, _TRUST * known, check_finite=False)
    # A slope at the edge of a long disturbance must not make the tone larger than it ever was.
    most = 1.1 * np.abs(known).max()
    return smooth * (most / np.maximum(np.abs(smooth), most or 1.0))
