"""An S-N fit's summary in words and table rows, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from shm.presentation.formats import cycles_to_failure, mpa
from shm.presentation.table import Table, table

Summary = Mapping[str, Any]

SYMBOLS = {"log_k": "log K", "slope": "m", "sigma": "σ"}
_METHODS = {
    "mle": "maximum likelihood",
    "bootstrap": "maximum likelihood with a residual bootstrap",
    "parametric-bootstrap": "maximum likelihood with a parametric bootstrap",
    "bayes": "Bayesian inference",
}


def headline(fit: Summary) -> str:
    low, high = fit["tested_mpa"]
    return (
        f"log N = log K − m · log Δσ + σ·ε, by {_METHODS[fit['method']]}. "
        f"Failures: {fit['failures']}, run-outs: {fit['runouts']}, at {low:.4g} to {high:.4g} MPa."
    )


def parameters(fit: Summary) -> Table:
    rows = []
    value, spread = "Estimate", "Standard error"
    if fit["method"] == "bayes":
        value, spread = "Posterior mean", "Deviation"
    for name, symbol in SYMBOLS.items():
        fixed = name == "slope" and fit["slope_fixed"]
        row = {"Parameter": symbol, value: f"{fit[name]:.4f}"}
        row[spread] = "fixed" if fixed else f"{fit['std'][name]:.4f}"
        if "interval_95" in fit:
            bounds = fit["interval_95"].get(name, ())
            row["95% interval"] = " to ".join(f"{bound:.3f}" for bound in bounds)
        rows.append(row)
    return table(rows, "The mean curve and its scatter")


def curves(fit: Summary, caption: str = "") -> Table:
    lines = {"Fit, 5% characteristic": {"slope": fit["slope"], **fit["characteristic"]}}
    if "code" in fit:
        lines[fit["code"]["curve"]] = fit["code"]
    rows = [
        {
            "Curve": name,
            "log K": f"{line['log_k']:.3f}",
            "m": f"{line['slope']:.4g}",
            "Range at 2 million cycles (MPa)": mpa(line["range_2e6_mpa"]),
        }
        for name, line in lines.items()
    ]
    return table(rows, "The characteristic curve", caption)


def lives(fit: Summary) -> Table:
    headings = {"cycles_5": "Cycles, 5%", "cycles_50": "Cycles, 50%", "cycles_95": "Cycles, 95%"}
    if "code" in fit:
        headings["cycles_code"] = f"Cycles, {fit['code']['curve']}"
    rows = [
        {"Range (MPa)": mpa(row["range_mpa"])}
        | {heading: cycles_to_failure(row[key]) for key, heading in headings.items()}
        for row in fit["prediction"]
    ]
    return table(rows, "Quantiles of the life of one more specimen")


def checks(fit: Summary) -> list[str]:
    """Correlations, priors, and how the sampling went."""
    pairs = [(a, b) for a in SYMBOLS for b in SYMBOLS if f"{a}_{b}" in fit["correlation"]]
    rhos = (
        f"ρ({SYMBOLS[a]}, {SYMBOLS[b]}) = {fit['correlation'][f'{a}_{b}']:z.4f}" for a, b in pairs
    )
    lines, found = [f"Correlation: {', '.join(rhos)}."], fit["diagnostics"]
    if "priors" in fit:
        priors = {
            "log_k": "flat",
            "slope": "fixed" if fit["slope_fixed"] else "flat",
            "sigma": "1/σ",
        }
        priors |= {n: f"normal, {p['mean']:g} ± {p['std']:g}" for n, p in fit["priors"].items()}
        lines += [
            f"Priors: {'; '.join(f'{SYMBOLS[name]} {text}' for name, text in priors.items())}.",
            f"{found['chains']} chains, {found['draws']:,} draws, seed {fit['seed']}. "
            f"Largest R-hat {found['r_hat']:.4f}, smallest effective sample size "
            f"{found['effective_sample_size']:,.0f}.",
        ]
    if "replicates" in found:
        lines.append(f"{found['replicates']:,} bootstrap samples, seed {fit['seed']}.")
    if "runs_p_table" in found:
        lines.append(
            f"Runs test of the residuals: p = {found['runs_p_table']:.2g} in the table's order and "
            f"{found['runs_p_stress']:.2g} by stress. Under 0.05 speaks against randomness."
        )
    return lines
