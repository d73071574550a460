"""Cracks, stratified by the load at which they fail.

An annual probability of 1e-4 needs a million plain samples for an error of 10%. Here the axis of
life is cut into thin strata whose probabilities come from a smooth curve, and only the way to
failure is sampled: each stratum takes the growth curve of a crack of the same rank in life.
With the curve of an S-N model, that is also the calibration: the crack's clock is stretched until
it fails when the S-N model's detail of that rank does.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from shm.core.errors import ShmError
from shm.fatigue.curves import SNCurve
from shm.fracture.geometry import Geometry
from shm.fracture.growth import Spectrum, failure_size_mm, load_to_size
from shm.fracture.model import CrackModel
from shm.fracture.variables import Floats
from shm.reliability.life import reliability_curve
from shm.reliability.model import FatigueModel

_SEGMENTS = 24
_FAR = 1000
"""Lives beyond so many times the whole load share one stratum."""
_BETA_LIMIT = 26.0
# The pool is drawn from this normal distribution along the direction in which life grows.
_SHIFT, _SPREAD = -2.0, 2.0
_KNOTS, _WIDEST = np.arange(8, -3.1, -0.25), 0.4
"""Of a sampled curve of life: values of β, and their widest gap in the load's logarithm."""


@dataclass(frozen=True, eq=False)
class LifeCurve:
    """The cumulative β at rising loads, and smooth between them in the load's logarithm."""

    loads: Floats
    betas: Floats

    def beta(self, loads: Floats) -> Floats:
        """Straight on before the first load, and level after the last."""
        logs = np.log(self.loads)
        at = np.log(np.maximum(loads, 1e-300))
        slope = (self.betas[1] - self.betas[0]) / (logs[1] - logs[0])
        inside = PchipInterpolator(logs, self.betas)(np.clip(at, logs[0], logs[-1]))
        found = np.clip(inside + slope * np.minimum(at - logs[0], 0), -_BETA_LIMIT, _BETA_LIMIT)
        return np.where(loads > 0, found, np.inf)

    def through(self, loads: Floats, beta_annual: Floats) -> "LifeCurve":
        """With these β for the steps from new to each load, and its own shape on either side."""
        betas = ndtri_exp(np.cumsum(log_ndtr(beta_annual)))
        loads, first = np.unique(loads, return_index=True)
        betas = np.clip(betas[first], -_BETA_LIMIT, _BETA_LIMIT)
        before, after = self.loads < 0.9 * loads[0], self.loads > 1.01 * loads[-1]
        low, high = betas[[0, -1]] - self.beta(loads[[0, -1]])
        joined = np.r_[self.betas[before] + low, betas, self.betas[after] + high]
        return LifeCurve(np.r_[self.loads[before], loads, self.loads[after]], joined)

    def shares(self, edges: Floats) -> Floats:
        """The probability of failing between each two loads, without cancellation in a tail."""
        betas = np.where(np.isinf(edges), -np.inf, self.beta(edges))
        shares = np.where(betas[:-1] > 0, np.diff(ndtr(-betas)), -np.diff(ndtr(betas)))
        return np.maximum(shares, 0)


def sn_life(curve: SNCurve, model: FatigueModel, spectrum: Spectrum, load: float) -> LifeCurve:
    """The S-N model's distribution of life, for a service life that ends at about `load`."""
    loads = load * np.r_[np.geomspace(1e-3, 2, 56), np.geomspace(2, _FAR, 15)[1:]]
    found = reliability_curve(curve, model, spectrum.ranges_mpa, spectrum.counts, np.r_[0, loads])
    known = found.converged & ~np.isnan(found.beta_cumulative)
    if known[loads <= load].mean() < 0.8 or not known[loads >= load].any():
        raise ShmError("The S-N model's β could not be found, so no crack model can be fitted.")
    betas = found.beta_cumulative[known]
    if found.cutoff_limited and known.all():
        # Only the β of each step holds the limit on the credit for survivors.
        betas = ndtri_exp(np.cumsum(log_ndtr(found.beta_annual)))
    betas = np.clip(betas, -_BETA_LIMIT, _BETA_LIMIT)
    return LifeCurve(loads[known], np.minimum.accumulate(betas))


@dataclass(frozen=True, eq=False)
class Population:
    """Stratum i fails between the loads `edges[i]` and `edges[i + 1]`, counted from new."""

    geometry: Geometry
    edges: Floats
    shares: Floats
    log_sizes: Floats
    """A row a stratum: ln a in even steps, from the initial size to that at failure."""
    loads: Floats
    """At which each of those is reached."""

    def sizes_mm(self, load: float) -> Floats:
        """A crack that has failed keeps its last size."""
        rows = np.arange(len(self.shares))
        step = np.minimum((self.loads[:, 1:] <= load).sum(axis=1), _SEGMENTS - 1)
        low, high = self.loads[rows, step], self.loads[rows, step + 1]
        share = np.clip((load - low) / np.maximum(high - low, 1e-300), 0, 1)
        first, last = self.log_sizes[rows, step], self.log_sizes[rows, step + 1]
        return np.asarray(np.exp(first + share * (last - first)))


