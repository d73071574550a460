"""The charts of an inspection plan, for the dashboard and the report alike."""

from itertools import cycle
from typing import Any

from shm.presentation.chart import (
    BETA_CUT,
    Axis,
    Chart,
    Dash,
    Mark,
    Marker,
    Series,
    clipped_beta,
    held,
)
from shm.presentation.palette import BLUE, GREY, ORANGE, RED
from shm.studies.plan import text
from shm.studies.plan.text import Summary

_LINES: dict[str, tuple[str, str, Dash]] = {
    "beta_annual_sn": ("S-N model, without inspections", GREY, "dot"),
    "beta_annual_updated": ("Updated, nothing more done", ORANGE, "dash"),
    "beta_annual_planned": ("Updated, with the plan", BLUE, "solid"),
}
_MARKERS: tuple[Marker, ...] = ("square", "triangle-up", "diamond", "triangle-down")


def betas(summary: Summary) -> Chart:
    rows = summary["years"]
    edges = [*map(_position, rows), _position(rows[-1]) + 1]
    series = [
        Series(
            name, edges, held(clipped_beta([r[key] for r in rows])), colour, dash=dash, steps="post"
        )
        for key, (name, colour, dash) in _LINES.items()
        if rows[0].get(key) is not None
    ]
    since = f"From {summary['as_of']}. " if summary["as_of"] else ""
    return Chart(
        "Annual β",
        f"{since}{BETA_CUT}",
        Axis("Year" if summary["as_of"] else "Age (years)", "years"),
        Axis("Annual β", pattern=".2f"),
        [*series, Series("Target", edges, [summary["target_beta"]] * len(edges), RED)],
    )


def front(summary: Summary) -> Chart:
    def series(name: str, plans: list[Summary], colour: str, **look: Any) -> Series:
        least = clipped_beta([plan["least_beta_annual"] for plan in plans])
        notes = [text.in_brief(plan) for plan in plans]
        return Series(name, least, [plan["cost"] for plan in plans], colour, notes=notes, **look)

    shown = [series("Pareto front", summary["pareto_front"], BLUE, marker="circle")]
    for at, (plan, marker) in enumerate(zip(summary["alternatives"], cycle(_MARKERS))):
        colour = ORANGE if at else GREY
        shown.append(series(plan["name"], [plan], colour, kind="points", marker=marker))
    if summary["plan"]:
        shown.append(series("The plan", [summary["plan"]], RED, kind="points", marker="star"))
    costs = [plan["cost"] for plan in (*summary["pareto_front"], *summary["alternatives"])]
    cost = "Expected cost" + " (example values)" * bool(summary["example_values"])
    return Chart(
        "Cost against reliability",
        "Over the rest of the life, discounted to now. Of the plans that were tried, none is both "
        "cheaper and safer than one on the front.",
        Axis("Least annual β", pattern=".2f"),
        Axis(cost, "log" if 0 < 20 * min(costs) < max(costs) else "linear", pattern=",.0f"),
        shown,
        [Mark("Target", summary["target_beta"], colour=RED)],
    )


def _position(step: Summary) -> float:
    """On a time axis: the calendar year with its fraction, or the age."""
    if not step["date"]:
        return float(step["age_years"])
    year, month, day = map(int, step["date"].split("-"))
    return year + (month - 1 + (day - 1) / 31) / 12
