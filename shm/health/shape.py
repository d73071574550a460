"""Whether an hour's movement has the shape of a load, or that of noise.

Noise is symmetric and has no tone. Vehicles push a gauge one way, and wind makes a member ring.
"""

from collections.abc import Sequence

import numpy as np

from shm.core.grid import Run

LOAD, NOISE, UNKNOWN = 1, 0, -1

_LEAST_S, _STEP_S, _MOST_POINTS = 600, 0.1, 8192
# Noise with a memory of half a minute reaches this skewness in one hour of a hundred.
_ONE_SIDED = 0.5
# So much of the power lies within so much of one frequency, for damping up to 5%.
_TONE_SHARE, _TONE_WIDTH = 0.4, 0.05
_LEAST_WAVES = 20


def shape_of(traffic: Sequence[Run]) -> int:
    """Of an hour's signal without its baseline."""
    run = max(traffic, key=lambda one: len(one.values) / one.rate)
    step = max(round(_STEP_S * run.rate), 1)
    values = run.values[::step]
    values = values[~np.isnan(values)].astype(float)
    if len(values) * step < _LEAST_S * run.rate:
        return UNKNOWN
    values -= values.mean()
    squares = values * values
    if abs(squares @ values) / len(values) > _ONE_SIDED * squares.mean() ** 1.5:
        return LOAD
    power = np.abs(np.fft.rfft(values[:_MOST_POINTS])) ** 2
    peak = _LEAST_WAVES + int(power[_LEAST_WAVES:].argmax())
    tone = power[int(peak * (1 - _TONE_WIDTH)) - 1 : int(peak * (1 + _TONE_WIDTH)) + 2]
    return LOAD if tone.sum() > _TONE_SHARE * power.sum() else NOISE
