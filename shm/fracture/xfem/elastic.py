"""The uncracked body on quadratic triangles, with its supports and its loads kept apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementTriP2

from shm.core.errors import ShmError
from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.bodies import Body

Vectors = Mapping[str, tuple[float | None, float | None]]
"""x and y at each named place. None leaves that direction alone."""


@dataclass(frozen=True)
class Material:
    modulus_mpa: float = 210_000.0
    poisson: float = 0.3
    plane_strain: bool = True

    @property
    def shear_mpa(self) -> float:
        return self.modulus_mpa / (2 + 2 * self.poisson)

    @property
    def kolosov(self) -> float:
        nu = self.poisson
        return 3 - 4 * nu if self.plane_strain else (3 - nu) / (1 + nu)

    @property
    def lame_mpa(self) -> float:
        return self.shear_mpa * (3 - self.kolosov) / (self.kolosov - 1)

    def stress(self, gradients: Floats) -> Floats:
        """From ∂u_i/∂x_j in the last two axes."""
        volume = np.einsum("...ii", gradients)[..., None, None] * np.eye(2)
        return self.lame_mpa * volume + self.shear_mpa * (gradients + gradients.swapaxes(-1, -2))

    def stiffness(
        self, xx: sparse.sparray, xy: sparse.sparray, yy: sparse.sparray
    ) -> sparse.csr_array:
        """From ∫ ∂N_i/∂a · ∂N_j/∂b. Function i has the unknowns 2i and 2i + 1, for x and y."""
        lame, shear = self.lame_mpa, self.shear_mpa
        mixed = sparse.kron(xy, [[0, lame], [shear, 0]], "csr")
        along_x = sparse.kron(xx, np.diag([lame + 2 * shear, shear]), "csr")
        along_y = sparse.kron(yy, np.diag([shear, lame + 2 * shear]), "csr")
        return sparse.csr_array(along_x + along_y + mixed + mixed.T)


@dataclass(frozen=True)
class Load:
    """A place that one load displaces is held still under the others, so that loads add up."""

    tractions_mpa: Vectors = field(default_factory=dict)
    displacements_mm: Vectors = field(default_factory=dict)


class Model:
    """`held` is by node and direction; `forces` and `moved` are by node, direction and load."""

    def __init__(
        self, body: Body, material: Material, supports: Mapping[str, str], loads: Sequence[Load]
    ) -> None:
        """`supports` gives the directions held at each place: "x", "y" or "xy"."""
        self.body, self.material = body, material
        self.basis = Basis(body.mesh, ElementTriP2(), intorder=2)
        self.nodes: Floats = self.basis.doflocs.T
        self.element_nodes: plane.Ints = self.basis.element_dofs.T
        self.held = np.zeros((len(self.nodes), 2), bool)
        self.forces, self.moved = np.zeros((2, len(self.nodes), 2, len(loads)))
        facets = body.mesh.boundary_facets()
        # Each boundary facet's two ends, then its middle.
        self.rim = np.vstack([body.mesh.facets[:, facets], self.basis.facet_dofs[0, facets]]).T
        still = {
            name: (0.0 if "x" in axes else None, 0.0 if "y" in axes else None)
            for name, axes in supports.items()
        }
        for case, load in enumerate(loads):
            self._displace(case, [*still.items(), *load.displacements_mm.items()])
        for case, load in enumerate(loads):
            self._pull(case, load.tractions_mpa)
        self._check_restraint()
        forms = (
            BilinearForm(lambda u, v, _, a=a, b=b: v.grad[a] * u.grad[b])
            for a, b in ((0, 0), (0, 1), (1, 1))
        )
        self.stiffness = material.stiffness(*(form.assemble(self.basis) for form in forms))

    def _displace(self, case: int, places: list[tuple[str, tuple[float | None, ...]]]) -> None:
        rim, given = np.unique(self.rim), np.zeros_like(self.held)
        for name, vector in places:
            if not len(nodes := rim[self.body.is_at(name, self.nodes[rim])]):
                raise ShmError(f"No node of the boundary lies at '{name}'. Check its coordinates.")
            for axis, value in enumerate(vector):
                if value is None:
                    continue
                if (given[nodes, axis] & (self.moved[nodes, axis, case] != value)).any():
                    raise ShmError(
                        f"'{name}' is given two displacements in {'xy'[axis]}: it meets a support "
                        "or another displaced edge. Free one of them in that direction."
                    )
                given[nodes, axis], self.moved[nodes, axis, case] = True, value
        self.held |= given

    def _pull(self, case: int, tractions: Vectors) -> None:
        for name, vector in tractions.items():
            on = self.body.is_at(name, self.nodes[self.rim.ravel()]).reshape(-1, 3).all(axis=1)
            facets, traction = self.rim[on], np.array([value or 0.0 for value in vector])
            spans = plane.length(self.nodes[facets[:, 1]] - self.nodes[facets[:, 0]])
            whole = plane.length(np.diff(self.body.place(name), axis=1)).sum()
            if not whole or abs(spans.sum() / whole - 1) > 1e-3:
                raise ShmError(
                    f"A traction needs an edge that runs along the boundary from node to node. "
                    f"'{name}' is {whole:.4g} mm long, of which {spans.sum():.4g} mm do."
                )
            if self.held[facets[:, 2]][:, traction != 0].any():
                raise ShmError(f"The traction on '{name}' acts where it is held. Remove either.")
            shares = spans[:, None] * np.array([1, 1, 4]) / 6
            np.add.at(self.forces[:, :, case], facets, shares[..., None] * traction)

    def _check_restraint(self) -> None:
        pairs = self.body.mesh.f2t[:, self.body.mesh.f2t[1] >= 0]
        joined = sparse.coo_array((np.ones(pairs.shape[1]), pairs), (len(self.element_nodes),) * 2)
        if (parts := connected_components(joined, directed=False)[0]) > 1:
            raise ShmError(f"The mesh falls into {parts} parts. Merge the nodes where they meet.")
        for axis, name in enumerate("xy"):
            if not self.held[:, axis].any():
                raise ShmError(f"The model is unrestrained: it can slide in {name}. Add a support.")
        levers = [np.ptp(self.nodes[self.held[:, axis], 1 - axis]) for axis in (0, 1)]
        if max(levers) < 1e-6 * self.body.extent_mm:
            raise ShmError("The model is unrestrained: it can rotate. Support a second place.")

    def shapes(self, points: Floats, elements: plane.Ints, order: int) -> Floats:
        """N, ∂N/∂x and ∂N/∂y, by point and node: 3 linear functions or 6 quadratic ones."""
        inverse = self.basis.mapping.invA[:, :, elements]
        local = np.einsum("ijn,nj->in", inverse, points - self.body.triangles[elements, 0])
        element = self.basis.elem if order == 2 else self.body.mesh.elem()
        values, slopes = zip(*(element.lbasis(local, i) for i in range(3 * order)), strict=True)
        return np.concatenate(
            [np.array(values).T[None], np.einsum("kin,ijn->jnk", slopes, inverse)]
        )

    def uncracked_stress_mpa(self) -> Floats:
        """By vertex and load, a 2 × 2 tensor: the mean of the elements that meet there."""
        moved = solve(self.stiffness, self.held, self.forces, self.moved)
        vertices, elements = self.element_nodes[:, :3].ravel(), np.arange(len(self.element_nodes))
        slopes = self.shapes(self.nodes[vertices], elements.repeat(3), 2)[1:]
        gradients = np.einsum("jnk,nkic->ncij", slopes, moved[self.element_nodes.repeat(3, axis=0)])
        total = np.zeros((self.body.mesh.nvertices, *gradients.shape[1:]))
        np.add.at(total, vertices, self.material.stress(gradients))
        return total / np.bincount(vertices)[:, None, None, None]


def solve(stiffness: sparse.csr_array, held: plane.Flags, forces: Floats, moved: Floats) -> Floats:
    """All loads with one factorisation, on a unit diagonal since enrichment spoils the scales."""
    free, result = np.flatnonzero(~held), moved.reshape(held.size, -1).copy()
    right = (forces.reshape(result.shape) - stiffness @ result)[free]
    scale = sparse.diags_array(stiffness.diagonal()[free] ** -0.5)
    scaled = (scale @ stiffness[free][:, free] @ scale).tocsc()
    factors = splu(scaled, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    result[free] = scale @ factors.solve(scale @ right)
    return result.reshape(moved.shape)
