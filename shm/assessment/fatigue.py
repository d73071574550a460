"""A detail's damage and reliability over its service life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from shm.assessment.forecasts import Forecast
from shm.assessment.life_load import PARTS, LifeLoad, estimate_life_load
from shm.assessment.resistance import detail_curve, detail_model
from shm.assessment.totals import MinerSum, Totals
from shm.fatigue.code_check import at_zero_mean, with_compression_reduced
from shm.fatigue.curves import SNCurve
from shm.reliability.design_point import Problem
from shm.reliability.life import Method, reliability_curve
from shm.reliability.model import FatigueModel
from shm.reliability.scatter import Floats
from shm.signals.cycles import Cycles
from shm.site.folder import Site
from shm.site.settings.site import DetailSettings

# A structure near or past the end of its service life is still looked at this far ahead.
_LEAST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class Loading:
    """The measured spectrum as the curve sees it, and how many times it is borne."""

    ranges_mpa: Floats
    counts: Floats
    edges: pd.DatetimeIndex
    """The opening, then each year's end."""
    exposure: Floats
    """By each of the `edges`."""
    now: pd.Timestamp
    """The record's end."""
    exposure_now: float

    def years_to(self, times: pd.DatetimeIndex) -> Floats:
        """From `now`, in Julian years."""
        seconds = times.as_unit("s").asi8 - self.now.timestamp()
        return np.asarray(seconds / (365.25 * 86_400))

    def ahead(self) -> tuple[Floats, Floats]:
        """Years from now, starting at 0, and the exposure by then."""
        years = self.years_to(self.edges)
        later = np.maximum(self.exposure[years > 0], self.exposure_now)
        return np.r_[0, years[years > 0]], np.r_[self.exposure_now, later]


@dataclass(frozen=True)
class Fatigue:
    """Damage is Miner's sum without partial factors. `curve` includes the size factor."""

    curve: SNCurve
    model: FatigueModel
    damage_traffic: float
    damage_with_slow_cycles: float
    damage_measured: float
    """Whichever of the two the detail's `slow_cycles` chooses. All that follows builds on it."""
    life_load: LifeLoad
    so_far: dict[str, float]
    """The damage `before_monitoring`, `measured` and `filled_in`, up to the record's end."""
    life: pd.DataFrame
    """By year: the cumulative damage of each of `PARTS` and their sum `damage`, `beta_cumulative`,
    `beta_annual` (given survival so far), `converged`, the probabilities `hazard` and `survival`
    behind the two, and with a consequence cost the year's `risk`."""
    as_of: pd.Timestamp
    """The time that the assessment is stated for, or the record's end if that is later."""
    this_year: int
    """The service year of `as_of`."""
    record_year: int
    """The service year of the record's end."""
    last_year: int
    """Of the service life."""
    year_below_target: int | None
    loading: Loading
    method: Method
    cutoff_limited: bool
    """Both as in `ReliabilityCurve`."""

    @cached_property
    def problem(self) -> Problem:
        """Failure by the end of the service life."""
        loading, end = self.loading, self.last_year - int(self.life.index[0]) + 1
        exposure = float(loading.exposure[end])
        return Problem(self.curve, self.model, loading.ranges_mpa, loading.counts, exposure)

    @property
    def damage_now(self) -> float:
        """From the opening to `as_of`, with the forecast load since the record's end."""
        loads = self.life_load.cumulative(pd.DatetimeIndex([self.as_of]), self.loading.edges[0])
        return float(loads.iloc[0].sum()) * self.damage_measured

    @property
    def damage_per_year(self) -> float:
        return self.damage_measured * self.life_load.rate.per_year

    @property
    def damage_by_window(self) -> pd.DataFrame:
        """`measured` and `filled_in`."""
        return self.life_load.windows[["measured", "filled_in"]] * self.damage_measured

    @property
    def damage_forecast(self) -> Forecast | None:
        """Per hour. None with too little data."""
        model = self.life_load.model
        return model.times(self.damage_measured) if model else None

    @property
    def beta_annual(self) -> pd.Series:
        """By year. NaN where the solver did not converge."""
        return self.life["beta_annual"].where(self.life["converged"])

    @property
    def beta_annual_lowest(self) -> float:
        """From this year to the end of the service life. NaN if one of them is unknown."""
        ahead = self.beta_annual.loc[self.this_year : max(self.last_year, self.this_year)]
        return float(ahead.min(skipna=False))

    def beta(self, column: str, year: int) -> float:
        """NaN if the solver did not converge for that year."""
        row = self.life.loc[year]
        return float(row[column]) if row["converged"] else np.nan


def mpa_per_microstrain(detail: DetailSettings) -> float:
    return detail.modulus_gpa * detail.stress_factor * detail.stress_concentration / 1000


def effective_ranges_mpa(
    detail: DetailSettings, cycles: Cycles, slow: bool = False, ratio: float | Floats = 1.0
) -> Floats:
    """The ranges that enter the curve. `ratio` scales the cycles, but not the permanent stress.

    The means of `slow` cycles are unknown, so each is taken to rise from the permanent stress.
    """
    scale = mpa_per_microstrain(detail) * ratio
    ranges_mpa, rule = cycles.ranges * scale, detail.mean_stress
    if rule is None:
        return ranges_mpa
    means_mpa = rule.permanent_mpa + (ranges_mpa / 2 if slow else cycles.means * scale)
    if rule.method == "ec3":
        return with_compression_reduced(ranges_mpa, means_mpa)
    return at_zero_mean(ranges_mpa, means_mpa, rule.ultimate_mpa or np.inf, rule.method)


