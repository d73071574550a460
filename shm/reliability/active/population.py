"""The Monte Carlo population: standard normal draws, and the variables' values at them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from shm.core.errors import ShmError
from shm.reliability.active.processes import KarhunenLoeve, SpectralProcess

# Beyond this, Φ(u) nears 1 in floating point, where an unbounded variable is infinite.
_FURTHEST = 7.5


class Scalar:
    """A random variable, x = F⁻¹(Φ(u)) of one column of the draws."""

    def __init__(self, name: str, distribution: Any, column: int) -> None:
        self.distribution, self.column = distribution, column
        try:
            spread = self.value(np.linspace(-4, 4, 9))
            low, high = distribution.support()
        except (AttributeError, TypeError, ValueError) as cause:
            raise ShmError(
                f"Variable '{name}' is neither a distribution of one number nor a process. Give "
                "one like scipy.stats.norm(10, 0.5), and write constants into the limit state."
            ) from cause
        if np.ndim(low) or not np.isfinite(spread).all():
            raise ShmError(
                f"Variable '{name}' has no finite quantiles. "
                "Check its parameters: each is one number, and a scale is positive."
            )
        self.discrete = hasattr(distribution, "pmf")
        # u tames long tails, but would tell equal values apart and flatten a bounded range.
        self.by_value = self.discrete or bool(np.isfinite(high - low))
        self._middle, self._unit = (spread[0] + spread[-1]) / 2, np.ptp(spread) / 6 or 1.0

    def value(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(self.distribution.ppf(ndtr(u.astype(float))), dtype=float)

    def coordinate(self, u: np.ndarray) -> np.ndarray:
        """What Kriging measures distance in: it runs from about -3 to 3."""
        return (self.value(u) - self._middle) / self._unit if self.by_value else u


class Process:
    """A Gaussian process at the time nodes, from some columns of the draws."""

    def __init__(self, mean: float, modes: np.ndarray, column: int) -> None:
        if modes.shape[1] > len(modes):
            # The same joint distribution at the nodes, from no more draws than there are nodes.
            modes = np.linalg.qr(modes.T).R.T
        self.mean, self.modes = mean, modes
        self.columns = slice(column, column + modes.shape[1])
        self.std = np.linalg.norm(modes, axis=1).max()

    def deviation(self, draws: np.ndarray, nodes: int | np.ndarray) -> np.ndarray:
        return np.einsum("...k,...k->...", draws[:, self.columns], self.modes[nodes])


class Population:
    """The points that were classified. The same variables, times and seed give the same points."""

    def __init__(self, variables: Mapping[str, Any], times: np.ndarray, seed: int | None) -> None:
        self.times = times
        self.scalars: dict[str, Scalar] = {}
        self.processes: dict[str, Process] = {}
        column = 0
        for name, variable in variables.items():
            if isinstance(variable, KarhunenLoeve | SpectralProcess):
                self.processes[name] = Process(variable.mean, variable.modes(times), column)
                column = self.processes[name].columns.stop
            else:
                self.scalars[name] = Scalar(name, variable, column)
                column += 1
        self._names = list(variables)
        self._random = np.random.default_rng(seed)
        self.draws = np.empty((0, column), dtype=np.float32)
        self._coordinates = {n: np.empty(0) for n, s in self.scalars.items() if s.by_value}

    def __len__(self) -> int:
        return len(self.draws)

    def at(self, t: float) -> dict[str, np.ndarray]:
        """Every point's values at one of the times, as the limit state takes them."""
        node = int(np.abs(self.times - t).argmin())
        if self.processes and not abs(self.times[node] - t) <= 1e-9 * np.abs(self.times).max():
            raise ShmError(f"The processes have no value at t = {t}. Use one of `result.times`.")
        return self.values(self.draws, node)

    def grow(self, size: int) -> None:
        """Add points up to this size. The earlier ones stay."""
        new = self._random.standard_normal((size - len(self), self.draws.shape[1]), np.float32)
        np.clip(new, -_FURTHEST, _FURTHEST, out=new)
        self.draws = np.vstack([self.draws, new]) if len(self) else new
        for name, known in self._coordinates.items():
            scalar = self.scalars[name]
            self._coordinates[name] = np.append(known, scalar.coordinate(new[:, scalar.column]))

    def values(self, draws: np.ndarray, nodes: int | np.ndarray) -> dict[str, np.ndarray]:
        found = {name: s.value(draws[:, s.column]) for name, s in self.scalars.items()}
        found |= {name: p.mean + p.deviation(draws, nodes) for name, p in self.processes.items()}
        return {name: found[name] for name in self._names}

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """The draws of some points, with each scalar's column turned into its coordinate."""
        table = self.draws[points].astype(float)
        for name, known in self._coordinates.items():
            table[:, self.scalars[name].column] = known[points]
        return table

    def originals(self) -> np.ndarray:
        """For each point, the first with the same values. Only discrete variables give repeats."""
        if self.processes or not all(scalar.discrete for scalar in self.scalars.values()):
            return np.arange(len(self))
        table = np.column_stack(list(self._coordinates.values()))
        _, first, inverse = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return first[inverse.ravel()]
