"""Integration over elements that a crack cuts, or in which its field is singular."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.crack import Crack

_Polygon = list[tuple[float, float]]


def pieces(
    triangles: Floats, elements: plane.Ints, crack: Crack
) -> tuple[Floats, plane.Ints, plane.Flags]:
    """Triangles that each lie on one side of the crack, their elements, and which are singular.

    A singular one has its first corner at the tip, or as near to it as its polygon comes.
    """
    own, tips = triangles[elements], np.array([tip.at for tip in crack.tips])
    cuts = np.array([plane.touched(own, *segment) for segment in crack.segments])
    gaps = plane.length(own.mean(axis=1)[:, None] - tips)
    near = gaps.min(axis=1) < plane.length(own - np.roll(own, 1, axis=1)).max(axis=1)
    whole = ~(near | cuts.any(axis=0))
    fans, parents, segments = [], [], crack.segments
    for row in np.flatnonzero(~whole):
        polygons = [own[row].tolist()]
        for segment in segments[cuts[:, row]].tolist():
            polygons = [half for polygon in polygons for half in _halves(polygon, *segment)]
        for polygon in polygons:
            apex = polygon[0]
            if near[row]:
                apex = tips[gaps[row].argmin()]
                ring = plane.segments_of(np.array([*polygon, polygon[0]]))
                if not plane.inside(apex[None], ring)[0]:
                    apex = plane.nearest(apex[None], ring)[0][0]
            fans += [(apex, polygon[i - 1], polygon[i]) for i in range(len(polygon))]
            parents += [row] * len(polygon)
    parts = np.concatenate([own[whole], np.reshape(fans, (-1, 3, 2))])
    rows = np.r_[np.flatnonzero(whole), parents].astype(np.intp)
    real = plane.areas(parts) > 1e-10 * plane.areas(own)[rows]
    return parts[real], elements[rows[real]], near[rows[real]]


def _halves(polygon: _Polygon, start: list[float], end: list[float]) -> list[_Polygon]:
    """A convex polygon's parts on either side of a line."""
    heights = [
        (end[0] - start[0]) * (y - start[1]) - (end[1] - start[1]) * (x - start[0])
        for x, y in polygon
    ]
    halves: list[_Polygon] = [[], []]
    for i, (x, y) in enumerate(polygon):
        if (heights[i - 1] > 0) != (heights[i] > 0):
            share, (u, v) = heights[i] / (heights[i] - heights[i - 1]), polygon[i - 1]
            for half in halves:
                half.append((x + share * (u - x), y + share * (v - y)))
        halves[heights[i] > 0].append((x, y))
    return [half for half in halves if half]


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Points and weights from 0 to 1."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


def integration_points(parts: Floats, singular: plane.Flags) -> tuple[Floats, Floats, plane.Ints]:
    """Points, weights and the part of each, from a square collapsed onto the first corner.

    In a singular part the radius is the square of Gauss's variable, which makes √r a polynomial.
    """
    found = []
    for rows, power, count in ((np.flatnonzero(~singular), 1, 4), (np.flatnonzero(singular), 2, 7)):
        at, weights = gauss(count)
        radius, turn = (grid.ravel() for grid in np.meshgrid(at**power, at, indexing="ij"))
        shares = np.outer(2 * power * at ** (2 * power - 1) * weights, weights).ravel()
        corners = np.column_stack([1 - radius, radius * (1 - turn), radius * turn])
        points = (corners @ parts[rows]).reshape(-1, 2)
        found.append(
            (points, np.outer(plane.areas(parts[rows]), shares).ravel(), rows.repeat(count**2))
        )
    points, weights, owners = map(np.concatenate, zip(*found, strict=True))
    return points, weights, owners
