"""The life of a detail without a gauge, and the factor that ties it to one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shm.core.errors import ShmError
from shm.core.units import parse_unit
from shm.falsification import prognosis
from shm.falsification.candidates import Flags, Floats, Source, corrections
from shm.fatigue.library import parse_curve
from shm.site.settings.factors import REFERENCE_GPA, save_factors
from shm.studies.falsification.settings import FalsificationStudy
from shm.studies.falsification.tables import Measurements

_MOST_MPA = 5_000
_MOST_FACTOR, _MOST_GAUGE_COV = 100, 0.2


@dataclass(frozen=True)
class DetailResult:
    """`candidates` is None when none is left. The design values are NaN without such a model."""

    name: str
    curve: str
    initial: prognosis.Prediction
    candidates: prognosis.Prediction | None
    design_mpa: float
    design_cycles: float
    factor: dict[str, Any] | None
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        cycles = self.candidates.cycles if self.candidates else (math.nan, math.nan)
        return {
            "name": self.name,
            "curve": self.curve,
            "initial": asdict(self.initial),
            "candidates": asdict(self.candidates) if self.candidates else None,
            "design": {"range_mpa": self.design_mpa, "cycles": self.design_cycles},
            "reduction_percent": prognosis.reduction_percent(self.initial.cycles, cycles),
            "gain_percent": prognosis.gain_percent(cycles[0], self.design_cycles),
            "stress_factor": self.factor,
        }


def assess_detail(
    study: FalsificationStudy,
    name: str,
    stresses_mpa: Floats,
    kept: Flags,
    design_mpa: float,
    test: Measurements,
    sources: Mapping[str, Sequence[Source]],
) -> DetailResult:
    """The stresses are those under the test load."""
    detail, notes = study.details[name], []
    curve, rng = parse_curve(detail.curve or study.curve or ""), np.random.default_rng(study.seed)
    if (typical := float(np.median(np.abs(stresses_mpa)))) > _MOST_MPA:
        raise ShmError(f"Detail {name}: the models give {typical:g} MPa. Check the unit.")
    if not any(source.of == "model" for source in sources[name]):
        notes.append(f"Detail {name} has no model uncertainty, so its intervals may be too short.")
    samples = prognosis.stress_samples(stresses_mpa, sources[name], rng)
    initial, candidates, factor = prognosis.predict(samples * study.load_ratio, curve), None, None
    if kept.any():
        samples = prognosis.stress_samples(stresses_mpa[kept], sources[name], rng)
        candidates = prognosis.predict(samples * study.load_ratio, curve)
        if detail.gauge:
            strains = _true_microstrain(detail.gauge, test, sources[detail.gauge], rng)
            sign = np.sign(stresses_mpa[kept].mean())
            factor = _factor(name, detail.gauge, sign * samples, strains, notes)
            factor = factor and {"channel": detail.channel or detail.gauge} | factor
    design_mpa = (detail.design_mpa or abs(design_mpa)) * study.load_ratio
    cycles = math.nan if math.isnan(design_mpa) else float(curve.cycles_to_failure(design_mpa))
    if math.inf in (initial.cycles[1], cycles, *(candidates.cycles if candidates else ())):
        notes.append(f"Detail {name}: ranges under the curve's cut-off give an endless life.")
    if candidates and candidates.cycles[0] < cycles:
        notes.append(
            f"Detail {name}: the design model's life is above the candidates' lower bound."
        )
    return DetailResult(name, curve.id, initial, candidates, design_mpa, cycles, factor, notes)


def _true_microstrain(
    gauge: str, test: Measurements, sources: Sequence[Source], rng: np.random.Generator
) -> Floats:
    """From the reading, not the models: how their errors at two places correlate is unknown."""
    at = test.sensors.index(gauge)
    unit = parse_unit(test.units[at])
    if unit is None or unit.kind != "strain":
        raise ShmError(
            f"The gauge {gauge} needs a unit of strain, and has '{test.units[at]}'. Give the "
            "measurements a column 'unit', with microstrain for example."
        )
    scale, shift = corrections(sources, "measurement", rng)
    return (test.values[at] * scale - shift) * unit.scale


def _factor(
    name: str, gauge: str, stresses_mpa: Floats, microstrain: Floats, notes: list[str]
) -> dict[str, Any] | None:
    """|σ at the detail| / (E · |ε at the gauge|), or None with a note that says why."""
    none = f"Detail {name} has no stress factor:"
    if microstrain.std() >= _MOST_GAUGE_COV * abs(microstrain.mean()) or not stresses_mpa.any():
        notes.append(f"{none} the test hardly strains it or {gauge}. Choose another gauge or load.")
        return None
    fit = prognosis.covering_lognormal(np.abs(stresses_mpa / microstrain) * 1000 / REFERENCE_GPA)
    if fit.cov > 1:
        notes.append(f"{none} the candidates disagree too much. Measure closer to it.")
        return None
    if not 1 / _MOST_FACTOR < fit.mean < _MOST_FACTOR:
        notes.append(f"{none} it would be {fit.mean:.3g}. Check the units, or change the gauge.")
        return None
    if fit.cov > 1.05 * fit.sample_cov + 1e-9:
        notes.append(
            f"Detail {name}: a lognormal would understate the factor's upper tail, so its CoV is "
            f"raised from {fit.sample_cov:.3f} to {fit.cov:.3f}."
        )
    if stresses_mpa.mean() * microstrain.mean() < 0:
        notes.append(
            f"Detail {name} and {gauge} have opposite signs. The factor holds for ranges, so give "
            "this detail no mean_stress in site.toml."
        )
    quantiles = dict(zip(map(str, prognosis.TAIL), fit.quantiles, strict=True))
    return asdict(fit) | {"quantiles": quantiles}


def save_details(path: Path, summary: Mapping[str, Any], study: FalsificationStudy) -> None:
    factors = {d["name"]: d["stress_factor"] for d in summary["details"] if d["stress_factor"]}
    wanted = [name for name, detail in study.details.items() if detail.gauge]
    if not wanted:
        raise ShmError(
            f'{path} is not written: no detail names a gauge. Add one, like gauge = "S1".'
        )
    if missing := [name for name in wanted if name not in factors]:
        cause = (
            f"detail {missing[0]} has no factor" if summary["candidates"] else "no model is left"
        )
        raise ShmError(f"{path} is not written: {cause}. See the notes for the remedy.")
    source = {key: summary[key] for key in ("name", "models", "candidates", "reliability", "seed")}
    save_factors(path, factors, source, study.simulated)
