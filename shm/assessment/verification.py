"""What a checking engineer asks of a detail beyond its β. None of it runs in an update."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from shm.assessment.fatigue import Fatigue
from shm.fatigue.code_check import code_check, usual_gamma_mf
from shm.reliability.integration import integrated_beta
from shm.reliability.life import period_beta
from shm.reliability.scatter import Floats
from shm.site.settings.site import DetailSettings

HORIZON_YEARS = 1000
QUANTILES = (0.001, 0.01, 0.05, 0.5, 0.95)
_GRID_YEARS = np.r_[0, np.geomspace(1e-3, HORIZON_YEARS, 300)]


@dataclass(frozen=True)
class Target:
    """`beta` is that of the worst period that ends between now and the end of the service life."""

    target_beta: float
    reference_years: int
    beta: float
    met: bool


def design_point_summary(fatigue: Fatigue) -> dict[str, Any] | None:
    """At the end of the service life: FORM's β, and each variable's law, value and importance."""
    if (point := fatigue.problem.design_point) is None:
        return None
    laws = {name: asdict(getattr(fatigue.model, name)) for name in point.values if name != "u"}
    laws["u"] = {"mean": 0.0, "std": 1.0}
    variables = {
        name: law | {"value": point.values[name], "importance": point.importance[name]}
        for name, law in laws.items()
    }
    return {"beta": point.beta, "variables": variables}


def code_check_summary(fatigue: Fatigue, detail: DetailSettings) -> dict[str, Any]:
    """`CodeCheck` over the service life, and the years until the factored damage reaches 1."""
    curve, loading = fatigue.curve, fatigue.loading
    ranges_mpa = loading.ranges_mpa * detail.design_ratio
    exposure = max(fatigue.problem.exposure, loading.exposure_now)
    gamma_mf = detail.gamma_mf or usual_gamma_mf(curve)
    check = code_check(curve, ranges_mpa, loading.counts * exposure, detail.gamma_ff, gamma_mf)
    years, borne = _far_ahead(fatigue)
    remaining = np.interp(1.0, borne * check.damage / exposure, years, right=np.inf)
    return asdict(check) | {"met": check.damage <= 1, "remaining_life_years": float(remaining)}


def life_quantiles(fatigue: Fatigue) -> dict[float, float]:
    """For each probability, the years within which a detail that is whole now fails with it.

    Infinite beyond the horizon. 0 if failure by now is more likely than not: the few survivors
    of such a load may last long, which says nothing for the detail.
    """
    years, exposure = _far_ahead(fatigue)
    beta = integrated_beta(
        fatigue.problem.state, np.asarray(np.interp(_GRID_YEARS, years, exposure))
    )
    if beta[0] < 0:
        return dict.fromkeys(QUANTILES, 0.0)
    failed = -np.expm1(log_ndtr(beta) - log_ndtr(beta[0]))
    return {p: float(np.interp(p, failed, _GRID_YEARS, right=np.inf)) for p in QUANTILES}


def targets(fatigue: Fatigue, detail: DetailSettings) -> list[Target]:
    wanted = [(detail.target_beta, 1)]
    if detail.period_target_beta:
        wanted.append((detail.period_target_beta, detail.target_period_years))
    years, annual = fatigue.life.index, fatigue.life["beta_annual"].to_numpy()
    ahead = (years >= fatigue.this_year) & (years <= max(fatigue.last_year, fatigue.this_year))
    worst = [float(period_beta(annual, period)[ahead].min()) for _, period in wanted]
    return [
        Target(target, period, beta, beta >= target)
        for (target, period), beta in zip(wanted, worst, strict=True)
    ]


def _far_ahead(fatigue: Fatigue) -> tuple[Floats, Floats]:
    """`Loading.ahead`, carried on to the horizon with the same growth."""
    years, exposure = fatigue.loading.ahead()
    more = np.arange(1, HORIZON_YEARS - years[-1] + 1)
    # Four years, so that it does not matter which is a leap year.
    growth = 1 + fatigue.life_load.growth
    last_year = (exposure[-1] - exposure[-5]) / (growth ** -np.arange(4.0)).sum()
    later = exposure[-1] + last_year * np.cumsum(growth**more)
    return np.r_[years, years[-1] + more], np.r_[exposure, later]
