"""The built-in bodies and their meshes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree
from skfem import MeshTri

from shm.core.errors import ShmError, suggest
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane

MOST_TRIANGLES = 60_000
# Elements grow by this share of their distance from a small feature.
GRADING = 0.5
_ARC_STEP_DEG, _HOLE_SIDES = 15, 72


@dataclass(frozen=True, eq=False)
class Body:
    """`places` are named parts of the boundary, as segments. A point is a segment of no length."""

    mesh: MeshTri
    places: dict[str, Floats]

    @cached_property
    def triangles(self) -> Floats:
        return self.mesh.p.T[self.mesh.t.T]

    @cached_property
    def sizes_mm(self) -> Floats:
        return np.sqrt(2 * plane.areas(self.triangles))

    @cached_property
    def outline(self) -> Floats:
        """The boundary's facets, each with the body on its left."""
        facets = self.mesh.boundary_facets()
        ends = self.mesh.p.T[self.mesh.facets[:, facets].T]
        inward = self.triangles[self.mesh.f2t[0, facets]].mean(axis=1) - ends[:, 0]
        backward = plane.cross(ends[:, 1] - ends[:, 0], inward) < 0
        return np.where(backward[:, None, None], ends[:, ::-1], ends)

    @property
    def extent_mm(self) -> float:
        return float(np.ptp(self.mesh.p, axis=1).max())

    def place(self, name: str) -> Floats:
        if name not in self.places:
            raise ShmError(f"The body has no place '{name}'. {suggest(name, self.places)}")
        return self.places[name]

    def is_at(self, name: str, points: Floats) -> plane.Flags:
        return plane.distance(points, self.place(name)) < 1e-6 * self.extent_mm

    def refined(self, wanted_mm: Callable[[Floats], Floats]) -> "Body":
        """Splits triangles until none is larger than is wanted at its centre."""
        body = self
        while (large := body.sizes_mm > wanted_mm(body.triangles.mean(axis=1))).any():
            _check_count(len(large) + 3 * large.sum())
            body = replace(body, mesh=body.mesh.refined(np.flatnonzero(large)))
        return body


