"""The channels' health, and the doubts about each detail."""

from collections.abc import Iterable

import pandas as pd

from shm.assessment.health import REASONS, ChannelHealth
from shm.assessment.results import DetailResult
from shm.health.signs import Health
from shm.presentation.formats import UNKNOWN
from shm.presentation.palette import HEALTH_TONES, urgency
from shm.presentation.table import Table, Toned, table, toned
from shm.presentation.text import in_print


def _label(health: Health) -> Toned:
    return toned(health.capitalize(), HEALTH_TONES[health])


def channel_health(channels: Iterable[ChannelHealth], *, only_faulty: bool = False) -> Table:
    """The least healthy first."""
    found = sorted(channels, key=lambda one: urgency(HEALTH_TONES[one.health]))
    rows = (
        {
            "Channel": one.channel.name,
            "Health": _label(one.health),
            "Last day": _label(one.recent),
            "Reasons": " ".join(one.reasons) or UNKNOWN,
        }
        for one in found
        if not only_faulty or one.health in ("failed", "suspect")
    )
    caption = (
        "Health is judged over the whole record, and over its last day. The time in which a sensor "
        "failed is a gap. The data of a suspect sensor still count."
    )
    return table(rows, "Faulty sensors" if only_faulty else "Sensor health", caption, 4)


def days_frame(found: ChannelHealth) -> pd.DataFrame:
    """A row for each local day with data: `day`, `health` and `reasons`."""
    factor = {period.sign: period.factor for period in found.periods}
    rows = [
        (day.isoformat(), health, "; ".join(REASONS[s].format(factor=factor[s]) for s in signs))
        for day, (health, signs) in found.by_day().items()
    ]
    return pd.DataFrame(rows, columns=["day", "health", "reasons"])


def health_by_day(found: ChannelHealth) -> Table:
    """Days in a row that are alike share a row."""
    days = days_frame(found)
    alike = days[["health", "reasons"]]
    rows = (
        {
            "From": some["day"].iloc[0],
            "To": some["day"].iloc[-1],
            "Health": _label(some["health"].iloc[0]),
            "Reasons": some["reasons"].iloc[0] or UNKNOWN,
        }
        for _, some in days.groupby((alike != alike.shift()).any(axis=1).cumsum())
    )
    return table(rows, f"{found.channel.name}, day by day", "Days are local.", 4)


def doubts(detail: DetailResult) -> Table:
    rows = (
        {
            "Doubt": doubt.code,
            "Decides the state": "yes" if doubt in detail.verdict.deciding else "no",
            "Cause": in_print(doubt.message),
            "What would settle it": in_print(doubt.remedy),
        }
        for doubt in detail.doubts
    )
    return table(rows, "Doubts", "A doubt that could change the state makes it inconclusive.", 4)
