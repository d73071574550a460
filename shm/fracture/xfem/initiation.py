"""Where a crack would start: Miner damage on the uncracked body (thesis, section 4.5.3)."""

from dataclasses import dataclass

import numpy as np

from shm.fatigue.curves import SNCurve
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.elastic import Model

_MOST_SPOTS = 5
# A hot spot is the highest within this share of the body's extent.
_APART = 0.02
# A boundary that turns into the metal by more than this at one node is a sharp notch.
_SHARP_DEG = 25


@dataclass(frozen=True)
class HotSpot:
    """`range_mpa` is negative where the load compresses. At a `singular` spot, a sharp notch or
    beside a support, the stress rises without end as the mesh is refined.
    """

    x_mm: float
    y_mm: float
    place: str | None
    range_mpa: float
    damage: float
    singular: bool


@dataclass(frozen=True)
class Initiation:
    """By vertex."""

    range_mpa: Floats
    damage: Floats
    hot_spots: list[HotSpot]


def principal_mpa(stress: Floats) -> Floats:
    """The principal stress of the larger magnitude, with its sign."""
    mean = (stress[..., 0, 0] + stress[..., 1, 1]) / 2
    return mean + np.copysign(np.hypot(stress[..., 0, 0] - mean, stress[..., 0, 1]), mean)


def initiation(model: Model, cyclic: Floats, curve: SNCurve, cycles: float) -> Initiation:
    """Hot spots are the peaks of the stress range along the free surface, highest first."""
    body = model.body
    ranges = principal_mpa(np.einsum("ncij,c->nij", model.uncracked_stress_mpa(), cyclic))
    damage = cycles / curve.cycles_to_failure(np.abs(ranges))
    surface, apart = np.unique(model.rim[:, :2]), _APART * body.extent_mm
    held = model.held[:, 0] | model.held[:, 1]
    surface = surface[~held[surface]]
    spots = []
    for vertex in surface[np.argsort(-np.abs(ranges[surface]), kind="stable")]:
        at, facets = model.nodes[vertex], model.rim[(model.rim == vertex).any(axis=1)]
        rivals = np.r_[surface[plane.length(model.nodes[surface] - at) < apart], *facets[:, :2]]
        if np.abs(ranges[rivals[~held[rivals]]]).max() > abs(ranges[vertex]):
            continue
        points = {
            name: ends for name, ends in body.places.items() if not np.ptp(ends, axis=1).any()
        }
        gaps = {name: plane.distance(at[None], ends)[0] for name, ends in points.items()}
        place = min(
            (name for name in gaps if gaps[name] < apart), key=gaps.__getitem__, default=None
        )
        singular = bool(held[facets].any()) or _turn_deg(body.outline, at) < -_SHARP_DEG
        spots.append(
            HotSpot(at[0], at[1], place, ranges.item(vertex), damage.item(vertex), singular)
        )
        if len(spots) == _MOST_SPOTS:
            break
    return Initiation(ranges, damage, spots)


def _turn_deg(outline: Floats, at: Floats) -> float:
    before, after = (outline[plane.length(outline[:, end] - at).argmin()] for end in (1, 0))
    first, second = before[1] - before[0], after[1] - after[0]
    return float(np.degrees(np.arctan2(plane.cross(first, second), first @ second)))
