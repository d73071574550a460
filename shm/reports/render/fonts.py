"""Installed fonts for names in scripts that the built-in fonts lack, such as Chinese."""

from contextlib import suppress
from dataclasses import dataclass

from matplotlib import font_manager, ft2font

CHART_FAMILY = "DejaVu Sans"


@dataclass(frozen=True)
class Fallback:
    families: dict[str, str]
    """By the path of the font's file."""
    missing: frozenset[str]
    """The letters that no installed font has."""


def fallback_for(text: str) -> Fallback:
    """The system's fonts are searched only if the text has letters that the charts' font lacks."""
    own = ft2font.FT2Font(font_manager.findfont(CHART_FAMILY))
    missing = {letter for letter in set(text) if letter.isalpha()} - _held(own, set(text))
    families = {}
    for path in sorted(font_manager.findSystemFonts(), key=_regular_first) if missing else ():
        with suppress(OSError, RuntimeError):  # A damaged font is of no use.
            if held := _held(font := ft2font.FT2Font(path), missing):
                families[path] = font.family_name
                missing -= held
        if not missing:
            break
    return Fallback(families, frozenset(missing))


def chart_families(text: str) -> list[str]:
    """The families with which Matplotlib can draw this text."""
    families = fallback_for(text).families
    # Matplotlib's saved list lacks the fonts that were installed after its first run.
    for path in families.keys() - {font.fname for font in font_manager.fontManager.ttflist}:
        font_manager.fontManager.addfont(path)
    return [CHART_FAMILY, *families.values()]


def _held(font: ft2font.FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _regular_first(path: str) -> tuple[bool, str]:
    return "regular" not in path.lower(), path
