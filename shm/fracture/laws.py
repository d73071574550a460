"""Paris laws and failure criteria."""

import math
from dataclasses import dataclass
from typing import Literal

from shm.core.errors import ShmError
from shm.fracture.variables import Floats, Random

SQRT_MM_PER_SQRT_M = math.sqrt(1000)
Units = Literal["mm/cycle, MPa*sqrt(mm)", "mm/cycle, MPa*sqrt(m)", "m/cycle, MPa*sqrt(m)"]
N_AND_MM: Units = "mm/cycle, MPa*sqrt(mm)"
# A law's units of growth in mm, and of K in MPa√mm.
_SCALES = {
    N_AND_MM: (1.0, 1.0),
    "mm/cycle, MPa*sqrt(m)": (1.0, SQRT_MM_PER_SQRT_M),
    "m/cycle, MPa*sqrt(m)": (1000.0, SQRT_MM_PER_SQRT_M),
}
Criterion = Literal["size", "toughness", "collapse", "r6"]
NOTHING = Random(0.0)


def _check_k(name: str, k: Random, least: float, most: float) -> None:
    """The bounds, in MPa√m, are such that the usual values fall outside in the wrong unit."""
    if not least <= (mean := k.mean / SQRT_MM_PER_SQRT_M) <= most:
        raise ShmError(
            f"A {name} of {k.mean:.4g} MPa√mm, which is {mean:.4g} MPa√m, is no metal's: those lie "
            f"from {least:g} to {most:g} MPa√m. Check the unit; 1 MPa√m is 31.62 MPa√mm (N/mm^1.5)."
        )


@dataclass(frozen=True)
class ParisLaw:
    """da/dN = C · ΔK^m where ΔK is over the threshold, and 0 elsewhere (thesis, equation 2.11).

    With `lower_c` and `lower_m`, that steeper law holds under the ΔK at which the two cross.
    `units` are those of both C. They have no default, since a wrong guess costs a factor of 30.
    """

    c: Random
    m: Random
    units: Units
    threshold_mpa_sqrt_mm: Random = NOTHING
    lower_c: Random = NOTHING
    lower_m: float = 0.0

    def __post_init__(self) -> None:
        if self.units not in _SCALES:
            raise ShmError(f"The units of a Paris law are one of: {'; '.join(_SCALES)}.")
        if not (1 <= self.m.mean <= 12 and self.m.std <= self.m.mean / 4):
            raise ShmError(
                f"m = {self.m.mean:g} ± {self.m.std:g} is no Paris exponent. Give a mean from 1 to "
                "12, and a deviation of at most a quarter of it."
            )
        if bool(self.lower_c.mean) != bool(self.lower_m):
            raise ShmError("A two-stage law needs both lower_c and lower_m.")
        if self.lower_m and not self.m.mean + 4 * self.m.std < self.lower_m <= 20:
            raise ShmError("The lower stage is the steeper: lower_m must be over m, and up to 20.")
        if self.threshold_mpa_sqrt_mm.mean:
            _check_k("threshold", self.threshold_mpa_sqrt_mm, 0.5, 20)
        if not 1e-7 < self.typical_rate_mm < 0.1:
            raise ShmError(self._rate_in_words())
        if self.lower_m:
            knee = (self.c.median / self.lower_c.median) ** (1 / (self.lower_m - self.m.median))
            _check_k("change of stage", Random(knee * _SCALES[self.units][1]), 1, 30)

    def in_n_and_mm(self, c: Floats | float, m: Floats | float) -> Floats | float:
        """C for mm/cycle and MPa√mm. The factor depends on m, so each sample has its own."""
        growth, intensity = _SCALES[self.units]
        return c * growth / intensity**m

    @property
    def typical_rate_mm(self) -> float:
        """The upper stage's median growth in a cycle of 20 MPa√m."""
        m = self.m.median
        return float(self.in_n_and_mm(self.c.median, m)) * (20 * SQRT_MM_PER_SQRT_M) ** m

    def doubts(self) -> list[str]:
        """A warning if the rate is possible, but what a usual C gives in the wrong units."""
        return [] if 1e-5 < self.typical_rate_mm < 1.5e-3 else [self._rate_in_words()]

    def _rate_in_words(self) -> str:
        return (
            f"In '{self.units}', this law grows a crack by {self.typical_rate_mm:.2g} mm a cycle "
            "at 20 MPa√m. Steel grows by about 0.0001 mm, aluminium by 0.001 mm. Check C's units."
        )


@dataclass(frozen=True)
class Failure:
    """A crack fails by the first of its `criteria` (thesis, equations 2.17 to 2.21).

    size: a ≥ `critical_size_mm`. toughness: Kr = K / Kc ≥ 1. collapse: Lr = σ / (σy · ligament)
    ≥ 1. r6: Kr ≥ (1 + Lr²/2)^−½, or Lr ≥ 1. σ is `peak_stress_mpa`, with permanent load;
    `residual_stress_mpa` adds to it in K only. The end of the geometry is always failure.
    """

    criteria: tuple[Criterion, ...] = ()
    critical_size_mm: Random = NOTHING
    toughness_mpa_sqrt_mm: Random = NOTHING
    yield_mpa: Random = NOTHING
    peak_stress_mpa: Random = NOTHING
    residual_stress_mpa: Random = NOTHING

    def __post_init__(self) -> None:
        uses = {
            "critical_size_mm": (self.critical_size_mm, ["size"]),
            "a toughness": (self.toughness_mpa_sqrt_mm, ["toughness", "r6"]),
            "yield_mpa": (self.yield_mpa, ["collapse", "r6"]),
        }
        for name, (value, criteria) in uses.items():
            needing = [criterion for criterion in criteria if criterion in self.criteria]
            if needing and not value.mean:
                raise ShmError(f"The criterion '{needing[0]}' needs {name}.")
            if value.mean and not needing:
                raise ShmError(f"No criterion uses {name}. Add '{criteria[0]}', or leave it out.")
        if self.toughness_mpa_sqrt_mm.mean:
            _check_k("toughness", self.toughness_mpa_sqrt_mm, 10, 400)
        if self.yield_mpa.mean and not 10 <= self.yield_mpa.mean <= 3000:
            raise ShmError(f"yield_mpa = {self.yield_mpa.mean:g} is no metal's. Give it in MPa.")

    @property
    def needs_stress(self) -> bool:
        return bool(set(self.criteria) - {"size"})
