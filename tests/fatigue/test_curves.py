import subprocess
import sys

import numpy as np
import pytest

from shm.core.errors import ShmError
from shm.fatigue.library import CURVES, parse_curve


@pytest.mark.parametrize(
    ("curve_id", "range_mpa", "cycles"),
    [
        ("ec3:71", 71, 2e6),
        ("ec3:71", 100, 715_822),
        ("ec3:71", 40, 1.913e7),
        ("ec3:71", 25, np.inf),
        ("ec3:71", 25 * 1.35, 4.474e7),
        ("ec3:shear-80", 40, 6.4e7),
        ("ec3:shear-80", 36, np.inf),
        ("ec2:straight", 200, 354_093),
        ("ec2:straight", 100, 7.901e7),
        ("ec2:welded", 58.5 / 2, 32e7),
        ("ec2:coupler", 70, 1e7 / 8),
        ("ec2:tendon-plastic", 75, 1024e6),
        ("ec2:tendon-steel", 60, 128e6),
        ("ec2:tendon-coupler", 40, 32e6),
        ("ec2:bent,ratio=10", 162.5 * 0.61, 1e6),
        ("ec2:bent,ratio=40", 162.5, 1e6),
        ("aashto:C", 10, 14.42e8),
        ("aashto:A", 100, 81.94e5),
        ("dnv:D", 100, 1.459e6),
        ("dnv:D", 40, 3.942e7),
        ("basquin:m=5,logk=18.77", 100, 10**8.77),
    ],
)
def test_published_lives(curve_id, range_mpa, cycles):
    assert parse_curve(curve_id).cycles_to_failure(range_mpa) == pytest.approx(cycles, rel=2e-4)


def test_knee_cutoff_and_threshold():
    curve = parse_curve("ec3:71")
    assert (curve.knee_mpa, curve.cutoff_mpa) == pytest.approx((52.31, 28.73), abs=0.005)
    assert curve.cycles_to_failure(curve.cutoff_mpa) == pytest.approx(1e8)
    assert parse_curve("aashto:C'").threshold_mpa == pytest.approx(82.7, abs=0.05)
    assert parse_curve("aashto:C'").knee_mpa is None


def test_dnv_branches_meet_at_the_tabulated_stress():
    printed = [106.97, 93.59, 73.10, 65.50, 58.48, 52.63, 46.78, 41.52, 36.84, 32.75, 29.24]
    printed += [26.32, 23.39, 21.05]
    knees = [curve.knee_mpa for name, curve in CURVES.items() if name.startswith("dnv:")]
    # The constants are printed to 0.001 in log N.
    assert knees == pytest.approx(printed, rel=2.3e-3)


def test_miner_sum():
    curve = parse_curve("ec3:71")
    damage = curve.damage([100, 40, 25, 0], [1000, 0.5e6, 1e9, 7])
    assert damage == pytest.approx(1000 / 715_822 + 0.5e6 / 1.913e7, rel=1e-4)
    assert curve.damage([], []) == 0


@pytest.mark.parametrize(
    ("ranges", "counts"), [([np.nan], [1]), ([-5], [1]), ([50], [-1]), ([50, 60], [1])]
)
def test_a_broken_spectrum_is_refused(ranges, counts):
    with pytest.raises(ShmError):
        parse_curve("ec3:71").damage(ranges, counts)


def test_ids_survive_a_round_trip_and_loose_spelling():
    assert all(parse_curve(name.upper()) is curve for name, curve in CURVES.items())
    assert parse_curve(" Basquin: logK=18.770, m=5.0").id == "basquin:m=5,logk=18.77"
    assert parse_curve("aashto:E′").id == "aashto:E'"


@pytest.mark.parametrize(
    ("curve_id", "advice"),
    [
        ("ec3:70", "ec3:80, ec3:71"),
        ("ec2:stright", "Did you mean 'ec2:straight'"),
        ("71", "Did you mean 'ec3:71'"),
        ("", "IDs look like"),
        ("basquin:m=5", "lacks logk"),
        ("basquin:m=-5,logk=18", "m must lie between"),
        ("basquin:m=5,logk=nan", "logk must lie between"),
        ("basquin:m=5,logk=x", "must be a number"),
        ("basquin:m=5,m=3,logk=12", "twice"),
        ("basquin:m=5,k=1e18", "'k' is not one"),
        ("ec2:bent", "mandrel"),
    ],
)
def test_a_wrong_id_gets_advice(curve_id, advice):
    with pytest.raises(ShmError, match=advice):
        parse_curve(curve_id)


def test_naming_a_curve_does_not_import_numpy():
    code = "import sys, shm.fatigue.library; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
