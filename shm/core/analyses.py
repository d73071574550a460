"""Analyses register here with a name and a version, which their stored results carry.

When a version changes, an update redoes that analysis and what is built on it, and nothing else.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]


class Step(IntEnum):
    """The steps through which an update takes each hour, in order. The numbers are stored."""

    COUNT = 0
    """From raw samples to the hour's own results."""
    JOIN = 1
    WINDOW = 2


@dataclass(frozen=True)
class Analysis:
    name: str
    version: str
    step: Step | None
    """None if it is worked out on demand from the windows, and remembered."""
    of_hour: Callable[..., Any] | None = None
    """From an hour's `HourSignals` to plain values and arrays, which are stored unless None."""


REGISTERED: dict[str, Analysis] = {}


def register(
    name: str, version: int, step: Step, of_hour: Callable[..., Any] | None = None
) -> Analysis:
    """An analysis that an update runs. Raise `version` with any change to its results.

    Redoing it can mean reading years of samples, so that is never left to a fingerprint.
    """
    REGISTERED[name] = Analysis(name, str(version), step, of_hour)
    return REGISTERED[name]


def register_on_demand(name: str, sources: Sequence[str]) -> Analysis:
    """An analysis that is quick to redo. Its version is a fingerprint of its source code.

    `sources` are glob patterns within the package `shm`.
    """
    digest = hashlib.blake2b(digest_size=4)
    for pattern in sources:
        if not (paths := sorted(_PACKAGE.glob(pattern))):
            raise FileNotFoundError(f"The analysis '{name}' has no source {pattern}.")
        for path in paths:
            digest.update(path.read_bytes())
    REGISTERED[name] = Analysis(name, digest.hexdigest(), None)
    return REGISTERED[name]
