"""A study or one of its variants, as bodies, cracks and models."""

import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from shm.core.errors import ShmError
from shm.fracture.laws import SQRT_MM_PER_SQRT_M
from shm.fracture.variables import Floats
from shm.fracture.xfem import bodies, plane
from shm.fracture.xfem.crack import Crack, straight_crack
from shm.fracture.xfem.elastic import Load, Material, Model
from shm.fracture.xfem.paths import Growth, meshed_for
from shm.site.settings.toml import check_settings, read_settings, read_text
from shm.studies.crack_path.files import read_body
from shm.studies.crack_path.settings import PathStudy

BASE = "As built"
_ONCE = ("name", "variants", "initiation", "sensitivity", "table")
# The uncracked body has at least this many elements across its extent, for each unit of density.
_ACROSS = 4


@dataclass(frozen=True)
class Case:
    name: str
    place: str
    folder: Path
    study: PathStudy

    @cached_property
    def body(self) -> bodies.Body:
        study = self.study
        if study.mesh:
            body = read_body(self.folder / study.mesh.file, 1000 if study.mesh.unit == "m" else 1)
        elif study.plate:
            body = bodies.plate(study.plate.width_mm, study.plate.height_mm, study.plate.holes_mm)
        else:
            assert study.rib_to_deck
            body = bodies.rib_to_deck(**study.rib_to_deck.model_dump())
        lines = {name: line * 2 if len(line) == 1 else line for name, line in study.places.items()}
        named = {name: plane.segments_of(np.array(line)) for name, line in lines.items()}
        body = replace(body, places=body.places | named)
        largest = body.extent_mm / (_ACROSS * study.mesh_density)
        return body.refined(lambda points: np.full(len(points), largest))

    def crack(self, size_mm: float | None = None, angle_deg: float | None = None) -> Crack:
        """The study's own, or a straight one from the same start."""
        given = self.study.crack
        assert given
        ends = (
            self.body.place(given.at)
            if isinstance(given.at, str)
            else np.array([[given.at]], float)
        )
        if np.ptp(ends, axis=(0, 1)).any():
            raise ShmError(f"'{given.at}' is an edge, not a point. Give the crack's [x, y].")
        size, angle = size_mm or given.size_mm, given.angle_deg if angle_deg is None else angle_deg
        return straight_crack(self.body, ends[0, 0], size, angle, given.kind == "centre")

    def model(self, cracks: list[Crack], growth_mm: float = 0.0) -> Model:
        study, body = self.study, self.body
        if cracks:
            body = meshed_for(body, cracks, growth_mm, study.mesh_density)
        given = study.material
        material = Material(1000 * given.modulus_gpa, given.poisson, given.plane == "strain")
        loads = [
            Load(
                *(
                    {at: (v.x, v.y) for at, v in part.items()}
                    for part in (load.traction_mpa, load.displacement_mm)
                )
            )
            for load in study.loads.values()
        ]
        return Model(body, material, study.supports, loads)

    def values(self, changed: dict[str, float]) -> dict[str, float]:
        loads = self.study.loads.items()
        return {name: v.reference if v.value is None else v.value for name, v in loads} | changed

    def factors(self, changed: dict[str, float]) -> tuple[Floats, Floats]:
        """Of each load: its steady part, and its cyclic part."""
        loads = self.study.loads
        shares = np.array([v / loads[name].reference for name, v in self.values(changed).items()])
        steady = np.array([load.steady for load in loads.values()])
        return shares * steady, shares * ~steady

    @property
    def growth(self) -> Growth:
        given, law = self.study.growth, self.study.law
        assert given and law
        toughness = (given.toughness_mpa_sqrt_m or np.inf) * SQRT_MM_PER_SQRT_M
        return Growth(law.build(), given.step_mm, given.steps, given.rule, toughness)


def read_cases(path: Path) -> list[Case]:
    """The study itself, then each variant: the study with some keys replaced."""
    study = read_settings(path, PathStudy)
    cases = [Case(BASE, str(path), path.parent, study)]
    shared = {k: v for k, v in tomllib.loads(read_text(path)).items() if k not in _ONCE}
    for name, changes in study.variants.items():
        place = f"{path}, variant '{name}'"
        if name == BASE:
            raise ShmError(f"{place}: that is the name of the study itself. Choose another.")
        for key in set(changes) & set(_ONCE):
            raise ShmError(f"{place}: {key} belongs to the study itself. Leave it out here.")
        variant = check_settings(_merged(shared, changes), PathStudy, place)
        cases.append(Case(name, place, path.parent, variant))
    return cases


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}