def plate(width_mm: float, height_mm: float, holes: Sequence[Sequence[float]] = ()) -> Body:
    """With its origin at the bottom left. A hole is the x and y of its centre, and its radius."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * [width_mm, height_mm * 1.0]
    loops = [corners]
    for count, (x, y, radius) in enumerate(holes):
        room = [x, y, width_mm - x, height_mm - y]
        room += [np.hypot(x - u, y - v) - r for u, v, r in holes[:count]]
        if not 0 < radius < 0.99 * min(room):
            raise ShmError(f"The hole at ({x:g}, {y:g}) must lie clear of the edges and others.")
        loops.append([x, y] + radius * plane.heading(np.linspace(0, 360, _HOLE_SIDES + 1)))
    sides = zip(("bottom", "right", "top", "left"), plane.segments_of(corners), strict=True)
    places = {name: side[None] for name, side in sides}
    names = ("bottom-left", "bottom-right", "top-right", "top-left")
    places |= {name: np.array([[at, at]]) for name, at in zip(names, corners, strict=False)}
    return Body(_mesh(loops, min(width_mm, height_mm) / 6), places)


def rib_to_deck(
    *,
    deck_mm: float,
    left_mm: float,
    right_mm: float,
    rib_mm: float,
    rib_length_mm: float,
    rib_angle_deg: float,
    weld_leg_mm: float,
    penetration: float,
    notch_radius_mm: float,
) -> Body:
    """One wall of a closed rib, welded to the deck from its outside, which is on the right.

    x counts from the weld's root, and y up from the deck's underside. The unfused part of the
    wall is a slot with a round end, and the toes are rounded alike (thesis, figure 4.11).
    """
    down, radius = -plane.heading(rib_angle_deg), notch_radius_mm
    footprint = rib_mm / -down[1]
    inner, outer = np.array([[penetration - 1, 0], [penetration, 0]]) * footprint
    deck_toe, rib_toe = outer + np.array([weld_leg_mm, 0]), outer + weld_leg_mm * down
    foot = outer + rib_length_mm * down
    heel, lip = foot - rib_mm * plane.left_of(down), inner + 2 * radius * down / -down[1]
    if not (3 * radius < min(-inner[0], weld_leg_mm) and rib_length_mm > weld_leg_mm + rib_mm):
        raise ShmError(
            "The unfused width and weld_leg_mm must be over 3 notch radii, and rib_length_mm "
            "over the leg plus the wall."
        )
    if left_mm < deck_mm - inner[0] or right_mm < deck_mm + deck_toe[0]:
        raise ShmError("left_mm and right_mm must reach a deck's thickness past the rib and weld.")
    left = np.array([[-left_mm, deck_mm], [-left_mm, 0]], float)
    right = np.array([[right_mm, 0], [right_mm, deck_mm]], float)
    root = radius * (plane.heading(np.arange(90.0, -91, -_ARC_STEP_DEG)) - 1)
    toes = _rounded(foot, rib_toe, deck_toe, radius), _rounded(rib_toe, deck_toe, right[0], radius)
    loop = np.vstack([left, root, lip, heel, foot, *toes, right, left[0]])
    places = {"left": left, "right": right, "bottom": [heel, foot], "top": [right[1], left[0]]}
    for name, arc in zip(("root", "rib-toe", "deck-toe"), (root, *toes), strict=True):
        places[name] = [arc[len(arc) // 2]] * 2
    mesh = _mesh([loop], min(deck_mm, rib_mm) / 1.5)
    return Body(mesh, {name: np.array([ends]) for name, ends in places.items()})


def _rounded(before: Floats, corner: Floats, after: Floats, radius: float) -> Floats:
    """The arc that replaces a corner at which the outline turns right."""
    first, second = (np.degrees(np.arctan2(*v[::-1])) for v in (corner - before, after - corner))
    normal, turn = plane.heading(first + 90), first - second
    centre = corner - radius * (np.tan(np.radians(turn / 2)) * plane.heading(first) + normal)
    steps = 2 * int(np.ceil(turn / _ARC_STEP_DEG / 2))
    return centre + radius * plane.heading(np.linspace(first, second, steps + 1) + 90)


def _check_count(triangles: float) -> None:
    if triangles > MOST_TRIANGLES:
        raise ShmError(
            f"The mesh would have over {MOST_TRIANGLES:,} triangles. Check that all lengths are "
            "in mm, lower mesh_density, or model less of the body."
        )


def _mesh(loops: list[Floats], largest_mm: float) -> MeshTri:
    """Delaunay triangles on the centres of a quadtree, graded from the outline's short sides."""
    outline = np.vstack([plane.segments_of(loop) for loop in loops])
    middles, spans = outline.mean(axis=1), plane.length(outline[:, 1] - outline[:, 0])

    def wanted(points: Floats) -> Floats:
        sizes = spans + GRADING * plane.length(points[:, None] - middles)
        return np.minimum(sizes.min(axis=1), largest_mm)

    def halved(sides: Floats, which: plane.Flags) -> Floats:
        (starts, ends), centres = sides[which].swapaxes(0, 1), sides[which].mean(axis=1)
        _check_count(len(sides) + len(centres))
        halves = np.stack([starts, centres], 1), np.stack([centres, ends], 1)
        return np.vstack([sides[~which], *halves])

    sides = outline
    while (long := plane.length(sides[:, 1] - sides[:, 0]) > 1.2 * wanted(sides.mean(1))).any():
        sides = halved(sides, long)
    low, high = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    cells, width, kept = (low + high)[None] / 2, (high - low).max(), []
    while len(cells):
        _check_count(len(cells))
        within, clear = plane.inside(cells, outline), plane.distance(cells, outline)
        small = width <= 1.3 * wanted(cells)
        kept.append(cells[small & within & (clear > 0.5 * width)])
        quarters = width / 4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        cells = (cells[~small & (within | (clear < width)), None] + quarters).reshape(-1, 2)
        width /= 2
    # Far corners keep the outline off the hull, where points in line give flat triangles.
    frame = (low + high) / 2 + 2 * (high - low).max() * plane.heading(np.linspace(0, 270, 4))
    while True:
        points = np.vstack([sides[:, 0], *kept, frame])
        corners = Delaunay(points).simplices
        edges = points[corners] + points[np.roll(corners, 1, axis=1)]
        gaps = KDTree(edges.reshape(-1, 2) / 2).query(sides.mean(axis=1))[0]
        if not (missing := gaps > 1e-6 * spans.min()).any():
            break
        sides = halved(sides, missing)
    return triangle_mesh(points, corners[plane.inside(points[corners].mean(axis=1), outline)])


def triangle_mesh(points: Floats, corners: plane.Ints) -> MeshTri:
    """Without the points that no triangle uses."""
    _check_count(len(corners))
    used, renumbered = np.unique(corners, return_inverse=True)
    return MeshTri(points[used].T.copy(), renumbered.reshape(-1, 3).T.copy())
