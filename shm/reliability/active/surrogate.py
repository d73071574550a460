"""The limit state's stand-in: the first design, later calls, and how far to trust Kriging."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from shm.core.errors import ShmError
from shm.reliability.active.calls import LimitState
from shm.reliability.active.features import Features
from shm.reliability.active.kriging import Design, Kernel, Kriging, fit_kernel
from shm.reliability.active.population import Population

# Past this many calls a prediction costs too much, and further calls only settle their own point.
_LARGEST_DESIGN = 1000
_LARGEST_FIT = 320


class Surrogate:
    """Works on pairs of a point and a node, each coded as point · nodes + node."""

    def __init__(self, population: Population, g: LimitState, points: np.ndarray) -> None:
        self.population, self.g = population, g
        self.nodes = len(population.times)
        self.features = Features(population, g)
        self._random = np.random.default_rng(0)
        each = max(-(-8 * (self.features.main + 2) // self.nodes), min(3, 256 // self.nodes), 1)
        if (each := min(each, g.calls_left // self.nodes)) == 0:
            raise ShmError(f"max_calls leaves no call for each of {self.nodes} times. Raise it.")
        self.called = self._first_design(points[:20_000], each)
        self.answers = self._call(self.called)
        self._units = _units(self.answers, self.called % self.nodes, self.nodes)
        self._capacity = max(_LARGEST_DESIGN, 2 * len(self.called))
        self._errors: deque[float] = deque(maxlen=40)
        self._caution = 1.0
        self._kernel = Kernel.guess(self.features.groups, 1.0, 0.1)
        self._fitted_at, self._impute = 0, True
        self._update(refit=True)

    @property
    def full(self) -> bool:
        return len(self.called) >= self._capacity

    def inputs(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, nodes = np.divmod(pairs, self.nodes)
        return self.features(self.population.coordinates(points), nodes), nodes

    def predict(self, inputs: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Kriging's mean, and its deviation scaled to the errors seen nearby and lately."""
        mean, std = self.model.predict(inputs, nodes)
        return mean, std * self.model.roughness(inputs, nodes) * self._caution

    def margins(self, pairs: np.ndarray) -> np.ndarray:
        """Mean over deviation: the learning function U (equation 3.51) with the sign of g."""
        margins = np.empty(len(pairs))
        for start in range(0, len(pairs), 20_000):
            mean, std = self.predict(*self.inputs(pairs[start : start + 20_000]))
            margins[start : start + 20_000] = mean / std
        _, here, there = np.intersect1d(pairs, self.called, return_indices=True)
        margins[here] = np.where(self.answers[there] > 0, np.inf, -np.inf)
        return margins

    def enrich(self, pairs: np.ndarray) -> float:
        """Call g at these pairs. Returns the worst error of their prediction, in deviations."""
        mean, std = self.predict(*self.inputs(pairs))
        was_full = self.full
        answers = self._call(pairs)
        self.called, self.answers = np.append(self.called, pairs), np.append(self.answers, answers)
        g, censored = (part[-len(pairs) :] for part in self._tamed())
        miss = self._kernel.warp(g) - mean
        errors = np.where(censored & (miss * g < 0), 0, np.abs(miss) / std)
        worst = float(errors.max())
        if not was_full:
            self._errors.extend(np.minimum(errors * self._caution, 6))
            self._caution = max(1.0, float(np.sqrt(np.mean(np.square(self._errors)))))
            self._update(len(self.called) >= self._fitted_at * (1.1 if worst > 4 else 1.4))
        return worst

    def _call(self, pairs: np.ndarray) -> np.ndarray:
        points, nodes = np.divmod(pairs, self.nodes)
        return self.g(self.population.draws[points], nodes)

    def _tamed(self) -> tuple[np.ndarray, np.ndarray]:
        """The answers in their nodes' units, and which of them are only bounds.

        Such are infinite ones and a floor that g was clipped to, as when a crack has run away.
        """
        g = self.answers / self._units[self.called % self.nodes]
        floor = g == min(g.min(), 0)
        censored = (np.abs(g) > 1e9) | (floor & (floor.sum() > 2))
        if (censored & (g < 0)).any():
            censored |= g < -2
        g = np.where(censored, np.clip(g, -1, 1), g)
        return np.where(g == 0, -1e-9, g), censored

    def _update(self, refit: bool) -> None:
        inputs, nodes = self.inputs(self.called)
        g, censored = self._tamed()
        if self._impute and censored.any() and np.count_nonzero(~censored) > 5:
            known = Design(inputs[~censored], nodes[~censored], g[~censored])
            y = self._warped(g, known, refit)
            plain = Kriging(self._kernel, known.inputs, known.nodes, y[~censored])
            mean, std = plain.predict(inputs[censored], nodes[censored])
            side = np.sign(g[censored])
            short = side * (y[censored] - mean) / std
            # The mean of a normal variable beyond its bound continues the other calls smoothly,
            # unless g truly jumps.
            y[censored] = mean + side * std * np.sqrt(2 / np.pi) / erfcx(short / np.sqrt(2))
            if np.mean(short > 6) > 0.2:
                self._impute = False
                self._update(refit=True)
                return
        else:
            g = np.where(censored & (np.abs(g) < 1e-8), -0.5, g)
            y = self._warped(g, Design(inputs, nodes, g), refit)
        self.model = Kriging(self._kernel, inputs, nodes, y)

    def _warped(self, g: np.ndarray, design: Design, refit: bool) -> np.ndarray:
        """The response for g, after fitting the kernel to the design if that is due."""
        if refit:
            rows = self._random.permutation(len(design.g))[:_LARGEST_FIT]
            groups, top = self.features.groups, float(design.g.max())
            starts = [
                replace(self._kernel, shift=top if self._kernel.shift else 0.0),
                Kernel.guess(groups, 0.03, 1e-4),
                Kernel.guess(groups, 0.03, 1e-4, top),
            ]
            sample = Design(design.inputs[rows], design.nodes[rows], design.g[rows])
            self._kernel, self._fitted_at = fit_kernel(sample, starts, 50), len(g)
        return self._kernel.warp(g)

    def _first_design(self, points: np.ndarray, each: int) -> np.ndarray:
        """The members of the population nearest to a Latin hypercube that reaches its tails."""
        main, count = self.features.main, each * self.nodes
        strata = np.tile((np.arange(count)[:, None] + 0.5) / count, main)
        targets = self._random.permuted(strata, axis=0).reshape(self.nodes, each, main)
        table, pairs = self.population.coordinates(points), []
        for node in range(self.nodes):
            x = self.features(table, node)[:, :main]
            low, span, length = x.min(axis=0), np.ptp(x, axis=0), np.sum(x**2, axis=1)
            for target in targets[node, : len(points)]:
                nearest = np.argmin(length - 2 * (x @ (low + span * target)))
                length[nearest] = np.inf
                pairs.append(points[nearest] * self.nodes + node)
        return np.array(pairs)


def _units(g: np.ndarray, nodes: np.ndarray, count: int) -> np.ndarray:
    """The usual size of g: one for all nodes, unless they look like components in other units."""
    usable = np.isfinite(g) & (g != 0)
    if not usable.any():
        return np.ones(count)
    common = np.median(np.abs(g[usable]))
    sizes = [np.abs(g[usable & (nodes == node)]) for node in range(count)]
    own = np.array([np.median(size) if len(size) else common for size in sizes])
    jumps = np.abs(np.diff(np.log10(own)))
    # A median of two or three calls jumps far by chance.
    unlike = np.any(jumps > 1) if len(g) >= 6 * count else np.mean(jumps > 1.5) > 0.15
    return own if unlike else np.full(count, common)
