"""The report of an inspection plan."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from shm.reports.render.charts import svg
from shm.reports.render.document import Banner, Block, Bullets, Document, Figure, Paragraph, table
from shm.reports.render.study import BLUE, ORANGE, RED, legend_above, study_document
from shm.studies.plan import text
from shm.studies.plan.text import Summary

_GREY = "#777777"
_STYLES = ((_GREY, ":"), (ORANGE, "--"), (BLUE, "-"))


def plan_document(summary: Summary) -> Document:
    sections = {
        "Plan": _plan(summary),
        "Cost against reliability": _costs(summary),
        "Basis": _basis(summary),
    }
    as_of = f", as of {summary['as_of']}" if summary["as_of"] else ""
    subtitle = f"Inspection and maintenance plan{as_of}"
    return study_document(summary["name"], subtitle, sections, summary["simulated"])


def _plan(summary: Summary) -> Iterator[Block]:
    label = "Example costs" if summary["example_values"] else "Plan"
    yield Banner("plan_ahead" if summary["next"] else "inconclusive", label, text.next_due(summary))
    yield Paragraph(text.deadline(summary))
    if summary["warnings"]:
        yield Bullets(summary["warnings"])
    yield Figure(svg(partial(_betas, summary), height_inches=2.8), text.BETAS_EXPLAINED)
    if summary["next"]:
        depth = summary["settings"]["repair_from_mm"]
        caption = f"A crack that is found and measured {depth:g} mm deep or more is repaired."
        yield table(text.actions(summary), caption, text_columns=2)


def _costs(summary: Summary) -> Iterator[Block]:
    yield Figure(
        svg(partial(_front, summary), height_inches=3),
        "Of the plans that were tried, none is both cheaper and safer than one on the front.",
    )
    yield table(text.comparison(summary), "Expected life-cycle cost, discounted to now.")
    yield table(text.cost_parts(summary), "The parts of that cost.")
    yield table(text.front(summary), "Plans along the front.")


def _basis(summary: Summary) -> Iterator[Block]:
    yield Paragraph(
        f"{text.model(summary)} A repair leaves the detail as new. Inspections are independent "
        f"given the crack. Recorded inspections and repairs: {summary['records']}. All figures "
        f"come from samples that the search did not see (seed {summary['seed']})."
    )
    yield table(text.settings(summary), "Costs are in one currency of your choice.", 3)
    yield table(text.years(summary, 12), "The annual β in some of the years.")


def _legend(axes: Axes) -> None:
    legend_above(axes, 4, fontsize=7, columnspacing=1)


def _betas(summary: Summary, axes: Axes) -> None:
    rows = summary["years"]
    edges = [*map(text.position, rows), text.position(rows[-1]) + 1]
    for (key, name), (colour, style) in zip(text.BETA_NAMES.items(), _STYLES, strict=True):
        if rows[0][key] is not None:
            values = np.clip([row[key] for row in rows], -8, 8)
            axes.stairs(values, edges, baseline=None, label=name, color=colour, ls=style, lw=1.2)
    axes.axhline(summary["target_beta"], color=RED, lw=0.8, label="Target")
    axes.set(xlabel=text.time_title(summary), ylabel="Annual β (cut off at 8)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _legend(axes)


def _front(summary: Summary, axes: Axes) -> None:
    def points(*plans: Summary) -> tuple[np.ndarray, list[float]]:
        return np.clip([p["least_beta_annual"] for p in plans], -8, 8), [p["cost"] for p in plans]

    nothing, *routine = summary["alternatives"]
    axes.plot(*points(*summary["pareto_front"]), ".-", color=BLUE, label="Pareto front")
    axes.plot(*points(summary["plan"]), "*", color=RED, ms=11, label="The plan")
    axes.plot(*points(nothing), "s", color=_GREY, label=nothing["name"])
    if routine:
        axes.plot(*points(*routine), "^", color=ORANGE, label="Every 6 years, by each method")
    axes.axvline(summary["target_beta"], color=RED, lw=0.8)
    axes.set(xlabel="Least annual β (the line is the target)", ylabel="Expected cost")
    costs = points(*summary["pareto_front"], *summary["alternatives"])[1]
    if 0 < 20 * min(costs) < max(costs):
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: text.money(value))
    _legend(axes)
