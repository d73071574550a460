"""A crack's random variables, and samples of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.fracture.geometry import TOE_DEPTH_MM, Geometry, TabulatedCrack, WeldToeCrack
from shm.fracture.laws import N_AND_MM, Failure, ParisLaw
from shm.fracture.variables import Floats, Random, correlation_root

_ONE = Random(1.0)
JCSS_INITIAL_DEPTH_MM = Random(TOE_DEPTH_MM, 0.66 * TOE_DEPTH_MM)
JCSS_ONE_STAGE = ParisLaw(Random(5.86e-13, 0.60 * 5.86e-13), Random(2.88), N_AND_MM)
JCSS_TWO_STAGE = replace(
    JCSS_ONE_STAGE,
    threshold_mpa_sqrt_mm=Random(140, 0.40 * 140),
    lower_c=Random(4.80e-18, 1.70 * 4.80e-18),
    lower_m=5.10,
)


@dataclass(frozen=True)
class Cracks:
    """Samples in N and mm, each array with one value a crack. 0 stands for what is not used.

    `dataclasses.replace` gives, say, the same material with new initial sizes after a repair.
    """

    geometry: Geometry
    r6: bool
    lower_m: float
    initial_size_mm: Floats
    c: Floats
    m: Floats
    lower_c: Floats
    threshold: Floats
    stress_factor: Floats
    intensity_factor: Floats
    critical_size_mm: Floats
    toughness: Floats
    yield_mpa: Floats
    peak_stress_mpa: Floats
    residual_stress_mpa: Floats

    def __len__(self) -> int:
        return len(self.c)

    def __getitem__(self, which: NDArray | slice) -> "Cracks":
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        return Cracks(**values | {k: v[which] for k, v in values.items() if np.ndim(v)})


@dataclass(frozen=True)
class CrackModel:
    """`stress_factor` multiplies all applied stresses, `intensity_factor` K, and `cycles_factor`
    the number of cycles. `correlations` is keyed by pairs of `random_names`.
    """

    geometry: Geometry
    law: ParisLaw
    initial_size_mm: Random
    failure: Failure = field(default_factory=Failure)
    stress_factor: Random = _ONE
    intensity_factor: Random = _ONE
    cycles_factor: Random = _ONE
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        geometry, initial = self.geometry, self.initial_size_mm.mean
        critical = self.failure.critical_size_mm.mean
        for name in ("initial_size_mm", "stress_factor", "intensity_factor", "cycles_factor"):
            if not getattr(self, name).mean:
                raise ShmError(f"{name} must be positive.")
        low, high = geometry.smallest_mm, geometry.largest_mm
        fits = (
            f"does not fit: this geometry holds cracks from {low:g} to {high:g} mm. Check both; "
            "a centre crack's size is half its length."
        )
        if not low <= initial < high:
            raise ShmError(f"An initial size of {initial:g} mm {fits}")
        if critical > high:
            raise ShmError(f"A critical size of {critical:g} mm {fits}")
        if 0 < critical <= initial:
            raise ShmError(f"The critical size must be over the initial size of {initial:g} mm.")
        unbounded = isinstance(geometry, TabulatedCrack) and math.isinf(geometry.section_mm)
        if unbounded and self.failure.yield_mpa.mean:
            raise ShmError("Collapse and R6 need section_mm, the size that leaves no ligament.")
        _ = self._root

    @cached_property
    def variables(self) -> dict[str, Random]:
        law, failure = self.law, self.failure
        return {
            "initial_size_mm": self.initial_size_mm,
            "c": law.c,
            "m": law.m,
            "lower_c": law.lower_c,
            "threshold": law.threshold_mpa_sqrt_mm,
            "stress_factor": self.stress_factor,
            "intensity_factor": self.intensity_factor,
            "cycles_factor": self.cycles_factor,
            "critical_size_mm": failure.critical_size_mm,
            "toughness": failure.toughness_mpa_sqrt_mm,
            "yield_mpa": failure.yield_mpa,
            "peak_stress_mpa": failure.peak_stress_mpa,
            "residual_stress_mpa": failure.residual_stress_mpa,
        }

    @property
    def random_names(self) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.std]

    @cached_property
    def _root(self) -> Floats:
        return correlation_root(self.random_names, self.correlations)

    def at(self, normals: Floats) -> Cracks:
        """From independent standard normal values: a row a crack, a column a `random_names`."""
        columns = dict(zip(self.random_names, (normals @ self._root).T, strict=True))
        middle, law = np.zeros(len(normals)), self.law
        values = {name: v.at(columns.get(name, middle)) for name, v in self.variables.items()}
        cycles = values.pop("cycles_factor")
        values["c"] = cycles * law.in_n_and_mm(values["c"], values["m"])
        values["lower_c"] = cycles * law.in_n_and_mm(values["lower_c"], law.lower_m)
        return Cracks(self.geometry, "r6" in self.failure.criteria, float(law.lower_m), **values)

    def sample(self, count: int, seed: int | np.random.Generator = 0) -> Cracks:
        shape = count, len(self.random_names)
        return self.at(np.random.default_rng(seed).standard_normal(shape))


def jcss_welded_detail(
    thickness_mm: float = 25.0, stress_cov: float = 0.10, two_stage: bool = True
) -> CrackModel:
    """A toe crack that fails when it is through the plate (JCSS Probabilistic Model Code, 3.12).

    `stress_cov` is the global stress model's. Stress concentration and a stress intensity worked
    out by hand scatter by 0.20 each, and together are the `intensity_factor`.
    """
    return CrackModel(
        WeldToeCrack(thickness_mm),
        JCSS_TWO_STAGE if two_stage else JCSS_ONE_STAGE,
        JCSS_INITIAL_DEPTH_MM,
        stress_factor=Random(1.0, stress_cov),
        intensity_factor=Random(1.0, math.sqrt((1 + 0.20**2) ** 2 - 1)),
    )
