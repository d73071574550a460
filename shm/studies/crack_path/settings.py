"""The keys of a crack path study's TOML file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from shm.core.errors import ShmError, suggest
from shm.fracture.mixed_mode import Rule
from shm.site.settings.section import Number, Positive, Section
from shm.studies.crack.settings import LawSettings

_Length = Annotated[Number, Field(ge=0.01, le=1e6)]
_COLUMNS = ("path", "variant", "step", "tip", "size_mm", "angle_deg", "cycles", "x_mm", "y_mm")
_Point = tuple[Number, Number]
_Angle = Annotated[Number, Field(ge=-360, le=360)]
_Values = Annotated[list[Number], Field(min_length=1, max_length=50)]
_Sizes = Annotated[list[_Length], Field(min_length=2, max_length=50)]


class Plate(Section):
    width_mm: _Length
    height_mm: _Length
    holes_mm: list[tuple[Number, Number, _Length]] = Field(default_factory=list)


class RibToDeck(Section):
    deck_mm: _Length
    left_mm: _Length
    right_mm: _Length
    rib_mm: _Length
    rib_length_mm: _Length
    rib_angle_deg: Annotated[Number, Field(ge=45, le=90)]
    weld_leg_mm: _Length
    penetration: Annotated[Number, Field(ge=0, lt=1)]
    notch_radius_mm: _Length = 0.1


class MeshFile(Section):
    file: str
    unit: Literal["mm", "m"]


class MaterialSettings(Section):
    modulus_gpa: Annotated[Number, Field(ge=1, le=1000)] = 210.0
    poisson: Annotated[Number, Field(ge=0, le=0.45)] = 0.3
    plane: Literal["strain", "stress"] = "strain"


class Vector(Section):
    x: Number | None = None
    y: Number | None = None


class PathLoad(Section):
    """Its tractions and displacements are those at `reference`, and scale with `value`."""

    traction_mpa: dict[str, Vector] = Field(default_factory=dict)
    displacement_mm: dict[str, Vector] = Field(default_factory=dict)
    reference: Positive = 1.0
    value: Number | None = None
    steady: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(
            v.x or v.y for v in (*self.traction_mpa.values(), *self.displacement_mm.values())
        ):
            raise ShmError("A load needs traction_mpa or displacement_mm, as top = { y = 80 }.")
        return self


class CrackSettings(Section):
    kind: Literal["edge", "centre"] = "edge"
    at: Any
    size_mm: _Length
    angle_deg: _Angle = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        pair = isinstance(self.at, list) and len(self.at) == 2
        numbers = pair and all(type(v) in (int, float) and abs(v) < 1e9 for v in self.at)
        if not (numbers or isinstance(self.at, str)):
            raise ShmError("at is the name of a point, or its [x, y] in mm.")
        return self


class GrowthSettings(Section):
    step_mm: _Length
    steps: Annotated[int, Field(ge=1, le=500, strict=True)] = 10
    rule: Rule = "tanaka"
    toughness_mpa_sqrt_m: Annotated[Number, Field(ge=10, le=400)] | None = None


class InitiationSettings(Section):
    curve: str
    cycles: Positive


class Sweep(Section):
    load: str
    values: _Values


class Sensitivity(Section):
    size_mm: _Length
    angle_deg: _Angle


class TableSettings(Section):
    sizes_mm: _Sizes
    angles_deg: Annotated[list[_Angle], Field(min_length=1, max_length=50)]
    loads: dict[str, _Values] = Field(default_factory=dict)


class PathStudy(Section):
    name: str = ""
    mesh_density: Annotated[Number, Field(ge=3, le=40)] = 4.0
    plate: Plate | None = None
    rib_to_deck: RibToDeck | None = None
    mesh: MeshFile | None = None
    places: dict[str, Annotated[list[_Point], Field(min_length=1)]] = Field(default_factory=dict)
    material: MaterialSettings = Field(default_factory=MaterialSettings)
    supports: dict[str, Literal["x", "y", "xy"]] = Field(default_factory=dict)
    loads: Annotated[dict[str, PathLoad], Field(min_length=1)]
    initiation: InitiationSettings | None = None
    crack: CrackSettings | None = None
    growth: GrowthSettings | None = None
    law: LawSettings | None = None
    sweep: Sweep | None = None
    sensitivity: Sensitivity | None = None
    table: TableSettings | None = None
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(body is not None for body in (self.plate, self.rib_to_deck, self.mesh)) != 1:
            raise ShmError("Give exactly one body: [plate], [rib_to_deck] or [mesh].")
        if not (self.crack or self.initiation):
            raise ShmError("There is nothing to work out. Add [crack] or [initiation].")
        needs = [("growth", "law"), ("law", "growth"), ("sweep", "growth"), ("variants", "growth")]
        for key, other in needs + [(key, "crack") for key in ("growth", "sensitivity", "table")]:
            if getattr(self, key) and not getattr(self, other):
                raise ShmError(f"[{key}] needs [{other}].")
        named = [
            *(self.table.loads if self.table else ()),
            *([self.sweep.load] if self.sweep else ()),
        ]
        for name in named:
            if name not in self.loads:
                raise ShmError(f"There is no load '{name}'. {suggest(name, self.loads)}")
            if name in _COLUMNS:
                raise ShmError(f"'{name}' heads a column of the results. Rename that load.")
        if all(load.steady for load in self.loads.values()):
            raise ShmError("Every load is steady, so nothing fatigues. Let one of them cycle.")
        return self
