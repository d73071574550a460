"""The growth of many cracks at once, under a spectrum or cycle by cycle.

    cracks = jcss_welded_detail(thickness_mm=20).sample(100_000)
    year = Spectrum(ranges_mpa, cycles_per_year)
    grown = grow(cracks, year, loads=[6, 12, 18])   # .sizes_mm[crack, load] and .life[crack]
    years_to_2_mm = load_to_size(cracks, year, 2.0)

A load is a multiple of the spectrum, or for a `History` a number of cycles.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm.core.errors import ShmError
from shm.fracture import kernels
from shm.fracture.model import Cracks
from shm.fracture.variables import Floats

# Between these, ln Σ n·S^m is taken as straight in m: off by 5e-5 times the variance of ln S.
_M_STEP = 0.02


def _floats(values: ArrayLike) -> Floats:
    """One kind of array, so that each kernel is compiled once."""
    return np.require(values, np.float64, ["C", "W"])


def _check_cycles(*columns: Floats) -> None:
    if not all(np.isfinite(column).all() and (column >= 0).all() for column in columns):
        raise ShmError("Stress ranges and numbers of cycles must be numbers of 0 or more.")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Cycles in no order, taken as well mixed: da/dload = Σ n · da/dN(ΔK(S, a))."""

    ranges_mpa: Floats
    counts: Floats

    def __post_init__(self) -> None:
        if np.ndim(self.counts) != 1 or np.shape(self.ranges_mpa) != np.shape(self.counts):
            raise ShmError("A spectrum needs one number of cycles for each stress range.")
        _check_cycles(np.asarray(self.ranges_mpa), np.asarray(self.counts))

    @property
    def largest_mpa(self) -> float:
        return float(np.max(self.ranges_mpa, where=np.asarray(self.counts) > 0, initial=0))


@dataclass(frozen=True, eq=False)
class History:
    """Cycles in order, repeated as often as needed. Several rows are used by the cracks in turn.

    Each cycle's peak is checked against the failure criteria.
    """

    ranges_mpa: Floats
    peaks_mpa: Floats

    def __post_init__(self) -> None:
        if not np.size(self.ranges_mpa) or np.shape(self.ranges_mpa) != np.shape(self.peaks_mpa):
            raise ShmError("A history needs one or more cycles, each with a range and a peak.")
        _check_cycles(np.asarray(self.ranges_mpa), np.abs(self.peaks_mpa))

    @property
    def largest_mpa(self) -> float:
        return float(np.max(self.ranges_mpa))


@dataclass(frozen=True)
class Grown:
    sizes_mm: NDArray[np.float32]
    """A row a crack, a column a load. Infinite once the crack has failed."""
    life: Floats
    """The load at failure. Infinite for a crack that outlasts the last load."""


def grow(cracks: Cracks, cycles: Spectrum | History, loads: ArrayLike) -> Grown:
    """Sizes at these cumulative loads, which must not fall. Lives are right to 0.1%."""
    loads = _floats(np.atleast_1d(loads))
    if not (len(loads) and np.isfinite(loads).all() and (np.diff(loads, prepend=0) >= 0).all()):
        raise ShmError("Cumulative loads must be numbers that start at 0 or more and never fall.")
    sizes = np.full((len(cracks), len(loads)), np.inf, np.float32)
    starts, ends = _floats(cracks.initial_size_mm), failure_size_mm(cracks)
    if isinstance(cycles, Spectrum):
        life = _under_spectrum(cracks, cycles, ends, loads, loads[-1], sizes)
        return Grown(sizes, np.where(life <= loads[-1], life, np.inf))
    with np.errstate(divide="ignore"):
        log_ranges = _floats(np.log(np.atleast_2d(cycles.ranges_mpa)))
    peaks, counts = _floats(np.atleast_2d(cycles.peaks_mpa)), (loads + 1e-6).astype(np.int64)
    material = cracks.geometry.grid, _laws(cracks), _limits(cracks)
    life = kernels.cycle_by_cycle(*material, log_ranges, peaks, starts, ends, counts, sizes)
    return Grown(sizes, life)


