"""Other ways to the cumulative β, as checks on FORM. All are seeded."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from shm.reliability.design_point import VARIABLES, DesignPoint, Problem
from shm.reliability.integration import TRUSTED_BETA, integrated_beta
from shm.reliability.scatter import Floats

_BATCH = 100_000
_MOST_BATCHES = 20
_ENOUGH_HITS = 2500
_FEWEST_HITS = 10
_SUBSET_RUNS = 8
_SUBSET_SAMPLES = 5000
# In deviations: wide enough to pass over the small steps of a measured spectrum.
_CURVATURE_STEP = 0.25


@dataclass(frozen=True)
class Estimate:
    """`beta` is None where a method gives none, and `note` then says why."""

    method: str
    beta: float | None
    standard_error: float | None = None
    samples: int | None = None
    note: str | None = None


def cross_checks(problem: Problem, seed: int = 0) -> list[Estimate]:
    """Every method's estimate. None is made beyond β = ±8, or without a design point."""
    point = problem.design_point
    if point is None or abs(point.beta) > TRUSTED_BETA:
        return []
    exact = integrated_beta(problem.state, np.array([problem.exposure]))
    return [
        Estimate("form", point.beta),
        Estimate("integration", float(exact[0])),
        sorm(problem, point),
        monte_carlo(problem, point, seed),
        importance_sampling(problem, point, seed),
        subset_simulation(problem, point, seed),
    ]


def monte_carlo(problem: Problem, point: DesignPoint, seed: int = 0) -> Estimate:
    """Plain sampling, until the probability is known to 2% or two million samples are spent."""
    rng, hits, samples = np.random.default_rng(seed), 0, 0
    while hits < _ENOUGH_HITS and samples < _MOST_BATCHES * _BATCH:
        hits += int(_is_rare(problem, point, rng.standard_normal((len(VARIABLES), _BATCH)).T).sum())
        samples += _BATCH
    if hits < _FEWEST_HITS:
        outcome = "failed" if point.beta > 0 else "survived"
        note = f"Only {hits} of its samples {outcome}: too few for an estimate."
        return Estimate("monte_carlo", None, samples=samples, note=note)
    rare = hits / samples
    return _estimate("monte_carlo", point, rare, math.sqrt(rare * (1 - rare) / samples), samples)


def importance_sampling(problem: Problem, point: DesignPoint, seed: int = 0) -> Estimate:
    """Unit normal samples around the design point u*, weighted by exp(−u*·z − β²/2)."""
    shifts = np.random.default_rng(seed).standard_normal((_BATCH, len(VARIABLES)))
    weights = np.exp(-shifts @ point.standard - point.beta**2 / 2)
    terms = weights * _is_rare(problem, point, point.standard + shifts)
    error = terms.std(ddof=1) / math.sqrt(_BATCH)
    return _estimate("importance_sampling", point, terms.mean(), error, _BATCH)


def sorm(problem: Problem, point: DesignPoint) -> Estimate:
    """Hohenbichler's formula, by OpenTURNS."""
    import openturns as ot

    if abs(problem.margin(point.standard)) > 0.01:
        return Estimate("sorm", None, note="The design point lies on a step of the cut-off.")
    function = _margin_function(problem, point)
    steps = [_CURVATURE_STEP] * len(VARIABLES), function.getEvaluation()
    function.setGradient(ot.CenteredFiniteDifferenceGradient(*steps))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(*steps))
    try:
        result = ot.SORMResult(point.standard, _rare_event(function), False)
        beta = result.getGeneralisedReliabilityIndexHohenbichler()
    except (TypeError, RuntimeError):  # OpenTURNS' way to say that the formula does not apply
        return Estimate("sorm", None, note="The limit state is too sharply bent for its formula.")
    return Estimate("sorm", beta if point.beta > 0 else -beta)


def subset_simulation(problem: Problem, point: DesignPoint, seed: int = 0) -> Estimate:
    """By OpenTURNS. The error is that between runs, as a run's own estimate of it is too low."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    function, found = _margin_function(problem, point), []
    for _ in range(_SUBSET_RUNS):
        run = ot.SubsetSampling(_rare_event(function), 2.0, 0.1)
        # A block is one step of all the chains, and the first tenth of a level starts them.
        run.setMaximumOuterSampling(10)
        run.setBlockSize(_SUBSET_SAMPLES // 10)
        try:
            run.run()
        except (TypeError, RuntimeError):
            return Estimate("subset_simulation", None, note="Its levels did not reach failure.")
        found.append(run.getResult().getProbabilityEstimate())
    error = float(np.std(found, ddof=1)) / math.sqrt(_SUBSET_RUNS)
    samples = function.getEvaluationCallsNumber()
    return _estimate("subset_simulation", point, float(np.mean(found)), error, samples)


def _is_rare(problem: Problem, point: DesignPoint, standard: Floats) -> Any:
    """Failure, or survival where that is the less likely outcome."""
    return (problem.margin(standard) <= 0) == (point.beta > 0)


def _margin_function(problem: Problem, point: DesignPoint) -> Any:
    """For OpenTURNS: negative for the less likely outcome."""
    import openturns as ot

    sign = math.copysign(1, point.beta)
    return ot.PythonFunction(
        len(VARIABLES), 1, func_sample=lambda u: sign * problem.margin(np.asarray(u))[:, None]
    )


def _rare_event(function: Any) -> Any:
    import openturns as ot

    inputs = ot.RandomVector(ot.Normal(len(VARIABLES)))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Less(), 0.0)


def _estimate(method: str, point: DesignPoint, rare: float, error: float, samples: int) -> Estimate:
    """From the probability of the less likely outcome: the error of β is its error over φ(β)."""
    if not 0 < rare < 1:
        return Estimate(method, None, samples=samples, note="Its samples gave no estimate.")
    beta = -float(ndtri(rare))
    density = math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi)
    return Estimate(method, beta if point.beta > 0 else -beta, float(error / density), samples)
