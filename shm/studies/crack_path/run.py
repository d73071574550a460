"""A crack path study: where a crack starts, where it goes, and its table of K."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from shm.core.progress import Progress
from shm.fatigue.library import parse_curve
from shm.fracture.mixed_mode import kink_angle_deg
from shm.fracture.variables import Floats
from shm.fracture.xfem import paths
from shm.fracture.xfem.crack import Crack
from shm.fracture.xfem.elastic import Model
from shm.fracture.xfem.enriched import Cracked
from shm.fracture.xfem.initiation import Initiation, initiation
from shm.fracture.xfem.intensity import stress_intensities
from shm.studies.crack_path import files
from shm.studies.crack_path.case import Case, read_cases
from shm.studies.refusals import placed

Row = dict[str, Any]
_MOST_DOMAIN_ERROR = 0.02
# Past the first kink, a sharper turn than this means that the step is too long to follow the path.
_MOST_TURN_DEG = 30
_MOST_K_RATIO, _RAISE = 1.5, 0.1
_ENDS = {
    "boundary": "The crack has come within a step or an element of the surface, and is not "
    "followed through it.",
    "closed": "K_I is negative, so the crack is closed and is not grown. The faces' contact is "
    "not modelled. Check the loads' signs.",
    "arrested": "ΔK is 0 or under the threshold, so the crack stops.",
    "unstable": "K has reached the toughness, which it did within the last step.",
}


@dataclass(frozen=True)
class Run:
    """One path: of a case, at one value of its swept load."""

    case: Case
    changed: dict[str, float]
    model: Model
    path: paths.Path

    @property
    def label(self) -> str:
        return ", ".join([self.case.name, *(f"{k} = {v:g}" for k, v in self.changed.items())])

    def rows(self) -> Iterator[Row]:
        for number, step in enumerate(self.path.steps):
            ranges = self.case.growth.equivalent(step.range_k)
            for index, (tip, k) in enumerate(zip(step.crack.tips, step.k, strict=True)):
                yield {
                    "step": number,
                    "tip": index + 1,
                    "size_mm": step.crack.size_mm,
                    "cycles": step.cycles,
                    "x_mm": tip.at[0],
                    "y_mm": tip.at[1],
                    "angle_deg": np.degrees(np.arctan2(tip.ahead[1], tip.ahead[0])),
                    **_modes(k),
                    "range_k_mpa_sqrt_mm": ranges[index],
                    "domain_error": step.domain_error,
                }

    def summary(self) -> Row:
        first, last = self.path.steps[0], self.path.steps[-1]
        moved, grew = last.crack.points[-1] - first.crack.points[-1], last is not first
        return {
            "variant": self.case.name,
            "loads": self.case.values(self.changed),
            "end": self.path.end,
            "size_mm": last.crack.size_mm,
            "cycles": last.cycles if grew or self.path.end == "unstable" else None,
            "direction_deg": np.degrees(np.arctan2(moved[1], moved[0])) if moved.any() else None,
            "triangles": len(self.model.element_nodes),
            "steps": list(self.rows()),
        }

    def doubts(self) -> Iterator[str]:
        steps = self.path.steps
        if self.path.end in _ENDS:
            yield _ENDS[self.path.end]
        if any(paths.is_closed(step.k).any() for step in steps[:-1]):
            yield "One tip was closed for a time, and held still. Contact is not modelled."
        if max(step.domain_error for step in steps) > _MOST_DOMAIN_ERROR:
            yield "Two integration domains differ by over 2% in K. Raise mesh_density."
        turns = [kink_angle_deg(*step.k.T) for step in steps[1:-1]]
        if turns and np.abs(turns).max() > _MOST_TURN_DEG:
            yield f"The path turns by over {_MOST_TURN_DEG}° in a step. Try a shorter step_mm."
        ranges = [self.case.growth.equivalent(step.range_k).max() for step in steps]
        if any(max(pair) > _MOST_K_RATIO * min(pair) for pair in pairwise(ranges)):
            yield "ΔK changes by over half in a step, so the life is rough. Try a shorter step_mm."


@dataclass(frozen=True)
class PathResult:
    name: str
    base: Case
    start: Initiation | None
    runs: list[Run]
    sensitivity: Row | None
    table: list[Row]
    """For `shm crack`."""
    notes: list[str]

    def summary(self) -> Row:
        """The public JSON keys."""
        doubts: dict[str, list[str]] = {}
        for run in self.runs:
            for doubt in run.doubts():
                doubts.setdefault(doubt, []).append(run.label)
        several = len(self.runs) > 1
        warnings = [f"{'; '.join(who)}: " * several + doubt for doubt, who in doubts.items()]
        return {
            "name": self.name,
            "hot_spots": [asdict(spot) for spot in self.start.hot_spots] if self.start else [],
            "sensitivity": self.sensitivity,
            "paths": [run.summary() for run in self.runs],
            "warnings": self.notes + warnings,
        }

    def write_vtk(self, folder: Path) -> None:
        """The paths are numbered from 1 in the order of `runs`."""
        if self.start:
            files.write_uncracked(folder / "uncracked.vtu", self.base.body, self.start)
        if self.runs:
            lines = [run.path.steps[-1].crack.points for run in self.runs]
            files.write_lines(folder / "paths.vtu", lines)
        for number, run in enumerate(self.runs, 1):
            cracked = Cracked(run.model, run.path.steps[-1].crack)
            factors = np.add(*run.case.factors(run.changed))
            files.write_cracked(folder / f"cracked-{number}.vtu", cracked, factors)


def run_study(path: Path, progress: Progress, with_table: bool = False) -> PathResult:
    cases = read_cases(path)
    base, study, notes = cases[0], cases[0].study, list[str]()
    # Every case is built before any is solved, so that a mistake shows at once.
    planned = [plan for case in cases if case.study.growth for plan in _plans(case)]
    with placed(path):
        start = _initiation(base, notes)
        sensitivity = _sensitivity(base, notes) if study.crack else None
        table = list(_table(base, progress, notes)) if with_table and study.table else []
    runs: list[Run] = []
    for case, changed, model in planned:
        progress("Growing cracks", len(runs), len(planned))
        with placed(case.place):
            grown = paths.grow_path(model, case.crack(), case.growth, *case.factors(changed))
        runs.append(Run(case, changed, model, grown))
    if with_table and runs and not study.table:
        table = _table_along(base, runs, notes)
    notes += study.law.build().doubts() if study.law else []
    name = study.name or path.stem
    return PathResult(name, base, start, runs, sensitivity, table, list(dict.fromkeys(notes)))


def _plans(case: Case) -> list[tuple[Case, dict[str, float], Model]]:
    sweep, growth = case.study.sweep, case.growth
    with placed(case.place):
        model = case.model([case.crack()], growth.steps * growth.step_mm)
    return [(case, c, model) for c in ([{sweep.load: v} for v in sweep.values] if sweep else [{}])]


def _modes(k: Floats) -> Row:
    return {"k1_mpa_sqrt_mm": k[0], "k2_mpa_sqrt_mm": k[1]}


def _initiation(case: Case, notes: list[str]) -> Initiation | None:
    if not (given := case.study.initiation):
        return None
    found = initiation(case.model([]), case.factors({})[1], parse_curve(given.curve), given.cycles)
    if found.hot_spots and found.hot_spots[0].singular:
        notes.append(
            "The first hot spot is at a sharp notch or beside a support, where the stress depends "
            "on the mesh. Round the notch, or judge the next spot."
        )
    return found


def _by_load(model: Model, crack: Crack, factors: Floats, notes: list[str]) -> Floats:
    """K of the first tip, by mode and load."""
    k, check = (found[0] for found in stress_intensities(Cracked(model, crack)))
    if np.abs((k - check) * factors).max() > _MOST_DOMAIN_ERROR * np.abs(k * factors).max():
        notes.append("A straight crack's K differs by over 2% between domains. Raise mesh_density.")
    return k


def _sensitivity(case: Case, notes: list[str]) -> Row:
    """K is linear in each load, so its share of K is exact for any rise (thesis, equation 4.10)."""
    given, factors = case.study.sensitivity or case.study.crack, np.add(*case.factors({}))
    assert given
    crack = case.crack(given.size_mm, given.angle_deg)
    parts = _by_load(case.model([crack]), crack, factors, notes) * factors
    k = parts.sum(axis=1)
    if paths.is_closed(k):
        notes.append(f"K_I of the straight {given.size_mm:g} mm crack is negative: it is closed.")
    # A mode that is only the mesh's noise has no percentage.
    rises = 100 * _RAISE * parts / np.where(np.abs(k) > 1e-3 * np.abs(k).max(), k, np.nan)[:, None]
    loads = [
        {"load": name, **_modes(part), "k1_change_percent": rise[0], "k2_change_percent": rise[1]}
        for name, part, rise in zip(case.study.loads, parts.T, rises.T, strict=True)
    ]
    return {"size_mm": given.size_mm, "angle_deg": given.angle_deg, **_modes(k), "loads": loads}


def _table(case: Case, progress: Progress, notes: list[str]) -> Iterator[Row]:
    """Straight cracks under the cyclic loads, which are added up from one solution of each."""
    given = case.study.table
    assert given
    sizes, angles = sorted(set(given.sizes_mm)), sorted(set(given.angles_deg))
    levels = product(*(sorted(set(values)) for values in given.loads.values()))
    changes = [dict(zip(given.loads, level, strict=True)) for level in levels]
    for done, size in enumerate(sizes):
        progress("Tabulating K", done, len(sizes))
        for angle in angles:
            crack = case.crack(size, angle)
            k = _by_load(case.model([crack]), crack, case.factors({})[1], notes)
            for changed in changes:
                row = {"size_mm": size, "angle_deg": angle, **changed}
                yield row | _modes(k @ case.factors(changed)[1])


def _table_along(base: Case, runs: list[Run], notes: list[str]) -> list[Row]:
    """The range of K along the study's own paths, at the tip where it is larger."""
    own = [run for run in runs if run.case is base]
    if any(run.path.end != "steps" for run in own):
        notes.append("The table of K ends where the path does, which `shm crack` takes as failure.")
    return [
        {"size_mm": step.crack.size_mm, **run.changed}
        | _modes(step.range_k[base.growth.equivalent(step.range_k).argmax()])
        for run in own
        for step in run.path.steps
        if not paths.is_closed(step.k).all()
    ]
