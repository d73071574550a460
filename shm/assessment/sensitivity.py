"""The state that a detail would have if a doubt about its load were true."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shm.assessment.doubts import State
from shm.assessment.fatigue import Fatigue, effective_ranges_mpa
from shm.assessment.verdict import state_of
from shm.reliability.life import reliability_curve
from shm.signals.cycles import Cycles
from shm.site.settings.site import DetailSettings


@dataclass(frozen=True)
class Sensitivity:
    """Without an assessment, nothing can be ruled out."""

    detail: DetailSettings
    fatigue: Fatigue | None

    @property
    def state(self) -> State:
        """By the figures as they are."""
        if (fatigue := self.fatigue) is None:
            return "inconclusive"
        return state_of(fatigue.beta_annual, self.detail.target_beta, fatigue.this_year)[0]

    def state_if(
        self, *, extra: Cycles | None = None, ranges: float = 1.0, load: float = 1.0
    ) -> State:
        """With `extra` cycles in µε in the record, or with their number or size times a factor."""
        fatigue, target = self.fatigue, self.detail.target_beta
        is_settled = self.state == "act_now" and ranges >= 1
        if fatigue is None or is_settled or not np.isfinite(ranges * load):
            return "act_now"
        loading = fatigue.loading
        ranges_mpa, counts = loading.ranges_mpa * ranges, loading.counts * load
        if extra:
            ranges_mpa = np.r_[ranges_mpa, effective_ranges_mpa(self.detail, extra)]
            counts = np.r_[counts, extra.counts]
        found = reliability_curve(
            fatigue.curve, fatigue.model, ranges_mpa, counts, loading.exposure
        )
        beta = pd.Series(np.where(found.converged, found.beta_annual, np.nan), fatigue.life.index)
        return state_of(beta, target, fatigue.this_year)[0]