@dataclass(frozen=True, eq=False)
class Deterioration:
    """A crack model under a spectrum. With a `life`, it is calibrated to that."""

    model: CrackModel
    spectrum: Spectrum
    life: LifeCurve | None = None

    def population(self, load: float, strata: int, rng: np.random.Generator) -> Population:
        """Independent of any other, and finest for lives up to `load`."""
        ranks, log_sizes, loads = self._pool(strata // 2 if self.life else 2 * strata, rng)
        life = self.life or _life_of(ranks, loads[:, -1])
        near = load * np.linspace(0, 1, 3 * strata // 4) ** 1.5
        far = load * _FAR ** (np.linspace(0, 1, strata // 4)[1:] ** 2)
        edges = np.r_[near, far, np.inf]
        lives = np.r_[(edges[:-2] + edges[1:-1]) / 2, np.inf]
        shares = life.shares(edges)
        # Strata of nearly one rank must not all take the same crack.
        blurred = life.beta(lives[:-1]) + rng.uniform(-0.05, 0.05, len(lives) - 1)
        wanted = np.r_[ndtr(-blurred), 1 - shares[-1] * rng.random()]
        picked = np.minimum(np.searchsorted(ranks, wanted), len(ranks) - 1)
        own = loads[picked, -1]
        if self.life:
            lives[-1] = 2 * edges[-2]
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = lives / own
        stretch[~np.isfinite(stretch) | (stretch == 0)] = 1
        stretched = loads[picked] * stretch[:, None]
        return Population(self.model.geometry, edges, shares, log_sizes[picked], stretched)

    @cached_property
    def _direction(self) -> Floats:
        """The unit vector, among the standard normal variables, along which life grows most."""
        if not (count := len(self.model.random_names)):
            raise ShmError("Nothing in the crack model is random. Give a variable a deviation.")
        normals = np.random.default_rng(0).standard_normal((1000, count))
        lives = load_to_size(self.model.at(normals), self.spectrum)
        slopes = np.linalg.lstsq(normals, ndtri(_mid_ranks(lives)), rcond=None)[0]
        length = np.linalg.norm(slopes)
        return np.asarray(slopes / length) if length else np.eye(count)[0]

    def _pool(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """By importance sampling, in rising order of life: cumulated weights, ln a and loads."""
        direction = self._direction
        unit = ndtri((np.arange(count) + rng.random(count)) / count)
        along = _SHIFT + _SPREAD * unit
        normals = rng.standard_normal((count, len(direction)))
        normals += np.outer(along - normals @ direction, direction)
        cracks = self.model.at(normals)
        starts, ends = cracks.initial_size_mm, failure_size_mm(cracks)
        # What breaks at once is known not to be this detail, which stands.
        if not (whole := starts < ends).any():
            raise ShmError("In this crack model the detail fails at once. Check its criteria.")
        cracks, weights = cracks[whole], np.exp((unit**2 - along**2) / 2)[whole]
        log_sizes = np.linspace(np.log(starts[whole]), np.log(ends[whole]), _SEGMENTS + 1, axis=1)
        loads = np.zeros_like(log_sizes)
        for step in range(_SEGMENTS):
            part = replace(cracks, initial_size_mm=np.exp(log_sizes[:, step]))
            more = load_to_size(part, self.spectrum, np.exp(log_sizes[:, step + 1]))
            loads[:, step + 1] = loads[:, step] + more
        order = np.argsort(loads[:, -1], kind="stable")
        if self.life:
            # A crack that the threshold stops has no clock to stretch.
            order = order[np.isfinite(loads[order, -1])]
            if len(order) < count / 20:
                raise ShmError("Hardly a crack grows, so none can be calibrated. Use no threshold.")
        return np.cumsum(weights[order]) / weights[order].sum(), log_sizes[order], loads[order]


def _mid_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    both = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")
    return np.asarray(both / (2 * len(values)))


def _life_of(ranks: Floats, lives: Floats) -> LifeCurve:
    """Through some quantiles of the pool, and its longest finite life."""
    finite = np.isfinite(lives)
    middles = (ranks - np.diff(ranks, prepend=0) / 2)[finite]
    if len(middles) < 10:
        return LifeCurve(np.array([1.0, 2.0]), np.full(2, _BETA_LIMIT))
    logs, betas = np.log(lives[finite]), -ndtri(np.clip(middles, 1e-140, 1 - 1e-12))
    knots = np.r_[_KNOTS[(betas[5] > _KNOTS) & (betas[-1] < _KNOTS)], betas[-1]]
    at = np.unique(np.interp(-knots, -betas, logs))
    if len(at) < 2 or at[-1] - at[0] < 1e-6:
        raise ShmError("The crack's life does not scatter. Give its growth law a deviation.")
    # Where a threshold levels the curve off, quantiles alone lie too far apart to give its slope.
    pieces = np.ceil(np.diff(at) / _WIDEST).astype(int)
    spans = zip(at[:-1], at[1:], pieces, strict=True)
    at = np.r_[*(np.linspace(low, high, n, endpoint=False) for low, high, n in spans), at[-1]]
    betas = np.interp(at, logs, betas)
    if finite.all():
        at, betas = np.r_[at, 2 * at[-1] - at[0]], np.r_[betas, -_BETA_LIMIT]
    return LifeCurve(np.exp(at), betas)
