"""What a node depends on, found by probing the limit state.

A load that is expanded inside g, or given as one variable a node, brings many variables, of which
each node feels only a few combinations. These become inputs of Kriging, which all nodes share.
The variables themselves remain inputs, so a poor guess here costs calls only.
"""

import numpy as np

from shm.reliability.active.calls import LimitState
from shm.reliability.active.population import Population

_FEW_VARIABLES = 4
_PILOT_NODES = np.array([0, 0.23, 0.52, 0.79, 1])  # uneven, to miss a periodic load's rhythm
_STEP = 0.01
_MOST_DIRECTIONS = 3


class Features:
    """Kriging's inputs: variables, processes, the node's own directions and level, and time."""

    def __init__(self, population: Population, g: LimitState) -> None:
        self._population = population
        columns = np.array([scalar.column for scalar in population.scalars.values()], dtype=int)
        times = population.times
        self._by_node = 4 * ((times - times.mean()) / (np.ptp(times) or 1))[:, None]
        self._slopes = np.zeros((0, len(times), population.draws.shape[1]))
        passing = np.zeros(len(columns), dtype=bool)
        if found := _find_directions(population, g):
            directions, levels = found
            passing[:] = directions.any(axis=(0, 1))
            self._slopes = np.zeros((len(directions), *self._slopes.shape[1:]))
            self._slopes[..., columns] = directions
            self._by_node = np.column_stack([levels, self._by_node])
        self._steady, self._passing = columns[~passing], columns[passing]
        #: The leading inputs, over which a design should spread.
        self.main = len(self._steady) + len(population.processes) + len(self._slopes)
        own = self.main + self._by_node.shape[1]
        #: Which correlation length each input takes. The passing variables share one.
        self.groups = np.minimum(np.arange(own + passing.sum()), own)

    def __call__(self, table: np.ndarray, nodes: int | np.ndarray) -> np.ndarray:
        """The inputs for rows of `Population.coordinates`, at one node or at one each."""
        inputs = np.empty((len(table), len(self.groups)), order="F")
        at = len(self._steady)
        inputs[:, :at] = table[:, self._steady]
        for column, process in enumerate(self._population.processes.values(), at):
            inputs[:, column] = process.deviation(table, nodes) / process.std
        for column, slopes in enumerate(self._slopes, self.main - len(self._slopes)):
            inputs[:, column] = np.einsum("...k,...k->...", table, slopes[nodes])
        at = self.main + self._by_node.shape[1]
        inputs[:, self.main : at] = self._by_node[nodes]
        inputs[:, at:] = table[:, self._passing]
        return inputs


def _find_directions(population: Population, g: LimitState) -> tuple[np.ndarray, np.ndarray] | None:
    """Each node's directions among the passing variables, and its scaled g with those at zero.

    A variable is steady if its slope keeps its sign and only rises or only falls over a few nodes.
    The others are passing.
    """
    count, nodes = len(population.scalars), np.arange(len(population.times))
    # Bisection takes under two calls a variable.
    if count <= _FEW_VARIABLES or len(nodes) < 8 or 2 * count * len(_PILOT_NODES) > g.calls_left:
        return None
    # Beside the median, where squares and products of centred variables have no slope.
    probe = _Probe(population, g, 0.1 + 0.1 * np.cos(np.arange(count)) ** 2)
    pilots = np.round(_PILOT_NODES * nodes[-1]).astype(int)
    everything = np.arange(count)
    if not probe.run(pilots, list(everything[:, None]) if count <= 16 else [everything]):
        return None
    seen = probe.slopes[pilots]
    change, slack = np.diff(seen, axis=0), 1e-3 * np.abs(seen).max(axis=0)
    monotonic = (change >= -slack).all(axis=0) | (change <= slack).all(axis=0)
    felt = np.count_nonzero(seen, axis=0)
    steady = monotonic & (np.abs(np.sign(seen).sum(axis=0)) >= len(pilots) - 1)
    if np.count_nonzero(felt[~steady]) < 3:
        return None
    groups = list(everything[~steady & (felt > 1), None])
    if len(rare := everything[~steady & (felt <= 1)]):
        groups.append(rare)
    others = np.setdiff1d(nodes, pilots)
    if not probe.run(others, groups):
        return None
    slopes = np.where(steady, 0, probe.slopes)
    unit = np.sqrt(np.mean(np.sum(slopes**2, axis=1)))
    levels = probe.levels - slopes @ probe.origin
    directions = [slopes / unit]
    # A slope that points elsewhere from another point shows a further combination.
    random = np.random.default_rng(0)
    while len(directions) < _MOST_DIRECTIONS:
        probe = _Probe(population, g, random.uniform(-1.5, 1.5, count))
        if not probe.run(pilots, groups):
            break
        turned = _across(probe.slopes * ~steady, directions)
        if np.linalg.norm(turned, axis=1).max() < 2 * _STEP or not probe.run(others, groups):
            break
        turned = _across(probe.slopes * ~steady, directions)
        directions.append(_unit_rows(np.where(np.abs(turned) > 1e-9, turned, 0)))
    return np.array(directions), (levels - levels.mean()) / max(levels.std(), unit)


