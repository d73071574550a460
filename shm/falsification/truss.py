"""A plane truss with semi-rigid joints, solved for many parameter sets at once. N and mm.

Members are Euler-Bernoulli beams. Each number may be an array with one value for each set.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Value = float | Floats
Freedom = tuple[int, int]
"""A node, and 0 for x, 1 for y or 2 for its anticlockwise rotation."""


@dataclass(frozen=True)
class Tube:
    diameter_mm: float
    wall_mm: float

    @property
    def area_mm2(self) -> float:
        return math.pi * self.wall_mm * (self.diameter_mm - self.wall_mm)

    @property
    def inertia_mm4(self) -> float:
        return math.pi * (self.diameter_mm**4 - (self.diameter_mm - 2 * self.wall_mm) ** 4) / 64


@dataclass(frozen=True)
class Member:
    """`joint_nmm` is the rotational spring at each end, per radian: 0 is a pin, None is rigid."""

    start: int
    end: int
    tube: Tube
    joint_nmm: Value | None = None


@dataclass(frozen=True)
class Solution:
    """`displacements` are by set, node and direction. `forces` hold, for each member and set, the
    tension and the anticlockwise moments on its two ends."""

    displacements: Floats
    forces: list[Floats]
    members: Sequence[Member]

    def stress_mpa(self, member: int, along: float, side: float) -> Floats:
        """At a share of the length. `side` is 1 on the left, seen from the start, and −1 right."""
        tube, (tension, start, end) = self.members[member].tube, self.forces[member].T
        sagging = end * along - start * (1 - along)
        return tension / tube.area_mm2 - side * sagging * tube.diameter_mm / 2 / tube.inertia_mm4


def solve(
    nodes_mm: Sequence[tuple[Value, Value]],
    members: Sequence[Member],
    modulus_mpa: Floats,
    held: Sequence[Freedom],
    springs: Mapping[Freedom, Value],
    loads: Mapping[Freedom, float],
) -> Solution:
    """The direct stiffness method. There are as many sets as moduli."""
    sets, size = len(modulus_mpa), 3 * len(nodes_mm)
    stiffness, load, to_forces = np.zeros((sets, size, size)), np.zeros(size), []
    for member in members:
        strains, basic = _member(member, nodes_mm, modulus_mpa)
        own = np.r_[3 * member.start + np.arange(3), 3 * member.end + np.arange(3)]
        to_forces.append((own, basic @ strains))
        stiffness[:, own[:, None], own] += strains.transpose(0, 2, 1) @ to_forces[-1][1]
    for (node, direction), spring in springs.items():
        stiffness[:, 3 * node + direction, 3 * node + direction] += spring
    for (node, direction), force in loads.items():
        load[3 * node + direction] = force
    free = np.setdiff1d(np.arange(size), [3 * node + direction for node, direction in held])
    moved = np.zeros((sets, size, 1))
    moved[:, free] = np.linalg.solve(stiffness[:, free[:, None], free], load[None, free, None])
    forces = [(matrix @ moved[:, own])[..., 0] for own, matrix in to_forces]
    return Solution(moved.reshape(sets, -1, 3), forces, members)


def _member(
    member: Member, nodes_mm: Sequence[tuple[Value, Value]], modulus_mpa: Floats
) -> tuple[Floats, Floats]:
    """The matrix from end displacements to the stretch and the two end rotations against the
    chord, and the stiffness against those three."""
    zero = np.zeros_like(modulus_mpa, dtype=float)
    dx, dy = (
        b - a + zero for a, b in zip(nodes_mm[member.start], nodes_mm[member.end], strict=True)
    )
    length = np.hypot(dx, dy)
    cos, sin, one = dx / length, dy / length, zero + 1
    across, up = sin / length, cos / length
    strains = [
        [-cos, -sin, zero, cos, sin, zero],
        [-across, up, one, across, -up, zero],
        [-across, up, zero, across, -up, one],
    ]
    bending = modulus_mpa * member.tube.inertia_mm4 / length
    # Monforton and Wu's fixity factor: 0 for a pin, 1 for a rigid joint.
    fixity = 1 if member.joint_nmm is None else member.joint_nmm / (member.joint_nmm + 3 * bending)
    near = 12 * fixity / (4 - fixity**2) * bending
    far, axial = near * fixity / 2, modulus_mpa * member.tube.area_mm2 / length
    basic = [[axial, zero, zero], [zero, near, far], [zero, far, near]]
    return np.array(strains).transpose(2, 0, 1), np.array(basic).transpose(2, 0, 1)
