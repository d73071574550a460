"""Matplotlib panels as SVG."""

import io
import warnings
from collections.abc import Callable

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Panel = Callable[[Axes], None]


def svg(*panels: Panel, height_inches: float = 2.5) -> str:
    """The panels side by side. Letters become outlines, so that no font is needed to view it."""
    style = {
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
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        # A name in a script that the font lacks is still legible in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(7.2, height_inches))
        # Fixed margins: a layout engine would draw each figure three times.
        legend_inches = 0.25 if len(panels) == 1 else 0.4
        top, bottom = 1 - legend_inches / height_inches, 0.45 / height_inches
        gap = 0.19 * len(panels)  # in widths of a panel
        figure.subplots_adjust(left=0.11, bottom=bottom, right=0.975, top=top, wspace=gap)
        for panel, axes in zip(
            panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
        ):
            panel(axes)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    return text.getvalue()
