"""Every colour. Those of the charts are Okabe and Ito's, which survive colour blindness."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from shm.assessment.doubts import State
    from shm.health.signs import Health
    from shm.store.alarms import Level

BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, RED, PINK = "#e69f00", "#d55e00", "#cc79a7"
CATEGORIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
"""For series that have no colour of their own."""
INK, MUTED, GREY, RULE, PANEL = "#1c2430", "#55606e", "#9aa3ac", "#dde2e8", "#f3f5f8"
"""From dark to light: text, captions, lesser series, grid lines and backgrounds."""

Tone = Literal["danger", "caution", "neutral", "good"]


@dataclass(frozen=True)
class Look:
    """A `colour` for shapes, and an `ink` for text that is legible on white and on the `tint`."""

    sign: str
    colour: str
    ink: str
    tint: str


LOOKS: dict[Tone, Look] = {
    "danger": Look("■", RED, "#a33500", "#fde6da"),
    "caution": Look("▲", ORANGE, "#7a5400", "#fff3d1"),
    "neutral": Look("?", GREY, "#4a535c", "#eef0f3"),
    "good": Look("●", BLUE, "#005a8e", "#e1f0f9"),
}
"""In falling order of urgency. Each tone has a sign, so that none rests on colour alone."""
MARK = Look("", PINK, "#7b2f5c", "#f7e6f0")
"""For what qualifies the data, such as "Simulated"."""
STATE_TONES: "dict[State, Tone]" = {
    "act_now": "danger",
    "plan_ahead": "caution",
    "inconclusive": "neutral",
    "on_target": "good",
}
HEALTH_TONES: "dict[Health, Tone]" = {
    "failed": "danger",
    "suspect": "caution",
    "unknown": "neutral",
    "sound": "good",
}
ALARM_TONES: "dict[Level, Tone]" = {"critical": "danger", "warning": "caution"}
_PAGE = {"text": INK, "muted": MUTED, "rule": RULE, "panel": PANEL, "accent": LOOKS["good"].ink}


def urgency(tone: Tone) -> int:
    """The lower, the more urgent."""
    return list(LOOKS).index(tone)


def translucent(colour: str, opacity: float) -> str:
    """In the notation of CSS."""
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def template_colours() -> dict[str, Any]:
    """The page's colours by their role, and under `looks` those of each tone and of `mark`."""
    looks = {str(tone): asdict(look) for tone, look in LOOKS.items()}
    return _PAGE | {"looks": looks | {"mark": asdict(MARK)}}


def css() -> str:
    """The page's colours as variables, and a class `shm-NAME` that sets those of each look."""
    page = " ".join(f"--{role}: {colour};" for role, colour in _PAGE.items())
    rule = ".shm-{} {{ --colour: {colour}; --ink: {ink}; --tint: {tint}; }}"
    looks = (rule.format(name, **look) for name, look in template_colours()["looks"].items())
    return "\n".join([f":root {{ {page} }}", *looks])
