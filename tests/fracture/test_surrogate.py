import numpy as np
import pytest

from shm.core.errors import ShmError
from shm.fracture.mixed_mode import equivalent_k, kink_angle_deg
from shm.fracture.surrogate import fit_surrogate


def inclined(points):
    size, angle, stress = np.asarray(points).T
    k, angle = stress * np.sqrt(np.pi * size), np.radians(angle)
    return np.array([k * np.cos(angle) ** 2, k * np.sin(angle) * np.cos(angle)]).T


def points(count, seed=0):
    return np.random.default_rng(seed).uniform([0.5, -10, 50], [5, 60, 150], (count, 3))


def test_equivalent_k():
    rules = ("tanaka", "tanaka-quadratic", "irwin")
    expected = [(81 + 8 * 256) ** 0.25, 41**0.5, 5]
    assert [equivalent_k(3, -4, rule) for rule in rules] == pytest.approx(expected)


@pytest.mark.parametrize(("k1", "k2"), [(1, 0), (0, 1), (1, 1), (3, -1)])
def test_the_kink_is_where_the_tangential_stress_is_largest(k1, k2):
    angles = np.radians(np.arange(-170, 170, 0.01))
    stress = np.cos(angles / 2) * (k1 * np.cos(angles / 2) ** 2 - 1.5 * k2 * np.sin(angles))
    assert kink_angle_deg(k1, k2) == pytest.approx(np.degrees(angles[stress.argmax()]), abs=0.01)


def test_a_table_is_used_until_the_target_holds_on_new_points():
    table = points(150)
    fit = fit_surrogate(table, inclined(table), 0.9999)
    assert min(fit.r2_history[0][1:]) < 0.9999 <= min(fit.r2_history[-1][1:])
    assert fit.fitted < 60
    new = np.clip(points(200, seed=1), fit.low, fit.high)
    errors = fit.predict(new)[0] - inclined(new)
    assert (np.mean(errors**2, axis=0) / inclined(new).var(axis=0)).max() < 3e-4
    with pytest.raises(ShmError, match="beyond its table"):
        fit.predict(np.array([[6.0, 0, 100]]))


def test_a_function_is_called_only_where_needed():
    calls = []
    fit = fit_surrogate(points(500), lambda point: (calls.append(point), inclined(point))[1])
    assert len(calls) == fit.fitted + fit.checked < 70


def test_noise_and_nan_are_refused():
    table = points(24)
    with pytest.raises(ShmError, match="under the target"):
        fit_surrogate(table, np.random.default_rng(0).uniform(size=(24, 2)))
    with pytest.raises(ShmError, match="not a number"):
        fit_surrogate(table, lambda point: (np.nan, 0))
