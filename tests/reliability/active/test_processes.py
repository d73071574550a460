import numpy as np
import pytest

import shm
from shm.reliability.active.population import Population

TIMES = np.linspace(0, 10, 41)
LAGS = np.abs(TIMES[:, None] - TIMES)


def bell(x):
    return np.exp(-(x**2))


def test_the_full_expansion_has_the_correlation():
    modes = shm.KarhunenLoeve(0, 3, lambda lag: np.exp(-lag)).modes(TIMES)
    np.testing.assert_allclose(modes @ modes.T, 9 * np.exp(-LAGS), atol=1e-9)


def test_eigenvalues_of_the_exponential_correlation():
    # λ = 2 / (1 + ω²) on [-1, 1], where ω tan ω = 1 or ω cot ω = -1.
    times = np.linspace(-1, 1, 801)
    modes = shm.KarhunenLoeve(0, 1, lambda lag: np.exp(-lag), terms=3).modes(times)
    expected = 2 / (1 + np.array([0.860334, 2.028758, 3.425618]) ** 2)
    np.testing.assert_allclose(np.trapezoid(modes**2, times, axis=0), expected, 1e-3)


def test_a_spectral_process_has_the_cosine_transform_as_covariance():
    population = Population({"s": shm.SpectralProcess(7, bell, 6)}, TIMES, 0)
    population.grow(20_000)
    samples = np.array([population.at(t)["s"] for t in TIMES])
    expected = np.sqrt(np.pi) / 2 * np.exp(-(LAGS**2) / 4)
    modes = population.processes["s"].modes
    np.testing.assert_allclose(modes @ modes.T, expected, atol=1e-9)
    np.testing.assert_allclose(np.cov(samples), expected, atol=0.04)
    np.testing.assert_allclose(samples.mean(axis=1), 7, atol=0.03)
    with pytest.raises(shm.ShmError, match="no value at t"):
        population.at(0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shm.KarhunenLoeve(0, -1, bell), "std must be a positive"),
        (lambda: shm.KarhunenLoeve(0, 1, 2.0), "must be a function"),
        (lambda: shm.KarhunenLoeve(0, 1, lambda lag: 2 * bell(lag)), "1 at lag 0"),
        (lambda: shm.KarhunenLoeve(0, 1, lambda lag: 1.0 * (lag < 2)), "negative eigenvalue"),
        (lambda: shm.KarhunenLoeve(0, 1, bell, terms=0), "whole number"),
        (lambda: shm.SpectralProcess(0, np.cos, 6), "nowhere negative"),
        (lambda: shm.SpectralProcess(0, bell, 6, terms=4), "terms=20 or more"),
    ],
)
def test_impossible_processes_are_explained(make, message):
    with pytest.raises(shm.ShmError, match=message):
        make().modes(TIMES)
