"""How long work tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called with the stage, how much of it is done, and its total."""


def silent(stage: str, done: float, total: float) -> None:
    """The `Progress` of work that nobody watches."""
