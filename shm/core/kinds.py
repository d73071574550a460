"""The kinds of channel. A kind is one row here: its units, its plausible range and its analyses."""

import math
from dataclasses import dataclass

MICROSTRAIN = "microstrain"
CELSIUS = "degC"


@dataclass(frozen=True)
class Spelling:
    """A unit as loggers write it. `value * scale + offset` is in the kind's stored unit.

    `pattern` must match the whole unit in small letters, without spaces, and with u for µ.
    """

    pattern: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Kind:
    name: str
    sensor: str
    unit: str | None
    """In the store. None if values are stored as they come, under the unit that was written."""
    symbol: str | None
    """The stored unit as people read it."""
    plausible: tuple[float, float]
    """No working sensor on a bridge reads beyond these values."""
    impossible_step: float
    """Nor does its reading change by this much from one sample to the next."""
    analyses: frozenset[str]
    """The names of the registered analyses that an update runs on such a channel."""
    spellings: tuple[Spelling, ...]


_E = r"(e|ε|eps|epsilon|s?strains?|str)"

STRAIN = Kind(
    "strain",
    "Strain gauge",
    MICROSTRAIN,
    "µε",
    # No gauge survives 10%. Its zero is arbitrary, so smaller values may be right.
    (-1e5, 1e5),
    2000.0,  # from nothing to the yield strain of steel
    frozenset(
        {"screening", "hum", "baseline", "envelopes", "rainflow", "residues", "windows"}
        | {"sampling", "activity", "health"}
    ),
    (
        Spelling(rf"(u|micro)-?({_E}|st|def|dehnung)"),
        Spelling(r"(u|micro)(m/m|in/in|meters?/meter|metres?/metre)"),
        Spelling(r"u[?å]"),  # µε, as it comes out of the Western and the Greek code page
        Spelling(r"ppm|(1?e-0?6|10\^?-6)(m/m|mm/mm|strain)?"),
        Spelling(r"(m|milli-?)(strains?|ε|eps)|mm/m|‰", 1e3),
        Spelling(r"%strain|%ε", 1e4),
        Spelling(r"strains?|ε|eps|epsilon|m/m|mm/mm|in/in", 1e6),
    ),
)
TEMPERATURE = Kind(
    "temperature",
    "Thermometer",
    CELSIUS,
    "°C",
    # From an arctic winter to a dark surface in the sun.
    (-50.0, 90.0),
    25.0,
    frozenset({"baseline", "envelopes", "health"}),
    (
        Spelling(r"(°|deg(rees?)?|grad)?(c|celsius)|oc"),
        Spelling(r"(°|deg(rees?)?)f|(°|deg(rees?)?)?fahrenheit", 5 / 9, -160 / 9),
        Spelling(r"(°|deg)?k|kelvin", 1.0, -273.15),
    ),
)
OTHER = Kind(
    "other",
    "Other sensor",
    None,
    None,
    (-math.inf, math.inf),
    math.inf,
    frozenset({"baseline", "envelopes"}),
    (
        Spelling(r"[umk]?(v|a|w|n|nm|m|pa|hz|g|ohms?|ω|rad|s|bar)|volts?|mv/v|v/v|gpa|hpa|cm|pm"),
        Spelling(r"in|t|psi|ksi|kips?|lbf?|[mk]?m/(s|h|s\^?2)|n/mm\^?2|w/m\^?2|°|deg(rees?)?"),
        Spelling(r"%(rh)?|rpm|db|unitless|counts?|secs?|seconds?|newtons?|kg|ml|l"),
        Spelling(r"[mk]volts?|millivolts?|amps?|hertz|hits(/h)?"),
    ),
)

KINDS = (STRAIN, TEMPERATURE, OTHER)
"""The first kind with a matching spelling takes a unit."""


def kind_of(stored_unit: str) -> Kind:
    """What a channel stored in this unit measures."""
    return next((kind for kind in KINDS if kind.unit == stored_unit), OTHER)
