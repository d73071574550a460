"""What is to be planned, from a study file or from a monitored detail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from shm.assessment.results import DetailResult
from shm.core.errors import ShmError
from shm.fatigue.library import parse_curve
from shm.fracture.geometry import WeldToeCrack
from shm.fracture.growth import Spectrum
from shm.fracture.model import JCSS_INITIAL_DEPTH_MM, jcss_welded_detail
from shm.fracture.variables import Floats
from shm.planning.population import Deterioration, sn_life
from shm.reliability.model import default_model
from shm.site.folder import Site
from shm.site.settings.planning import PlanSettings
from shm.site.settings.section import Number, Positive, Section
from shm.site.settings.site import CurveId
from shm.site.settings.toml import read_settings
from shm.studies.crack.geometry import USUAL_THICKNESS_MM, study_geometry, weld_toe
from shm.studies.crack.loads import study_load
from shm.studies.crack.run import doubts
from shm.studies.crack.settings import CrackStudy, LawSettings, Variable
from shm.studies.refusals import placed

_YEARS_PAST_THE_END = 10
# Without a threshold, the load only sets the pace of growth, and calibration replaces that.
_ANY_SPECTRUM = Spectrum(np.array([50.0]), np.array([1e6]))


@dataclass(frozen=True)
class Past:
    """An inspection or a repair. Its load counts from the opening."""

    years_ago: float
    load: float
    method: str | None
    depth_mm: float | None
    length_mm: float | None
    repaired: bool


@dataclass(frozen=True)
class BelowTarget:
    """The first service year below the target, and its first day that is not yet past."""

    year: int
    day: date


@dataclass(frozen=True)
class Planned:
    name: str
    deterioration: Deterioration
    model_words: str
    curve: str | None
    """The S-N curve that the crack model is calibrated to."""
    loads: Floats
    """Since the opening: now, and after each year to come."""
    past: Sequence[Past]
    settings: PlanSettings
    target_beta: float
    age_years: float
    as_of: date | None = None
    simulated: bool = False
    seed: int = 0
    notes: list[str] = field(default_factory=list)
    sn_below_target: BelowTarget | None = None
    """Of a monitored detail, from its verdict."""


class _Record(Section):
    age_years: Annotated[Number, Field(ge=0)]
    method: str | None = None
    depth_mm: Positive | None = None
    length_mm: Positive | None = None
    repaired: Annotated[bool, Field(strict=True)] = False


class PlanStudy(CrackStudy):
    """A crack study with a `[plan]`. With a `curve`, law and initial size may be left to JCSS."""

    curve: CurveId | None = None
    age_years: Annotated[int, Field(ge=0, strict=True)] = 0
    initial_size_mm: Variable = Field(
        {"mean": JCSS_INITIAL_DEPTH_MM.mean, "std": JCSS_INITIAL_DEPTH_MM.std},
        validate_default=True,
    )
    law: LawSettings = Field(default_factory=lambda: LawSettings(preset="jcss-one-stage"))
    plan: PlanSettings = PlanSettings()
    inspections: list[_Record] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        if self.load.site:
            raise ShmError("Plan a monitored detail with `shm plan SITE --detail NAME`.")
        if not (self.load.range_mpa or self.load.spectrum) or not self.years:
            raise ShmError("A plan needs years, and under [load] a range_mpa or a spectrum.")
        if self.samples:
            raise ShmError("A plan chooses its own samples. Leave samples out.")
        if not self.curve and not {"law", "initial_size_mm"} <= self.model_fields_set:
            raise ShmError("Give an S-N curve to calibrate to, or initial_size_mm and a [law].")
        if self.age_years >= self.years:
            raise ShmError("Nothing is left to plan: years, the whole life, must exceed age_years.")
        for one in self.inspections:
            if one.age_years > self.age_years:
                raise ShmError(f"The inspection at {one.age_years:g} years lies after age_years.")
            if one.method is not None:
                self.plan.method(one.method)
            elif one.depth_mm or one.length_mm or not one.repaired:
                raise ShmError("An inspection needs its method. Only a repair goes without one.")
        return self


def from_study(path: Path) -> Planned:
    study = read_settings(path, PlanStudy)
    shape, load = study_geometry(study.geometry, path), study_load(study, path)
    spectrum = load.cycles
    assert isinstance(spectrum, Spectrum)
    with placed(path):
        model = study.build(shape.geometry)
        if model.failure.needs_stress and not study.failure.peak_stress_mpa:
            raise ShmError("Toughness, collapse and r6 need failure.peak_stress_mpa.")
        life = None
        if study.curve:
            curve = parse_curve(study.curve)
            life = sn_life(curve, default_model(curve), spectrum, load.loads[-1])
    notes = [*shape.warnings, *doubts(model, load)]
    if study.curve and study.uncertainty.model_fields_set:
        notes.append(
            f"The life is that of {study.curve} under [load] as it stands, and the factors under "
            "[uncertainty] do not change it. Scale the load itself, or leave out curve."
        )
    age, per_year = study.age_years, load.loads[0]
    past = [
        Past(
            age - r.age_years, r.age_years * per_year, r.method, r.depth_mm, r.length_mm, r.repaired
        )
        for r in sorted(study.inspections, key=lambda r: r.age_years)
    ]
    return Planned(
        study.name or path.stem,
        Deterioration(model, spectrum, life),
        f"{shape.words}. {load.words}.",
        study.curve,
        np.r_[0, load.loads][age:],
        past,
        study.plan,
        study.target_beta or 3.7,
        age,
        seed=study.seed,
        notes=notes,
    )


def plan_date(site: Site, detail: DetailResult) -> date:
    """The day from which a detail is planned: that of its verdict, or of a later inspection."""
    end = detail.require_fatigue().as_of.tz_convert(site.config.zone).date()
    return max([end, *(one.date for one in detail.inspections)])


def from_detail(site: Site, detail: DetailResult) -> Planned:
    today, fatigue, settings = plan_date(site, detail), detail.require_fatigue(), detail.settings
    loading, notes = fatigue.loading, []

    def years_to(day: date) -> float:
        return float(loading.years_to(pd.DatetimeIndex([day], tz="UTC"))[0])

    edges, now = loading.years_to(loading.edges), years_to(today)
    before = edges < 0
    ahead, borne = loading.ahead()
    times = np.r_[edges[before], ahead]
    exposure = np.maximum.accumulate(np.r_[loading.exposure[before], borne])
    times, exposure = (np.r_[v, v[-1] + 1000 * (v[-1] - v[-2])] for v in (times, exposure))
    count = math.ceil(edges[site.config.service_life_years] - now - 0.1)
    if count < 1:
        count = _YEARS_PAST_THE_END
        notes.append(f"The service life is over, so the plan covers the next {count} years.")
    loads = np.interp(now + np.arange(count + 1), times, exposure)
    past = []
    for one in detail.inspections:
        at = years_to(one.date)
        load = float(np.interp(at, times, exposure))
        past.append(Past(now - at, load, one.method, one.depth_mm, one.length_mm, one.repaired))

    toe = WeldToeCrack(settings.thickness_mm or USUAL_THICKNESS_MM)
    if not settings.thickness_mm:
        notes.append(f"The plate is taken as {toe.thickness_mm:g} mm thick. Set thickness_mm.")
    if str(settings.curve).startswith(("ec2:", "basquin:")):
        notes.append(
            "The crack model and the built-in detection curves are for an accessible weld toe. "
            "They do not hold for a bar or tendon in concrete: write a study file for one."
        )
    if fatigue.life_load.rate.provisional:
        notes.append("Provisional: the load rests on less than a week of data.")
    spectrum = Spectrum(loading.ranges_mpa, loading.counts)
    life = sn_life(fatigue.curve, fatigue.model, spectrum, loads[-1])
    if fatigue.life["converged"].all() and loading.exposure[1] > 0:
        # Solved anew, β could differ from the verdict's by 0.05, which may be worth ten years.
        life = life.through(loading.exposure[1:], fatigue.beta_annual.to_numpy())
    below = None
    if (year := fatigue.year_below_target) is not None:
        begins = loading.edges[fatigue.life.index.get_loc(year)].date()
        below = BelowTarget(year, today if year <= fatigue.this_year else max(begins, today))
    model = jcss_welded_detail(toe.thickness_mm, two_stage=False)
    plan = site.config.plan
    if settings.consequence_cost:
        plan = plan.model_copy(update={"failure_cost": settings.consequence_cost})
    return Planned(
        f"{site.name}, {detail.name}",
        Deterioration(model, _ANY_SPECTRUM, life),
        f"{weld_toe(toe).words}. It grows by the one-stage law of JCSS until it is through.",
        settings.curve,
        loads,
        past,
        plan,
        settings.target_beta,
        now - edges[0],
        today,
        site.config.simulated,
        notes=["These data are simulated. They describe no real structure."] * site.config.simulated
        + notes,
        sn_below_target=below,
    )
