"""Kriging models of all the nodes, coupled so that a call at one informs its neighbours.

The response is y = asinh((g - m) / c) + asinh(m / c), which has the sign of g and tames its tails.
With r² = Σ θₖ (xₖ - x'ₖ)² over the inputs, time among them, y has the covariance

    s² · [1 / (1 + r²)  +  (same node) · η / (1 + ρ r²)  +  (same point and node) · ν].

The first term is what nodes share, the second what each has alone, and the third what the inputs
do not explain. Its mean is zero, so that a point far from all data is in doubt and not safe.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

_LEAST_NUGGET = 1e-12
_LEAST_MISFIT = 0.15
_BLOCK_VALUES = 50_000  # of a block of correlations, to stay in the processor's cache


@dataclass(frozen=True)
class Design:
    """The calls so far. `g` is finite and of the order of 1."""

    inputs: np.ndarray
    nodes: np.ndarray
    g: np.ndarray


@dataclass(frozen=True)
class Kernel:
    """ln θ for each group of inputs, then ln η, ln ρ, ln ν and ln c."""

    logs: np.ndarray
    groups: np.ndarray
    #: m is 0, or this plus c. At the top of g, with a small c, it turns 1 - damage into ln damage.
    shift: float = 0.0

    @classmethod
    def guess(cls, groups: np.ndarray, theta: float, own: float, shift: float = 0.0) -> "Kernel":
        thetas = theta / np.bincount(groups) ** 2 / (groups.max() + 1)
        return cls(np.log([*thetas, own, 1, 1e-6, 0.03 if shift else 3]), groups, shift)

    @property
    def centre(self) -> float:
        return self.shift + np.exp(self.logs[-1]) if self.shift else 0.0

    def warp(self, g: np.ndarray) -> np.ndarray:
        knee = np.exp(self.logs[-1])
        return np.arcsinh((g - self.centre) / knee) + np.arcsinh(self.centre / knee)

    def unpack(self) -> tuple[np.ndarray, float, float, float, float]:
        *theta, own, ratio, nugget, knee = np.exp(self.logs)
        return np.array(theta)[self.groups], own, ratio, nugget, knee


def fit_kernel(design: Design, starts: list[Kernel], iterations: int) -> Kernel:
    """Maximum likelihood with s² profiled out (thesis, equation B.6), from each start."""
    groups = starts[0].groups
    bounds = [(-36, 6)] * (groups.max() + 1) + [(-28, 7), (-3, 7), (np.log(_LEAST_NUGGET), 0)]
    fits = []
    for start in starts:
        fit = minimize(
            lambda logs, start: deviance(replace(start, logs=logs), design),
            start.logs,
            args=(start,),
            jac=True,
            method="L-BFGS-B",
            bounds=[*bounds, (-6 if start.shift else -2, 6)],
            options={"maxfun": iterations, "ftol": 1e-5, "maxcor": 20},
        )
        fits.append((fit.fun, replace(start, logs=fit.x)))
    return min(fits, key=lambda fit: fit[0])[1]


def deviance(kernel: Kernel, design: Design) -> tuple[float, np.ndarray]:
    """-2 ln L of g, up to a constant and over the number of calls' root, and its gradient."""
    theta, own, ratio, nugget, knee = kernel.unpack()
    x, g, count = design.inputs * np.sqrt(theta), design.g - kernel.centre, len(design.g)
    r2 = _distances(x)
    same = np.nonzero(design.nodes[:, None] == design.nodes)
    shared, alone = 1 / (1 + r2), 1 / (1 + ratio * r2[same])
    matrix = shared.copy()
    matrix[same] += own * alone
    factor, _ = _cholesky(matrix, nugget * (1 + own))
    y, hyp2 = kernel.warp(design.g), knee**2 + g**2
    weights = lapack.dpotrs(factor, y, lower=True)[0]
    variance = y @ weights / count
    value = count * np.log(variance) + 2 * np.log(factor.diagonal()).sum() + np.log(hyp2).sum()

    # The derivative along any parameter is the sum of `pull` times the matrix's derivative.
    lower = lapack.dpotri(factor, lower=True)[0]
    pull = lower + lower.T - np.outer(weights, weights / variance)
    pull[np.diag_indices(count)] -= lower.diagonal()
    by_alone = own * alone * pull[same]
    by_r2 = -pull * shared * shared
    by_r2[same] -= ratio * by_alone * alone
    np.fill_diagonal(by_r2, 0)
    by_theta = 2 * (by_r2.sum(axis=1) @ x**2 - np.sum(x * (by_r2 @ x), axis=0))
    by_centre = kernel.centre - kernel.shift
    by_knee = -(g + by_centre) / np.sqrt(hyp2) - kernel.shift / np.hypot(knee, kernel.centre)
    gradient = [
        *np.bincount(kernel.groups, by_theta),
        by_alone.sum() + nugget * own * pull.trace(),
        -ratio * np.sum(by_alone * alone * r2[same]),
        nugget * (1 + own) * pull.trace(),
        2 * np.sum((knee**2 - g * by_centre) / hyp2) + 2 * weights @ by_knee / variance,
    ]
    # The optimiser's first step is as long as the gradient.
    return value / np.sqrt(count), np.array(gradient) / np.sqrt(count)


