"""Growth by maximum tangential stress and the Paris law, on one mesh (thesis, section 4.6.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import exprel

from shm.fracture.laws import ParisLaw
from shm.fracture.mixed_mode import Rule, equivalent_k, kink_angle_deg
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.bodies import GRADING, Body
from shm.fracture.xfem.crack import Crack
from shm.fracture.xfem.elastic import Model
from shm.fracture.xfem.enriched import Cracked, UnresolvedTipError
from shm.fracture.xfem.intensity import stress_intensities

End = Literal["steps", "boundary", "closed", "arrested", "unstable"]
# A K_I that is negative by less than this share of K_II is pure shear, within the mesh's error.
_SHEAR = 0.01
# A slower tip waits until it is owed this share of a step.
_LEAST_ADVANCE = 0.1


@dataclass(frozen=True)
class Growth:
    """The law is taken at its medians."""

    law: ParisLaw
    step_mm: float
    steps: int
    rule: Rule = "tanaka"
    toughness_mpa_sqrt_mm: float = np.inf

    def equivalent(self, k: Floats) -> Floats:
        """From rows of K_I and K_II."""
        return equivalent_k(k[:, 0], k[:, 1], self.rule)

    def rate_mm(self, range_k: Floats) -> Floats:
        law, m = self.law, self.law.m.median
        rate = law.in_n_and_mm(law.c.median, m) * range_k**m
        if law.lower_m:
            lower = law.in_n_and_mm(law.lower_c.median, law.lower_m) * range_k**law.lower_m
            rate = np.minimum(rate, lower)
        return np.where(range_k > law.threshold_mpa_sqrt_mm.median, rate, 0.0)


@dataclass(frozen=True)
class Step:
    """`k` and `range_k` are by tip and mode; `k` is at the more open end of the cycle."""

    crack: Crack
    cycles: float
    k: Floats
    range_k: Floats
    domain_error: float
    """How far a narrower integration domain moves K, as a share of it."""


@dataclass(frozen=True)
class Path:
    steps: list[Step]
    end: End


def meshed_for(body: Body, cracks: Sequence[Crack], growth_mm: float, density: float) -> Body:
    """Fine wherever these cracks, which share their start, can get to: `density` elements to a
    crack's size, to its ligament, and to 40% of its growth.
    """
    first, sizes = cracks[0], [crack.size_mm for crack in cracks]
    origin = first.points.mean(axis=0) if first.outward is None else first.points[0]
    tips = np.array([tip.at for crack in cracks for tip in crack.tips])
    ligaments = plane.distance(tips, body.outline)
    largest = max(*sizes, 0.4 * min(growth_mm, body.extent_mm))

    def wanted(points: Floats) -> Floats:
        radii, gaps = plane.length(points - origin), plane.length(points[:, None] - tips)
        beyond = np.maximum(gaps.min(axis=1) - growth_mm - min(sizes) / 2, 0)
        by_size = np.clip(radii, min(sizes), largest) / density
        by_ligament = (ligaments + 2 * gaps).min(axis=1) / density
        along = by_size + GRADING * np.minimum(beyond, plane.distance(points, first.segments))
        return np.minimum(along, by_ligament + GRADING * beyond)

    return body.refined(wanted)


def grow_path(model: Model, crack: Crack, growth: Growth, steady: Floats, cyclic: Floats) -> Path:
    """The loads' factors swing from `steady` to `steady + cyclic`. The faster tip takes a step."""
    steps: list[Step] = []
    owed, last_rate = np.zeros(len(crack.tips)), 0.0
    while True:
        try:
            by_load, check = stress_intensities(Cracked(model, crack))
        except UnresolvedTipError:
            if not steps:
                raise
            return Path(steps, "boundary")
        k, range_k = cycle_of(by_load, steady, cyclic)
        rates = np.where(is_closed(k), 0, growth.rate_mm(growth.equivalent(range_k)))
        cycles = 0.0
        if steps:
            sizes = steps[-1].crack.size_mm, crack.size_mm
            cycles = steps[-1].cycles + _cycles(*sizes, last_rate, rates.mean())
        error = plane.length(cycle_of(check, steady, cyclic)[0] - k).max()
        steps.append(Step(crack, cycles, k, range_k, error / max(plane.length(k).max(), 1e-300)))
        if is_closed(k).all():
            return Path(steps, "closed")
        if growth.equivalent(k[~is_closed(k)]).max() >= growth.toughness_mpa_sqrt_mm:
            return Path(steps, "unstable")
        if not rates.any():
            return Path(steps, "arrested")
        if len(steps) > growth.steps:
            return Path(steps, "steps")
        last_rate, owed = rates.mean(), owed + growth.step_mm * rates / rates.max()
        for index, tip in enumerate(crack.tips):
            if owed[index] >= _LEAST_ADVANCE * growth.step_mm:
                to = tip.at + owed[index] * plane.heading(kink_angle_deg(*k[index])) @ tip.axes
                if plane.crosses(tip.at, to, model.body.outline):
                    return Path(steps, "boundary")
                crack, owed[index] = crack.extended(tip, to), 0


def is_closed(k: Floats) -> plane.Flags:
    return k[..., 0] < -_SHEAR * np.abs(k[..., 1])


def cycle_of(by_load: Floats, steady: Floats, cyclic: Floats) -> tuple[Floats, Floats]:
    """K at the more open end of the cycle, and its range. K_I under 0 adds nothing to the range."""
    start, swing = by_load @ steady, by_load @ cyclic
    ends_open = ~is_closed(swing)[:, None] | (not steady.any())
    peak, other = np.where(ends_open, [start + swing, start], [start, start + swing])
    opening = np.maximum(peak[:, 0], 0) - np.maximum(other[:, 0], 0)
    return peak, np.column_stack([np.abs(opening), peak[:, 1] - other[:, 1]])


def _cycles(size: float, next_size: float, rate: float, next_rate: float) -> float:
    """∫ da / rate, with the rate a power of the size between the two."""
    if not next_rate:
        return np.inf
    span = np.log(next_size / size)
    return float(size / rate * span * exprel(span - np.log(next_rate / rate)))
