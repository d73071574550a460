"""The cracked body (thesis, equation 4.6).

Quadratic functions carry the Heaviside step, and linear ones the four tip functions.
"""

import numpy as np
from scipy import sparse

from shm.core.errors import ShmError
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.crack import Crack, Tip
from shm.fracture.xfem.elastic import Model, solve
from shm.fracture.xfem.quadrature import integration_points, pieces

_RADIUS_IN_ELEMENTS = 3.5
# A node with less of its support on one side of the crack gets no step.
_LEAST_SHARE = 1e-7
# Added to the enriched diagonal, as a share of it: functions on a sliver are nearly dependent.
_STIFFENING = 1e-11


class UnresolvedTipError(ShmError):
    """No ring of elements parts the tip from the boundary, or from the crack's other end."""


def tip_functions(tip: Tip, points: Floats, sides: Floats) -> Floats:
    """F, ∂F/∂x and ∂F/∂y by point, of √r · {s, c, s · sin θ, c · sin θ}; s, c = sin, cos θ/2."""
    radii, angles = tip.polar(points, sides)
    s, c, sin, cos = np.sin(angles / 2), np.cos(angles / 2), np.sin(angles), np.cos(angles)
    shape = np.array([s, c, s * sin, c * sin])
    turn = np.array([c / 2, -s / 2, c * sin / 2 + s * cos, c * cos - s * sin / 2])
    root = np.sqrt(np.maximum(radii, 1e-30))
    local = np.array([cos * shape / 2 - sin * turn, sin * shape / 2 + cos * turn]) / root
    return np.concatenate([(root * shape).T[None], np.einsum("ij,ikn->jnk", tip.axes, local)])


