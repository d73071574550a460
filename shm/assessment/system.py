"""The whole structure as a series system of its assessed details."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from shm.assessment.fatigue import Fatigue
from shm.reliability.design_point import VARIABLES
from shm.reliability.system import Member, series_beta

if TYPE_CHECKING:
    from shm.assessment.results import DetailResult


def system_summary(details: Sequence["DetailResult"]) -> dict[str, Any] | None:
    """The public JSON keys, for the end of the service life. None if no detail has a β."""
    assessed = [(detail, detail.fatigue) for detail in details if detail.fatigue]
    if not assessed:
        return None
    members = [
        Member(
            fatigue.beta("beta_cumulative", fatigue.last_year),
            fatigue.beta("beta_annual", fatigue.last_year),
            _alpha(detail, fatigue) if len(assessed) > 1 else {},
        )
        for detail, fatigue in assessed
    ]
    annual = np.array([member.beta_annual for member in members])
    found = None if np.isnan(annual).any() else series_beta(members)
    return {
        "beta_annual": found and found.annual,
        "beta_cumulative": found and found.cumulative,
        "weakest": assessed[annual.argmin()][0].name if found and annual.min() < np.inf else None,
        "left_out": [detail.name for detail in details if not detail.fatigue],
    }


def _alpha(detail: "DetailResult", fatigue: Fatigue) -> dict[Hashable, float]:
    """All details bear one traffic. A gauge's error is its channel's, and a fit's its curve's."""
    if (point := fatigue.problem.design_point) is None:
        return {}
    curve = fatigue.curve.id
    owners = {"x_n": "", "x_l": "", "x_w": detail.settings.channel, "log_k": curve, "sigma": curve}
    return {
        (name, owners.get(name, detail.name)): value
        for name, value in zip(VARIABLES, point.alpha.tolist(), strict=True)
    }
