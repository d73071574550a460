"""A study's load: its cycles, and how many of them are borne by each step."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shm.core.errors import ShmError
from shm.fracture.growth import History, Spectrum
from shm.fracture.process import GaussianProcess
from shm.fracture.variables import Floats, Random
from shm.signals.cycles import Cycles
from shm.studies.columns import Columns, read_columns
from shm.studies.crack.settings import CrackStudy
from shm.studies.refusals import placed

if TYPE_CHECKING:
    from shm.site.folder import Site

_STEPS, _MOST_MPA = 40, 5000
# A longer spectrum is pooled into bins 0.1% wide.
_MOST_RANGES, _BINS_PER_OCTAVE = 10_000, 1024


@dataclass(frozen=True)
class Monitoring:
    """What a monitored detail brings beside its cycles."""

    name: str
    simulated: bool
    this_year: int
    target_beta: float
    stress_factor: Random
    cycles_factor: Random
    sn_beta_annual: Floats
    """From its S-N curve, by year."""
    verdict: dict[str, Any]
    """Its JSON keys."""


@dataclass(frozen=True)
class StudyLoad:
    cycles: Spectrum | History | GaussianProcess
    loads: Floats
    """Cumulative, in cycles."""
    years: list[int] | None
    """The year that ends at each load: counted from 1, or for a site the calendar's."""
    words: str
    has_peaks: bool = False
    monitoring: Monitoring | None = None
    warnings: list[str] = field(default_factory=list)


def study_load(study: CrackStudy, path: Path) -> StudyLoad:
    given = study.load
    if given.site:
        from shm.site.folder import open_site

        return monitored_load(open_site(path.parent / given.site), given.detail)
    cycles: Spectrum | History | GaussianProcess
    per_year, has_peaks, total = given.cycles_per_year or 0.0, False, 1.0
    if given.spectrum:
        table = read_columns(path.parent / given.spectrum, "range_mpa")
        ranges, counts = table.numbers("range_mpa", 0, _MOST_MPA), table.numbers("cycles", 0, 1e15)
        _check_one_detail(table)
        if not (total := counts.sum()):
            raise ShmError(f"{table.place}: the spectrum holds no cycles.")
        cycles, words = _per_cycle(ranges, counts), f"The spectrum in {given.spectrum}"
    elif given.sequence:
        table = read_columns(path.parent / given.sequence, "range_mpa")
        _check_one_detail(table)
        if "cycles" in table.names and (table.numbers("cycles") != 1).any():
            raise ShmError(f"{table.place}: a sequence has one cycle a row. Give it as spectrum.")
        ranges, has_peaks = table.numbers("range_mpa", 0, _MOST_MPA), "max_mpa" in table.names
        peaks = table.numbers("max_mpa", -_MOST_MPA, _MOST_MPA) if has_peaks else 0 * ranges
        cycles, total = History(ranges, peaks), len(ranges)
        words = f"The {total:,} cycles in {given.sequence}, repeated and followed one by one"
    elif given.range_mpa:
        cycles = Spectrum(np.array([given.range_mpa]), np.ones(1))
        words = f"A constant range of {given.range_mpa:g} MPa"
    if given.recorded_days:
        per_year = total * 365.25 / given.recorded_days
    years = list(range(1, study.years + 1)) if study.years else None
    steps = np.unique(np.ceil(np.arange(1, _STEPS + 1) * (study.cycles or 0) / _STEPS))
    loads = per_year * np.array(years) if years else steps
    if process := given.process:
        with placed(f"{path}, load.process"):
            cycles = GaussianProcess(**process.model_dump())
        has_peaks = True
        words = (
            f"Simulated histories of a Gaussian stress of {process.mean_mpa:g} ± "
            f"{process.std_mpa:g} MPa, followed cycle by cycle"
        )
    pace = f", at {per_year:,.6g} cycles a year" if years else ""
    notes = ["The load is simulated."] if given.process else []
    return StudyLoad(cycles, loads, years, words + pace, has_peaks, warnings=notes)


def monitored_load(site: "Site", name: str) -> StudyLoad:
    """The measured spectrum, as often as the S-N assessment has it: before monitoring, measured,
    filled in and forecast. It ends with the service life, or this year if that is past.
    """
    from shm.assessment.results import site_result

    result = site_result(site)
    detail = result.detail(name)
    fatigue = detail.require_fatigue()
    loading, model = fatigue.loading, fatigue.model
    if not (total := loading.counts.sum()):
        raise ShmError(f"No cycle has been measured at {name}. Check its channel in `shm status`.")
    life = fatigue.life.loc[: max(fatigue.last_year, fatigue.this_year)]
    factors = [
        Random(a.mean * b.mean, a.mean * b.mean * np.hypot(a.std / a.mean, b.std / b.mean))
        for a, b in ((model.x_w, model.x_s), (model.x_n, model.x_l))
    ]
    monitoring = Monitoring(
        f"{site.name}, {name}",
        site.config.simulated,
        fatigue.this_year,
        detail.settings.target_beta,
        factors[0],
        factors[1],
        life["beta_annual"].where(life["converged"]).to_numpy(),
        detail.verdict_summary(),
    )
    return StudyLoad(
        _per_cycle(loading.ranges_mpa * model.design_ratio, loading.counts),
        loading.exposure[1 : len(life) + 1] * total,
        life.index.tolist(),
        f"The spectrum measured at {name}, as borne before monitoring, measured and forecast",
        monitoring=monitoring,
        warnings=result.warnings + detail.warnings,
    )


def _per_cycle(ranges_mpa: Floats, counts: Floats) -> Spectrum:
    if len(counts) > _MOST_RANGES:
        pooled = Cycles(ranges_mpa, 0 * ranges_mpa, counts).pooled(_BINS_PER_OCTAVE)
        ranges_mpa, counts = pooled.ranges, pooled.counts
    return Spectrum(ranges_mpa, counts / counts.sum())


def _check_one_detail(table: Columns) -> None:
    """`shm export` puts all details in one table, whose sum is no detail's load."""
    if "detail" in table.names and len(set(table.texts("detail"))) > 1:
        raise ShmError(f"{table.place}: it holds several details. Export one, with --detail NAME.")
