"""A crack study, from a file or for a monitored detail."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shm.assessment.doubts import no_verdict
from shm.core.errors import ShmError
from shm.core.progress import Progress
from shm.fracture.assessment import Assessment, assess
from shm.fracture.geometry import WeldToeCrack
from shm.fracture.growth import Spectrum, failure_size_mm, load_to_size
from shm.fracture.model import CrackModel, jcss_welded_detail
from shm.fracture.process import GaussianProcess
from shm.site.settings.toml import read_settings
from shm.studies.crack.geometry import USUAL_THICKNESS_MM, StudyGeometry, study_geometry, weld_toe
from shm.studies.crack.loads import StudyLoad, monitored_load, study_load
from shm.studies.crack.settings import CrackStudy
from shm.studies.refusals import placed

_SAMPLES, _SAMPLES_CYCLE_BY_CYCLE = 100_000, 10_000
_BAND_NAMES = ("5", "50", "95")


@dataclass(frozen=True)
class CrackResult:
    name: str
    model: CrackModel
    shape: StudyGeometry
    load: StudyLoad
    assessment: Assessment
    target_beta: float | None
    seed: int
    notes: list[str]
    tables: tuple[Path, ...] = ()
    """The files that the study names."""

    @property
    def simulated(self) -> bool:
        return bool(self.load.monitoring and self.load.monitoring.simulated)

    def columns(self) -> dict[str, Any]:
        """By step. NaN is a β that is not resolved, and an infinite size a failed crack."""
        found, years = self.assessment, self.load.years
        columns: dict[str, Any] = {"year": years} if years else {}
        columns["cycles"] = self.load.loads
        for band, sizes in zip(_BAND_NAMES, found.sizes_mm, strict=True):
            columns[f"size_{band}_mm"] = sizes
        kinds = {"cumulative": found.cumulative} | ({"annual": found.per_step} if years else {})
        for kind, estimate in kinds.items():
            columns[f"pf_{kind}"] = np.where(np.isnan(estimate.beta), np.nan, estimate.probability)
            columns[f"beta_{kind}"] = estimate.beta
            columns[f"beta_{kind}_error"] = estimate.beta_error
        if self.load.monitoring:
            columns["sn_beta_annual"] = self.load.monitoring.sn_beta_annual
        return columns

    def summary(self) -> dict[str, Any]:
        """The public JSON keys. The single figures are those of the last step."""
        columns, years, found = self.columns(), self.load.years, self.assessment
        steps = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        below = found.first_below(self.target_beta) if self.target_beta else None
        median = self.model.at(np.zeros((1, len(self.model.random_names))))
        life, cycles = found.lives[1], self.load.cycles
        if isinstance(cycles, Spectrum):
            life = load_to_size(median, cycles)[0]
        elif found.samples > 1 or np.isinf(life):
            life = np.nan  # cycle by cycle, it is known only for one crack, within the study
        last = ("pf_cumulative", "beta_cumulative", "beta_cumulative_error", "beta_annual")
        return {
            "name": self.name,
            "simulated": self.simulated,
            **(self.load.monitoring.verdict if self.load.monitoring else no_verdict()),
            **{key: steps[-1].get(key) for key in (*last, "beta_annual_error")},
            "target_beta": self.target_beta,
            "year_below_target": years[below] if years and below is not None else None,
            "cycles_to_failure_at_medians": life,
            "failure_size_at_medians_mm": None
            if self.load.has_peaks
            else failure_size_mm(median)[0],
            "samples": found.samples,
            "seed": self.seed,
            "mixed_mode": self.shape.mixed_mode,
            "steps": steps,
            "warnings": self.notes + list(self._about_the_sample()),
        }

    def _about_the_sample(self) -> Iterator[str]:
        found = self.assessment
        if found.samples == 1:
            yield "Nothing in this study is random, so it has no β."
            return
        chances = found.cumulative.probability
        unknown = np.isnan(found.cumulative.beta)
        unknown |= np.isnan(found.per_step.beta) & bool(self.load.years)
        if not chances[-1]:
            yield (
                f"None of {found.samples:,} cracks failed, so β is not resolved. That is no proof "
                "of safety: check the load and the law."
            )
        elif count := int((unknown & (chances <= 0.5)).sum()):
            yield f"In {count} of {len(chances)} steps, too few cracks failed to resolve β."
        if count := int((unknown & (chances > 0.5)).sum()):
            yield f"In {count} of {len(chances)} steps, β is not resolved since most have failed."
        if np.isinf(found.sizes_mm).any():
            yield "A size band ends where its share of the cracks has failed."


def run_study(path: Path, progress: Progress) -> CrackResult:
    study = read_settings(path, CrackStudy)
    shape, load = study_geometry(study.geometry, path), study_load(study, path)
    site = load.monitoring
    measured = (site.stress_factor, site.cycles_factor) if site else ()
    with placed(path):
        model = study.build(shape.geometry, *measured)
        if model.failure.needs_stress and not (load.has_peaks or study.failure.peak_stress_mpa):
            raise ShmError(
                "Toughness, collapse and r6 need failure.peak_stress_mpa: the highest stress of "
                "the whole period, with permanent load."
            )
        usual = _SAMPLES if isinstance(load.cycles, Spectrum) else _SAMPLES_CYCLE_BY_CYCLE
        found = assess(model, load.cycles, load.loads, study.samples or usual, study.seed, progress)
    target = study.target_beta or (site.target_beta if site else None)
    notes = [*load.warnings, *shape.warnings, *doubts(model, load)]
    files = study.geometry.file, study.load.spectrum, study.load.sequence
    tables = tuple((path.parent / file).resolve() for file in files if file)
    return CrackResult(
        study.name or path.stem, model, shape, load, found, target, study.seed, notes, tables
    )


def run_detail(
    folder: Path, name: str, thickness_mm: float | None, progress: Progress
) -> CrackResult:
    """With the JCSS model of a weld toe, whose global stress model the measurement replaces."""
    from shm.site.folder import open_site

    opened = open_site(folder)
    if thickness_mm is None:
        detail = opened.config.details_for([]).get(name, opened.config.defaults)
        thickness_mm = detail.thickness_mm or USUAL_THICKNESS_MM
    toe = WeldToeCrack(thickness_mm)
    load = monitored_load(opened, name)
    site = load.monitoring
    assert site is not None
    model = replace(
        jcss_welded_detail(toe.thickness_mm),
        stress_factor=site.stress_factor,
        cycles_factor=site.cycles_factor,
    )
    found = assess(model, load.cycles, load.loads, _SAMPLES, progress=progress)
    note = (
        f"This is the JCSS model of a weld toe on a {toe.thickness_mm:g} mm plate under nominal "
        "stress, whatever the detail's curve. For its real geometry, write a study file."
    )
    notes = [note, *load.warnings]
    return CrackResult(site.name, model, weld_toe(toe), load, found, site.target_beta, 0, notes)


def doubts(model: CrackModel, load: StudyLoad) -> Iterator[str]:
    """Warnings of input that is possible, but likely a mistake."""
    yield from model.law.doubts()
    if {"c", "m"} <= set(model.random_names):
        pairs = model.correlations
        if pairs.get(("c", "m"), pairs.get(("m", "c"), 0)) >= 0:
            yield "C and m are both random, but not negatively correlated as tests show them to be."
    largest = 0 if isinstance(load.cycles, GaussianProcess) else load.cycles.largest_mpa
    if 0 < model.failure.peak_stress_mpa.mean < largest and not load.has_peaks:
        yield f"peak_stress_mpa is under the largest range, {largest:.4g} MPa."
    if model.initial_size_mm.at(-1.645) < model.geometry.smallest_mm:
        yield "Over 5% of the cracks start under the table's first size, whose Y they take."
