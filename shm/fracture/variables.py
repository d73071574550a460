"""Random variables by mean and deviation, and the correlation between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from shm.core.errors import ShmError, suggest

Floats = NDArray[np.float64]
Distribution = Literal["lognormal", "normal", "uniform"]


@dataclass(frozen=True)
class Random:
    """A quantity that cannot be negative. A deviation of 0 fixes it."""

    mean: float
    std: float = 0.0
    distribution: Distribution = "lognormal"

    def __post_init__(self) -> None:
        fixed_at_zero = self.mean == self.std == 0
        if not ((0 < self.mean < math.inf and 0 <= self.std < math.inf) or fixed_at_zero):
            raise ShmError(
                "The mean must be positive and the deviation 0 or more, "
                f"not {self.mean:g} and {self.std:g}."
            )
        reach = {"lognormal": 0, "normal": 4, "uniform": math.sqrt(3)}[self.distribution]
        if self.mean < reach * self.std:
            raise ShmError(
                f"A {self.distribution} variable of {self.mean:g} ± {self.std:g} can be negative. "
                "Make it lognormal, or lower its deviation."
            )

    @classmethod
    def from_log(cls, mean: float, std: float) -> "Random":
        """The lognormal variable whose natural logarithm has this mean and deviation."""
        if not (abs(mean) < 200 and 0 <= std < 10):
            raise ShmError(f"{mean:g} ± {std:g} is out of range for a natural logarithm.")
        centre = math.exp(mean + std**2 / 2)
        return cls(centre, centre * math.sqrt(math.expm1(std**2)))

    @property
    def median(self) -> float:
        return float(self.at(0.0))

    def times(self, factor: float) -> "Random":
        return Random(self.mean * factor, self.std * factor, self.distribution)

    def at(self, normals: ArrayLike) -> Floats:
        """The values with the same probability as these standard normal ones."""
        normal = np.asarray(normals, float)
        if not self.std:
            return np.full(normal.shape, float(self.mean))
        if self.distribution == "lognormal":
            variance = math.log1p((self.std / self.mean) ** 2)
            return self.mean * np.exp(math.sqrt(variance) * normal - variance / 2)
        if self.distribution == "uniform":
            normal = math.sqrt(12) * (ndtr(normal) - 0.5)
        return np.maximum(self.mean + self.std * normal, 1e-6 * self.mean)


def correlation_root(names: Sequence[str], pairs: Mapping[tuple[str, str], float]) -> Floats:
    """The symmetric R^½, so that `u @ root` has the correlations `pairs`.

    They hold between the underlying normal variables: for a lognormal C, that is ln C.
    """
    matrix = np.eye(len(names))
    for (first, second), value in pairs.items():
        for name in (first, second):
            if name not in names:
                raise ShmError(f"Correlation: '{name}' is not random here. {suggest(name, names)}")
        if first == second or (second, first) in pairs:
            raise ShmError(f"Correlation: name two variables, once; not {first} and {second}.")
        if not -1 <= value <= 1:
            raise ShmError(f"Correlation of {first} and {second}: {value:g} is not from -1 to 1.")
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = value
    values, vectors = np.linalg.eigh(matrix)
    if values.min(initial=0) < -1e-10:
        raise ShmError(
            "These correlations contradict each other: their matrix has the negative eigenvalue "
            f"{values.min():.3g}. Check their signs, and state the pairs that are left at 0."
        )
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