class Cracked:
    """Solved for each load. `zones` holds, for each tip, the weight q of every node around it."""

    def __init__(self, model: Model, crack: Crack) -> None:
        self.model, self.crack = model, crack
        triangles, nodes = model.body.triangles, model.element_nodes
        self.zones = [self._zone(tip) for tip in crack.tips]
        cut = np.any([plane.touched(triangles, *segment) for segment in crack.segments], axis=0)
        stepped = np.zeros(len(model.nodes), bool)
        stepped[nodes[cut]] = True
        for tip in crack.tips:
            ahead = tip.at + model.body.sizes_mm[self._around(tip)].max() * tip.ahead
            stepped[nodes[plane.touched(triangles, tip.at, ahead)]] = False
        active = np.flatnonzero((stepped | np.any(self.zones, axis=0))[nodes].any(axis=1))
        self.parts, self.part_elements, singular = pieces(triangles, active, crack)
        self.points, self.weights, owners = integration_points(self.parts, singular)
        part_sides = crack.sides(self.parts.mean(axis=1))
        self.elements, self.sides = self.part_elements[owners], part_sides[owners]
        left, right = (
            np.bincount(
                nodes[self.part_elements].ravel(),
                (plane.areas(self.parts) * (part_sides == side)).repeat(6),
                len(stepped),
            )
            for side in (1, -1)
        )
        stepped &= np.minimum(left, right) > _LEAST_SHARE * (left + right)
        if model.forces[stepped].any():
            raise ShmError("The crack opens onto an edge with a traction. Move one of them.")
        self._groups = [np.flatnonzero(chosen) for chosen in (stepped, *self.zones)]
        self._node_sides = np.where(left > right, 1.0, -1.0)
        self._node_sides[stepped] = crack.sides(model.nodes[stepped])
        _, *self._slopes = self.functions(self.points, self.elements, self.sides)
        self.unknowns = self._solve()

    def _around(self, tip: Tip) -> plane.Flags:
        return plane.touched(self.model.body.triangles, tip.at, tip.at)

    def _zone(self, tip: Tip) -> Floats:
        """1 at the tip, falling to 0 within a few elements, and 0 on the boundary."""
        model, around = self.model, self._around(tip)
        corners, radii = model.element_nodes[:, :3], plane.length(model.nodes - tip.at)
        allowed = np.zeros(len(radii), bool)
        allowed[corners] = True
        allowed[model.rim] = False
        allowed[corners[(radii[corners] > tip.reach_mm).any(axis=1)]] = False
        if not (around.any() and allowed[corners[around]].all()):
            raise UnresolvedTipError(
                f"The tip at ({tip.at[0]:.4g}, {tip.at[1]:.4g}) is too near the surface for this "
                "mesh. Shorten the crack, or raise mesh_density."
            )
        radius = _RADIUS_IN_ELEMENTS * model.body.sizes_mm[around].max()
        weights = np.clip(2 - 2 * radii / radius, 0, 1) * allowed
        weights[corners[around]] = 1
        return weights

    def functions(
        self, points: Floats, elements: plane.Ints, sides: Floats
    ) -> list[sparse.csr_array]:
        """Every function's value, ∂/∂x and ∂/∂y: a row a point, a column a function."""
        model, nodes = self.model, self.model.element_nodes[elements]
        quadratic, linear = model.shapes(points, elements, 2), model.shapes(points, elements, 1)
        rows, columns = [np.arange(len(points)).repeat(6)], [nodes.ravel()]
        values, count = [quadratic.reshape(3, -1)], len(model.nodes)
        for tip, group in zip([None, *self.crack.tips], self._groups, strict=True):
            numbers = np.full(len(model.nodes), -1)
            numbers[group] = np.arange(len(group))
            row, corner = np.nonzero(numbers[nodes] >= 0)
            number = numbers[nodes[row, corner]]
            if tip is None:
                step = sides[row] - self._node_sides[group[number]]
                new = (quadratic[:, row, corner] * step)[..., None]
            else:
                at_nodes = tip_functions(tip, model.nodes[group], self._node_sides[group])[0]
                shifted, hat = tip_functions(tip, points, sides)[:, row], linear[:, row, corner]
                shifted[0] -= at_nodes[number]
                new = hat[0, :, None] * shifted
                new[1:] += hat[1:, :, None] * shifted[0]
            each = new.shape[2]
            rows.append(row.repeat(each))
            columns.append((count + each * number[:, None] + np.arange(each)).ravel())
            values.append(new.reshape(3, -1))
            count += each * len(group)
        places = np.concatenate(rows), np.concatenate(columns)
        return [sparse.csr_array((v, places), (len(points), count)) for v in np.hstack(values)]

    def _solve(self) -> Floats:
        model, (x, y), weights = self.model, self._slopes, sparse.diags_array(self.weights)
        plain, extra = len(model.nodes), x.shape[1] - len(model.nodes)
        whole = model.material.stiffness(
            *(a.T @ (weights @ b) for a, b in ((x, x), (x, y), (y, y)))
        )
        coupling, own = whole[: 2 * plain, 2 * plain :], whole[2 * plain :, 2 * plain :]
        own += sparse.diags_array(_STIFFENING * own.diagonal())
        stiffness = sparse.block_array(
            [[model.stiffness, coupling], [coupling.T, own]], format="csr"
        )
        held = np.vstack([model.held, model.held[self._groups[0]]])
        held = np.pad(held, ((0, plain + extra - len(held)), (0, 0)))
        padding = ((0, extra), (0, 0), (0, 0))
        return solve(stiffness, held, np.pad(model.forces, padding), np.pad(model.moved, padding))

    def field(self, functions: list[sparse.csr_array] | None = None) -> Floats:
        """By point, load and direction of u, then by matrix. Unless given: ∇u at `points`."""
        flat = self.unknowns.reshape(len(self.unknowns), -1)
        values = np.stack([matrix @ flat for matrix in functions or self._slopes], axis=-1)
        return values.reshape(len(values), 2, -1, values.shape[-1]).swapaxes(1, 2)

    def opened(self) -> tuple[Floats, Floats, Floats]:
        """Triangles that follow the crack, with u and σ by corner and load, for viewing."""
        triangles = self.model.body.triangles
        whole = np.setdiff1d(np.arange(len(triangles)), self.part_elements)
        parts = np.concatenate([triangles[whole], self.parts])
        elements, centres = np.r_[whole, self.part_elements].repeat(3), parts.mean(axis=1)
        sides = self.crack.sides(centres).repeat(3)
        corners = self.functions(parts.reshape(-1, 2), elements, sides)[:1]
        # Stress is read a little inside each corner, since at the tip it is infinite.
        inner = (0.9 * parts + 0.1 * centres[:, None]).reshape(-1, 2)
        gradients = self.field(self.functions(inner, elements, sides)[1:])
        return parts, self.field(corners)[..., 0], self.model.material.stress(gradients)
