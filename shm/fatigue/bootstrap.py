"""The uncertainty of an S-N fit by resampling (Rastayesh et al. 2020, section 2.3)."""

from dataclasses import replace
from math import comb

import numpy as np
from numpy.typing import NDArray

from shm.core.errors import ShmError
from shm.fatigue.fitting import SNFit, estimate, fit_likelihood, maximise
from shm.fatigue.series import Floats, Regression, Series, regression

REPLICATES = 10_000
_LEAST_RESIDUALS = 8
_CELLS_AT_ONCE = 500_000


def runs_test(residuals: Floats) -> float:
    """The exact two-sided p-value of the number of runs of equal signs (Wald and Wolfowitz)."""
    above = residuals > 0
    plus, minus = int(above.sum()), int((~above).sum())
    if not plus or not minus:
        return 1.0

    def orders(runs: int) -> int:
        few, many = runs // 2 - 1, (runs - 1) // 2
        return sum(comb(plus - 1, a) * comb(minus - 1, b) for a, b in ((few, many), (many, few)))

    seen = 1 + int((above[1:] != above[:-1]).sum())
    total, at_most = comb(plus + minus, plus), sum(map(orders, range(2, seen + 1)))
    return min(1.0, 2 * min(at_most, total - at_most + orders(seen)) / total)


def fit_residual_bootstrap(series: Series, slope: float | None = None, seed: int = 0) -> SNFit:
    """Refits the mean curve plus residuals drawn with replacement, and checks they are random."""
    model = regression(series, slope)
    if series.runouts:
        raise ShmError(
            f"The residual bootstrap cannot use run-outs, and this series has {series.runouts}: "
            "the residual of a run-out is only a lower bound, and drawing it as a life would bias "
            "the fit. Use --method parametric-bootstrap, which simulates the stopping of tests."
        )
    if series.failures < _LEAST_RESIDUALS:
        raise ShmError(
            f"Too few tests to resample: {series.failures}, where the residual bootstrap needs "
            f"{_LEAST_RESIDUALS}. Use --method parametric-bootstrap or mle."
        )
    random, residuals = np.random.default_rng(seed), fit_likelihood(series, slope).residuals
    errors = random.choice(residuals, (REPLICATES, len(residuals)))
    fit = _refit("bootstrap", series, model, errors, np.full(len(residuals), np.inf))
    # Tests at one level are often listed by their lives, which is no pattern along the stress.
    by_stress = np.lexsort((random.random(len(residuals)), series.ranges_mpa))
    p_table, p_stress = runs_test(residuals), runs_test(residuals[by_stress])
    causes = [
        (p_table, "the table's order", "Unless the table is sorted by life, the tests may drift"),
        (p_stress, "order of stress", "One straight line of this slope may not suit the tests"),
    ]
    patterns = [
        f"The residuals are not random in {order} (runs test, p = {p:.2g}). {cause}, and the "
        "bootstrap's standard errors cannot be relied on."
        for p, order, cause in causes
        if p < 0.05
    ]
    return replace(
        fit,
        diagnostics={**fit.diagnostics, "runs_p_table": p_table, "runs_p_stress": p_stress},
        warnings=(*fit.warnings, *patterns),
    )


def fit_parametric_bootstrap(series: Series, slope: float | None = None, seed: int = 0) -> SNFit:
    """Repeats the test programme on lives drawn from the fit.

    A run-out is stopped where it was. A test that failed is stopped at the longest run-out, or at
    its own life if that is longer; with no run-outs in the series, it is never stopped.
    """
    model, fit = regression(series, slope), fit_likelihood(series, slope)
    longest = series.cycles[series.runout].max() if series.runouts else np.inf
    stops = np.where(series.runout, series.cycles, np.maximum(series.cycles, longest))
    errors = np.random.default_rng(seed).normal(0, fit.sigma, (REPLICATES, len(stops)))
    room = np.log10(stops) - fit.mean_log_life(series.ranges_mpa)
    return _refit("parametric-bootstrap", series, model, errors, room)


def _refit(method: str, series: Series, model: Regression, errors: Floats, room: Floats) -> SNFit:
    """A test whose error exceeds its `room` becomes a run-out."""
    found = estimate(model, series)[0]
    runout = errors > room
    responses = model.design @ found[:-1] + np.minimum(errors, room)
    usable = np.flatnonzero(_can_be_fitted(model.design, runout))
    batches = np.array_split(usable, 1 + errors.size // _CELLS_AT_ONCE)
    replicates = np.concatenate(
        [maximise(model.design, responses[rows], runout[rows])[0] for rows in batches]
    )
    replicates = replicates[np.isfinite(replicates[:, -1])]
    # (estimate − truth) / σ has nearly the same distribution whatever the truth. Turning each
    # replicate round by that pivot takes out the bias of σ, where percentiles would double it.
    scale = found[-1] / replicates[:, -1:]
    draws = np.c_[found[:-1] - (replicates - found)[:, :-1] * scale, found[-1] * scale]
    lost = 1 - len(replicates) / len(errors)
    warning = (
        f"{lost:.0%} of the bootstrap samples had too few failures to fit and were left out, so "
        "the standard errors are too small. Compare with --method bayes."
    )
    return replace(
        fit_likelihood(series, model.fixed_slope),
        method=method,
        covariance=model.to_parameters @ np.cov(replicates.T) @ model.to_parameters.T,
        draws=model.parameters(draws),
        diagnostics={"replicates": len(replicates)},
        warnings=(warning,) if lost > 0.01 else (),
    )


def _can_be_fitted(design: Floats, runout: NDArray[np.bool_]) -> NDArray[np.bool_]:
    enough = (~runout).sum(axis=1) > design.shape[1]
    if design.shape[1] == 1:
        return enough
    highest = np.where(runout, -np.inf, design[:, 1]).max(axis=1)
    return enough & (highest > np.where(runout, np.inf, design[:, 1]).min(axis=1))
