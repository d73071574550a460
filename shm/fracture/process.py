"""Simulated histories of a stationary Gaussian stress (thesis, section 5.3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from shm.core.errors import ShmError
from shm.fracture.growth import History

_MOST_CYCLES, _MOST_POINTS = 200_000, 4_000_000


@dataclass(frozen=True)
class GaussianProcess:
    """The spectral density is a bell at `frequency_hz`, whose deviation is `bandwidth_hz`.

    As in the thesis, a cycle is each rise from a valley to the next peak of the sampled signal.
    """

    mean_mpa: float
    std_mpa: float
    frequency_hz: float
    bandwidth_hz: float
    sample_rate_hz: float

    def __post_init__(self) -> None:
        highest = self.frequency_hz + 3 * self.bandwidth_hz
        if self.bandwidth_hz < self.frequency_hz / 100 or self.sample_rate_hz < 2 * highest:
            raise ShmError(
                "A process needs a bandwidth_hz of at least 1% of its frequency_hz, and a "
                "sample_rate_hz of at least 2 · (frequency_hz + 3 · bandwidth_hz)."
            )

    def simulate(self, histories: int, cycles: int, rng: np.random.Generator) -> History:
        """By spectral representation, with Gaussian amplitudes."""
        points = 1.05 * (cycles + 1000) * self.sample_rate_hz / self.frequency_hz
        if cycles > _MOST_CYCLES or points > _MOST_POINTS:
            raise ShmError(
                f"A process is simulated for up to {_MOST_CYCLES:,} cycles and {_MOST_POINTS:,} "
                "samples. Shorten the study, lower sample_rate_hz, or give the load as a spectrum."
            )
        length = fft.next_fast_len(int(points), real=True)
        frequencies = fft.rfftfreq(length, 1 / self.sample_rate_hz)
        density = np.exp(-0.5 * ((frequencies - self.frequency_hz) / self.bandwidth_hz) ** 2)
        amplitudes = self.std_mpa * np.sqrt(density / density.sum()) * length / 2
        ranges, peaks = np.empty((2, histories, cycles))
        for row in range(histories):
            noise = rng.standard_normal(2 * len(amplitudes)).view(complex)
            stress = self.mean_mpa + fft.irfft(amplitudes * noise, length)
            rising = np.diff(stress) > 0
            turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
            valleys_and_peaks = stress[turns[int(rising[0]) :][: 2 * cycles]]
            peaks[row] = valleys_and_peaks[1::2]
            ranges[row] = peaks[row] - valleys_and_peaks[::2]
        return History(ranges, peaks)
