"""Meshes in and out, through meshio."""

import io
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np

from shm.core.errors import ShmError, name_some
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.bodies import Body, triangle_mesh
from shm.fracture.xfem.enriched import Cracked
from shm.fracture.xfem.initiation import Initiation, principal_mpa

# The corners of each kind of cell that make its triangles.
_TRIANGLES = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}


def read_body(path: Path, mm_per_unit: float) -> Body:
    """Triangles and quadrilaterals of any order, by their corners. Named sets become places."""
    path.stat()
    try:
        # meshio prints as it tries formats, and exits if none fits.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except (Exception, SystemExit):
        raise ShmError(
            f"{path}: meshio cannot read this as a mesh. Save it as .msh, .inp, .vtu or .vtk."
        ) from None
    blocks = [b for b in mesh.cells if b.dim >= 2]
    kinds = [block.type.rstrip("0123456789") for block in blocks]
    if not blocks or set(kinds) - set(_TRIANGLES):
        held = name_some(sorted({block.type for block in mesh.cells})) or "no cells"
        raise ShmError(f"{path} holds {held}. Give a plane mesh of triangles or quadrilaterals.")
    points = np.asarray(mesh.points, float) * mm_per_unit
    if not np.isfinite(points).all() or np.ptp(points[:, 2:], axis=0).sum() > 1e-6 * np.ptp(points):
        raise ShmError(f"{path}: the mesh must lie in the x-y plane. Rotate it.")
    points = points[:, :2]
    corners = np.vstack(
        [_triangles(points, b.data, kind) for b, kind in zip(blocks, kinds, strict=True)]
    )
    # Gmsh writes a cell once for each physical group that it is in.
    corners = np.unique(np.sort(corners, axis=1), axis=0)
    triangles = points[corners]
    longest = plane.length(triangles - np.roll(triangles, 1, axis=1)).max(axis=1)
    for x, y in triangles[plane.areas(triangles) <= 1e-9 * longest**2][:1, 0]:
        raise ShmError(f"{path}: the element at ({x:g}, {y:g}) mm has no area. Mend the mesh.")
    body = Body(triangle_mesh(points, corners), {})
    edges = body.mesh.p.T[body.mesh.facets[:, body.mesh.boundary_facets()].T].mean(axis=1)
    twins, counts = np.unique(np.round(edges / body.extent_mm, 9), axis=0, return_counts=True)
    for x, y in twins[counts > 1][:1] * body.extent_mm:
        raise ShmError(f"{path}: the mesh is slit at ({x:g}, {y:g}) mm. Merge its double nodes.")
    return Body(body.mesh, {name: points[ends] for name, ends in _sets(mesh, body) if len(ends)})


def _triangles(points: Floats, cells: plane.Ints, kind: str) -> plane.Ints:
    if kind == "quad":
        a, b, c, d = points[cells[:, :4].T]
        # The first diagonal of a dart lies outside it.
        dart = plane.cross(b - a, c - a) * plane.cross(c - a, d - a) <= 0
        cells = np.where(dart[:, None], cells[:, [1, 2, 3, 0]], cells[:, :4])
    return cells[:, _TRIANGLES[kind]].reshape(-1, 3).astype(np.intp)


def _sets(mesh: meshio.Mesh, body: Body) -> Iterator[tuple[str, plane.Ints]]:
    """Named lines and points, as pairs of the file's nodes."""
    used = np.unique(
        np.concatenate(
            [b.data[:, : 4 if "quad" in b.type else 3].ravel() for b in mesh.cells if b.dim == 2]
        )
    )
    rim = used[body.mesh.facets[:, body.mesh.boundary_facets()].T]
    for name, nodes in mesh.point_sets.items():
        along = rim[np.isin(rim, nodes).all(axis=1)]
        yield name, np.vstack([along, np.setdiff1d(nodes, along)[:, None].repeat(2, axis=1)])
    sets = {name: rows for name, rows in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    if tags := mesh.cell_data.get("gmsh:physical"):
        for name, (tag, dim) in mesh.field_data.items():
            rows = [
                np.flatnonzero((own == tag) & (b.dim == dim))
                for b, own in zip(mesh.cells, tags, strict=True)
            ]
            sets.setdefault(name, rows)
    for name, rows in sets.items():
        chosen = [
            (b, own)
            for b, own in zip(mesh.cells, rows, strict=False)
            if b.dim < 2 and own is not None
        ]
        if pairs := [b.data[np.asarray(own, int)][:, [0, b.dim]] for b, own in chosen]:
            yield name, np.vstack(pairs)


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 1)))


def write_uncracked(path: Path, body: Body, found: Initiation) -> None:
    data = {"range_mpa": found.range_mpa, "damage": found.damage}
    meshio.write_points_cells(path, _in_space(body.mesh.p.T), {"triangle": body.mesh.t.T}, data)


def write_cracked(path: Path, cracked: Cracked, factors: Floats) -> None:
    """Each triangle has its own corners, so that warping by the displacement opens the crack."""
    triangles, moved, stress = cracked.opened()
    stress = np.einsum("ncij,c->nij", stress, factors)
    data = {"displacement_mm": _in_space(factors @ moved), "principal_mpa": principal_mpa(stress)}
    for name, (i, j) in {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}.items():
        data[f"stress_{name}_mpa"] = stress[:, i, j]
    cells = {"triangle": np.arange(3 * len(triangles)).reshape(-1, 3)}
    meshio.write_points_cells(path, _in_space(triangles.reshape(-1, 2)), cells, data)


def write_lines(path: Path, lines: list[Floats]) -> None:
    segments = np.vstack([plane.segments_of(line) for line in lines])
    numbers = np.repeat(np.arange(1, len(lines) + 1), [len(line) - 1 for line in lines])
    cells = {"line": np.arange(2 * len(segments)).reshape(-1, 2)}
    points = _in_space(segments.reshape(-1, 2))
    meshio.write_points_cells(path, points, cells, cell_data={"path": [numbers]})