def load_to_size(cracks: Cracks, spectrum: Spectrum, size_mm: ArrayLike = np.inf) -> Floats:
    """The load at which each crack reaches this size (one, or one each) or fails before it.

    0 if it starts there, and infinite if the threshold stops it.
    """
    ends = _floats(np.clip(size_mm, 1e-300, failure_size_mm(cracks)))
    sizes = np.empty((len(cracks), 0), np.float32)
    return _under_spectrum(cracks, spectrum, ends, np.empty(0), np.inf, sizes)


def failure_size_mm(cracks: Cracks) -> Floats:
    """The first size, from the initial one up, that meets a criterion under the peak stress."""
    ends = _size_limits(cracks)
    if not (cracks.toughness.any() or cracks.yield_mpa.any()):
        return ends
    peaks, starts = _floats(cracks.peak_stress_mpa), _floats(cracks.initial_size_mm)
    return kernels.first_failing(cracks.geometry.grid, _limits(cracks), peaks, starts, ends)


def initial_usage(cracks: Cracks, least_peak_mpa: float = 0.0) -> Floats:
    """How near each crack is to failure before it has grown: 1 or more has failed."""
    ends, grid = _size_limits(cracks), cracks.geometry.grid
    peaks = np.maximum(cracks.peak_stress_mpa, least_peak_mpa)
    by_stress = kernels.usages(
        grid, _limits(cracks), peaks, np.minimum(cracks.initial_size_mm, ends)
    )
    return np.maximum(by_stress, cracks.initial_size_mm / ends)


def _size_limits(cracks: Cracks) -> Floats:
    critical = np.where(cracks.critical_size_mm > 0, cracks.critical_size_mm, np.inf)
    return np.minimum(critical, cracks.geometry.largest_mm)


def _laws(cracks: Cracks) -> kernels.Laws:
    log_factor = np.log(cracks.stress_factor * cracks.intensity_factor)
    with np.errstate(divide="ignore"):
        upper = np.log(cracks.c) + cracks.m * log_factor
        lower = np.log(cracks.lower_c) + cracks.lower_m * log_factor
        threshold = np.log(cracks.threshold) - log_factor
    knee = np.full(len(cracks), -np.inf)
    if cracks.lower_m:
        knee = (upper - lower) / np.maximum(cracks.lower_m - cracks.m, 1e-9)
    return kernels.Laws(upper, _floats(cracks.m), lower, cracks.lower_m, threshold, knee)


def _limits(cracks: Cracks) -> kernels.Limits:
    def over(strength: Floats) -> Floats:
        return cracks.stress_factor / np.where(strength > 0, strength, np.inf)

    brittleness = cracks.intensity_factor * over(cracks.toughness)
    residual = cracks.residual_stress_mpa / cracks.stress_factor
    return kernels.Limits(brittleness, residual, over(cracks.yield_mpa), cracks.r6)


def _under_spectrum(
    cracks: Cracks,
    spectrum: Spectrum,
    ends: Floats,
    loads: Floats,
    horizon: float,
    sizes: NDArray[np.float32],
) -> Floats:
    starts = _floats(cracks.initial_size_mm)
    if not (spectrum.largest_mpa and len(cracks)):
        sizes[starts < ends] = starts[starts < ends, None]
        return np.where(starts < ends, np.inf, 0.0)
    material = cracks.geometry.grid, _laws(cracks), _moments(cracks, spectrum)
    return kernels.under_spectrum(*material, starts, ends, loads, float(horizon), sizes)


def _moments(cracks: Cracks, spectrum: Spectrum) -> kernels.Moments:
    ranges, counts = _floats(spectrum.ranges_mpa), _floats(spectrum.counts)
    used = (ranges > 0) & (counts > 0)
    ranges, place = np.unique(ranges[used], return_inverse=True)
    counts = _floats(np.bincount(place, counts[used]))
    first = float(cracks.m.min())
    exponents = first + _M_STEP * np.arange(int(np.ptp(cracks.m) / _M_STEP) + 2)
    upper = np.cumsum((counts[:, None] * ranges[:, None] ** exponents)[::-1], axis=0)[::-1]
    lower = np.r_[0, np.cumsum(counts * ranges**cracks.lower_m)]
    return kernels.Moments(np.log(ranges), lower, _floats(np.log(upper)), first, _M_STEP)
