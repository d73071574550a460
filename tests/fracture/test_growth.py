from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from shm.core.errors import ShmError
from shm.fracture.geometry import CentreCrack, EdgeCrack, TabulatedCrack, WeldToeCrack
from shm.fracture.growth import History, Spectrum, failure_size_mm, grow, load_to_size
from shm.fracture.laws import N_AND_MM, Failure, ParisLaw
from shm.fracture.model import CrackModel, jcss_welded_detail
from shm.fracture.variables import Random

WIDE = TabulatedCrack(np.array([0.1, 10.0]), np.ones(2))
BS_7910 = ParisLaw(Random(5.21e-13), Random(3), N_AND_MM)
PLAIN = CrackModel(WIDE, BS_7910, Random(1))
AT_80 = Spectrum(np.array([80.0]), np.ones(1))


def closed_form(c, m, ranges, counts, start, end):
    moment = counts @ (ranges * np.sqrt(np.pi)) ** m
    return (start ** (1 - m / 2) - end ** (1 - m / 2)) / (c * moment * (m / 2 - 1))


def test_life_and_size_match_the_closed_form():
    crack = PLAIN.sample(1)
    assert load_to_size(crack, AT_80)[0] == pytest.approx(920_681, rel=1e-6)
    to_4_mm = closed_form(5.21e-13, 3, AT_80.ranges_mpa, AT_80.counts, 1, 4)
    for cycles in (AT_80, History(np.array([80.0]), np.array([80.0]))):
        grown = grow(crack, cycles, [0, to_4_mm, 1e6])
        assert grown.sizes_mm[0] == pytest.approx([1, 4, np.inf], rel=1e-4)
        assert grown.life[0] == pytest.approx(920_681, rel=1e-4)


def test_each_crack_has_its_own_exponent_and_factors():
    law = replace(BS_7910, m=Random(3, 0.2, "normal"))
    spread = Random(1, 0.2)
    cracks = CrackModel(WIDE, law, Random(1, 0.2), Failure(), spread, spread).sample(30)
    ranges, counts = np.array([5.0, 90, 30, 30]), np.array([1e4, 1, 50, 20])
    factors = cracks.stress_factor * cracks.intensity_factor
    expected = [
        closed_form(5.21e-13, m, factor * ranges, counts, start, 10)
        for m, factor, start in zip(cracks.m, factors, cracks.initial_size_mm, strict=True)
    ]
    assert load_to_size(cracks, Spectrum(ranges, counts)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("units", "c"), [("m/cycle, MPa*sqrt(m)", 1.6475e-11), ("mm/cycle, MPa*sqrt(m)", 1.6475e-8)]
)
def test_the_same_law_in_other_units(units, c):
    model = replace(PLAIN, law=ParisLaw(Random(c), Random(3), units))
    assert load_to_size(model.sample(1), AT_80)[0] == pytest.approx(920_681, rel=1e-4)
    assert not model.law.doubts()


def test_a_law_in_the_wrong_units_is_doubted_or_refused():
    assert ParisLaw(Random(1.65e-11), Random(3), N_AND_MM).doubts()
    assert ParisLaw(Random(5.21e-13), Random(3), "m/cycle, MPa*sqrt(m)").doubts()
    with pytest.raises(ShmError, match="Check C's units"):
        ParisLaw(Random(1.65e-8), Random(3), N_AND_MM)


@pytest.mark.parametrize("bins", [1, 3, 40])
def test_two_stages_and_threshold_match_plain_quadrature(bins):
    cracks = jcss_welded_detail().sample(15, seed=bins)
    ranges = np.geomspace(90, 8, bins)
    counts = np.exp(-ranges / 20)
    expected = []
    for i in range(len(cracks)):
        edges = np.geomspace(cracks.initial_size_mm[i], 25, 8001)
        unit_k = cracks.geometry.unit_k(np.sqrt(edges[1:] * edges[:-1]))
        k = np.outer(unit_k, ranges) * cracks.stress_factor[i] * cracks.intensity_factor[i]
        rates = np.minimum(cracks.c[i] * k**2.88, cracks.lower_c[i] * k**5.1)
        with np.errstate(divide="ignore"):
            expected.append(np.sum(np.diff(edges) / ((rates * (k > cracks.threshold[i])) @ counts)))
    assert 0 < np.isinf(expected).sum() < len(cracks)
    assert load_to_size(cracks, Spectrum(ranges, counts)) == pytest.approx(expected, rel=1e-3)


def test_cycle_by_cycle_agrees_with_the_spectrum_for_two_stages():
    cracks, ranges = jcss_welded_detail().sample(8), np.array([40.0, 250, 120, 70])
    lives = load_to_size(cracks, Spectrum(ranges, np.full(4, 0.25)))
    expected = np.where(lives < 1e6, lives, np.inf)
    assert np.isfinite(expected).sum() >= 3
    assert grow(cracks, History(ranges, ranges), [1e6]).life == pytest.approx(expected, rel=1e-3)


