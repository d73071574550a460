"""Calling the user's limit state: counted, checked, and in parallel on request."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from shm.core.errors import ShmError, name_some
from shm.reliability.active.population import Population

Function = Callable[[dict[str, np.ndarray], float], Any]


class Executor(Protocol):
    """A `distributed.Client` or a `concurrent.futures.Executor`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


class LimitState:
    def __init__(
        self, g: Function, population: Population, executor: Executor | None, max_calls: int
    ) -> None:
        self._g, self._population, self._executor = g, population, executor
        self._max_calls = max_calls
        self.calls = 0

    @property
    def calls_left(self) -> int:
        return self._max_calls - self.calls

    def __call__(self, draws: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """g for each row of draws, at that row's node. Each row counts as one call."""
        values = self._population.values(draws, nodes)
        if self._executor is None:
            batches = [np.flatnonzero(nodes == node) for node in np.unique(nodes)]
        else:
            batches = list(np.arange(len(nodes))[:, None])
        times = [float(self._population.times[nodes[rows[0]]]) for rows in batches]
        jobs = [
            ({name: column[rows] for name, column in values.items()}, t)
            for rows, t in zip(batches, times, strict=True)
        ]
        if self._executor is None:
            answers = (self._g(*job) for job in jobs)
        else:
            futures = [self._executor.submit(self._g, *job) for job in jobs]
            answers = (future.result() for future in futures)
        g = np.empty(len(nodes))
        for rows, t, answer in zip(batches, times, answers, strict=True):
            g[rows] = _numbers(answer, len(rows), t)
            if len(bad := rows[np.isnan(g[rows])]):
                where = name_some(f"{name} = {x[bad[0]]:.6g}" for name, x in values.items())
                raise ShmError(
                    f"The limit state returned NaN at t = {t:g} for {where}. "
                    "Return a number there: zero or less if that point has failed."
                )
        self.calls += len(nodes)
        return g


def _numbers(answer: Any, count: int, t: float) -> np.ndarray:
    array = np.asarray(answer)
    if array.dtype.kind not in "fiu":
        found = "None" if answer is None else f"values of type {array.dtype}"
        raise ShmError(
            f"The limit state returned {found} at t = {t:g}. "
            "Return an array of real margins, zero or less for failure."
        )
    if array.shape not in ((count,), (count, 1)) and not (count == 1 and array.ndim == 0):
        raise ShmError(
            f"The limit state returned shape {array.shape} for {count} points at t = {t:g}. "
            f"Return one value a point, shape ({count},): use np.minimum, not min or np.min."
        )
    return array.ravel()
