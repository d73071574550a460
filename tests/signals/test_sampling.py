"""Simulated pulses of known heights H, whose continuous signal has Σ H³."""

import math

import numpy as np
import pytest
import rainflow

from shm.signals.sampling import peak_sums, range_factor

SHAPES = {
    "cosine": lambda u: np.cos(np.pi * np.clip(u, -0.5, 0.5)) ** 2,
    "half sine": lambda u: np.cos(np.pi * np.clip(u, -0.5, 0.5)),
    "bell": lambda u: np.exp(-18 * u**2),
    "triangle": lambda u: np.maximum(1 - 2 * np.abs(u), 0),
    "skew triangle": lambda u: np.interp(u, [-0.3, 0, 0.7], [0, 1, 0]),
    "trapezoid": lambda u: np.clip(2 - 4 * np.abs(u), 0, 1),
}


def pulses(shape, width, noise=0.0, every=200):
    """The width is in samples."""
    random = np.random.default_rng(3)
    heights = random.uniform(150, 260, (400, 1))
    along = np.arange(every) - every / 2 - random.uniform(0, 1, heights.shape)
    values = heights * SHAPES[shape](along / (width * random.uniform(0.94, 1.06, heights.shape)))
    return values.ravel() + random.normal(0, noise, values.size), (heights**3).sum()


def sums_of(values, rate=50):
    return peak_sums(np.asarray(values, np.float32), rate)


def factor(values, rate=50):
    return range_factor([vars(sums_of(values, rate))])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [3, 4, 5, 6, 7, 9, 12, 20, 40])
def test_the_loss_is_not_understated(shape, width):
    values, truth = pulses(shape, width)
    most = 1.05 if width >= 20 else 2.0
    assert 0.98 < sums_of(values).restored / truth < most


def test_the_measured_sum_is_the_rainflow_count():
    values = np.r_[np.zeros(5000), np.cumsum(np.random.default_rng(4).normal(0, 9, 3000))]
    values = values.astype(np.float32)
    cycles = rainflow.count_cycles(values.tolist())
    expected = sum(count * size**3 for size, count in cycles if size >= 10)
    assert sums_of(values).measured == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0, 0.5, 3])
def test_wheel_pulses_are_recognised_until_the_rate_is_enough(sign, noise):
    found = {
        rate: factor(sign * pulses("cosine", 1.2 / 23.5 * rate, noise)[0], rate)
        for rate in (10, 20, 50, 100, 500)
    }
    assert found[10] == found[20] == found[50] == math.inf
    assert 1.03 < found[100] < 1.15
    assert found[500] == 1


@pytest.mark.parametrize("rate", [0.1, 1])
@pytest.mark.parametrize("width", [1, 2])
def test_loads_of_one_or_two_samples_are_unresolved(rate, width):
    assert factor(pulses("cosine", width, 0.5, every=12)[0], rate) == math.inf
    assert factor(np.tile([0] * 10 + [100] * width, 30), rate) == math.inf


@pytest.mark.parametrize("noise", [0, 0.5, 3])
@pytest.mark.parametrize("step", [0.01, 5, 10])
@pytest.mark.parametrize(("shape", "width"), [("half sine", 9), ("cosine", 14), ("trapezoid", 12)])
def test_loads_that_span_many_samples_are_caught(shape, width, step, noise):
    assert factor(np.round(pulses(shape, width, noise)[0] / step) * step, 10) == 1


@pytest.mark.parametrize("corners", [[0, 10, 20, 60], [0, 8, 40, 60], [0, 30, 60, 60]])
def test_triangles_with_their_corners_on_samples_lose_nothing(corners):
    assert factor(np.tile(np.interp(np.arange(60), corners, [0, 200, 0, 0]), 50)) == 1


@pytest.mark.parametrize("noise", [0, 0.3, 3, 30])
@pytest.mark.parametrize("step", [0.01, 1, 5, 20])
def test_noise_is_no_load(noise, step):
    values = np.round(np.random.default_rng(5).normal(0, noise, 180_000) / step) * step
    assert sums_of(values).measured == 0


def test_gaps_make_no_narrow_peaks():
    values, _ = pulses("cosine", 30, 0.5)
    values[::37] = np.nan
    assert factor(values) == 1
    assert sums_of(np.full(100, np.nan)).measured == sums_of([1, 200]).measured == 0


def test_hours_count_by_their_damage():
    caught = {"measured": 1000.0, "restored": 1010.0, "unresolved": 0.0}
    missed = {"measured": 10.0, "restored": 25.0, "unresolved": 10.0}
    assert range_factor([]) == range_factor([caught, missed]) == 1
    assert range_factor([caught, *[missed] * 10]) == pytest.approx((1260 / 1100) ** (1 / 3))
    assert range_factor([caught, *[missed] * 50]) == math.inf


@pytest.mark.parametrize("shape", ["cosine", "half sine"])
@pytest.mark.parametrize("axles_m", [[0], [0, 5.5], [0, 3.2, 8.4, 9.7, 11]])
def test_lorries_on_a_span_of_20_m_are_caught_at_10_hz(shape, axles_m):
    random = np.random.default_rng(6)
    seconds = (np.arange(-50, 50) + random.uniform(0, 1, (300, 1))) / 10
    metres = seconds * random.uniform(22, 25, (300, 1))
    values = sum(150 * SHAPES[shape]((metres - axle) / 20) for axle in axles_m).ravel()
    assert factor(values + random.normal(0, 0.5, len(values)), 10) == 1
