"""Units as loggers spell them, and their conversion to the units of the store."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from shm.core.errors import ShmError

Kind = Literal["strain", "temperature", "other"]

MICROSTRAIN = "microstrain"
CELSIUS = "degC"


@dataclass(frozen=True)
class Unit:
    """A recognised unit: `value * scale + offset` is in `stored_as`."""

    kind: Kind
    stored_as: str
    scale: float = 1.0
    offset: float = 0.0


_STRAIN = r"(e|ε|eps|epsilon|s?strains?|str)"
_CONVERTED = [
    (
        rf"(u|micro)-?({_STRAIN}|st|def|dehnung)|(u|micro)(m/m|in/in|meters?/meter|metres?/metre)"
        r"|u[?å]"  # µε, as it comes out of the Western and the Greek code page
        r"|ppm|(1?e-0?6|10\^?-6)(m/m|mm/mm|strain)?",
        Unit("strain", MICROSTRAIN),
    ),
    (r"(m|milli-?)(strains?|ε|eps)|mm/m|‰", Unit("strain", MICROSTRAIN, 1e3)),
    (r"%strain|%ε", Unit("strain", MICROSTRAIN, 1e4)),
    (r"strains?|ε|eps|epsilon|m/m|mm/mm|in/in", Unit("strain", MICROSTRAIN, 1e6)),
    (r"(°|deg(rees?)?|grad)?(c|celsius)|oc", Unit("temperature", CELSIUS)),
    (r"(°|deg(rees?)?)f|(°|deg(rees?)?)?fahrenheit", Unit("temperature", CELSIUS, 5 / 9, -160 / 9)),
    (r"(°|deg)?k|kelvin", Unit("temperature", CELSIUS, 1.0, -273.15)),
]
# Stored as they come, and not analysed.
_OTHER = re.compile(
    r"[umk]?(v|a|w|n|nm|m|pa|hz|g|ohms?|ω|rad|s|bar)|volts?|mv/v|v/v|gpa|hpa|cm|pm|in|t|psi|ksi"
    r"|kips?|lbf?|[mk]?m/(s|h|s\^?2)|n/mm\^?2|w/m\^?2|°|deg(rees?)?|%(rh)?|rpm|db|unitless|counts?"
    r"|secs?|seconds?|newtons?|kg|ml|l|[mk]volts?|millivolts?|amps?|hertz|hits(/h)?"
)


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None if it is blank or not recognised."""
    written = text.strip().strip("()[]{}").strip()
    if re.fullmatch("[uµμ]S", written):  # loggers mean microstrain or microsiemens, never seconds
        return None
    # UTF-8 that was opened as cp1252 and saved again has Âµ for µ, Â° for ° and Îµ for ε.
    key = written.replace("Î¼", "µ").replace("Îµ", "ε").replace("Â", "")
    key = unicodedata.normalize("NFKC", key.replace("º", "°").replace("˚", "°")).lower()
    key = re.sub(r"[\s_.]", "", key).translate({0x3BC: "u", ord("\\"): "/", 0x25B: "ε"})
    for pattern, unit in _CONVERTED:
        if re.fullmatch(pattern, key):
            return unit
    return Unit("other", written) if _OTHER.fullmatch(key) else None


def check_unit(text: str) -> None:
    if parse_unit(text) is None:
        raise ShmError(
            f"Unknown unit '{text}'. Give one such as microstrain, strain, mm/m or degC."
        )


def split_rule(rule: str) -> tuple[str, str]:
    """The two parts of `PATTERN=UNIT`. A bare `UNIT` has an empty pattern."""
    pattern, _, unit = rule.rpartition("=")
    return pattern.strip(), unit.strip()


def kind_of(stored_unit: str) -> Kind:
    """What a channel stored in this unit measures."""
    if stored_unit == MICROSTRAIN:
        return "strain"
    return "temperature" if stored_unit == CELSIUS else "other"
