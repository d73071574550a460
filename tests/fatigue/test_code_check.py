import numpy as np
import pytest

from shm.core.errors import ShmError
from shm.fatigue.code_check import at_zero_mean, code_check, with_compression_reduced
from shm.fatigue.library import parse_curve
from shm.reliability.model import Variable, default_model

EC3 = parse_curve("ec3:71")


def test_a_users_curve_can_repeat_a_codes():
    own = parse_curve(f"basquin:m=3,logk={np.log10(2e6 * 71**3)},m2=5,knee=5e6,cutoff=1e8,z=2")
    assert own.cycles_to_failure([100, 40, 25]) == pytest.approx([715_822, 1.913e7, np.inf], 1e-4)
    assert default_model(own).log_k.mean == pytest.approx(own.branches[0].log_k + 0.4)
    assert parse_curve(own.id).cutoff_mpa == pytest.approx(28.73, abs=0.005)


def test_a_curve_brings_its_scatter():
    curve = parse_curve("basquin:m=5,logk=18,sigma=0.3,logk_std=0.1,sigma_std=0.05,rho=-0.2")
    model = default_model(curve)
    assert (model.log_k, model.sigma) == (Variable(18, 0.1), Variable(0.3, 0.05))
    assert model.correlation == -0.2


@pytest.mark.parametrize(
    "more",
    ["m2=5", "m2=2,knee=1e7", "m2=5,knee=1e7,cutoff=1e6", "cutoff=28", "rho=0.1", "sigma=0,z=-1"],
)
def test_an_impossible_curve_is_refused(more):
    with pytest.raises(ShmError, match="S-N curve"):
        parse_curve(f"basquin:m=3,logk=12,{more}")


def test_partial_factors_lift_cycles_over_the_cutoff():
    check = code_check(EC3, np.array([25.0]), np.array([4.474e7]), 1.0, 1.35)
    assert (check.damage, check.utilisation) == pytest.approx((1, 1), rel=1e-3)
    assert check.infinite_life_utilisation == pytest.approx(25 * 1.35 / 52.31, rel=1e-3)


@pytest.mark.parametrize(("curve_id", "range_mpa"), [("ec3:71", 60), ("ec2:straight", 100)])
def test_two_million_equal_cycles_are_their_own_equivalent(curve_id, range_mpa):
    check = code_check(parse_curve(curve_id), np.array([range_mpa]), np.array([2e6]), 1.1, 1.15)
    strength_mpa = {"ec3:71": 71, "ec2:straight": 162.5 / 2 ** (1 / 9)}[curve_id]
    assert check.equivalent_range_mpa == pytest.approx(range_mpa)
    assert check.utilisation == pytest.approx(1.1 * 1.15 * range_mpa / strength_mpa)


def test_a_size_factor_gives_the_curve_of_a_lower_category():
    ranges = [100, 40, 26, 22]
    assert EC3.scaled(56 / 71).cycles_to_failure(ranges) == pytest.approx(
        parse_curve("ec3:56").cycles_to_failure(ranges)
    )


def test_mean_stress_rules():
    ranges, means = np.full(3, 100.0), np.array([-80.0, 0, 250])
    assert with_compression_reduced(ranges, means) == pytest.approx([60, 80, 100])
    assert at_zero_mean(ranges, means, 500, "goodman") == pytest.approx([100, 100, 200])
    assert at_zero_mean(ranges, means, 500, "gerber") == pytest.approx([100, 100, 100 / 0.75])
