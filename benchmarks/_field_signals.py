"""Synthetic strain for trying sensor health. It shares nothing with the product's simulator."""

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]


def lorries(
    seed: int, hours: float, rate_hz: float, an_hour: float = 60, size: float = 120
) -> Signal:
    """Smooth pulses of 8 s at random times, a quarter as many by night, of lognormal heights."""
    random, count = np.random.default_rng(seed), round(hours * 3600 * rate_hz)
    starts = random.integers(0, count, random.poisson(an_hour * hours))
    hour = starts / rate_hz / 3600 % 24
    starts = starts[((hour >= 5) & (hour < 22)) | (random.random(len(starts)) < 0.25)]
    shape = np.hanning(round(8 * rate_hz) + 1)
    signal = np.zeros(count + len(shape))
    for start, height in zip(
        starts, random.lognormal(np.log(size), 0.25, len(starts)), strict=True
    ):
        signal[start : start + len(shape)] += height * shape
    return signal[:count]


def heat(count: int, rate_hz: float, amplitude: float = 40) -> Signal:
    return amplitude * np.sin(2 * np.pi * np.arange(count) / rate_hz / 86_400)


def measured(traffic: Signal, seed: int, rate_hz: float, noise: float = 0.3) -> Signal:
    """With a daily thermal wave and white noise."""
    random = np.random.default_rng([seed, 1])
    return traffic + heat(len(traffic), rate_hz) + random.normal(0, noise, len(traffic))


def hopping(
    seed: int, count: int, rate_hz: float, levels: tuple[float, ...], share: float
) -> Signal:
    """Offsets that stay from one sample to a minute. They are not 0 for `share` of the time."""
    random, offsets, at = np.random.default_rng(seed), np.zeros(count), 0
    while at < count:
        stay = round(np.exp(random.uniform(0, np.log(60 * rate_hz))))
        is_behind = np.count_nonzero(offsets[:at]) < share * at
        offsets[at : at + stay], at = random.choice(levels) * is_behind, at + stay
    return offsets
