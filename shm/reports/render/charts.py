"""Charts as SVG, by Matplotlib."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm.presentation.chart import Chart, Mark, Series
from shm.presentation.palette import INK, RULE
from shm.reports.render import document
from shm.reports.render.times import date_numbers, label_times

Panel = Chart | Callable[[Axes], None]
"""A function draws what a `Chart` cannot describe."""
_WIDTH_INCHES, _LEGEND_ROW_INCHES, _LEGEND_LETTERS_PER_INCH = 7.2, 0.16, 16
_GAP = 0.19
"""Between two panels: this many widths of a panel, times the number of panels."""
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {
    "dot": (".", 2),
    "circle": ("o", 3),
    "square": ("s", 6),
    "diamond": ("D", 5),
    "triangle-up": ("^", 6),
    "triangle-down": ("v", 6),
    "star": ("*", 11),
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,
    "lines.linewidth": 1.2,
    "svg.fonttype": "path",
    "svg.hashsalt": "shm",
    "text.usetex": False,
}


def figure(*charts: Chart, lead: str = "", height_inches: float = 2.5) -> document.Figure:
    """The charts side by side, with their captions after the `lead`."""
    caption = " ".join(filter(None, [lead, *(chart.caption for chart in charts)]))
    return document.Figure(svg(*charts, height_inches=height_inches), caption)


def svg(*panels: Panel, height_inches: float = 2.5) -> str:
    """The panels side by side. Letters become outlines, so that no font is needed to view it."""
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # A name in a script that the font lacks is still legible in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Fixed margins: a layout engine would draw each figure three times.
        legends = [_legend_shape(p, len(panels)) for p in panels if isinstance(p, Chart)]
        rows = max((rows for rows, _ in legends), default=min(len(panels), 2))
        top = 1 - (0.09 + _LEGEND_ROW_INCHES * rows) / height_inches
        drawing = Figure(figsize=(_WIDTH_INCHES, height_inches))
        drawing.subplots_adjust(0.11, 0.45 / height_inches, 0.975, top, wspace=_GAP * len(panels))
        for panel, axes in zip(panels, np.ravel(drawing.subplots(1, len(panels))), strict=True):
            if isinstance(panel, Chart):
                draw(panel, axes)
            else:
                panel(axes)
        text = io.StringIO()
        drawing.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    return text.getvalue()


def draw(chart: Chart, axes: Axes) -> None:
    floor: Any = 0.0
    for series in chart.series:
        x = date_numbers(series.x) if chart.x.zone else series.x
        y = np.asarray(series.y, float)
        if series.kind == "stack":
            _fill(series, x, floor, floor := floor + y, axes)
        elif series.kind == "band":
            _fill(series, x, series.lower, y, axes)
        else:
            _line(series, x, y, axes)
    for mark in chart.marks:
        if mark.x is None or mark.y is None:
            _rule(mark, axes)
    _scale(chart, axes)
    for mark in chart.marks:
        _label(mark, axes)
    grid(axes)
    if any(series.name for series in chart.series):
        legend_above(axes, _legend_shape(chart, len(axes.figure.axes))[1], columnspacing=1.2)


def legend_above(axes: Axes, columns: int, **style: Any) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(ncols=columns, frameon=False, **place, **style)


def grid(axes: Axes, axis: Literal["both", "x"] = "both") -> None:
    axes.grid(axis=axis, color=RULE, linewidth=0.5)
    axes.set_axisbelow(True)


def _as_text(name: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return name.replace("$", r"\$")


def _fill(series: Series, x: Any, low: Any, high: Any, axes: Axes) -> None:
    opacity = 0.45 if series.kind == "band" and not series.bold else 1
    # An outline keeps a peak visible that is narrower than a dot of ink.
    look: dict[str, Any] = {"alpha": opacity, "linewidth": 0.5 * series.bold, "step": series.steps}
    axes.fill_between(x, low, high, color=series.colour, label=_as_text(series.name), **look)


def _line(series: Series, x: Any, y: Any, axes: Axes) -> None:
    marker, size = _MARKERS[series.marker] if series.marker else ("", 0)
    axes.plot(
        x,
        y,
        label=_as_text(series.name),
        color=series.colour,
        linestyle=_DASHES[series.dash] if series.kind == "line" else "",
        linewidth=1.7 if series.bold else 1.1,
        drawstyle=f"steps-{series.steps}" if series.steps else "default",
        marker=marker,
        markersize=size,
    )


def _rule(mark: Mark, axes: Axes) -> None:
    if mark.x is not None:
        axes.axvline(mark.x, color=mark.colour, linestyle=":", linewidth=0.9)
    elif mark.y is not None:
        axes.axhline(mark.y, color=mark.colour, linestyle="--", linewidth=0.9)


def _label(mark: Mark, axes: Axes) -> None:
    """On the side with more room, so the axes' limits must be final."""
    left, right = axes.get_xlim()
    x = left if mark.x is None else mark.x
    side = 1 if x < left + (right - left) / 3 else -1
    look: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "bottom", "fontsize": 7}
    place, offset = (x, mark.y or 0), (3 * side, 2)
    if mark.y is None:
        place, look["xycoords"] = (x, mark.label_height), ("data", "axes fraction")
        offset = 3 * side, 2 - 10 * round(mark.label_height)
    elif mark.x is not None:
        offset, look["arrowprops"] = (8 * side, -18), {"arrowstyle": "-", "color": INK, "lw": 0.6}
    axes.annotate(_as_text(mark.text), place, offset, textcoords="offset points", **look)


def _scale(chart: Chart, axes: Axes) -> None:
    axes.set(xlabel=chart.x.title, ylabel=chart.y.title)
    if chart.x.zone:
        label_times(axes, chart.x.zone)
    elif chart.x.scale == "years":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.margins(x=0.004)
    elif chart.x.scale == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda x, _: "10" + f"{np.log10(x):.0f}".translate(_RAISED))
    if chart.y.scale == "log":
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.minorticks_off()
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits)


def _legend_shape(chart: Chart, panels: int) -> tuple[int, int]:
    """The fewest rows in which the names fit above the panel, and the columns that they need."""
    widths = [len(series.name) + 6 for series in chart.series if series.name]
    room = _LEGEND_LETTERS_PER_INCH * _WIDTH_INCHES * 0.87 / (panels + (panels - 1) * _GAP * panels)
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        if sum(max(column) for column in np.array_split(widths, columns)) <= room:
            return rows, columns
    return len(widths), 1
