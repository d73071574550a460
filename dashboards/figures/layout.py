"""The schematic: sensors and details on the structure's plan."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import plotly.graph_objects as go

from dashboards.figures import style
from shm.assessment.doubts import STATES
from shm.core.kinds import KINDS
from shm.presentation import palette
from shm.presentation.names import STATE_LABELS

Position = tuple[float, float]
_MOST_LABELS = 40
_SYMBOLS = {"danger": "square", "caution": "triangle-up", "neutral": "x", "good": "circle"}
_DETAILS = {
    state: (f"Detail: {STATE_LABELS[state].lower()}", _SYMBOLS[tone], palette.LOOKS[tone].colour)
    for state, tone in palette.STATE_TONES.items()
}
_RINGS = (
    ("circle-open", palette.INK),
    ("diamond-open", palette.GREEN),
    ("hexagon-open", palette.PINK),
)
_SENSORS = {kind.name: (kind.sensor, *ring) for kind, ring in zip(KINDS, cycle(_RINGS))}


@dataclass(frozen=True)
class Mark:
    name: str
    position: Position
    kind: str
    """A sensor's kind, or a detail's state."""


def schematic(sensors: Sequence[Mark], details: Sequence[Mark]) -> go.Figure:
    """A detail's mark sits inside its gauge's ring. Of several in one place, the worst shows."""
    figure = style.new_figure("Along the structure (m)", "Across (m)", 390, showlegend=True)
    for marks, looks, size, side in (
        (sensors, _SENSORS, 26, "bottom"),
        (details, _DETAILS, 14, "top"),
    ):
        places: dict[Position, list[Mark]] = defaultdict(list)
        for mark in marks:
            places[mark.position].append(mark)
        for kind, (name, symbol, colour) in looks.items():
            own = {at: there for at, there in places.items() if _kind(there) == kind}
            labels = ["<br>".join(style.as_text(m.name) for m in there) for there in own.values()]
            labelled = len(places) <= _MOST_LABELS or kind in STATES[:2]
            if own:
                figure.add_scatter(
                    x=[along for along, _ in own],
                    y=[across for _, across in own],
                    name=name,
                    mode="markers+text" if labelled else "markers",
                    # The empty line lifts a detail's name clear of the ring.
                    text=[f"{label}<br> " for label in labels] if side == "top" else labels,
                    textposition=f"{side} center",
                    hovertext=labels,
                    hoverinfo="text+x+y",
                    marker={"symbol": symbol, "color": colour, "size": size},
                    cliponaxis=False,
                )
    along, across = zip(*(mark.position for mark in (*sensors, *details)), strict=True)
    figure.update_xaxes(range=_padded(along, 0.1)).update_yaxes(range=_padded(across, 0.3))
    return figure.update_layout(plot_bgcolor=palette.PANEL)


def _kind(marks: list[Mark]) -> str:
    kinds = [mark.kind for mark in marks]
    return next((kind for kind in (*STATES, *_SENSORS) if kind in kinds), "other")


def _padded(values: Sequence[float], share: float) -> list[float]:
    margin = share * (max(values) - min(values)) or 1.0
    return [min(values) - margin, max(values) + margin]
