"""Crack sizes and reliability over time, by importance sampling.

One sample serves all times: it is drawn from a mixture of standard normal densities whose centres
lead from the median crack to ever shorter lives, and is weighted by φ / mixture.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtr, ndtri

from shm.core.errors import ShmError
from shm.core.progress import Progress, silent
from shm.fracture.growth import History, Spectrum, grow, initial_usage, load_to_size
from shm.fracture.model import CrackModel, Cracks
from shm.fracture.process import GaussianProcess
from shm.fracture.variables import Floats
from shm.signals.cycles import Cycles

BANDS = (0.05, 0.5, 0.95)
# Errors come from the scatter between groups. Cracks that share a history share a group.
_GROUPS = 200
_ROUNDS_AT_ONCE, _CRACKS_A_HISTORY = 25, 5
_PLAIN_SHARE, _MOST_FOR_BANDS = 0.3, 40_000
# Some cracks are drawn this much wider, for a way to fail that the search did not follow.
_WIDE, _WIDE_SHARE = 2.0, 0.1
_SEARCHED, _KEPT, _MOST_LEVELS, _FARTHEST = 1500, 300, 14, 7.5
_LARGEST_RELATIVE_ERROR = 0.5
_MOST_CYCLES = 3e10


@dataclass(frozen=True)
class Estimate:
    """β and its standard error are NaN where the sample does not resolve the probability."""

    probability: Floats
    beta: Floats
    beta_error: Floats


@dataclass(frozen=True)
class Assessment:
    """One value for each load."""

    cumulative: Estimate
    per_step: Estimate
    """Failure since the load before, given survival until then: the annual figure, for years."""
    sizes_mm: Floats
    """A row for each of `BANDS`, infinite once that share of the cracks has failed."""
    initial_sizes_mm: Floats
    lives: Floats
    """The loads by which the shares `BANDS` have failed, infinite if after the last."""
    samples: int

    def first_below(self, target_beta: float) -> int | None:
        """The first step that seems under the target, resolved or not, or that most do not see."""
        lost = np.isnan(self.per_step.beta) & (self.cumulative.probability > 0.5)
        below = np.flatnonzero((self.per_step.probability > ndtr(-target_beta)) | lost)
        return int(below[0]) if len(below) else None


def assess(
    model: CrackModel,
    cycles: Spectrum | History | GaussianProcess,
    loads: ArrayLike,
    samples: int,
    seed: int = 0,
    progress: Progress = silent,
) -> Assessment:
    """At these cumulative loads. A crack that fails from the start counts in the first step.

    A model with nothing random in it or in its load is one crack, whatever `samples` says.
    """
    loads, width = np.asarray(loads, float), len(model.random_names)
    random_load, rng = isinstance(cycles, GaussianProcess), np.random.default_rng(seed)
    samples = -(-samples // _GROUPS) * _GROUPS if width or random_load else 1
    if not isinstance(cycles, Spectrum) and samples * loads[-1] > _MOST_CYCLES:
        raise ShmError(
            f"{samples:,} cracks through {loads[-1]:.3g} cycles each is too much to follow cycle "
            "by cycle. Lower samples, or give the same table as a spectrum."
        )

    def drawn(histories: int) -> Spectrum | History:
        if isinstance(cycles, GaussianProcess):
            return cycles.simulate(histories, int(np.ceil(loads[-1])), rng)
        return cycles

    centres = _centres(model, drawn(10), loads, rng) if width else []
    normals, weights, plain = _draw(centres, samples, width, rng)
    lives, sizes, banded = np.empty(samples), [], min(plain, _MOST_FOR_BANDS)
    chunk = _GROUPS * (_CRACKS_A_HISTORY if random_load else _ROUNDS_AT_ONCE)
    for start in range(0, samples, chunk):
        progress("Growing cracks", start, samples)
        cracks = model.at(normals[start : start + chunk])
        grown = grow(cracks, drawn(_GROUPS), loads if start < banded else loads[-1:])
        lives[start : start + chunk] = grown.life
        sizes += [grown.sizes_mm[: banded - start]] if start < banded else []

    steps = len(loads) + 1
    cells = np.arange(samples) % _GROUPS * steps + np.searchsorted(loads, lives)
    failing = np.bincount(cells, weights, _GROUPS * steps).astype(float).reshape(_GROUPS, steps)
    alive = np.cumsum(failing[:, ::-1], axis=1)[:, ::-1]
    return Assessment(
        _estimate(np.cumsum(failing[:, :-1], axis=1), alive[:, 1:]),
        _estimate(failing[:, :-1], alive[:, 1:]),
        np.quantile(np.vstack(sizes), BANDS, axis=0, method="inverted_cdf").astype(float),
        model.initial_size_mm.at(ndtri(BANDS)),
        np.quantile(lives[:plain], BANDS, method="inverted_cdf"),
        samples,
    )


def _estimate(failed: Floats, survived: Floats) -> Estimate:
    """From the weights of each, a row a group. The error is that of a ratio of two sums."""
    both = failed + survived
    with np.errstate(divide="ignore", invalid="ignore"):
        share = failed.sum(axis=0) / both.sum(axis=0)
        error = np.linalg.norm(failed - share * both, axis=0) / both.sum(axis=0)
        resolved = error < _LARGEST_RELATIVE_ERROR * np.minimum(share, 1 - share)
        beta = np.where(resolved, -ndtri(share), np.nan)
    return Estimate(share, beta, error * np.sqrt(2 * np.pi) * np.exp(beta**2 / 2))


def _draw(
    centres: list[Floats], count: int, width: int, rng: np.random.Generator
) -> tuple[Floats, Floats, int]:
    """Points, their weights, and how many at the start are a plain sample.

    Each part of the mixture fills whole rounds of the groups, so that all groups are alike.
    """
    normals, rounds = rng.standard_normal((count, width)), count // _GROUPS
    if not centres:
        return normals, np.ones(count), count
    shifted = int(rounds * (1 - _PLAIN_SHARE - _WIDE_SHARE) / len(centres)) * _GROUPS
    wide = int(rounds * _WIDE_SHARE) * _GROUPS
    plain = count - wide - shifted * len(centres)
    normals[plain : plain + wide] *= _WIDE
    normals[plain + wide :] += np.repeat(centres, shifted, axis=0)
    log_ratios = [
        np.zeros(count),
        (normals**2).sum(axis=1) * (1 - _WIDE**-2) / 2 - width * np.log(_WIDE),
        *(normals @ centre - centre @ centre / 2 for centre in centres),
    ]
    shares = np.array([plain, wide, *[shifted] * len(centres)]) / count
    return normals, np.exp(-logsumexp(log_ratios, axis=0, b=shares[:, None])), plain


def _centres(
    model: CrackModel, cycles: Spectrum | History, loads: Floats, rng: np.random.Generator
) -> list[Floats]:
    """Those for the lives from the last load down to the first, and one for failure at once."""
    spectrum, peak = _as_spectrum(cycles)

    def by_life(cracks: Cracks) -> tuple[Floats, Floats]:
        cracks = replace(cracks, peak_stress_mpa=np.maximum(cracks.peak_stress_mpa, peak))
        size = np.minimum(cracks.initial_size_mm, cracks.geometry.largest_mm)
        drive = cracks.geometry.unit_k(size) * cracks.stress_factor * cracks.intensity_factor
        # Of cracks that never grow, the worse is the one nearer to its threshold.
        return load_to_size(cracks, spectrum), cracks.threshold / drive

    def by_usage(cracks: Cracks) -> tuple[Floats, Floats]:
        return (margin := 1 / initial_usage(cracks, peak)), margin

    levels = _descend(model, by_life, loads[0], rng)
    outlasting = sum(life > loads[-1] for life, _ in levels)
    at_once = [centre for margin, centre in _descend(model, by_usage, 1, rng)[-2:] if margin < 1.1]
    return [centre for _, centre in levels[max(outlasting - 1, 0) :]] + at_once


def _descend(
    model: CrackModel,
    rank: Callable[[Cracks], tuple[Floats, Floats]],
    goal: float,
    rng: np.random.Generator,
) -> list[tuple[float, Floats]]:
    """The cross-entropy method: ever lower levels of a score, each with the mean point under it.

    `rank` gives the score, and a second one that settles ties.
    """
    centre, levels = np.zeros(len(model.random_names)), []
    for _ in range(_MOST_LEVELS):
        steps = rng.standard_normal((_SEARCHED, len(centre)))
        score, second = rank(model.at(centre + steps))
        worst = np.lexsort([second, score])[: max(_KEPT, int((score <= goal).sum()))]
        centre = centre + np.average(steps[worst], axis=0, weights=np.exp(-steps[worst] @ centre))
        levels.append((float(score[worst[-1]]), centre))
        if levels[-1][0] <= goal or np.linalg.norm(centre) > _FARTHEST:
            break
    return levels


def _as_spectrum(cycles: Spectrum | History) -> tuple[Spectrum, float]:
    """A cheap likeness of the load, and its usual highest peak. It only guides the search."""
    if isinstance(cycles, Spectrum):
        return cycles, 0.0
    ranges = np.atleast_2d(cycles.ranges_mpa)[0]
    pooled = Cycles(ranges, ranges, np.full(len(ranges), 1 / len(ranges))).pooled(32)
    peak = np.median(np.atleast_2d(cycles.peaks_mpa).max(axis=1))
    return Spectrum(pooled.ranges, pooled.counts), float(peak)