class Kriging:
    """Mean and deviation of y (thesis, equations B.7 and B.8). y has the sign of g."""

    def __init__(
        self, kernel: Kernel, inputs: np.ndarray, nodes: np.ndarray, y: np.ndarray
    ) -> None:
        theta, self._own, self._ratio, nugget, _ = kernel.unpack()
        # An input that explains less than the nugget is left out, which speeds up predictions.
        self._used = theta >= min(0.01 * nugget, theta.max())
        self._root = np.sqrt(theta[self._used])
        self._x, self._nodes = self._scale(inputs), nodes.astype(np.int32)
        self._right = np.vstack([-2 * self._x.T, np.ones(len(self._x)), 1 + _squares(self._x)])
        matrix = self._prior(self._x, self._nodes)
        factor, self._nugget = _cholesky(matrix, nugget * (1 + self._own))
        self._weights = lapack.dpotrs(factor, y, lower=True)[0]
        self._whiten = lapack.dtrtri(factor, lower=True)[0]
        self.variance = y @ self._weights / len(y)
        # Each call's squared leave-one-out error, in its own variances (Dubrule 1983).
        self._misfits = self._weights**2 / _squares(self._whiten.T) / self.variance

    def remoteness(self, inputs: np.ndarray) -> np.ndarray:
        """The squared distance from the middle of these points, in correlation lengths."""
        x = self._scale(inputs)
        return _squares(x - x.mean(axis=0))

    def mean(self, inputs: np.ndarray, node: int) -> np.ndarray:
        """The mean alone, at one node: linear in the number of calls, where `predict` is square."""
        left, mean = self._left(inputs), np.zeros(len(inputs))
        mine = self._nodes == node
        near = self._ratio * self._right[:, mine]
        near[-1] += 1 - self._ratio
        terms = (self._right, self._weights), (near, self._own * self._weights[mine])
        for right, weights in terms:
            size = _BLOCK_VALUES // max(len(weights), 1) + 1
            for start in range(0, len(left), size):
                block = left[start : start + size] @ right
                mean[start : start + size] += np.divide(1, block, out=block) @ weights
        return mean

    def predict(self, inputs: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, explained = np.empty((2, len(inputs)))
        for start in range(0, len(inputs), 256):
            rows = slice(start, start + 256)
            cross = self._cross(inputs[rows], nodes[rows])
            mean[rows] = cross @ self._weights
            explained[rows] = _squares(self._whitened(cross))
        left = np.maximum(1 + self._own - explained, 0) + self._nugget
        return mean, np.sqrt(self.variance * left)

    def roughness(self, inputs: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """A factor on the deviation: the misfit of the calls nearby, weighted by 1 / r⁴.

        One variance for the whole space is too small at a kink and too large everywhere else. A
        node that fits worse than the model expects adds its excess.
        """
        left, misfit = self._left(inputs), np.empty(len(inputs))
        sums = np.column_stack([self._misfits, np.ones(len(self._misfits))])
        size = _BLOCK_VALUES // len(sums) + 1
        for start in range(0, len(left), size):
            block = left[start : start + size] @ self._right
            block -= 1 - 1e-12
            block *= block
            weighted, total = (np.divide(1, block, out=block) @ sums).T
            misfit[start : start + size] = weighted / total
        by_node = np.bincount(self._nodes, self._misfits) / np.bincount(self._nodes)
        return np.sqrt(_LEAST_MISFIT + misfit + np.maximum(by_node - 1, 0)[nodes])

    def covariance(self, inputs: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        white = self._whitened(self._cross(inputs, nodes))
        matrix = self._prior(self._scale(inputs), nodes) - white @ white.T
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + self._nugget)
        return self.variance * matrix

    def _scale(self, inputs: np.ndarray) -> np.ndarray:
        return inputs[:, self._used] * self._root

    def _left(self, inputs: np.ndarray) -> np.ndarray:
        """Its product with `_right` is 1 + r² to each call."""
        x = self._scale(inputs)
        return np.column_stack([x, _squares(x), np.ones(len(x))])

    def _prior(self, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return self._correlate(1 + _distances(x), nodes[:, None] == nodes)

    def _cross(self, inputs: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return self._correlate(
            self._left(inputs) @ self._right, nodes.astype(np.int32)[:, None] == self._nodes
        )

    def _correlate(self, one_plus_r2: np.ndarray, same: np.ndarray) -> np.ndarray:
        where = np.flatnonzero(same)
        alone = self._own / (1 + self._ratio * (one_plus_r2.take(where) - 1))
        matrix = np.divide(1, one_plus_r2, out=one_plus_r2)
        matrix.put(where, matrix.take(where) + alone)
        return matrix

    def _whitened(self, cross: np.ndarray) -> np.ndarray:
        return blas.dtrmm(1.0, self._whiten, cross.T, lower=True, overwrite_b=True).T


def _squares(x: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", x, x)


def _distances(x: np.ndarray) -> np.ndarray:
    return np.maximum(_squares(x)[:, None] + _squares(x) - 2 * x @ x.T, 0)


def _cholesky(matrix: np.ndarray, nugget: float) -> tuple[np.ndarray, float]:
    """The factor, and the nugget that it took: rounding can call for a larger one."""
    diagonal = matrix.diagonal().copy()
    while True:
        np.fill_diagonal(matrix, diagonal + nugget)
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if not failed:
            return factor, nugget
        nugget *= 10
