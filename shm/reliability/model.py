"""The random variables of the fatigue limit state (Rastayesh et al. 2020, equation 15)."""

import math
from dataclasses import dataclass

from shm.core.errors import ShmError
from shm.fatigue.curves import FitScatter, SNCurve

CODE_SCATTER = FitScatter(0.20)
PAPER_SCATTER = FitScatter(0.39, log_k_std=0.07, sigma_std=0.06, correlation=0.06)


@dataclass(frozen=True)
class Variable:
    """A random variable by its mean and standard deviation; a deviation of 0 fixes it."""

    mean: float
    std: float = 0.0


@dataclass(frozen=True, kw_only=True)
class FatigueModel:
    """The variables of g = Δ − Xn · t · Σ n · (Xw · R_D · Δσ)^m / 10^(log K + σ·U).

    `delta` (Miner's sum at failure), `x_w` (stress) and `x_n` (number of cycles) are lognormal.
    So are `x_s` (stress at the detail over stress at the gauge), which multiplies Xw, and `x_l`
    (the load that was not measured), which multiplies Xn.
    `log_k` and `sigma` are normal, with `correlation` between them, and U is standard normal.
    `log_k` is that of the mean curve's first branch: to change σ of a code curve, call
    `default_model` with it, which moves the mean so that the code curve keeps its fractile.

    With `knee_scatters`, a weaker detail has the whole curve at lower stresses: knee and cut-off
    keep their numbers of cycles. Without, it has it at fewer cycles, and they keep their stresses.
    """

    log_k: Variable
    sigma: Variable
    correlation: float = 0.0
    delta: Variable = Variable(1.0, 0.30)
    x_w: Variable = Variable(1.0, 0.05)
    x_n: Variable = Variable(1.0, 0.01)
    x_s: Variable = Variable(1.0)
    x_l: Variable = Variable(1.0)
    design_ratio: float = 1.0
    knee_scatters: bool = True

    def __post_init__(self) -> None:
        for name in ("sigma", "log_k", "delta", "x_w", "x_n", "x_s", "x_l"):
            variable = getattr(self, name)
            mean_fits = 0 < variable.mean < math.inf or (name == "sigma" and variable.mean == 0)
            if not (mean_fits and 0 <= variable.std < math.inf):
                raise ShmError(
                    f"Reliability model: {name} needs a positive mean and a deviation of 0 or "
                    f"more, not {variable.mean:g} and {variable.std:g}."
                )
        if not -1 <= self.correlation <= 1:
            raise ShmError(
                f"Reliability model: correlation must lie between -1 and 1, "
                f"not at {self.correlation:g}."
            )
        if not 0 < self.design_ratio < math.inf:
            raise ShmError(
                f"Reliability model: design_ratio must be positive, not {self.design_ratio:g}."
            )
        if self.sigma.std > self.sigma.mean / 2:
            raise ShmError(
                f"Reliability model: sigma = {self.sigma.mean:g} ± {self.sigma.std:g} would often "
                "be negative. Give it a deviation of at most half its mean."
            )


def default_model(curve: SNCurve, sigma: float | None = None) -> FatigueModel:
    """The model that goes with a curve; `sigma` replaces its mean deviation of log N.

    Unless it brings its own scatter, a mean curve gets that of the paper's table 3. A code curve
    lies z deviations under its mean, so mean log K = log K + z·σ. Its log K and σ are then fixed:
    the code's margin covers the size of its test series, and more would move it off its fractile.
    """
    below = curve.deviations_below_mean
    fit = curve.scatter or (CODE_SCATTER if below else PAPER_SCATTER)
    sigma = fit.sigma if sigma is None else sigma
    # The standard errors of a fit are proportional to its σ.
    scale = sigma / fit.sigma if fit.sigma else 1.0
    return FatigueModel(
        log_k=Variable(curve.branches[0].log_k + below * sigma, fit.log_k_std * scale),
        sigma=Variable(sigma, fit.sigma_std * scale),
        correlation=fit.correlation,
    )
