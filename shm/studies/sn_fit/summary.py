"""What is printed, saved and reported of an S-N fit."""

from itertools import combinations
from typing import Any

import numpy as np

from shm.core.errors import ShmError
from shm.fatigue.curves import SNCurve
from shm.fatigue.fitting import CHARACTERISTIC, PARAMETERS, SNFit, fit_likelihood

_QUANTILES = {"cycles_5": CHARACTERISTIC, "cycles_50": 0.5, "cycles_95": 0.95}


def summarise(fit: SNFit, code: SNCurve | None = None) -> dict[str, Any]:
    """The JSON of `shm fit-sn`."""
    tested = fit.series.ranges_mpa
    log_k = fit.characteristic_log_k()
    ranges = np.unique(np.geomspace(tested.min(), tested.max(), 3).round(6))
    columns = {key: 10 ** fit.log_life(ranges, share) for key, share in _QUANTILES.items()}
    if code:
        columns["cycles_code"] = code.cycles_to_failure(ranges)
    summary: dict[str, Any] = {
        "log_k": fit.log_k,
        "slope": fit.slope,
        "sigma": fit.sigma,
        "std": dict(zip(PARAMETERS, fit.std.tolist(), strict=True)),
        "correlation": {
            f"{first}_{second}": fit.correlation(fit.fitted[first], fit.fitted[second])
            for first, second in combinations(fit.fitted, 2)
        },
        "failures": fit.series.failures,
        "runouts": fit.series.runouts,
        "method": fit.method,
        "slope_fixed": fit.slope_fixed,
        "tested_mpa": [float(tested.min()), float(tested.max())],
        "characteristic": {"log_k": log_k, "range_2e6_mpa": _range_at_2e6(log_k, fit.slope)},
        "prediction": [
            {"range_mpa": float(mpa)} | {key: float(column[at]) for key, column in columns.items()}
            for at, mpa in enumerate(ranges)
        ],
        "diagnostics": dict(fit.diagnostics),
        "warnings": [*fit.warnings, *_cautions(fit)],
    }
    if fit.draws is not None:
        bounds = np.quantile(fit.draws, [0.025, 0.975], axis=0).T.tolist()
        summary["interval_95"] = {name: bounds[at] for name, at in fit.fitted.items()}
    if code:
        summary["code"] = {
            "curve": code.id,
            "log_k": code.branches[0].log_k,
            "slope": code.branches[0].slope,
            "range_2e6_mpa": max(branch.range_at(2e6) for branch in code.branches),
        }
        if np.isinf(columns["cycles_code"]).any():
            summary["warnings"].append(f"Under its cut-off, {code.id} gives an infinite life.")
    return summary


def _range_at_2e6(log_k: float, slope: float) -> float:
    return float(10 ** np.clip((log_k - np.log10(2e6)) / slope, -300, 300))


def _cautions(fit: SNFit) -> list[str]:
    series, cautions = fit.series, []
    if series.failures < 25 and fit.method != "bayes":
        cautions.append(
            f"With only {series.failures} failures, σ and the standard errors tend to come out too "
            "small. The 5% curve allows for that; for reliability, prefer --method bayes."
        )
    if np.ptp(series.ranges_mpa) == 0:
        cautions.append("All tests are at one stress level, so they cannot confirm the slope.")
    if fit.std[1] > 0.25 * fit.slope:
        cautions.append(
            f"The tests hardly settle the slope: m = {fit.slope:.3g} ± {fit.std[1]:.2g}. Consider "
            "fixing it with --slope."
        )
    alone = _without_runouts(fit)
    if alone and fit.sigma > 2 * alone.sigma:
        cautions.append(
            f"The failures alone give m = {alone.slope:.3g} and σ = {alone.sigma:.2f}, against "
            f"{fit.slope:.3g} and {fit.sigma:.2f} with the run-outs. That points to a knee or a "
            "fatigue limit, which one straight line can only absorb as scatter or slope."
        )
    return cautions


def _without_runouts(fit: SNFit) -> SNFit | None:
    if not fit.series.runouts:
        return None
    try:
        return fit_likelihood(fit.series.failures_only(), fit.slope if fit.slope_fixed else None)
    except ShmError:
        return None