def miner_for(curve_id: str, detail: DetailSettings) -> MinerSum:
    curve = detail_curve(curve_id, detail)
    return MinerSum(
        [repr(curve), mpa_per_microstrain(detail), repr(detail.mean_stress)],
        lambda cycles: curve.damage(effective_ranges_mpa(detail, cycles), cycles.counts),
        lambda cycles: curve.damage(effective_ranges_mpa(detail, cycles, True), cycles.counts),
    )


def counted_damage(name: str, totals: Totals) -> dict[str, float]:
    """Of a detail's measured cycles: those of `traffic`, and those with the `slow` ones."""
    return {
        key: float(totals.damage[name][key].sum()) + rest
        for key, rest in totals.open_damage[name].items()
    }


def assess_detail(
    site: Site, name: str, curve_id: str, detail: DetailSettings, totals: Totals, at: pd.Timestamp
) -> Fatigue:
    curve = detail_curve(curve_id, detail)
    basis = "slow" if detail.slow_cycles else "traffic"
    damage = counted_damage(name, totals)
    life_load = estimate_life_load(site, name, totals, totals.damage[name][basis])

    as_of = max(at, totals.end).tz_convert("UTC")
    edges = _year_edges(site, totals, as_of)
    # A comparison is exact across resolutions, whereas `searchsorted` refuses a finer time.
    years_begun = int((edges < totals.end).sum())
    loads = life_load.cumulative(edges, edges[0])
    spectrum = totals.slow if detail.slow_cycles else totals.traffic
    exposure = np.maximum.accumulate(loads.sum(axis=1).to_numpy())
    so_far = life_load.cumulative(pd.DatetimeIndex([totals.end]), edges[0]).iloc[0]
    ranges_mpa, counts = effective_ranges_mpa(detail, spectrum, detail.slow_cycles), spectrum.counts
    # A bin holds only the average of its means, so the sum over single cycles sets the level.
    if detail.mean_stress and damage[basis] and (pooled := curve.damage(ranges_mpa, counts)):
        counts = counts * damage[basis] / pooled
    loading = Loading(ranges_mpa, counts, edges, exposure, totals.end, float(so_far.sum()))

    # The load's error does not touch what was measured. One variable for all years, matched at
    # the end of the life, keeps the probability of failure rising from year to year.
    end = max(site.config.service_life_years, years_begun)
    unmeasured = max(1 - loads["measured"].iloc[end] / exposure[end], 0.0)
    model = detail_model(name, curve_id, detail, life_load.rate.cov * unmeasured)
    reliability = reliability_curve(curve, model, ranges_mpa, counts, exposure)
    life = (loads.iloc[1:] * damage[basis]).set_axis(pd.Index(edges.year[:-1], name="year"))
    life["damage"] = life.sum(axis=1)
    life["beta_cumulative"] = reliability.beta_cumulative
    life["beta_annual"] = reliability.beta_annual
    life["converged"] = reliability.converged
    life["hazard"] = np.where(reliability.converged, ndtr(-reliability.beta_annual), np.nan)
    life["survival"] = np.where(reliability.converged, ndtr(reliability.beta_cumulative), np.nan)
    if detail.consequence_cost:
        life["risk"] = life["hazard"] * detail.consequence_cost
    below = reliability.first_below(detail.target_beta)
    return Fatigue(
        curve,
        model,
        damage["traffic"],
        damage["slow"],
        damage[basis],
        life_load,
        {part: float(so_far[part]) * damage[basis] for part in PARTS[:-1]},
        life,
        as_of=as_of,
        this_year=int(life.index[(edges < as_of).sum() - 1]),
        record_year=int(life.index[years_begun - 1]),
        last_year=int(life.index[site.config.service_life_years - 1]),
        year_below_target=None if below is None else int(life.index[below]),
        loading=loading,
        method=reliability.method,
        cutoff_limited=reliability.cutoff_limited,
    )


def _year_edges(site: Site, totals: Totals, as_of: pd.Timestamp) -> pd.DatetimeIndex:
    """The opening, then each service year's end. With no year given, the record's start opens."""
    opened = totals.start.tz_convert("UTC")
    if site.config.opened:
        opened = min(opened, pd.Timestamp(site.config.opened, 1, 1, tz="UTC"))
    years = max(site.config.service_life_years, as_of.year - opened.year + _LEAST_YEARS_AHEAD)
    first = np.datetime64(str(opened.year), "Y")
    january = np.arange(first, first + years + 1).astype("datetime64[us]")
    # Rounded down, so that nothing is borne before the opening.
    into_year = opened.floor("us").as_unit("us").tz_localize(None).to_datetime64() - january[0]
    into_year = min(into_year, np.timedelta64(365, "D") - np.timedelta64(1, "us"))
    return pd.DatetimeIndex(january + into_year, tz="UTC")