def test_a_crack_stops_where_k_falls_to_the_threshold():
    falling = TabulatedCrack(np.array([1.0, 10]), np.array([1, 0.1]))  # K = 80 √(π/a)
    law = replace(BS_7910, threshold_mpa_sqrt_mm=Random(100))
    grown = grow(CrackModel(falling, law, Random(1)).sample(1), AT_80, [1e12])
    assert grown.sizes_mm[0, 0] == pytest.approx(np.pi * 0.8**2, rel=1e-4)
    assert grown.life[0] == np.inf


def test_without_cycles_nothing_grows():
    grown = grow(PLAIN.sample(1), Spectrum(np.empty(0), np.empty(0)), [1e9])
    assert (grown.sizes_mm[0, 0], grown.life[0]) == (1, np.inf)


def test_the_order_of_cycles_decides_when_a_peak_breaks_the_plate():
    model = replace(PLAIN, failure=Failure(("toughness",), toughness_mpa_sqrt_mm=Random(1000)))
    ranges, peaks = np.full(500_000, 80.0), np.full(500_000, 80.0)
    peaks[9] = 400  # breaks a crack of 1.99 mm, which takes 392,000 cycles
    assert grow(model.sample(1), History(ranges, peaks), [9e5]).life[0] == 500_010


def test_the_four_criteria():
    plate = CentreCrack(200)
    kc, sy, peak = Random(1500), Random(300), Random(150)

    def size(*criteria, **values):
        failure = Failure(criteria, peak_stress_mpa=peak, **values)
        return failure_size_mm(CrackModel(plate, BS_7910, Random(2), failure).sample(1))[0]

    def kr(a, stress=150):
        return stress * plate.unit_k(a) / 1500

    assert size("size", critical_size_mm=Random(12)) == 12
    assert size("collapse", yield_mpa=sy) == pytest.approx(50, rel=1e-5)
    brittle = brentq(lambda a: kr(a) - 1, 2, 90)
    assert size("toughness", toughness_mpa_sqrt_mm=kc) == pytest.approx(brittle, rel=1e-5)
    welded = size("toughness", toughness_mpa_sqrt_mm=kc, residual_stress_mpa=Random(100))
    assert kr(welded, 250) == pytest.approx(1, rel=1e-5)
    r6 = brentq(lambda a: kr(a) - (1 + 0.5 * (0.5 / (1 - a / 100)) ** 2) ** -0.5, 2, 90)
    assert size("r6", toughness_mpa_sqrt_mm=kc, yield_mpa=sy) == pytest.approx(r6, rel=1e-5)
    assert size("r6", toughness_mpa_sqrt_mm=Random(9000), yield_mpa=sy) == pytest.approx(50, 1e-5)
    assert size("collapse", yield_mpa=Random(100)) == 2


def test_geometry_factors_match_published_values():
    # Isida's series, and Gross and Brown's collocation
    assert CentreCrack(100).factor([10, 25, 40]) == pytest.approx([1.0246, 1.1867, 1.8160], 2e-3)
    assert EdgeCrack(100).factor([1e-3, 30, 50]) == pytest.approx([1.1215, 1.66, 2.826], 5e-3)
    toe = WeldToeCrack(100, aspect_ratio=1)
    assert toe.factor(0.1) / toe.magnification(0.1) == pytest.approx(1.04 * 2 / np.pi, rel=1e-3)
    assert toe.magnification([1, 20, 60]) == pytest.approx([2.564, 1.145, 1], rel=1e-3)


def test_mk_of_short_attachments_meets_that_of_long_ones():
    depths = [0.1, 1, 1.8, 10]
    long = WeldToeCrack(25).magnification(depths)
    assert WeldToeCrack(25, 50).magnification(depths) == pytest.approx(long, rel=0.005)
    assert (WeldToeCrack(25, 20).magnification(depths) <= long).all()


def test_samples_have_their_moments_and_correlation():
    law = ParisLaw(Random.from_log(-26.056, 0.972), Random(2.855, 0.166, "normal"), N_AND_MM)
    uniform = Random(2, 0.5, "uniform")
    cracks = CrackModel(WIDE, law, uniform, correlations={("c", "m"): -0.99795}).sample(100_000)
    slope, intercept = np.polyfit(cracks.m, np.log(cracks.c), 1)
    assert (slope, intercept) == pytest.approx((-5.847, -9.362), rel=2e-3)  # thesis, equation 5.3
    sizes = cracks.initial_size_mm
    assert (sizes.mean(), sizes.std(), sizes.max()) == pytest.approx((2, 0.5, 2.866), rel=5e-3)
