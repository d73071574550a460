"""How long a monitored detail's plan stands, and where it is kept."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from shm.assessment.results import DetailResult
from shm.core.analyses import register_on_demand
from shm.site.folder import Site
from shm.studies.plan.case import plan_date

Summary = dict[str, Any]

PLAN = register_on_demand(
    "plan", ["studies/plan/*.py", "planning/*.py", "fracture/*.py", "reliability/*.py"]
)
# A plan serves the step of S-N β that it was made in, and the steps on either side. Without
# those, a β that hovers at a step's edge would have it made again with each minute of data.
_BETA_STEP = 0.025
# The store takes no memo while an update holds it, or from a reader who may not write.
_latest: dict[tuple[Path, str], tuple[list[Any], Summary]] = {}


class Memo:
    """It stands for the day, unless the records, the settings or the first year below the target
    change, or the S-N β moves by 0.05."""

    def __init__(self, site: Site, detail: DetailResult, kind: str) -> None:
        today, fatigue, config = plan_date(site, detail), detail.require_fatigue(), site.config
        self._site, self._name = site, f"{kind} {detail.name}"
        self._inputs = [
            *(today.isoformat(), site.name, config.simulated, config.opened),
            *(config.service_life_years, config.traffic_growth_percent, config.plan.given()),
            *(repr(detail.settings), repr(detail.inspections), fatigue.life_load.rate.provisional),
            *(fatigue.year_below_target, fatigue.this_year),
        ]
        betas = fatigue.life["beta_cumulative"][[fatigue.this_year, fatigue.last_year]].fillna(-8)
        self._steps: list[int] = np.rint(betas.clip(-8, 8) / _BETA_STEP).astype(int).tolist()

    def recall(self) -> Summary | None:
        near = product(*((step, step - 1, step + 1) for step in self._steps))
        keys = [[*self._inputs, *steps] for steps in near]
        if (latest := _latest.get((self._site.path, self._name))) and latest[0] in keys:
            return dict(latest[1])
        stored = (self._site.analysis.recall(PLAN, self._name, key) for key in keys)
        return next(filter(None, stored), None)

    def recall_or(self, make: Callable[[], Summary]) -> Summary:
        if (found := self.recall()) is None:
            key = [*self._inputs, *self._steps]
            found = self._site.analysis.remember(PLAN, self._name, key, make)
            _latest[self._site.path, self._name] = key, found
        return dict(found)
