"""K_I and K_II by the domain form of the interaction integral.

In the tip's axes, with a the auxiliary field of a unit K and P_j = σ_ij ∂a_i/∂x + σ(a)_ij ∂u_i/∂x
− σ_ik ∂a_i/∂x_k δ_xj:  K = E*/2 · (∫ P_j ∂q/∂x_j dA − ∫ P_j n_j q ds).
The second integral runs along the faces, and is 0 unless the crack kinks within the domain.
"""

import numpy as np

from shm.fracture.variables import Floats
from shm.fracture.xfem import plane
from shm.fracture.xfem.crack import Tip
from shm.fracture.xfem.elastic import Material
from shm.fracture.xfem.enriched import Cracked, tip_functions
from shm.fracture.xfem.quadrature import gauss

_FACE_POINTS = 24


def stress_intensities(cracked: Cracked) -> tuple[Floats, Floats]:
    """K in MPa√mm by tip, mode and load; and the same from a narrower domain, as a check."""
    model, found = cracked.model, []
    material, gradients = model.material, cracked.field()
    slopes = model.shapes(cracked.points, cracked.elements, 1)[1:]
    for tip, zone in zip(cracked.crack.tips, cracked.zones, strict=True):
        domains = np.array([zone, zone == 1])[:, model.element_nodes[:, :3]]
        flux = _flux(material, tip, cracked.points, cracked.sides, gradients)
        falls = np.einsum("jnk,dnk,n->dnj", slopes, domains[:, cracked.elements], cracked.weights)
        integral = np.tensordot(falls, flux, ((1, 2), (0, 3)))
        integral -= _along_faces(cracked, tip, domains)
        found.append(4 * material.shear_mpa / (material.kolosov + 1) * integral)
    wide, narrow = np.swapaxes(found, 0, 1)
    return wide, narrow


def _flux(material: Material, tip: Tip, points: Floats, sides: Floats, actual: Floats) -> Floats:
    """P by point, mode and load, in the body's axes."""
    k = material.kolosov
    # Williams's displacements as sums of the tip functions, by mode and direction.
    sums = np.array([[[0, k - 1, 1, 0], [k + 1, 0, 0, -1]], [[k + 1, 0, 0, 1], [0, 1 - k, 1, 0]]])
    sums = tip.axes.T @ sums / (2 * material.shear_mpa * np.sqrt(2 * np.pi))
    other = np.einsum("mif,jnf->nmij", sums, tip_functions(tip, points, sides)[1:], optimize=True)
    stress = material.stress(actual)
    flux = np.einsum("ncij,nmi->nmcj", stress, other @ tip.ahead)
    flux += np.einsum("nmij,nci->nmcj", material.stress(other), actual @ tip.ahead)
    return flux - np.einsum("ncij,nmij->nmc", stress, other)[..., None] * tip.ahead


def _along_faces(cracked: Cracked, tip: Tip, domains: Floats) -> Floats | float:
    model, behind = cracked.model, cracked.crack.segments[:: -tip.side][1:]
    within = np.flatnonzero(domains[0].any(axis=1))
    triangles, (at, shares), found = model.body.triangles[within], gauss(_FACE_POINTS), []
    for start, end in behind:
        normal, span = plane.left_of(plane.unit(end - start)), plane.length(end - start)
        for side in (1.0, -1.0):
            # Just off the face, so that a crack along an element's edge finds the right one.
            offset = 1e-5 * span * side * normal
            near = np.flatnonzero(plane.touched(triangles, start + offset, end + offset))
            points = start + offset + at[:, None] * (end - start)
            for element in within[near]:
                hats = model.shapes(points, np.full(len(points), element), 1)[0]
                for row in np.flatnonzero(hats.min(axis=1) > 0):
                    outward = -side * normal * span * shares[row]
                    found.append(
                        (points[row], element, side, domains[:, element] @ hats[row], outward)
                    )
    if not found:
        return 0.0
    points, elements, sides, weights, normals = map(np.array, zip(*found, strict=True))
    gradients = cracked.field(cracked.functions(points, elements, sides)[1:])
    flux = _flux(model.material, tip, points, sides, gradients)
    return np.einsum("nmcj,nj,nd->dmc", flux, normals, weights)
