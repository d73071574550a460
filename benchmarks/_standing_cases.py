"""Made-up strain with standing loads and heat, and its true damage by the `rainflow` package."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import rainflow
from scipy.signal import lfilter

from shm.core.grid import Run
from shm.signals.baseline import fit_baseline

START_S = 1_767_225_600


def ec3_71(ranges, counts):
    """Miner's sum of ranges in µε, at 210 GPa."""
    stress, knee = 0.21 * np.asarray(ranges), 71 * 0.4 ** (1 / 3)
    each = (stress / knee) ** np.where(stress >= knee, 3, 5) / 5e6
    return float(np.sum(counts * each * (stress >= knee * 0.05**0.2)))


def damage(signal):
    # Thinned to the extremes of every five samples, in their order, for the package is slow.
    rows = signal[~np.isnan(signal)].astype(float)
    rows = rows[: len(rows) // 5 * 5].reshape(-1, 5)
    order = np.sort(np.stack([rows.argmin(axis=1), rows.argmax(axis=1)], axis=1))
    cycles = rainflow.count_cycles(np.take_along_axis(rows, order, 1).ravel().tolist())
    return ec3_71(*np.array(cycles).T)


@dataclass(frozen=True)
class Outcome:
    ratio: float
    """Counted damage over true damage."""
    with_doubts: float
    doubts: int
    widest: float
    """The largest range over the true one."""


class Scene:
    """Lorries, noise and a daily wave of 600 µε, to which loads and sun are added."""

    def __init__(self, seed, hours=6, rate=10, lorries_an_hour=30, lorry=100, noise=1.0):
        self.random, self.rate = (random := np.random.default_rng(seed)), rate
        self.minutes = np.arange(int(hours * 3600 * rate)) / rate / 60
        self.heat = 300 * np.sin(2 * np.pi * (self.minutes / 1440 + random.random()))
        self.load = random.normal(0, noise, len(self.minutes))
        for at in random.integers(0, len(self.load) - 4 * rate, int(lorries_an_hour * hours)):
            pulse = np.hanning(int(random.uniform(1.5, 4) * rate))
            self.load[at : at + len(pulse)] += lorry * random.lognormal(0, 0.25) * pulse
        self.first = (START_S + int(random.integers(3600))) * rate

    def queues(self, size, build=1, stand=20, leave=1, creep=0.0, lorries=0, every=180):
        for start in np.arange(50, self.minutes[-1] - 70, every):
            times = start + self.random.uniform(0, 10) + np.cumsum([0, build, stand, leave])
            share = np.interp(self.minutes, times, [0, 1, 1 + creep, 0])
            if lorries:
                steps = np.round(share * lorries) / lorries
                share = np.convolve(steps, np.full(3 * self.rate, 1 / (3 * self.rate)), "same")
            self.load += size * share
        return self

    def trains(self, size, on=4, every=10, ripple=0.0, ramp=0.1):
        phase = (self.minutes + self.random.uniform(0, every)) % every
        share = np.interp(phase, [0, ramp, on - ramp, on], [0, 1, 1, 0])
        self.load += size * share * (1 + ripple * np.sin(2 * np.pi * self.minutes * 60 / 1.3))
        return self

    def sun(self, size=80, stays=(3, 25)):
        changes = np.cumsum(self.random.uniform(*stays, len(self.minutes) // self.rate // 60))
        keep = np.exp(-1 / (120 * self.rate))
        self.heat += size * lfilter(
            [1 - keep], [1, -keep], np.searchsorted(changes, self.minutes) % 2
        )
        return self

    def run(self, sign=1):
        values = sign * self.load + self.heat
        return Run(Fraction(self.rate), self.first, values.astype(np.float32))

    def outcome(self, sign=1):
        baseline = fit_baseline([run := self.run(sign)])
        traffic, truth = baseline.remove(run), damage(self.load)
        counted = damage(traffic)
        added = ec3_71([shift.range_microstrain for shift in baseline.doubtful], 0.5)
        widest = float(np.ptp(traffic) / np.ptp(self.load))
        return Outcome(counted / truth, (counted + added) / truth, len(baseline.doubtful), widest)
