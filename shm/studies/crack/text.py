"""A crack study in words and rounded figures, for the command line and the report."""

import math
from collections.abc import Iterator
from typing import Any

from shm.presentation import formats
from shm.presentation.names import verdict_lines
from shm.presentation.table import Row, Table, table
from shm.studies.crack.run import CrackResult

Summary = dict[str, Any]
_CRITERIA = {
    "size": "the critical size",
    "toughness": "the toughness",
    "collapse": "plastic collapse",
    "r6": "the R6 diagram",
}
_VARIABLES = {
    "initial_size_mm": ("Initial size", "mm"),
    "c": ("C", ""),
    "m": ("m", "–"),
    "lower_c": ("C of the lower stage", ""),
    "threshold": ("Threshold", "MPa√mm"),
    "stress_factor": ("Factor on stress", "–"),
    "intensity_factor": ("Factor on K", "–"),
    "cycles_factor": ("Factor on cycles", "–"),
    "critical_size_mm": ("Critical size", "mm"),
    "toughness": ("Toughness", "MPa√mm"),
    "yield_mpa": ("Yield stress", "MPa"),
    "peak_stress_mpa": ("Peak stress", "MPa"),
    "residual_stress_mpa": ("Residual stress", "MPa"),
}


def beta(step: Summary, kind: str) -> str:
    value, error = step[f"beta_{kind}"], step[f"beta_{kind}_error"]
    return "not resolved" if math.isnan(value) else f"{value:z.2f} ± {max(error, 0.01):.2f}"


def headlines(result: CrackResult, summary: Summary) -> Iterator[str]:
    yield f"{result.name}{' (simulated data)' if result.simulated else ''}."
    yield from verdict_lines(summary)
    yield from findings(result, summary)


def findings(result: CrackResult, summary: Summary) -> Iterator[str]:
    last, site = summary["steps"][-1], result.load.monitoring
    year = "" if site else "year "
    if summary["figures_in_doubt"]:
        yield "The crack model bears the same load, so all that follows is in doubt too."
    if summary["samples"] > 1:
        when = f"By the end of {year}{last['year']}" if "year" in last else None
        when = when or f"After {last['cycles']:,.0f} cycles"
        chance = last["pf_cumulative"]
        odds = "" if math.isnan(chance) else f" (probability of failure {chance:.2g})"
        annual = f", and annual β is {beta(last, 'annual')}" if "year" in last else ""
        yield f"{when}, cumulative β is {beta(last, 'cumulative')}{odds}{annual}."
    if (target := summary["target_beta"]) and summary["samples"] > 1:
        below = summary["year_below_target"]
        if summary["figures_in_doubt"]:
            some = "no resolved year" if below is None else "some years"
            yield f"If the figures held, annual β would be below {target:g} in {some}."
        elif below is not None:
            yield f"Annual β is first below its target of {target:g} in {year}{below}."
        else:
            yield f"No year with a resolved annual β is below the target of {target:g}."
    life, size = summary["cycles_to_failure_at_medians"], summary["failure_size_at_medians_mm"]
    if math.isfinite(life):
        at = f", at {size:.3g} mm" if size else ""
        yield f"With every variable at its median, the crack fails after {life:,.0f} cycles{at}."
    elif math.isinf(life):
        yield "With every variable at its median, the crack does not fail under this load."
    if (mixed := summary["mixed_mode"]) and (fit := mixed["surrogate"]):
        yield (
            f"Kriging on {fit['rows_fitted']} rows reaches R² = {fit['r2_k1']:.5f} for K_I and "
            f"{fit['r2_k2']:.5f} for K_II on {fit['rows_checked']} others."
        )


def steps(result: CrackResult, summary: Summary, most: int) -> Table:
    """Evenly spaced up to the last, with this year and the first below the target."""
    every, site = math.ceil(len(summary["steps"]) / most), result.load.monitoring
    wanted = {summary["year_below_target"], site.this_year if site else None} - {None}
    rows = []
    for left, step in enumerate(reversed(summary["steps"])):
        if left % every and step.get("year") not in wanted:
            continue
        row = {"Year": str(step["year"])} if "year" in step else {}
        row["Cycles"] = formats.whole(step["cycles"])
        for band in (5, 50, 95):
            size = step[f"size_{band}_mm"]
            row[f"Size {band}% (mm)"] = "failed" if math.isinf(size) else f"{size:#.3g}".rstrip(".")
        if summary["samples"] > 1:
            kinds = ("cumulative", "annual") if "year" in step else ("cumulative",)
            row |= {f"β {kind}": beta(step, kind) for kind in kinds}
        if site:
            row["β annual, S-N"] = formats.beta(step["sn_beta_annual"])
        rows.append(row)
    caption = (
        "A size is that which this share of the cracks stays under; failed ones count as larger."
    )
    return table(rows[::-1], caption=caption)


def assumptions(result: CrackResult) -> Iterator[str]:
    model = result.model
    yield f"{result.shape.words}."
    yield f"{result.load.words}."
    lower = f" Under the crossing of the two stages, m is {model.law.lower_m:g}."
    yield (
        "da/dN = C · ΔK^m, with no retardation after overloads and no effect of the mean stress."
        + (lower if model.law.lower_m else "")
    )
    ends = [_CRITERIA[criterion] for criterion in model.failure.criteria]
    ends.append(f"reaching {model.geometry.largest_mm:.4g} mm, where the geometry ends")
    yield f"Failure is by {' or by '.join(ends)}. No inspection or repair is counted."
    for (first, second), value in model.correlations.items():
        names = [_VARIABLES[name][0] for name in (first, second)]
        yield f"{names[0]} and {names[1]}: their normal variables correlate by {value:g}."
    if result.assessment.samples > 1:
        yield (
            f"β is from {result.assessment.samples:,} cracks by importance sampling, with seed "
            f"{result.seed}. Its ± is one standard error of that sampling, not of the model."
        )


def variables(result: CrackResult) -> Table:
    return table(_variables(result), caption="1 MPa√m is 31.62 MPa√mm.", text_columns=3)


def _variables(result: CrackResult) -> Iterator[Row]:
    units = result.model.law.units.replace("*sqrt(", "√").replace(")", "")
    for key, variable in result.model.variables.items():
        name, unit = _VARIABLES[key]
        if variable.mean and (variable.std or variable.mean != 1 or "factor" not in key):
            yield {
                "Variable": name,
                "Unit": unit or units,
                "Distribution": variable.distribution if variable.std else "fixed",
                "Mean": f"{variable.mean:.4g}",
                "Deviation": f"{variable.std:.3g}" if variable.std else "–",
            }
