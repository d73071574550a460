"""The posterior of an S-N fit on the censored likelihood (Rastayesh et al. 2020, section 2.4)."""

import math
from collections.abc import Callable, Mapping

import emcee
import numpy as np

from shm.core.errors import ShmError, suggest
from shm.fatigue.chains import effective_size, r_hat
from shm.fatigue.fitting import PARAMETERS, SNFit, estimate, log_likelihood
from shm.fatigue.series import Floats, Series, regression

Priors = Mapping[str, tuple[float, float]]
"""Mean and deviation of a normal prior, by parameter. That of σ is cut off at zero."""

CHAINS = 64
_STEPS = 1_000
_WARM_UP = (100, 100, 100, 100)
_TAIL_FREEDOM = 4


def fit_bayes(
    series: Series, slope: float | None = None, priors: Priors | None = None, seed: int = 0
) -> SNFit:
    """Posterior means. With no prior given, log K and m have a flat one, and σ has 1/σ."""
    priors, model = priors or {}, regression(series, slope)
    _check(priors, slope, series.failures - model.design.shape[1])
    found, covariance = estimate(model, series)

    def parameters(points: Floats) -> Floats:
        """The chains move in ln σ."""
        sigma = np.exp(points[..., -1:].clip(-50, 50))
        return model.parameters(np.concatenate([points[..., :-1], sigma], axis=-1))

    def log_posterior(points: Floats) -> Floats:
        values = parameters(points)
        z = (model.response - points[:, :-1] @ model.design.T) / values[:, -1:]
        total = log_likelihood(z, values[:, -1], series.runout)
        for name, (mean, std) in priors.items():
            total -= 0.5 * ((values[:, PARAMETERS.index(name)] - mean) / std) ** 2
        # 1/σ is flat in ln σ; any other prior needs the Jacobian.
        return total + np.log(values[:, -1]) if "sigma" in priors else total

    to_log = np.r_[np.ones(len(found) - 1), 1 / found[-1]]
    centre = np.r_[found[:-1], math.log(found[-1])]
    chains = parameters(_sample(log_posterior, centre, covariance * np.outer(to_log, to_log), seed))
    draws = chains.reshape(-1, 3)
    moving = [chains[..., at] for at in ((0, 1, 2) if slope is None else (0, 2))]
    worst, size = max(map(r_hat, moving)), min(map(effective_size, moving))
    log_k, mean_slope, sigma = map(float, draws.mean(axis=0))
    warnings = _conflicts(priors, model.parameters(found), covariance, model.to_parameters)
    if not (worst < 1.01 and size > 400):
        warnings.append(
            f"The chains have not converged (R-hat {worst:.3f}, effective sample size {size:.0f}). "
            "Do not use this posterior: fix the slope, or revise the priors."
        )
    return SNFit(
        "bayes",
        series,
        slope is not None,
        log_k,
        slope or mean_slope,
        sigma,
        np.cov((draws - [0, slope or 0, 0]).T),
        draws,
        {"chains": CHAINS, "draws": len(draws), "r_hat": worst, "effective_sample_size": size},
        tuple(warnings),
    )


def _check(priors: Priors, slope: float | None, freedom: int) -> None:
    for name, (mean, std) in priors.items():
        if name not in PARAMETERS:
            raise ShmError(
                f"There is no parameter '{name}' for a prior. {suggest(name, PARAMETERS)}"
            )
        if not (0 < mean < math.inf and 0 < std < math.inf):
            raise ShmError(
                f"The prior of {name} needs a mean and a deviation above zero, not {mean:g} and "
                f"{std:g}."
            )
    if slope is not None and "slope" in priors:
        raise ShmError("A fixed slope takes no prior. Leave out either --slope or its --prior.")
    if freedom < 4 and "sigma" not in priors:
        raise ShmError(
            "Too few tests for a stable posterior deviation of σ: that takes 6 failures, or 5 with "
            "a fixed slope. Give what is known of the scatter, like --prior sigma=0.2,0.05."
        )


def _conflicts(priors: Priors, found: Floats, covariance: Floats, change: Floats) -> list[str]:
    variances = (change @ covariance @ change.T).diagonal()
    return [
        f"The prior of {name}, {mean:g} ± {std:g}, contradicts the tests, which alone give "
        f"{value:.4g} ± {math.sqrt(variance):.2g}. The posterior may describe neither."
        for name, value, variance in zip(PARAMETERS, found, variances, strict=True)
        for mean, std in ([priors[name]] if name in priors else [])
        if abs(mean - value) > 3 * math.sqrt(variance + std**2)
    ]


def _sample(
    log_posterior: Callable[[Floats], Floats], centre: Floats, covariance: Floats, seed: int
) -> Floats:
    """Draws shaped (steps, chains, coordinates), from starts spread wider than the posterior.

    Metropolis-Hastings moves are used, not emcee's ensemble moves, so that each walker is a chain
    of its own, as R-hat requires. They are tuned in the warm-up, and then frozen.
    """
    random = np.random.default_rng(seed)
    points = random.multivariate_normal(centre, 4 * covariance, CHAINS, method="cholesky")
    state = emcee.State(points, random_state=np.random.RandomState(seed).get_state())
    for steps in (*_WARM_UP, _STEPS):
        sampler = emcee.EnsembleSampler(
            CHAINS, len(centre), log_posterior, moves=_moves(centre, covariance), vectorize=True
        )
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        late = sampler.get_chain(discard=steps // 2, flat=True)
        centre, covariance = late.mean(axis=0), np.cov(late.T)
    return sampler.get_chain()


def _moves(centre: Floats, covariance: Floats) -> list[emcee.moves.MHMove]:
    """A random walk, and independent draws from a Student distribution about the centre."""
    root = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(root)

    def walk(points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        return points + 1.4 * random.randn(*points.shape) @ root.T, np.zeros(len(points))

    def log_density(points: Floats) -> Floats:
        squares = (((points - centre) @ whiten.T) ** 2).sum(axis=1)
        return -(_TAIL_FREEDOM + len(centre)) / 2 * np.log1p(squares / _TAIL_FREEDOM)

    def jump(points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        scales = np.sqrt(_TAIL_FREEDOM / random.chisquare(_TAIL_FREEDOM, (len(points), 1)))
        proposed = centre + scales * random.randn(*points.shape) @ root.T
        return proposed, log_density(points) - log_density(proposed)

    return [emcee.moves.MHMove(walk), emcee.moves.MHMove(jump)]
