"""Loads and faults for the screening tests, written without the product's simulator."""

import numpy as np
import rainflow

from shm.signals.screening import find_faults, without


def damage(signal):
    """Σ n·r⁵ by the `rainflow` package, over the samples that are not masked."""
    kept = signal[~np.isnan(signal)].astype(float)
    ways = np.diff(kept) > 0
    turns = kept[np.r_[True, ways[1:] != ways[:-1], True]]
    return sum(count * size**5 for size, count in rainflow.count_cycles(turns))


def screen(signal, rate):
    """The screened signal, and the reasons that were given."""
    signal = signal.astype(np.float32)
    faults = find_faults(signal, rate)
    return without(signal, faults), {fault.reason for fault in faults}


def false_range(signal, truth, rate):
    """The largest range of what is left of a fault, between two steps, and the reasons given."""
    signal = signal.astype(np.float32)
    faults = find_faults(signal, rate)
    eras = np.split(
        without(signal, faults) - truth, [f.start for f in faults if f.reason == "step"]
    )
    ranges = [np.ptp(era[~np.isnan(era)]) for era in eras if not np.isnan(era).all()]
    return max(ranges), {fault.reason for fault in faults}


def quiet(rng, rate, seconds, noise=0.5):
    return rng.normal(0, noise, round(seconds * rate))


def add_pulse(signal, rate, centre_s, length_s, height):
    first = max(int((centre_s - length_s / 2) * rate), 0)
    at = np.arange(first, min(int((centre_s + length_s / 2) * rate) + 2, len(signal)))
    phase = np.clip((at / rate - centre_s) / length_s, -0.5, 0.5)
    signal[at] += height * np.cos(np.pi * phase) ** 2


def wheels(rng, rate, hours, length_m, per_hour=12):
    """Two axles 5.5 m apart on a deck plate."""
    signal = quiet(rng, rate, hours * 3600)
    for time in rng.uniform(5, hours * 3600 - 5, round(per_hour * hours)):
        speed = rng.uniform(22, 25)
        for axle_m in (0, 5.5):
            add_pulse(signal, rate, time + axle_m / speed, length_m / speed, rng.uniform(150, 260))
    return signal


def urban(rng, rate, hours, per_hour):
    signal, sign = quiet(rng, rate, hours * 3600), rng.choice([-1, 1])
    for time in rng.uniform(5, hours * 3600 - 15, round(per_hour * hours)):
        speed, length_m, weight = rng.uniform(5, 25), rng.uniform(0.3, 1.5), rng.uniform(40, 260)
        for axle_m in np.cumsum(rng.choice([1.3, 1.3, 3.5, 5.5], rng.integers(2, 7))):
            height = sign * weight * rng.uniform(0.5, 1)
            add_pulse(signal, rate, time + axle_m / speed, length_m / speed, height)
    return signal


def lorries(rng, rate, seconds, low=30, high=80, every_s=60):
    """Smooth pulses on a girder, with no noise."""
    signal = np.zeros(round(seconds * rate))
    for time in np.arange(every_s / 2, seconds - 5, every_s):
        add_pulse(
            signal, rate, time + rng.uniform(-3, 3), rng.uniform(1, 3), rng.uniform(low, high)
        )
    return signal


def stays(rng, levels, lengths, size):
    """`size` samples that change to another of `levels` after each of `lengths`."""
    lengths = lengths[: np.searchsorted(np.cumsum(lengths), size) + 1]
    order = np.cumsum(rng.integers(1, len(levels), len(lengths))) % len(levels)
    return np.repeat(np.array(levels, float)[order], lengths)[:size]


def rails(rng, rate, stay_s, regular, slew):
    """Two minutes between ±475 µε, with edges of `slew` samples."""
    lengths = stay_s * rate * (np.ones(20_000) if regular else rng.exponential(1, 20_000))
    swings = stays(rng, [-475, 475], np.maximum(lengths, 1).astype(int), 120 * rate)
    return np.convolve(swings, np.ones(slew) / slew)


def hops(rng, rate, levels, evenly):
    """Ten minutes away from 0 for about 40% of the time, in stays of one sample to a minute."""
    longest = 60 * rate
    lengths = rng.uniform(1, longest, 9000) if evenly else longest ** rng.uniform(0, 1, 9000)
    away = rng.choice(levels, 9000) * (rng.random(9000) < 0.4)
    used = np.searchsorted(np.cumsum(lengths.astype(int)), 600 * rate) + 1
    return np.repeat(away[:used], lengths[:used].astype(int))[: 600 * rate]


def damage_kept(signal, rate):
    return damage(screen(signal, rate)[0]) / damage(signal)


def on_a_girder(rng, rate, fault):
    """`false_range` of a fault that is added to half an hour of lorries."""
    truth = lorries(rng, rate, 1800) + quiet(rng, rate, 1800)
    signal = truth.copy()
    signal[600 * rate :][: len(fault)] += fault
    return false_range(signal, truth, rate)
