"""The model of truss.toml. The span, the height and the load are the paper's; the rest is made up.

9-0-------1-------2-------3-------4-10     9 and 10 are the south and north supports,
   \\     / \\     / \\     / \\     /         and the load acts on 2
      5-------6-------7-------8
     3S       1       2       3N
"""

from shm.planning.truss import Member, Tube, solve

SPAN_MM, HEIGHT_MM, LOAD_N = 8621, 1800, 550e3
END_MM = 60  # from the edge of a support plate to the first joint
TOP, BOTTOM, DIAGONAL = Tube(168.3, 30), Tube(168.3, 20), Tube(88.9, 8)
DIAGONALS = [(0, 5), (1, 5), (1, 6), (2, 6), (2, 7), (3, 7), (3, 8), (4, 8)]
# Each gauge's member, share of its length, and side.
GAUGES = [(member, 0.1, side) for member in range(8) for side in (1, -1)]
GAUGES += [(member, 0.1, side) for member in range(8, 12) for side in (1, -1)]
GAUGES += [(member, 0.5, side) for member in range(12, 15) for side in (1, 0, -1)]
# Each detail is the weld at the foot of a diagonal in tension.
DETAILS = {"3S": 0, "1": 2, "2": 5, "3N": 7}


def predict(
    modulus_gpa, joint_mnm, south_mnm, north_mnm, south_drift_mm, north_drift_mm, allowance=1.0
):
    """D1 in mm, S1 to S33 in microstrain, and the details in MPa. Springs are in MNm/rad."""
    panel = (SPAN_MM - 2 * END_MM) / 4
    nodes = [(END_MM + panel * n, HEIGHT_MM) for n in range(5)]
    nodes += [(END_MM + panel * (n + 0.5), 0) for n in range(4)]
    nodes += [(-south_drift_mm, HEIGHT_MM), (SPAN_MM + north_drift_mm, HEIGHT_MM)]
    members = [Member(*ends, DIAGONAL, joint_mnm * 1e9) for ends in DIAGONALS]
    members += [Member(*ends, TOP) for ends in [(0, 1), (1, 2), (3, 2), (4, 3)]]
    members += [Member(n, n + 1, BOTTOM) for n in (5, 6, 7)]
    members += [Member(9, 0, TOP), Member(4, 10, TOP)]
    truss = solve(
        nodes,
        members,
        modulus_gpa * 1e3,
        held=[(9, 0), (9, 1), (10, 1)],
        springs={(9, 2): south_mnm * 1e9, (10, 2): north_mnm * 1e9},
        loads={(2, 1): -LOAD_N},
    )
    results = {"D1": -truss.displacements[:, 2, 1]}
    for number, gauge in enumerate(GAUGES, 1):
        results[f"S{number}"] = truss.stress_mpa(*gauge) / modulus_gpa * 1e3
    for name, member in DETAILS.items():
        axial, fibre = truss.stress_mpa(member, 1, 0), truss.stress_mpa(member, 1, 1)
        results[name] = allowance * (axial + abs(fibre - axial))
    return results
