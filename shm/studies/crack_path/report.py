"""The report of a crack path study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from shm.fracture.variables import Floats
from shm.fracture.xfem.bodies import Body
from shm.presentation.palette import CATEGORIES, INK, RED, RULE
from shm.reports.render.charts import grid, legend_above, svg
from shm.reports.render.document import Block, Bullets, Document, Figure
from shm.reports.render.study import study_document
from shm.studies.crack_path import text
from shm.studies.crack_path.run import PathResult, Run

_MARKERS = "os^Dv<"


def path_document(result: PathResult, summary: text.Summary) -> Document:
    warnings = [Bullets(summary["warnings"])] if summary["warnings"] else []
    sections: dict[str, list[Block]] = {
        "Result": [*warnings, *_figures(result)],
        "Tables": [*text.tables(result, summary)],
        "Model": [Bullets(list(text.assumptions(result)))],
    }
    return study_document("Crack path", result.name, sections)


def _figures(result: PathResult) -> Iterator[Figure]:
    own = [run for run in result.runs if run.case is result.base]
    panels, caption = [partial(_body, result)], "The body"
    caption += ", with its uncracked stress range and hot spots." if result.start else "."
    if own:
        panels.append(partial(_paths, own))
        caption += " The paths, on the one mesh that they grow through."
    yield Figure(svg(*panels, height_inches=3.1), caption)
    if own:
        caption = "The equivalent range of K and the growth, in the paths' colours."
        yield Figure(svg(partial(_ranges, own), partial(_sizes, own), height_inches=2.3), caption)
    if sweep := result.base.study.sweep:
        keys = {"direction_deg": "Direction of growth (°)", "cycles": "Cycles to the last step"}
        panels = [partial(_swept, result, sweep.load, *pair) for pair in keys.items()]
        yield Figure(svg(*panels), "Direction and life. A cross marks a path that ended early.")


def _outline(body: Body, axes: Axes) -> None:
    axes.add_collection(LineCollection(list(body.outline), colors=INK, linewidths=0.7))
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")


def _body(result: PathResult, axes: Axes) -> None:
    body = result.base.body
    _outline(body, axes)
    if result.start:
        ranges = np.abs(result.start.range_mpa)
        # The scale is by area, or one notch would leave the rest in one colour.
        top = np.quantile(
            ranges[body.mesh.t].max(axis=0), 0.99, weights=body.sizes_mm**2, method="inverted_cdf"
        )
        levels = ticker.MaxNLocator(8).tick_values(0, max(top, 1e-6))
        filled = axes.tricontourf(
            Triangulation(body.mesh.p[0], body.mesh.p[1], body.mesh.t.T),
            ranges,
            levels,
            cmap="YlGnBu",
            extend="max",
        )
        axes.figure.colorbar(
            filled, ax=axes, label="Stress range (MPa)", location="top", shrink=0.9
        )
        for number, spot in enumerate(result.start.hot_spots, 1):
            at, above = (spot.x_mm, spot.y_mm), 6 if number % 2 else -11
            axes.plot(*at, "o", color=RED, markersize=2.5)
            label = axes.annotate(str(number), at, (3, above), textcoords="offset points")
            label.set_bbox({"facecolor": "white", "edgecolor": RED, "pad": 1, "linewidth": 0.5})
    if result.base.study.crack:
        axes.plot(*result.base.crack().points.T, color=INK)
    axes.autoscale_view()


def _coloured(runs: list[Run]) -> Iterator[tuple[Run, Floats]]:
    return zip(runs, colormaps["plasma"](np.linspace(0, 0.85, len(runs))), strict=True)


def _paths(runs: list[Run], axes: Axes) -> None:
    body = runs[0].model.body
    points = np.vstack([run.path.steps[-1].crack.points for run in runs])
    centre, half = (points.min(0) + points.max(0)) / 2, 0.7 * np.ptp(points, axis=0).max()
    edges = body.mesh.p.T[body.mesh.facets.T]
    seen = edges[(np.abs(edges - centre).max(axis=2) < 2 * half).any(axis=1)]
    axes.add_collection(LineCollection(list(seen), colors=RULE, linewidths=0.3, zorder=0))
    _outline(body, axes)
    for run, colour in _coloured(runs):
        label = "".join(f"{value:g}" for value in run.changed.values())
        axes.plot(*run.path.steps[-1].crack.points.T, ".-", color=colour, markersize=2, label=label)
    axes.plot(*runs[0].path.steps[0].crack.points.T, color=INK)
    axes.set(xlim=centre[0] + [-half, half], ylim=centre[1] + np.array([-half, half]))
    if title := "".join(runs[0].changed):
        axes.legend(
            title=title, loc="center left", bbox_to_anchor=(0.88, 0.5), fontsize=7, handlelength=1
        )


def _ranges(runs: list[Run], axes: Axes) -> None:
    for run, colour in _coloured(runs):
        rows = [row for row in run.rows() if row["tip"] == 1]
        sizes, ranges = ([row[key] for row in rows] for key in ("size_mm", "range_k_mpa_sqrt_mm"))
        axes.plot(sizes, ranges, ".-", color=colour, markersize=3)
    axes.set(xlabel="Crack size (mm)", ylabel="ΔK (MPa√mm)", ylim=(0, None))


def _sizes(runs: list[Run], axes: Axes) -> None:
    for run, colour in _coloured(runs):
        cycles, sizes = zip(*((s.cycles, s.crack.size_mm) for s in run.path.steps), strict=True)
        axes.plot(cycles, sizes, ".-", color=colour, markersize=3)
    axes.set(xlabel="Cycles", ylabel="Crack size (mm)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _swept(result: PathResult, load: str, key: str, label: str, axes: Axes) -> None:
    paths = [path for run in result.runs if load in (path := run.summary())["loads"]]
    for number, name in enumerate(dict.fromkeys(path["variant"] for path in paths)):
        own = sorted((p for p in paths if p["variant"] == name), key=lambda p: p["loads"][load])
        x, y = np.array([(path["loads"][load], path[key]) for path in own], float).T
        whole, colour = np.array([path["end"] == "steps" for path in own]), CATEGORIES[number % 6]
        style = f"{_MARKERS[number % 6]}-"
        axes.plot(x, np.where(whole, y, np.nan), style, color=colour, markersize=3, label=name)
        axes.plot(x[~whole], y[~whole], "x", color=colour)
    axes.set(xlabel=load, ylabel=label)
    grid(axes)
    if key != "cycles":
        legend_above(axes, 4)
    elif any(0 < (path[key] or 0) < np.inf for path in paths):
        axes.set_yscale("log")
