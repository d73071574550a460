"""A detail's damage and reliability over its service life."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.fatigue.curves import SNCurve
from shm.fatigue.library import parse_curve
from shm.pipeline.forecasts import Forecast
from shm.pipeline.projection import PARTS, Projection, project
from shm.pipeline.totals import Miner, Totals
from shm.reliability.life import reliability_curve
from shm.reliability.model import FatigueModel, default_model
from shm.site.config import DetailSettings
from shm.site.folder import Site

# A structure near or past the end of its service life is still looked at this far ahead.
_LEAST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class Fatigue:
    """Damage is Miner's sum on the curve as given, unfactored."""

    curve: SNCurve
    model: FatigueModel
    damage_traffic: float
    damage_with_slow_cycles: float
    damage_measured: float
    """Whichever of the two the detail's `slow_cycles` chooses. All that follows builds on it."""
    projection: Projection
    so_far: dict[str, float]
    """The damage `before_monitoring`, `measured` and `filled_in`, up to the record's end."""
    life: pd.DataFrame
    """By year: the cumulative damage of each of `PARTS` and their sum `damage`, `beta_cumulative`,
    `beta_annual` (given survival so far) and `converged`."""
    this_year: int
    """That of the record's end."""
    last_year: int
    """Of the service life."""
    year_below_target: int | None

    @property
    def damage_per_year(self) -> float:
        return self.damage_measured * self.projection.rate.per_year

    @property
    def damage_by_window(self) -> pd.DataFrame:
        """`measured` and `filled_in`."""
        return self.projection.windows[["measured", "filled_in"]] * self.damage_measured

    @property
    def damage_forecast(self) -> Forecast | None:
        """Per hour. None with too little data."""
        model = self.projection.model
        return model.times(self.damage_measured) if model else None

    def beta(self, column: str, year: int) -> float:
        """NaN if the solver did not converge for that year."""
        row = self.life.loc[year]
        return float(row[column]) if row["converged"] else np.nan


def mpa_per_microstrain(detail: DetailSettings) -> float:
    return detail.modulus_gpa * detail.stress_factor / 1000


def miner_for(curve_id: str, detail: DetailSettings) -> Miner:
    curve, scale = parse_curve(curve_id), mpa_per_microstrain(detail)
    return Miner([repr(curve), scale], lambda c: curve.damage(c.ranges * scale, c.counts))


def assess_detail(
    site: Site, name: str, curve_id: str, detail: DetailSettings, totals: Totals
) -> Fatigue:
    curve = parse_curve(curve_id)
    model = default_model(curve)
    basis = "slow" if detail.slow_cycles else "traffic"
    damage = {
        key: float(totals.damage[name][key].sum()) + rest
        for key, rest in totals.open_damage[name].items()
    }
    projection = project(site, name, totals, totals.damage[name][basis])

    edges = _year_edges(site, totals)
    loads = projection.cumulative(edges, edges[0])
    spectrum = totals.slow if detail.slow_cycles else totals.traffic
    exposure = np.maximum.accumulate(loads.sum(axis=1).to_numpy())
    reliability = reliability_curve(
        curve, model, spectrum.ranges * mpa_per_microstrain(detail), spectrum.counts, exposure
    )
    life = (loads.iloc[1:] * damage[basis]).set_axis(pd.Index(edges.year[:-1], name="year"))
    life["damage"] = life.sum(axis=1)
    life["beta_cumulative"] = reliability.beta_cumulative
    life["beta_annual"] = reliability.beta_annual
    life["converged"] = reliability.converged
    below = reliability.first_below(detail.target_beta)
    so_far = projection.cumulative(pd.DatetimeIndex([totals.end]), edges[0]).iloc[0]
    return Fatigue(
        curve,
        model,
        damage["traffic"],
        damage["slow"],
        damage[basis],
        projection,
        {part: float(so_far[part]) * damage[basis] for part in PARTS[:-1]},
        life,
        this_year=int(life.index[edges.searchsorted(totals.end) - 1]),
        last_year=int(life.index[site.config.service_life_years - 1]),
        year_below_target=None if below is None else int(life.index[below]),
    )


def _year_edges(site: Site, totals: Totals) -> pd.DatetimeIndex:
    """The opening, then each service year's end. With no year given, the record's start opens."""
    opened = totals.start.tz_convert("UTC")
    if site.config.opened:
        opened = min(opened, pd.Timestamp(site.config.opened, 1, 1, tz="UTC"))
    years = max(site.config.service_life_years, totals.end.year - opened.year + _LEAST_YEARS_AHEAD)
    first = np.datetime64(str(opened.year), "Y")
    january = np.arange(first, first + years + 1).astype("datetime64[us]")
    # Rounded down, so that nothing is borne before the opening.
    into_year = opened.floor("us").as_unit("us").tz_localize(None).to_datetime64() - january[0]
    into_year = min(into_year, np.timedelta64(365, "D") - np.timedelta64(1, "us"))
    return pd.DatetimeIndex(january + into_year, tz="UTC")
