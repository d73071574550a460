"""A channel's health as periods, and in sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shm.health.signs import Floats, Health, Sign, Signs

_MOSTLY, _OFTEN, _NOW_AND_THEN = 0.5, 0.2, 0.05
_SEVERAL_DAYS_HOURS = 72
_OVER_A_DAY_HOURS = 36


@dataclass(frozen=True)
class Period:
    """The hours from `start` up to `stop`, of which so many have data, and all show one sign."""

    start: int
    stop: int
    hours: int
    sign: Sign
    factor: float = 1.0
    """Of a changed response."""


def periods_of(hours: NDArray[np.int64], signs: Signs, factors: Floats) -> list[Period]:
    changes = (np.diff(signs) != 0) | (np.diff(factors) != 0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(signs)] if len(signs) else []
    return [
        Period(int(hours[a]), int(hours[b - 1]) + 1, b - a, Sign(signs[a]), float(factors[a]))
        for a, b in pairwise(edges)
    ]


def after(periods: Sequence[Period], hour: int) -> list[Period]:
    """From an hour on. One that is cut keeps its share of hours with data."""
    kept = [period for period in periods if period.stop > hour]
    if kept and (first := kept[0]).start < hour:
        hours = math.ceil(first.hours * (first.stop - hour) / (first.stop - first.start))
        kept[0] = replace(first, start=hour, hours=hours)
    return kept


def share(periods: Sequence[Period], *healths: Health) -> float:
    """Of the hours with data."""
    hours = sum(period.hours for period in periods if period.sign.health in healths)
    return hours / sum(period.hours for period in periods) if hours else 0.0


def is_mostly_failed(periods: Sequence[Period]) -> bool:
    return share(periods, "failed") > _MOSTLY


def failed_since(periods: Sequence[Period]) -> int | None:
    """The first hour of a failure that lasts to the end of the record."""
    start = None
    for period in reversed(periods):
        if period.sign.health != "failed":
            break
        start = period.start
    return start


def overall(periods: Sequence[Period]) -> Health:
    """One bad day does not condemn a sound year, but a failure that goes on does."""
    if not periods:
        return "unknown"
    failed, since = share(periods, "failed"), failed_since(periods)
    failed_hours = failed * sum(period.hours for period in periods)
    if (
        is_mostly_failed(periods)
        or (failed >= _OFTEN and failed_hours >= _SEVERAL_DAYS_HOURS)
        or (since is not None and periods[-1].stop - since > _OVER_A_DAY_HOURS)
    ):
        return "failed"
    is_bad_now = periods[-1].sign > Sign.SOUND
    if is_bad_now or share(periods, "failed", "suspect") >= _NOW_AND_THEN:
        return "suspect"
    return "sound" if share(periods, "sound") else "unknown"


def of_day(signs: Sequence[Sign]) -> Health:
    """From the signs of a day's hours that have data."""
    healths = [sign.health for sign in signs]
    if 2 * healths.count("failed") >= len(healths) > 0:
        return "failed"
    if "failed" in healths or "suspect" in healths:
        return "suspect"
    return "sound" if "sound" in healths else "unknown"
