"""The error that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class ShmError(ValueError):
    """Input was refused or work failed. The message gives the place, the cause and the remedy."""


def describe(error: Exception) -> str:
    """In one message. An unforeseen error needs its type to make sense."""
    return str(error) if isinstance(error, ShmError) else f"{type(error).__name__}: {error}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else lists some of them."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Known: {name_some(names)}." if names else "There are none yet."


def name_some(names: Iterable[str], most: int = 12) -> str:
    """The first names of a list, with a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
