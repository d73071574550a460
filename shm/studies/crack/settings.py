"""The keys of a crack study's TOML file. A key that holds a K names its unit."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from shm.core.errors import ShmError
from shm.fracture.geometry import Geometry
from shm.fracture.laws import NOTHING, SQRT_MM_PER_SQRT_M, Criterion, Failure, ParisLaw, Units
from shm.fracture.mixed_mode import Rule
from shm.fracture.model import JCSS_ONE_STAGE, JCSS_TWO_STAGE, CrackModel
from shm.fracture.variables import Distribution, Random
from shm.site.settings.section import Number, Positive, Section

_Deviation = Annotated[Number, Field(ge=0)]
_Stress = Annotated[Positive, Field(le=5000)]
_ONE = Random(1.0)
_PRESETS = {"jcss-two-stage": JCSS_TWO_STAGE, "jcss-one-stage": JCSS_ONE_STAGE}
# For each kind, the keys that it needs and those that it may have.
_GEOMETRY_KEYS = {
    "centre": (["width_mm"], []),
    "edge": (["width_mm"], []),
    "weld-toe": (["thickness_mm"], ["attachment_mm", "aspect_ratio"]),
    "table": (["file"], ["section_mm"]),
    "mixed-mode": (["file", "reference_mpa"], ["at", "rule", "target_r2", "section_mm"]),
}
_LOAD_KEYS = {
    "range_mpa": ([], ["cycles_per_year"]),
    "spectrum": ([], ["cycles_per_year", "recorded_days"]),
    "sequence": ([], ["cycles_per_year", "recorded_days"]),
    "process": ([], ["cycles_per_year"]),
    "site": (["detail"], []),
}


def _check_keys(table: Section, name: str, needed: Iterable[str], allowed: Iterable[str]) -> None:
    if missing := [key for key in needed if key not in table.model_fields_set]:
        raise ShmError(f"{name} needs {missing[0]}.")
    if extra := sorted(table.model_fields_set - {*needed, *allowed}):
        raise ShmError(f"{extra[0]} does not go with {name}. Leave it out.")


def _at_most_one(table: Section, *keys: str) -> None:
    if len(given := [key for key in keys if key in table.model_fields_set]) > 1:
        raise ShmError(f"Give {given[0]} or {given[1]}, not both.")


class _Variable(Section):
    mean: Positive
    std: _Deviation = 0.0
    cov: _Deviation = 0.0
    distribution: Distribution = "lognormal"

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "std", "cov")
        random(self)
        return self


class _Logarithm(Section):
    mean: Number
    std: _Deviation = 0.0


def _as_table(value: Any) -> Any:
    return value if isinstance(value, dict) else {"mean": value}


Variable = Annotated[_Variable, BeforeValidator(_as_table)]


def random(given: _Variable | None, otherwise: Random = NOTHING) -> Random:
    if given is None:
        return otherwise
    return Random(given.mean, given.std or given.cov * given.mean, given.distribution)


def _in_sqrt_mm(sqrt_mm: _Variable | None, sqrt_m: _Variable | None) -> Random:
    return random(sqrt_mm, random(sqrt_m).times(SQRT_MM_PER_SQRT_M))


class GeometrySettings(Section):
    kind: Literal["centre", "edge", "weld-toe", "table", "mixed-mode"]
    width_mm: Positive = 0.0
    thickness_mm: Positive = 0.0
    attachment_mm: Positive | None = None
    aspect_ratio: Positive | None = None
    file: str = ""
    section_mm: Positive = float("inf")
    reference_mpa: _Stress = 0.0
    at: dict[str, Number] = Field(default_factory=dict)
    rule: Rule = "tanaka"
    target_r2: Annotated[Number, Field(ge=0.5, lt=1)] = 0.999

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, allowed = _GEOMETRY_KEYS[self.kind]
        _check_keys(self, f'kind = "{self.kind}"', needed, ["kind", *allowed])
        return self


class LawSettings(Section):
    preset: Literal["jcss-two-stage", "jcss-one-stage"] | None = None
    units: Units | None = None
    c: Variable | None = None
    ln_c: Annotated[_Logarithm, BeforeValidator(_as_table)] | None = None
    m: Variable | None = None
    lower_c: Variable | None = None
    lower_m: Positive = 0.0
    threshold_mpa_sqrt_mm: Variable | None = None
    threshold_mpa_sqrt_m: Variable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "c", "ln_c")
        _at_most_one(self, "threshold_mpa_sqrt_mm", "threshold_mpa_sqrt_m")
        self.build()
        return self

    def build(self) -> ParisLaw:
        if self.preset:
            _check_keys(self, "a preset", ["preset"], [])
            return _PRESETS[self.preset]
        if not (self.units and self.m and (self.c or self.ln_c)):
            raise ShmError(
                'A law needs a preset, or c, m and units, such as "mm/cycle, MPa*sqrt(mm)" or '
                '"m/cycle, MPa*sqrt(m)".'
            )
        c = Random.from_log(self.ln_c.mean, self.ln_c.std) if self.ln_c else random(self.c)
        threshold = _in_sqrt_mm(self.threshold_mpa_sqrt_mm, self.threshold_mpa_sqrt_m)
        return ParisLaw(
            c, random(self.m), self.units, threshold, random(self.lower_c), self.lower_m
        )


class FailureSettings(Section):
    criteria: tuple[Criterion, ...] = ()
    critical_size_mm: Variable | None = None
    toughness_mpa_sqrt_mm: Variable | None = None
    toughness_mpa_sqrt_m: Variable | None = None
    yield_mpa: Variable | None = None
    peak_stress_mpa: Variable | None = None
    residual_stress_mpa: Variable | None = None

    @model_validator(mode="before")
    @classmethod
    def _list_one_criterion(cls, table: Any) -> Any:
        single = isinstance(table, dict) and isinstance(table.get("criteria"), str)
        return table | {"criteria": [table["criteria"]]} if single else table

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "toughness_mpa_sqrt_mm", "toughness_mpa_sqrt_m")
        if not self.build().needs_stress and (self.peak_stress_mpa or self.residual_stress_mpa):
            raise ShmError("Only toughness, collapse and r6 use a stress. Add one to criteria.")
        return self

    def build(self) -> Failure:
        return Failure(
            self.criteria,
            random(self.critical_size_mm),
            _in_sqrt_mm(self.toughness_mpa_sqrt_mm, self.toughness_mpa_sqrt_m),
            random(self.yield_mpa),
            random(self.peak_stress_mpa),
            random(self.residual_stress_mpa),
        )


class ProcessSettings(Section):
    mean_mpa: Number
    std_mpa: _Stress
    frequency_hz: Positive
    bandwidth_hz: Positive
    sample_rate_hz: Positive


class LoadSettings(Section):
    range_mpa: _Stress | None = None
    spectrum: str | None = None
    sequence: str | None = None
    process: ProcessSettings | None = None
    site: str | None = None
    detail: str = ""
    cycles_per_year: Annotated[Positive, Field(le=1e12)] | None = None
    recorded_days: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in _LOAD_KEYS if getattr(self, kind)]
        if len(kinds) != 1:
            raise ShmError(f"Give exactly one of {', '.join(_LOAD_KEYS)}.")
        needed, allowed = _LOAD_KEYS[kinds[0]]
        _check_keys(self, kinds[0], needed, [kinds[0], *allowed])
        _at_most_one(self, "cycles_per_year", "recorded_days")
        return self


class Uncertainty(Section):
    stress_factor: Variable | None = None
    intensity_factor: Variable | None = None
    cycles_factor: Variable | None = None


class Correlation(Section):
    between: tuple[str, str]
    value: Number


class CrackStudy(Section):
    name: str = ""
    years: Annotated[int, Field(ge=1, le=500, strict=True)] | None = None
    cycles: Annotated[Number, Field(ge=1, le=1e15)] | None = None
    target_beta: Annotated[Positive, Field(le=8)] | None = None
    samples: Annotated[int, Field(ge=5000, le=2_000_000, strict=True)] | None = None
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    initial_size_mm: Variable
    geometry: GeometrySettings
    law: LawSettings
    load: LoadSettings
    failure: FailureSettings = Field(default_factory=FailureSettings)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    correlations: list[Correlation] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _at_most_one(self, "years", "cycles")
        paced = self.load.cycles_per_year or self.load.recorded_days
        if self.load.site and (self.years or self.cycles):
            raise ShmError("A site brings its own service life. Leave out years and cycles.")
        if not (self.load.site or self.years or self.cycles):
            raise ShmError("Say how long the study runs, with years or cycles.")
        if self.years and not paced:
            raise ShmError("With years, [load] needs cycles_per_year, or a table's recorded_days.")
        if self.cycles and (paced or self.target_beta):
            raise ShmError("target_beta, cycles_per_year and recorded_days go with years only.")
        if len({frozenset(pair.between) for pair in self.correlations}) < len(self.correlations):
            raise ShmError("A pair of variables is correlated twice. Keep one.")
        return self

    def build(
        self, geometry: Geometry, stress_factor: Random = _ONE, cycles_factor: Random = _ONE
    ) -> CrackModel:
        """The two factors hold unless `[uncertainty]` gives its own."""
        given = self.uncertainty
        return CrackModel(
            geometry,
            self.law.build(),
            random(self.initial_size_mm),
            self.failure.build(),
            random(given.stress_factor, stress_factor),
            random(given.intensity_factor, _ONE),
            random(given.cycles_factor, cycles_factor),
            {pair.between: pair.value for pair in self.correlations},
        )
