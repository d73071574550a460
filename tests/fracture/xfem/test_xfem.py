from dataclasses import replace

import numpy as np
import pytest
from skfem import MeshTri

from benchmarks._crack_cases import SUPPORTS, TENSION, edge_crack, inclined_crack, solved
from shm.fatigue.library import parse_curve
from shm.fracture.laws import N_AND_MM, ParisLaw
from shm.fracture.variables import Random
from shm.fracture.xfem.bodies import plate
from shm.fracture.xfem.crack import straight_crack
from shm.fracture.xfem.elastic import Material, Model
from shm.fracture.xfem.enriched import Cracked
from shm.fracture.xfem.initiation import initiation
from shm.fracture.xfem.intensity import stress_intensities
from shm.fracture.xfem.paths import Growth, cycle_of, grow_path, meshed_for

LAW = ParisLaw(Random(5.21e-13), Random(3), N_AND_MM)


def grown(body, crack, growth, stress=80.0):
    fine = meshed_for(body, [crack], growth.steps * growth.step_mm, 3)
    model = Model(fine, Material(), SUPPORTS, [TENSION])
    return grow_path(model, crack, growth, np.zeros(1), np.array([stress]))


def test_an_edge_crack_meets_the_handbook_and_converges():
    body, crack, expected = edge_crack(0.3)
    coarse, middle, fine = (solved(body, crack, density)[0][0, 0] for density in (3, 6, 12))
    assert [coarse, fine] == pytest.approx([expected[0]] * 2, rel=0.005)
    assert abs(middle - fine) < abs(coarse - fine) / 2


def test_both_tips_of_an_inclined_crack_meet_the_closed_form():
    body, crack, expected = inclined_crack(30)
    assert solved(body, crack, 4)[0] == pytest.approx(np.array([expected] * 2), rel=0.002)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-4])
def test_a_crack_may_run_along_edges_and_end_on_a_node(offset):
    body, _, expected = edge_crack(0.3)
    body = replace(body, mesh=MeshTri.init_tensor(np.linspace(0, 100, 11), np.linspace(0, 400, 41)))
    crack = straight_crack(body, np.array([0, 200 + offset]), 30, 0, centre=False)
    model = Model(body, Material(plane_strain=False), SUPPORTS, [TENSION])
    k = stress_intensities(Cracked(model, crack))[0][0, :, 0]
    assert k == pytest.approx(expected, abs=0.01 * expected[0])


def test_a_short_kink_has_the_k_of_cotterell_and_rice():
    body, crack, (k1, _) = inclined_crack(0)
    tip, angle = crack.tips[0], np.radians(20)
    kinked = crack.extended(tip, tip.at + 0.01 * np.array([np.cos(angle), np.sin(angle)]))
    fine = meshed_for(body, [crack], 0, 3)
    fine = fine.refined(lambda points: 0.004 + 0.4 * np.hypot(*(points - tip.at).T))
    k = stress_intensities(Cracked(Model(fine, Material(), SUPPORTS, [TENSION]), kinked))[0]
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    # The second term is that of the T-stress, which is −1 MPa, on a kink of 0.01 mm.
    second = -np.sqrt(8 * 0.01 / np.pi) * np.sin(angle) * np.array([np.sin(angle), -np.cos(angle)])
    expected = k1 * cos**2 * np.array([cos, sin]) + second
    assert k[0, :, 0] == pytest.approx(expected, abs=0.005 * k1)


def test_the_life_of_a_centre_crack_is_the_integral_of_the_law():
    body, crack, _ = inclined_crack(0)
    path = grown(body, crack, Growth(LAW, 0.5, 2))
    exact = 2 * (1 - 2**-0.5) / (5.21e-13 * (80 * np.sqrt(np.pi)) ** 3)
    assert (path.end, path.steps[-1].cycles) == ("steps", pytest.approx(exact, rel=0.005))


def test_an_inclined_crack_turns_across_the_load():
    body, crack, _ = inclined_crack(45)
    tips = grown(body, crack, Growth(LAW, 0.3, 1)).steps[1].crack.tips
    # Equal modes turn a crack by 2 atan(1/2).
    angles = [np.degrees(np.arctan2(*tip.ahead[::-1])) for tip in tips]
    assert angles == pytest.approx([45 - 53.13, 225 - 53.13], abs=0.2)


@pytest.mark.parametrize(
    ("growth", "stress", "end"),
    [
        (Growth(LAW, 40, 3), 80, "boundary"),
        (Growth(LAW, 5, 1), -80, "closed"),
        (Growth(replace(LAW, threshold_mpa_sqrt_mm=Random(140)), 5, 1), 5, "arrested"),
        (Growth(LAW, 5, 1, toughness_mpa_sqrt_mm=1000), 80, "unstable"),
    ],
)
def test_a_path_says_why_it_ended(growth, stress, end):
    path = grown(*edge_crack(0.3)[:2], growth, stress)
    assert (path.end, len(path.steps)) == (end, 2 if end == "boundary" else 1)


@pytest.mark.parametrize(
    ("steady", "cyclic", "peak", "swing"),
    [(5, 3, 8, 3), (5, -3, 5, 3), (-2, 3, 1, 1), (5, -9, 5, 5)],
)
def test_only_the_open_part_of_a_cycle_counts(steady, cyclic, peak, swing):
    k, ranges = cycle_of(np.array([[[1.0], [0.0]]]), np.array([steady]), np.array([cyclic]))
    assert (k[0, 0], ranges[0, 0]) == (peak, swing)


def test_a_crack_would_start_at_a_hole_under_three_times_the_stress():
    model = Model(plate(200, 200, [(100, 100, 3)]), Material(), SUPPORTS, [TENSION])
    spot = initiation(model, np.array([50.0]), parse_curve("ec3:160"), 2e6).hot_spots[0]
    assert (abs(spot.x_mm - 100), spot.y_mm) == pytest.approx((3, 100), abs=0.3)
    assert spot.range_mpa == pytest.approx(150, rel=0.03)
    assert spot.damage == pytest.approx((spot.range_mpa / 160) ** 3, rel=0.01)
    assert not spot.singular
