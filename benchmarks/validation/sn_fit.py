"""The S-N fits of the 31 rebar tests."""

from collections.abc import Iterator

from benchmarks.validation import ROOT
from shm.fatigue.bayes import fit_bayes
from shm.fatigue.fitting import SNFit, fit_likelihood
from shm.fatigue.series import Series
from shm.studies.sn_fit.specimens import read_specimens

TITLE = "S-N fit of 31 reinforcing bars"
ORDER = 30
PROSE = """
The tests are Hansen and Heshe's (2001), and the paper is Rastayesh et al., Applied Sciences 10 \
(2020) 604, tables 1 and 2. "Recomputed" rows were worked out from the printed tests apart from \
this package. Our posteriors carry a Monte Carlo error in their last digit.

- **Maximum likelihood** agrees with the paper to every printed digit.
- **The paper's Bayesian column is not reproduced.** Its means resemble the fit of the failures \
alone. Its deviations resemble the posterior that takes the printed likelihood fit as its prior, \
which counts each test twice and is shown only for that comparison. None of these fits gives \
σ = 0.21.
- **The paper judges the failures' residuals random by eye.** In its table's order, an exact runs \
test disagrees (p = 0.005 at slope 5), so `--method bootstrap` on those 27 tests gives a warning.
- **The paper calls log K = 18.77 a 5% quantile, but it is the mean.** The 5% curve is in the last \
column. It is still above EN 1992-1-1's 17.054, by a factor of about 11 in life instead of 52.
"""

_HEADINGS = ("Fit", "Source", "log K", "m", "σ", "Correlation", "log K, 5%")


def _row(*cells: str) -> dict[str, str]:
    return dict(zip(_HEADINGS, cells, strict=False))


def _ours(fit: SNFit) -> dict[str, str]:
    digits = 3 if fit.method == "bayes" else 4
    log_k, slope, sigma = (
        f"{value:.{digits}f} ± {std:.{digits}f}" if std else f"{value:g}"
        for value, std in zip((fit.log_k, fit.slope, fit.sigma), fit.std, strict=True)
    )
    other, at = ("σ", 2) if fit.slope_fixed else ("m", 1)
    rho = f"log K, {other}: {fit.correlation(0, at):z.{digits}f}"
    source = f"**Ours**, R-hat {fit.diagnostics['r_hat']:.3f}" if fit.diagnostics else "**Ours**"
    return _row("", source, log_k, slope, sigma, rho, f"{fit.characteristic_log_k():.3f}")


def rows() -> Iterator[dict[str, str]]:
    path = ROOT / "examples" / "rebar-hansen-heshe.csv"
    table = read_specimens(path.read_bytes(), path.name)
    tests = Series(table.ranges_mpa, table.cycles, table.runout)
    fixed, again = fit_likelihood(tests, 5), "Recomputed"
    yield _row("Likelihood", "Paper", "18.77 ± 0.07", "5", "0.39 ± 0.06", "log K, σ: 0.06")
    yield _row("", again, "18.7674 ± 0.0704", "5", "0.3880 ± 0.0554", "log K, σ: 0.0618")
    yield _ours(fixed)
    yield _row("Free slope", "Paper", "", "", "", "log K, m: 0.9997")
    yield _row("", again, "27.446 ± 2.59", "8.268 ± 0.974", "0.3312", "log K, m: 0.9997")
    yield _ours(fit_likelihood(tests))
    yield _row("Failures only", again, "18.6275", "5", "0.1106")
    yield _ours(fit_likelihood(tests.failures_only(), 5))
    yield _row("Failures only, free slope", again, "18.730", "5.038", "0.1106")
    yield _ours(fit_likelihood(tests.failures_only()))
    yield _row("Bayesian", "Paper", "18.72 ± 0.05", "5.03 ± 0.02", "0.21 ± 0.04", "log K, σ: 0.03")
    yield _row("Priors flat and 1/σ", again, "18.769 ± 0.075", "5", "0.409 ± 0.062")
    yield _ours(fit_bayes(tests, 5))
    yield _row("Likelihood fit as prior", again, "18.769 ± 0.050", "5", "0.397 ± 0.041")
    priors = {"log_k": (18.77, 0.07), "sigma": (0.39, 0.06)}
    yield _ours(fit_bayes(tests, 5, priors))
