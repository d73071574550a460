"""Fitting an S-N curve by the chosen method."""

from shm.fatigue.bootstrap import fit_parametric_bootstrap, fit_residual_bootstrap
from shm.fatigue.fitting import SNFit, fit_likelihood
from shm.fatigue.series import Series


def fit_by_method(
    series: Series,
    method: str,
    slope: float | None,
    priors: dict[str, tuple[float, float]],
    seed: int,
) -> SNFit:
    """`method` is a value of `shm fit-sn --method`."""
    if method == "bayes":
        from shm.fatigue.bayes import fit_bayes

        return fit_bayes(series, slope, priors, seed)
    if method == "bootstrap":
        return fit_residual_bootstrap(series, slope, seed)
    if method == "parametric-bootstrap":
        return fit_parametric_bootstrap(series, slope, seed)
    return fit_likelihood(series, slope)
