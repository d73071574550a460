"""What-if scenarios: the same measured load under other traffic, stresses or resistance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shm.assessment.fatigue import Fatigue, effective_ranges_mpa
from shm.assessment.resistance import detail_curve, detail_model
from shm.assessment.results import DetailResult, SiteResult
from shm.core.errors import ShmError, suggest
from shm.reliability.life import Method, reliability_curve
from shm.reliability.scatter import Floats
from shm.site.settings.site import DetailSettings, Resistance, Scenario

BASELINE = "as measured"
_OF_THE_CURVE = ("log_k", "sigma", "correlation")


@dataclass(frozen=True)
class Outcome:
    name: str
    life: pd.DataFrame
    """By year: `damage`, `beta_cumulative` and `beta_annual`; NaN where none was found."""
    method: Method
    last_year: int
    year_below_target: int | None

    def summary(self) -> dict[str, Any]:
        """The public JSON keys."""
        end = self.life.loc[self.last_year]
        return {
            "name": self.name,
            "damage_end_of_life": float(end["damage"]),
            "beta_annual": float(end["beta_annual"]),
            "beta_cumulative": float(end["beta_cumulative"]),
            "beta_method": self.method,
            "year_below_target": self.year_below_target,
        }


def compare_scenarios(
    result: SiteResult, detail: str, scenarios: Mapping[str, Scenario] | None = None
) -> list[Outcome]:
    """The detail as measured, then under each scenario that concerns it: by default, the site's."""
    scenarios = result.site.config.scenarios if scenarios is None else scenarios
    known, found = [each.name for each in result.details], result.detail(detail)
    outcomes = []
    for name, scenario in [(BASELINE, Scenario()), *scenarios.items()]:
        try:
            if unknown := [other for other in scenario.details if other not in known]:
                raise ShmError(f"There is no detail '{unknown[0]}'. {suggest(unknown[0], known)}")
            if found.fatigue and detail in (scenario.details or known):
                outcomes.append(_outcome(name, scenario, found, found.fatigue))
        except ShmError as error:
            raise ShmError(f"scenarios.{name}: {error}") from None
    return outcomes


def _outcome(name: str, scenario: Scenario, detail: DetailResult, fatigue: Fatigue) -> Outcome:
    settings, loading = _resistance(detail.settings, scenario), fatigue.loading
    curve_id = settings.curve or fatigue.curve.id
    curve = detail_curve(curve_id, settings)
    model = detail_model(detail.name, curve_id, settings, fatigue.model.x_l.std)
    before, after = _exposures(fatigue, scenario)
    later_mpa = _later_ranges_mpa(detail, scenario)
    spectrum = curve, model, loading.ranges_mpa, loading.counts
    if np.array_equal(later_mpa, loading.ranges_mpa):
        found = reliability_curve(*spectrum, before + after)
    else:
        found = reliability_curve(*spectrum, np.column_stack([before, after]), later_mpa)

    pooled = fatigue.curve.damage(loading.ranges_mpa, loading.counts)
    # The pooled spectrum's slight error is taken out, so that the baseline is that of `status`.
    counts = loading.counts * (fatigue.damage_measured / pooled if pooled else 1.0)
    damage = before * curve.damage(loading.ranges_mpa, counts)
    damage += after * curve.damage(later_mpa, counts)
    columns = {
        "damage": damage[1:],
        "beta_cumulative": np.where(found.converged, found.beta_cumulative, np.nan),
        "beta_annual": np.where(found.converged, found.beta_annual, np.nan),
    }
    life, below = pd.DataFrame(columns, fatigue.life.index), found.first_below(settings.target_beta)
    year = None if below is None else int(life.index[below])
    return Outcome(name, life, found.method, fatigue.last_year, year)


def _resistance(settings: DetailSettings, scenario: Scenario) -> DetailSettings:
    """Another curve comes with its own log K and σ."""
    keys = {*(_OF_THE_CURVE if scenario.curve else ()), *scenario.model_fields_set}
    changes = {key: getattr(scenario, key) for key in keys & set(Resistance.model_fields)}
    return settings.model_copy(update=changes | {"curve": scenario.curve or settings.curve})


def _exposures(fatigue: Fatigue, scenario: Scenario) -> tuple[Floats, Floats]:
    """By each year's end, the load borne before the scenario starts, and since."""
    loading, start = fatigue.loading, 0.0
    if scenario.from_year:
        if scenario.from_year < loading.now.year:
            raise ShmError(
                f"from_year is {scenario.from_year}, but the record runs to {loading.now.year}, "
                "and what was measured cannot change. Give a later year, or leave it out."
            )
        january = pd.DatetimeIndex([np.datetime64(f"{scenario.from_year}-01-01", "s")], tz="UTC")
        start = max(float(loading.years_to(january)[0]), 0.0)
    before = np.minimum(loading.exposure, np.interp(start, *loading.ahead()))
    steps = np.diff(loading.exposure - before, prepend=0.0)
    if scenario.traffic_growth_percent is not None:
        ratio = (1 + scenario.traffic_growth_percent / 100) / (1 + fatigue.life_load.growth)
        since = np.maximum(loading.years_to(loading.edges) - start, 0)
        steps *= ratio ** (since - np.diff(since, prepend=0.0) / 2)
    return before, np.cumsum(steps)


def _later_ranges_mpa(detail: DetailResult, scenario: Scenario) -> Floats:
    """Under a weight limit, heavier vehicles still come, but loaded to the limit."""
    settings, totals = detail.settings, detail.totals
    assert totals is not None
    cycles = totals.slow if settings.slow_cycles else totals.traffic
    limit = np.inf
    if scenario.weight_limit_percent:
        limit = totals.max_range_microstrain * scenario.weight_limit_percent / 100
    if scenario.weight_limit_tonnes:
        if not settings.mpa_per_tonne:
            raise ShmError(
                f"A limit in tonnes needs mpa_per_tonne for detail '{detail.name}': its stress "
                "range for each tonne of a passing lorry. Set it, or use weight_limit_percent."
            )
        limit_mpa = scenario.weight_limit_tonnes * settings.mpa_per_tonne
        limit = min(limit, limit_mpa / detail.mpa_per_microstrain)
    if settings.slow_cycles and limit < np.inf:
        raise ShmError(
            f"Detail '{detail.name}' counts slow cycles, which a weight limit does not cap. "
            "Name the other details in the scenario's `details`."
        )
    ratio = scenario.stress_ratio * np.minimum(limit / cycles.ranges, 1)
    return effective_ranges_mpa(settings, cycles, settings.slow_cycles, ratio)
