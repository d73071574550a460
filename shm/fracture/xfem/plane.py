"""Points, segments and triangles. A segment is a pair of points, and a triangle three."""

import numpy as np
from numpy.typing import NDArray

from shm.fracture.variables import Floats

Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
_MOST_PAIRS = 500_000


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]


def left_of(vectors: Floats) -> Floats:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def heading(angle_deg: float | Floats) -> Floats:
    return np.stack([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))], axis=-1)


def segments_of(line: Floats) -> Floats:
    return np.stack([line[:-1], line[1:]], axis=1)


def areas(triangles: Floats) -> Floats:
    return np.abs(cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])) / 2


def nearest(points: Floats, segments: Floats) -> tuple[Floats, Ints, Floats]:
    """For each point: the nearest point of any segment, that segment, and the share along it."""
    starts, spans = segments[:, 0], segments[:, 1] - segments[:, 0]
    squares = np.maximum(length(spans) ** 2, 1e-300)
    found = []
    for part in np.array_split(points, 1 + len(points) * len(segments) // _MOST_PAIRS):
        x, y = part[:, :1] - starts[:, 0], part[:, 1:] - starts[:, 1]
        shares = np.clip((x * spans[:, 0] + y * spans[:, 1]) / squares, 0, 1)
        best = ((x - shares * spans[:, 0]) ** 2 + (y - shares * spans[:, 1]) ** 2).argmin(axis=1)
        found.append((best, shares[np.arange(len(part)), best]))
    which, share = map(np.concatenate, zip(*found, strict=True))
    return starts[which] + share[:, None] * spans[which], which, share


def distance(points: Floats, segments: Floats) -> Floats:
    return length(points - nearest(points, segments)[0])


def inside(points: Floats, outline: Floats) -> Flags:
    """Whether a ray from each point crosses the outline's segments an odd number of times."""
    odd = np.zeros(len(points), bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in outline[outline[:, 0, 1] != outline[:, 1, 1]]:
        odd ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return odd


def crosses(start: Floats, end: Floats, segments: Floats) -> bool:
    """Whether the segment from `start` to `end` meets one that is not parallel to it."""
    span, spans, gaps = end - start, segments[:, 1] - segments[:, 0], segments[:, 0] - start
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.array([cross(gaps, spans), cross(gaps, span)]) / cross(span, spans)
    return bool((np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=0).any())


def touched(triangles: Floats, start: Floats, end: Floats) -> Flags:
    """The triangles that a segment meets, be it at one point. Its ends may be the same."""
    sides = np.roll(triangles, -1, axis=1) - triangles
    twice = cross(sides[:, 0], sides[:, 1])[:, None]
    # The barycentric coordinates of both ends, which are linear along the segment.
    first, last = (cross(sides, point - triangles) / twice + 1e-7 for point in (start, end))
    with np.errstate(divide="ignore", invalid="ignore"):
        zero = first / (first - last)
    enters = np.where(first < 0, zero, 0).max(axis=1)
    leaves = np.where(last < 0, zero, 1).min(axis=1)
    return (enters <= leaves) & ~((first < 0) & (last < 0)).any(axis=1)
