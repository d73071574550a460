"""A crack as a line of straight segments, and its level sets."""

from dataclasses import dataclass, replace

import numpy as np

from shm.core.errors import ShmError
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.bodies import Body

# A start may miss the surface by this share of the crack's size, as rounded coordinates do.
_SNAP = 0.05


@dataclass(frozen=True, eq=False)
class Tip:
    """`side` is 1 if the crack's left is the tip's own, and `reach_mm` how far the other end is."""

    at: Floats
    ahead: Floats
    side: int
    reach_mm: float

    @property
    def axes(self) -> Floats:
        return np.array([self.ahead, plane.left_of(self.ahead)])

    def polar(self, points: Floats, sides: Floats) -> tuple[Floats, Floats]:
        """r and θ. Behind a kink θ runs on past ±π, so that it jumps only at the crack."""
        x, y = self.axes @ (points - self.at).T
        angles, own = np.arctan2(y, x), self.side * sides
        return np.hypot(x, y), angles + 2 * np.pi * own * ((x < 0) & (own * angles < 0))


@dataclass(frozen=True, eq=False)
class Crack:
    """An edge crack starts at its mouth, where `outward` is the surface's normal."""

    points: Floats
    outward: Floats | None = None

    @property
    def segments(self) -> Floats:
        return plane.segments_of(self.points)

    @property
    def size_mm(self) -> float:
        """The length along the path, or half of it if there are two tips."""
        return float(plane.length(np.diff(self.points, axis=0)).sum() / len(self.tips))

    @property
    def tips(self) -> list[Tip]:
        line, reach = self.points, float(plane.length(self.points[-1] - self.points[0]))
        last = Tip(line[-1], plane.unit(line[-1] - line[-2]), 1, reach)
        first = Tip(line[0], plane.unit(line[0] - line[1]), -1, reach)
        return [last, first] if self.outward is None else [last]

    def sides(self, points: Floats) -> Floats:
        """The sign of the normal level set: 1 on the left and −1 on the right (equation 4.5)."""
        line = self.points
        if self.outward is not None:
            # Leaving by the normal keeps the level set's zero out of the metal behind a notch.
            line = np.vstack([line[0] + self.size_mm * self.outward, line])
        normals = plane.left_of(plane.unit(np.diff(line, axis=0)))
        at_kinks = np.vstack([normals[0], normals[:-1] + normals[1:], normals[-1]])
        feet, which, share = plane.nearest(points, plane.segments_of(line))
        at_end = (share % 1 == 0)[:, None]
        normal = np.where(at_end, at_kinks[which + (share == 1)], normals[which])
        return np.where(((points - feet) * normal).sum(axis=1) >= 0, 1.0, -1.0)

    def extended(self, tip: Tip, to: Floats) -> "Crack":
        return replace(self, points=np.vstack([self.points, to][:: tip.side]))


def straight_crack(
    body: Body, start: Floats, size_mm: float, angle_deg: float, centre: bool
) -> Crack:
    """From `start` on the surface, or with `centre` from there in both directions."""
    span, where = size_mm * plane.heading(angle_deg), f"({start[0]:g}, {start[1]:g})"
    if centre:
        crack, first = Crack(np.array([start - span, start + span])), start - span
    else:
        mouth = plane.nearest(start[None], body.outline)[0][0]
        if (gap := plane.length(mouth - start)) > _SNAP * size_mm:
            within = plane.inside(start[None], body.outline)[0]
            raise ShmError(
                f"An edge crack starts on the surface, but {where} is {gap:.3g} mm "
                f"{'inside' if within else 'outside'} the body. The nearest point of the surface "
                f"is ({mouth[0]:.6g}, {mouth[1]:.6g})."
            )
        facets = body.outline[plane.length(body.outline - mouth).min(axis=1) < 1e-6 * size_mm]
        if not len(facets):
            facets = body.outline[plane.nearest(mouth[None], body.outline)[1]]
        outward = plane.left_of(plane.unit(facets[:, 0] - facets[:, 1])).sum(axis=0)
        # The faces of a slit have opposite normals.
        outward = outward if plane.length(outward) > 1e-6 else -span
        crack = Crack(np.array([mouth, mouth + span]), plane.unit(outward))
        first = mouth + 1e-4 * span
    last = crack.points[-1]
    beyond = plane.crosses(first, last, body.outline) or not plane.inside(last[None], body.outline)
    if beyond or plane.distance(last[None], body.outline) < 1e-3 * size_mm:
        (x0, y0), (x1, y1) = body.mesh.p.min(axis=1), body.mesh.p.max(axis=1)
        raise ShmError(
            f"A crack of {size_mm:g} mm from {where} at {angle_deg:g}° lies outside the body, "
            f"wholly or in part. The body spans x = {x0:.4g} to {x1:.4g} and y = {y0:.4g} to "
            f"{y1:.4g} mm, and angles run anticlockwise from x."
        )
    return crack