def _across(slopes: np.ndarray, directions: list[np.ndarray]) -> np.ndarray:
    """The part of each node's unit slope that lies across its directions."""
    rest = _unit_rows(slopes)
    for known in map(_unit_rows, directions):
        rest -= known * np.sum(rest * known, axis=1, keepdims=True)
    return rest


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


class _Probe:
    """Finite differences from one point. A group of variables that moves nothing takes one call."""

    def __init__(self, population: Population, g: LimitState, start: np.ndarray) -> None:
        self._g = g
        scalars = list(population.scalars.values())
        self._columns = np.array([scalar.column for scalar in scalars])
        self._base = np.zeros(population.draws.shape[1])
        self._base[self._columns] = start
        self._moved = start + _STEP
        self.origin, self._steps = np.empty((2, len(scalars)))
        for k, scalar in enumerate(scalars):
            tries = np.array([start[k], self._moved[k], 1, -1, 3, -3])
            reached = scalar.coordinate(tries)
            other = np.argmax(reached != reached[0])
            self.origin[k], self._moved[k] = reached[0], tries[other]
            self._steps[k] = reached[other] - reached[0] or 1.0
        self.levels = np.zeros(len(population.times))
        self.slopes = np.zeros((len(population.times), len(scalars)))

    def run(self, nodes: np.ndarray, groups: list[np.ndarray]) -> bool:
        """Fill in these nodes by bisecting the groups. False if calls ran out or g is infinite."""
        try:
            self.levels[nodes] = self._evaluate([(node, groups[0][:0]) for node in nodes])
            jobs = [(node, group) for node in nodes for group in groups]
            known = list(zip(jobs, self._evaluate(jobs), strict=True))
            while known:
                known = self._bisect(known)
        except _ProbeError:
            return False
        return True

    def _bisect(self, known: list) -> list:
        wide = []
        for (node, group), value in known:
            if len(group) == 1:
                self.slopes[node, group] = (value - self.levels[node]) / self._steps[group]
            elif value != self.levels[node]:
                wide.append((node, *np.array_split(group, 2), value))
        firsts = self._evaluate([(node, first) for node, first, _, _ in wide])
        known, jobs = [], []
        for (node, first, second, whole), value in zip(wide, firsts, strict=True):
            known.append(((node, first), value))
            if value == self.levels[node]:
                known.append(((node, second), whole))
            elif value != whole:
                jobs.append((node, second))
        return known + list(zip(jobs, self._evaluate(jobs), strict=True))

    def _evaluate(self, jobs: list) -> np.ndarray:
        if not jobs:
            return np.empty(0)
        if len(jobs) > self._g.calls_left // 2:
            raise _ProbeError
        draws = np.tile(self._base, (len(jobs), 1))
        for row, (_, group) in zip(draws, jobs, strict=True):
            row[self._columns[group]] = self._moved[group]
        values = self._g(draws, np.array([node for node, _ in jobs]))
        if not np.isfinite(values).all():
            raise _ProbeError
        return values


class _ProbeError(Exception):
    """Probing is given up, and Kriging works on the plain variables."""
