"""Cracked plates under 1 MPa, and their handbook K in MPa√mm."""

import numpy as np

from shm.fracture.variables import Floats
from shm.fracture.xfem.bodies import Body, plate
from shm.fracture.xfem.crack import Crack, straight_crack
from shm.fracture.xfem.elastic import Load, Material, Model
from shm.fracture.xfem.enriched import Cracked
from shm.fracture.xfem.intensity import stress_intensities
from shm.fracture.xfem.paths import meshed_for

SUPPORTS = {"bottom-left": "xy", "bottom-right": "y"}
TENSION = Load({"top": (0, 1), "bottom": (0, -1)})


def solved(body: Body, crack: Crack, density: float) -> tuple[Floats, int]:
    """K by tip and mode, and the number of triangles."""
    model = Model(meshed_for(body, [crack], 0, density), Material(), SUPPORTS, [TENSION])
    return stress_intensities(Cracked(model, crack))[0][..., 0], len(model.element_nodes)


def edge_crack(share: float) -> tuple[Body, Crack, Floats]:
    """Brown and Srawley's polynomial in a/W, which is good to 0.5% up to 0.6."""
    body, size = plate(100, 400), 100 * share
    factor = np.polyval([30.382, -21.710, 10.550, -0.231, 1.122], share)
    crack = straight_crack(body, np.array([0, 200.0]), size, 0, centre=False)
    return body, crack, np.array([factor * np.sqrt(np.pi * size), 0])


def inclined_crack(angle_deg: float) -> tuple[Body, Crack, Floats]:
    """√(πa) · (cos²β, sin β cos β), for an endless plate. This one is 100 cracks wide."""
    body, angle = plate(200, 200), np.radians(angle_deg)
    crack = straight_crack(body, np.array([100, 100.0]), 1, angle_deg, centre=True)
    return body, crack, np.sqrt(np.pi) * np.cos(angle) * np.array([np.cos(angle), np.sin(angle)])
