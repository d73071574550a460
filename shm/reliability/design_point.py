"""The limit state in its eight standard normal variables, and FORM's design point among them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shm.fatigue.curves import SNCurve
from shm.reliability.form import form_beta
from shm.reliability.limit_state import LimitState, limit_state, log_of
from shm.reliability.model import FatigueModel
from shm.reliability.scatter import Floats

VARIABLES = ("delta", "x_w", "x_s", "x_n", "x_l", "log_k", "sigma", "u")
_LOGNORMAL = VARIABLES[:5]
_NO_DAMAGE_MARGIN = 100.0


@dataclass(frozen=True)
class DesignPoint:
    """The likeliest way to fail. `standard` is in the order of `VARIABLES`.

    There `log_k` stands for the part of log K that is independent of σ.
    """

    beta: float
    standard: Floats
    values: dict[str, float]

    @property
    def alpha(self) -> Floats:
        """The unit vector that points towards failure."""
        return self.standard / self.beta

    @property
    def importance(self) -> dict[str, float]:
        """α² of each variable. They sum to 1."""
        return dict(zip(VARIABLES, (self.alpha**2).tolist(), strict=True))


@dataclass(frozen=True)
class Problem:
    """Whether a detail has failed after bearing `exposure` times a spectrum."""

    curve: SNCurve
    model: FatigueModel
    ranges_mpa: Floats
    counts: Floats
    exposure: float

    @cached_property
    def state(self) -> LimitState:
        return limit_state(self.curve, self.model, self.ranges_mpa, self.counts)

    def values(self, standard: Floats) -> dict[str, Floats]:
        """Each variable in its own unit, from rows of standard normal ones."""
        model, u = self.model, dict(zip(VARIABLES, standard.T, strict=True))
        logs = {name: log_of(getattr(model, name)) for name in _LOGNORMAL}
        rho = model.correlation
        for_log_k = rho * u["sigma"] + math.sqrt(1 - rho**2) * u["log_k"]
        return {name: np.exp(log.centre + log.plain * u[name]) for name, log in logs.items()} | {
            "log_k": model.log_k.mean + model.log_k.std * for_log_k,
            "sigma": model.sigma.mean + model.sigma.std * u["sigma"],
            "u": u["u"],
        }

    def margin(self, standard: Floats) -> Floats:
        """ln Δ − ln damage for each row; failure is at 0 and under."""
        x, upper, damage = self.values(standard), self.curve.branches[0], self.state.spectra[0]
        gain = math.log(10) * (x["log_k"] + x["sigma"] * x["u"] - upper.log_k)
        w = np.log(x["x_w"] * x["x_s"] * self.model.design_ratio)
        margin = np.log(x["delta"] / (x["x_n"] * x["x_l"] * self.exposure))
        if self.model.knee_scatters:
            w = w - gain / upper.slope
        else:
            margin = margin + gain
        margin = margin - damage(w)
        # With every range under the cut-off, a slope is kept for methods that follow one.
        return np.where(np.isposinf(margin), _NO_DAMAGE_MARGIN - w, margin)

    @cached_property
    def design_point(self) -> DesignPoint | None:
        """None if it was not found, or there is none: failure is impossible or certain."""
        state, exposure = self.state, np.array([self.exposure])
        (beta,), (found,), w = form_beta(state, exposure)
        if not (found and 0 < abs(beta) < np.inf):
            return None
        critical = -state.log_miner(exposure, w)[0, 0]
        reach = max if beta > 0 else min
        standard = self._standard(float(w[0]), reach(float(critical), state.life.centre))
        values = {name: float(value) for name, value in self.values(standard).items()}
        return DesignPoint(float(beta), standard, values)

    def _standard(self, w: float, life: float) -> Floats:
        """Shares the nearest points of W and L out among the variables that make them up."""
        state, model, slope = self.state, self.model, self.curve.branches[0].slope
        in_stress, in_life = state.stress.nearest(w), state.life.nearest(life)
        per_stress = in_stress[0] / state.stress.plain if state.stress.plain else 0.0
        per_life = in_life[0] / state.life.plain if state.life.plain else 0.0
        if state.spectra[0].is_straight:
            per_stress = slope * per_life
        on_stress = model.knee_scatters and not state.spectra[0].is_straight
        per_log_k = -math.log(10) * (per_stress / slope if on_stress else per_life)
        _, for_sigma, weakness = in_stress if on_stress else in_life
        steps = (-per_life, per_stress, per_stress, per_life, per_life)
        stds = [log_of(getattr(model, name)).plain for name in _LOGNORMAL]
        for_log_k = per_log_k * model.log_k.std * math.sqrt(1 - model.correlation**2)
        return np.r_[np.multiply(steps, stds), for_log_k, for_sigma, -weakness]
