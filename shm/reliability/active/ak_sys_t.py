"""AK-SYS-t (Ahmadivala 2020, sections 3.5 and 3.7): the entry point and its result."""

import sys
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from shm.core.errors import ShmError
from shm.reliability.active.calls import Executor, Function, LimitState
from shm.reliability.active.learning import SURE, Learner
from shm.reliability.active.population import Population
from shm.reliability.active.surrogate import Surrogate


@dataclass(frozen=True)
class Result:
    """The cumulative probability of failure, P(g ≤ 0 at any of the times), and how it was found."""

    probability: float
    beta: float
    #: The coefficient of variation from sampling (equation 3.55), infinite with no failure.
    cov: float
    #: Evaluations of g at one point and one time.
    calls: int
    #: No point is in doubt, and `target_cov` is met if there is one.
    converged: bool
    #: Points whose class is Kriging's best guess only.
    undecided: int
    warnings: tuple[str, ...]
    times: np.ndarray = field(repr=False)
    #: The cumulative probability up to each time.
    curve: np.ndarray = field(repr=False)
    #: For each point the first time at which it fails, or infinity.
    failure_times: np.ndarray = field(repr=False)
    population: Population = field(repr=False)


def ak_sys_t(
    g: Function,
    variables: Mapping[str, Any],
    times: ArrayLike,
    population: int = 100_000,
    seed: int | None = 0,
    *,
    progressive: bool = True,
    target_cov: float | None = None,
    max_population: int = 10_000_000,
    max_calls: int = 10_000,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """The probability that g(values, t) ≤ 0 at any of the times, from few calls of g.

    `variables` maps names to independent scipy.stats distributions or random processes. g gets an
    array for each name, a process's being its value at t, and returns one margin a point. One time
    gives AK-MCS, and times that number the components of a series system give AK-SYS.

    `progressive` makes sure of each point's first failure, and so of the whole curve; without it
    only the final probability is sure. With `target_cov` the population grows until it is met or
    has `max_population` points. An `executor` gets each call as a task.
    """
    if not callable(g):
        raise ShmError("The limit state must be a function g(values, t).")
    if not isinstance(variables, Mapping) or not variables:
        raise ShmError("Give the variables by name, like {'x': scipy.stats.norm(10, 0.5)}.")
    if target_cov is not None and not (isinstance(target_cov, Real) and 0 < target_cov < 1):
        raise ShmError(f"target_cov must lie between 0 and 1, like 0.05, not {target_cov!r}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise ShmError("The executor must be a distributed.Client or a concurrent.futures one.")
    size, largest = _count("population", population), _count("max_population", max_population)
    points = Population(variables, _times(times), None if seed is None else _count("seed", seed, 0))
    limit_state = LimitState(g, points, executor, _count("max_calls", max_calls))
    report = _reporter(limit_state, points) if progress else lambda *_: None
    learner = None
    # The matrices are small: more threads only wait for each other.
    with threadpool_limits(1, user_api="blas"):
        while size > (known := len(points)):
            points.grow(size)
            originals = points.originals()
            new = np.unique(originals[originals >= known])
            learner = learner or Learner(Surrogate(points, limit_state, new), progressive, report)
            learner.classify(new)
            result = _result(learner, originals, points, limit_state.calls, target_cov)
            if target_cov and result.cov > target_cov and not result.undecided:
                size = int(min(largest, size * min(10, 1.1 * (result.cov / target_cov) ** 2)))
    if progress:
        print(f"AK-SYS-t: P = {result.probability:.4g}, {result.calls:,} calls", file=sys.stderr)
    if not result.converged:
        warnings.warn(" ".join(result.warnings), RuntimeWarning, stacklevel=2)
    return result


def _result(
    learner: Learner, originals: np.ndarray, points: Population, calls: int, target: float | None
) -> Result:
    first, size = learner.first[originals], len(points)
    curve = np.cumsum(np.bincount(first, minlength=len(points.times) + 1)[:-1]) / size
    probability = float(curve[-1])
    cov = float(np.sqrt((1 - probability) / (size * probability))) if probability else np.inf
    undecided = int(np.count_nonzero(learner.certainty[originals] < SURE))
    missed, notes = target is not None and cov > target, []
    if undecided:
        notes.append(
            f"AK-SYS-t did not converge: {undecided:,} of {size:,} points are in doubt after "
            f"{calls:,} calls. Raise max_calls, or write the limit state as a smoother margin."
        )
    elif missed:
        notes.append(
            f"AK-SYS-t did not converge: {size:,} points give a coefficient of variation of "
            f"{cov:.3g}, above the target {target:g}. Raise max_population."
        )
    if probability in (0, 1):
        what = ("fails", "failure") if probability == 0 else ("survives", "survival")
        notes.append(
            f"None of {size:,} points {what[0]}, so the probability of {what[1]} is below "
            f"{min(3 / size, 1):.2g} with 95% confidence. Only a larger population can say more."
        )
    elif cov > 0.1 and target is None:
        notes.append(
            f"Only {round(probability * size)} points fail, which leaves a coefficient of "
            f"variation of {cov:.0%}. Raise population or set target_cov."
        )
    return Result(
        probability=probability,
        beta=float(-ndtri(probability)),
        cov=cov,
        calls=calls,
        converged=not (undecided or missed),
        undecided=undecided,
        warnings=tuple(notes),
        times=points.times,
        curve=curve,
        failure_times=np.append(points.times, np.inf)[first],
        population=points,
    )


def _reporter(g: LimitState, points: Population) -> Callable[[int, int], None]:
    """Writes a line to standard error, at most one a second."""
    last = -np.inf

    def report(seen: int, in_doubt: int) -> None:
        nonlocal last
        if time.monotonic() - last >= 1:
            last = time.monotonic()
            doubt = f", {in_doubt:,} in doubt" if in_doubt else ""
            line = f"AK-SYS-t: {seen:,} of {len(points):,} points, {g.calls:,} calls{doubt}"
            print(line, file=sys.stderr, flush=True)

    return report


def _count(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, Real) or not least <= float(value) < np.inf or value % 1:
        raise ShmError(f"{name} must be a whole number from {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def _times(times: ArrayLike) -> np.ndarray:
    try:
        nodes = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        nodes = np.empty(0)
    if nodes.ndim > 1 or not len(nodes) or not np.isfinite(nodes).all() or any(np.diff(nodes) <= 0):
        raise ShmError("times must be finite numbers in rising order, like np.linspace(0, 10, 41).")
    return nodes
