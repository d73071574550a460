"""The thesis's three cases for AK-SYS-t, and Monte Carlo on a result's own population."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from examples import ak_sys_t_corroding_beam as beam
from examples import ak_sys_t_one_variable as one


@dataclass(frozen=True)
class Case:
    title: str
    g: Callable
    variables: dict
    times: np.ndarray
    thesis_probability: float
    thesis_calls: int


def monte_carlo(g, result) -> np.ndarray:
    """Each point's first time of failure, from g itself at every time."""
    first = np.full(len(result.population), np.inf)
    values = result.population.at(result.times[0])
    for t in result.times[::-1]:
        if result.population.processes:
            values = result.population.at(t)
        first[g(values, t) <= 0] = t
    return first


@dataclass(frozen=True)
class Comparison:
    probability: float
    #: The largest relative error of the cumulative probability at any time.
    curve_error: float
    #: Points with another first time of failure.
    misplaced: int


def compare(case: Case, result) -> Comparison:
    exact = monte_carlo(case.g, result)
    curve = np.searchsorted(np.sort(exact), result.times, side="right") / len(exact)
    error = np.abs(result.curve - curve) / np.maximum(curve, 1 / len(exact))
    return Comparison(curve[-1], error.max(), np.count_nonzero(exact != result.failure_times))


_MODES = beam.VARIABLES["load_n"].modes(beam.TIMES)
_SECTION = {name: v for name, v in beam.VARIABLES.items() if name != "load_n"}


def _beam_with_terms(values, years):
    """The beam with its load expanded inside g, so that the method sees 15 plain variables."""
    factors = _MODES[np.abs(beam.TIMES - years).argmin()]
    load = 5500 + sum(factor * values[f"xi{k}"] for k, factor in enumerate(factors))
    return beam.g(values | {"load_n": load}, years)


_WIDTH_MM, _TOUGHNESS, _MEAN_MPA, _BLOCK_SAMPLES = 152.4, 1284.0, 100.0, 1800
_STD_MPA = np.sqrt(500 * 0.5 * np.sqrt(2 * np.pi))


class _LargestStress(stats.rv_continuous):
    """The highest of a block's samples in MPa. Samples that high are as good as independent."""

    def _ppf(self, q):
        return _MEAN_MPA + _STD_MPA * special.ndtri(q ** (1 / _BLOCK_SAMPLES))


def _log_range_sums(blocks=200):
    """ln Σ ΔS^m of a mean block as a polynomial in m, from a simulated load (equation 5.4)."""
    count = blocks * _BLOCK_SAMPLES
    omega = 2 * np.pi * np.fft.rfftfreq(count)
    density = 500 * np.exp(-0.5 * ((omega - np.pi / 2) / 0.5) ** 2)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(omega)))
    stress = np.fft.irfft(np.sqrt(2 * density * omega[1]) * phases) * count / 2
    steps = np.diff(stress)
    rises = np.diff(stress[1:-1][steps[1:] * steps[:-1] < 0])
    slopes = np.linspace(1.5, 4.2, 8)
    sums = [np.sum(rises[rises > 0] ** m) / blocks for m in slopes]
    return np.polynomial.Polynomial.fit(slopes, np.log(sums), 4)


_LOG_RANGE_SUM = _log_range_sums()


def _intensity(a_mm):
    """K per MPa (equation 5.1). The crack is held just short of the plate's edge."""
    ratio = np.minimum(a_mm / _WIDTH_MM, 0.49)
    shape = (1 - 0.025 * ratio**2 + 0.06 * ratio**4) / np.sqrt(np.cos(np.pi * ratio))
    return shape * np.sqrt(np.pi * ratio * _WIDTH_MM)


def _centre_crack(values, block):
    """Kc - K at the end of a block, under that block's largest stress (section 5.3.2).

    The crack grows by Paris's law at the load's mean rate, in two Runge-Kutta steps.
    """
    m, a = values["m"], values["a0_mm"]
    step = np.exp(values["epsilon"] - 5.847 * m - 9.362 + _LOG_RANGE_SUM(m)) * block / 2
    for _ in range(2):
        k1 = step * _intensity(a) ** m
        k2 = step * _intensity(a + k1 / 2) ** m
        k3 = step * _intensity(a + k2 / 2) ** m
        a = a + (k1 + 2 * k2 + 2 * k3 + step * _intensity(a + k3) ** m) / 6
    return _TOUGHNESS - values[f"peak{round(block)}"] * _intensity(a)


_CRACK = {
    "a0_mm": beam.lognormal(9, 0.02),
    "m": stats.norm(2.855, 0.166),
    "epsilon": stats.norm(-5.479e-6, 0.062),
} | dict.fromkeys((f"peak{block}" for block in range(1, 41)), _LargestStress(a=_MEAN_MPA)())

CASES = {
    "one": Case("1, one variable", one.g, one.VARIABLES, one.TIMES, 1.08e-4, 1051),
    "beam": Case("2, beam, load as a process", beam.g, beam.VARIABLES, beam.TIMES, 0.0137, 4792),
    "terms": Case(
        "2, beam, 15 plain variables",
        _beam_with_terms,
        _SECTION | {f"xi{k}": stats.norm() for k in range(12)},
        beam.TIMES,
        0.0137,
        4792,
    ),
    "crack": Case(
        "Centre crack, 43 plain variables", _centre_crack, _CRACK, np.arange(1.0, 41), 0.0101, 4726
    ),
}
