"""What the reports of studies and sites have alike. Colours are Okabe and Ito's."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from matplotlib.axes import Axes

from shm import __version__
from shm.reports.render.document import Block, Document, Section

BLUE, SKY, ORANGE, RED = "#0072b2", "#9fd0ee", "#e69f00", "#d55e00"
SIMULATED_MARK = "Simulated data: no real structure"


def study_document(
    title: str, subtitle: str, sections: Mapping[str, Iterable[Block]], simulated: bool = False
) -> Document:
    return Document(
        title=title,
        subtitle=subtitle,
        mark=SIMULATED_MARK if simulated else "",
        footer=f"viaduct-shm {__version__}",
        sections=[Section(heading, list(blocks)) for heading, blocks in sections.items()],
    )


def legend_above(axes: Axes, columns: int, **style: Any) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0,
        **style,
    )


def grid(axes: Axes, axis: Literal["both", "x"] = "both") -> None:
    axes.grid(axis=axis, color="#e4e4e4", linewidth=0.5)
    axes.set_axisbelow(True)
