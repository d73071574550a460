"""Units as loggers spell them, and their conversion to the units of the store."""

import re
import unicodedata
from dataclasses import dataclass

from shm.core.errors import ShmError
from shm.core.kinds import KINDS, OTHER


@dataclass(frozen=True)
class Unit:
    """A recognised unit: `value * scale + offset` is in `stored_as`."""

    kind: str
    stored_as: str
    scale: float = 1.0
    offset: float = 0.0

    def converted_to(self, written: str, other: "Unit") -> "Unit":
        """This unit, to be stored as `written`, which spells `other` of the same kind."""
        offset = (self.offset - other.offset) / other.scale
        return Unit(OTHER.name, written, self.scale / other.scale, offset)


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None if it is blank or not recognised."""
    written = text.strip().strip("()[]{}").strip()
    if re.fullmatch("[uµμ]S", written):  # loggers mean microstrain or microsiemens, never seconds
        return None
    # UTF-8 that was opened as cp1252 and saved again has Âµ for µ, Â° for ° and Îµ for ε.
    key = written.replace("Î¼", "µ").replace("Îµ", "ε").replace("Â", "")
    key = unicodedata.normalize("NFKC", key.replace("º", "°").replace("˚", "°")).lower()
    key = re.sub(r"[\s_.]", "", key).translate({0x3BC: "u", ord("\\"): "/", 0x25B: "ε"})
    for kind in KINDS:
        for spelling in kind.spellings:
            if re.fullmatch(spelling.pattern, key):
                return Unit(kind.name, kind.unit or written, spelling.scale, spelling.offset)
    return None


def check_unit(text: str) -> None:
    if parse_unit(text) is None:
        raise ShmError(
            f"Unknown unit '{text}'. Give one such as microstrain, strain, mm/m or degC."
        )


def split_rule(rule: str) -> tuple[str, str]:
    """The two parts of `PATTERN=UNIT`. A bare `UNIT` has an empty pattern."""
    pattern, _, unit = rule.rpartition("=")
    return pattern.strip(), unit.strip()
