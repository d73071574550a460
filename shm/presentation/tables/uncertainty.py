"""The reliability model's variables, their share in β, and the cross-checks of FORM."""

from collections.abc import Iterable, Mapping
from typing import Any

from shm.presentation.formats import UNKNOWN, beta, number, percent, whole
from shm.presentation.names import VARIABLE_NAMES, method_name
from shm.presentation.table import Row, Table, table
from shm.reliability.model import FatigueModel, Variable

Summary = Mapping[str, Any]
"""As in the JSON of `shm reliability`."""
_FACTORS = ("delta", "x_w", "x_s", "x_n", "x_l")
_MOST_GOVERNING = 3


def importances(point: Summary) -> dict[str, float]:
    """The share of each variable that is not fixed, by its name and the largest first."""
    return {name: found["importance"] for name, found in _ranked(point) if found["std"] > 0}


def design_point(point: Summary, last_year: int) -> Table:
    rows = (
        {
            "Variable": name,
            "Mean": number(variable["mean"], ".4g"),
            "Deviation": number(variable["std"], ".4g"),
            "At the design point": number(variable["value"], ".4g"),
            "Importance": number(variable["importance"], ".1%"),
        }
        for name, variable in _ranked(point)
    )
    caption = (
        f"FORM gives a cumulative β of {beta(point['beta'])}. Knowing more of a variable with a "
        "large importance helps most."
    )
    return table(rows, f"Design point for failure by the end of {last_year}", caption)


def governing_variables(by_detail: Mapping[str, Summary | None]) -> Table:
    """From each detail's design point."""

    def largest(point: Summary) -> str:
        shares = list(importances(point).items())[:_MOST_GOVERNING]
        return "; ".join(f"{name} ({percent(share)})" for name, share in shares if share >= 0.005)

    rows = (
        {"Detail": name, "β depends most on": largest(point) if point else UNKNOWN}
        for name, point in by_detail.items()
    )
    return table(rows, "Importance factors", "At the end of the service life.", text_columns=2)


def cross_checks(estimates: Iterable[Summary], last_year: int) -> Table:
    return table(
        {
            "Method": method_name(estimate["method"]),
            f"Cumulative β in {last_year}": number(estimate["beta"], ".4f"),
            "Standard error": number(estimate["standard_error"], ".4f"),
            "Samples": whole(estimate["samples"]),
            "Note": estimate["note"] or "",
        }
        for estimate in estimates
    )


def model_variables(by_detail: Mapping[str, FatigueModel]) -> Table:
    return table(
        ({"Detail": name} | _variables(model) for name, model in by_detail.items()),
        caption="Mean ± standard deviation; a value alone is fixed. "
        + "; ".join(VARIABLE_NAMES[key] for key in _FACTORS)
        + "; ρ, correlation of log K and σ; RD, design ratio. As the strength scatters, the knee "
        "stays at its number of cycles or at its stress.",
    )


def _ranked(point: Summary) -> list[tuple[str, Summary]]:
    named = ((VARIABLE_NAMES[key], variable) for key, variable in point["variables"].items())
    return sorted(named, key=lambda pair: -pair[1]["importance"])


def _variables(model: FatigueModel) -> Row:
    def spread(variable: Variable) -> str:
        return f"{variable.mean:.5g}" + (f" ± {variable.std:.2g}" if variable.std else "")

    return {
        **{
            VARIABLE_NAMES[key].split(",")[0]: spread(getattr(model, key))
            for key in (*_FACTORS, "log_k", "sigma")
        },
        "ρ": f"{model.correlation:g}",
        "RD": f"{model.design_ratio:g}",
        "Knee stays at": "cycles" if model.knee_scatters else "stress",
    }
