"""The figures of an inspection plan."""

import numpy as np
import plotly.graph_objects as go

from dashboards.figures.style import BLUE, GREY, ORANGE, RED, add_line, as_text, new_figure
from shm.studies.plan import text
from shm.studies.plan.text import Summary

_STYLES = ((GREY, "dot"), (ORANGE, "dash"), (BLUE, "solid"))
_MARKS = ("square", "triangle-up", "diamond", "triangle-down", "cross")


def betas(summary: Summary) -> go.Figure:
    figure, rows = new_figure(text.time_title(summary), "Annual β", 400), summary["years"]
    edges = [*map(text.position, rows), text.position(rows[-1]) + 1]
    for (key, name), (colour, dash) in zip(text.BETA_NAMES.items(), _STYLES, strict=True):
        if rows[0].get(key) is not None:
            values = np.clip([row[key] for row in (*rows, rows[-1])], -8, 8)
            add_line(figure, edges, values, name, colour, line_dash=dash, line_shape="hv")
    target = [summary["target_beta"]] * 2
    add_line(figure, [edges[0], edges[-1]], target, "Target", RED, line_width=1)
    return figure


def front(summary: Summary) -> go.Figure:
    cost = "Expected cost" + " (example values)" * bool(summary["example_values"])
    figure = new_figure("Least annual β", cost, 400)

    def add(plans: list[Summary], name: str, colour: str, **trace: object) -> None:
        least = np.clip([plan["least_beta_annual"] for plan in plans], -8, 8)
        texts = [as_text(text.in_brief(plan)) for plan in plans]
        costs = [plan["cost"] for plan in plans]
        add_line(figure, least, costs, as_text(name), colour, hovertext=texts, **trace)

    add(summary["pareto_front"], "Pareto front", BLUE, mode="lines+markers")
    for at, plan in enumerate(summary["alternatives"]):
        marker = {"symbol": _MARKS[at % len(_MARKS)], "size": 10}
        add([plan], plan["name"], ORANGE if at else GREY, mode="markers", marker=marker)
    if summary["plan"]:
        add(
            [summary["plan"]],
            "The plan",
            RED,
            mode="markers",
            marker={"symbol": "star", "size": 16},
        )
    figure.add_vline(summary["target_beta"], line={"color": RED, "width": 1})
    costs = [plan["cost"] for plan in (*summary["pareto_front"], *summary["alternatives"])]
    if 0 < 20 * min(costs) < max(costs):
        figure.update_yaxes(type="log", dtick="D2")
    return figure.update_yaxes(tickformat=",")
