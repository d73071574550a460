"""The section on when each channel measured."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from shm.assessment.totals import Totals
from shm.presentation.coverage import channel_coverage
from shm.presentation.formats import duration
from shm.presentation.tables import sensors
from shm.reports.render import charts
from shm.reports.render.document import Block, Figure
from shm.reports.render.fonts import chart_families
from shm.reports.render.times import date_numbers, label_times
from shm.reports.sections.scope import ReportScope

_STEPS = 400
_MOST_LETTERS = 28


def coverage(scope: ReportScope) -> Iterator[Block]:
    channels, period = scope.result.channels, scope.period
    if not channels:
        return
    start, end = scope.span
    covered = channel_coverage(scope.result.site, channels, start.value, end.value)
    table = sensors.coverage(covered.loc[list(channels)], channels)
    if period:
        hours = map(scope.hours_in_period, channels)
        table = table.with_column("In this period", map(duration, hours))
        start, end = period.start, period.end
    yield table
    if any(len(totals.windows) > 2 for totals in channels.values()):
        height = min(1.2 + 0.18 * len(channels), 8)
        yield Figure(
            charts.svg(partial(_heat_map, channels, start, end), height_inches=height),
            "When each channel measured, window by window. Pale stretches are gaps.",
        )


def _heat_map(
    channels: Mapping[str, Totals], start: pd.Timestamp, end: pd.Timestamp, axes: Axes
) -> None:
    """A row for each channel, shaded by the share of the time that it measured."""
    first, last = date_numbers(pd.DatetimeIndex([start, end]))
    edges = np.linspace(first, last, _STEPS + 1)
    rows = []
    for totals in channels.values():
        begin, stop = date_numbers(pd.DatetimeIndex([totals.start, totals.end]))
        times = np.r_[begin, date_numbers(totals.windows.index)[1:], stop]
        days = np.r_[0, totals.windows["measured_hours"].cumsum()] / 24
        rows.append(100 * np.diff(np.interp(edges, times, days)) / np.diff(edges))
    extent = (first, last, len(rows) - 0.5, -0.5)
    image = axes.imshow(
        rows, "Blues", vmin=0, vmax=100, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.hlines(np.arange(1, len(rows)) - 0.5, first, last, "white")
    names = [n if len(n) <= _MOST_LETTERS else f"{n[:12]}…{n[-15:]}" for n in channels]
    families = chart_families("".join(names))
    axes.set_yticks(range(len(rows)), names, parse_math=False, fontfamily=families)
    axes.figure.subplots_adjust(left=max(0.11, 0.02 + 0.0095 * max(map(len, names))), right=1)
    axes.figure.colorbar(image, ax=axes, label="Measured (%)", pad=0.02, aspect=4 + len(rows))
    label_times(axes, start.tzinfo)
