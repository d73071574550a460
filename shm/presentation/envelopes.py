"""Strain and temperature over any span, in few enough points to plot, with every peak kept."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shm.core.grid import HOUR_NS, SECOND_NS
from shm.site.folder import Site

if TYPE_CHECKING:
    pass


from shm.core.grid import MINUTE_NS, Run
from shm.pipeline.analyses.separation import separate, with_margins
from shm.pipeline.processing import processing_for
from shm.store.catalogue import Channel
from shm.store.records import MINUTE_COLUMNS

_MOST_RAW_SAMPLES = 3_000_000


@dataclass(frozen=True)
class History:
    table: pd.DataFrame
    """`MINUTE_COLUMNS` by local time, in the channel's unit. A row of NaN marks each gap."""
    step_s: float | None
    """How long a row lasts. None if rows are single samples: least and greatest are then equal."""


def history(site: Site, name: str, start_ns: int, end_ns: int, points: int = 2000) -> History:
    """From raw samples, or for long spans from the stored minutes or hours of the last update."""
    channel, span_ns = site.store.channel(name), end_ns - start_ns
    first, stop = start_ns // HOUR_NS, -(-end_ns // HOUR_NS)
    few = span_ns * channel.rates[-1] / SECOND_NS <= _MOST_RAW_SAMPLES
    # Of retired time only the events' waveforms are left, and those are looked at closely.
    gone = first < site.store.retired_before() and span_ns > 2 * MINUTE_NS
    if few and span_ns < points * MINUTE_NS and not gone:
        times, rows, step_ns = _samples(site, channel, start_ns, end_ns)
    elif span_ns < points * HOUR_NS // 2:
        rows, step_ns = site.analysis.minutes(channel.id, first, stop), MINUTE_NS
        times = first * HOUR_NS + np.arange(rows.shape[1]) * MINUTE_NS
        inside = (times > start_ns - MINUTE_NS) & (times < end_ns)
        times, rows = times[inside], rows[:, inside]
    else:
        hours, step_ns = site.analysis.hours(channel.id, first, stop), HOUR_NS
        times = np.arange(first, stop) * HOUR_NS
        rows = np.full((len(MINUTE_COLUMNS), len(times)), np.nan)
        rows[:, hours[:, 0].astype(int) - first] = hours[:, -len(MINUTE_COLUMNS) :].T
    if len(times) > points:
        step_ns = max(-(-span_ns // points), step_ns)
        times, rows = _coarsen(times, rows, step_ns)
    index = pd.to_datetime(times, utc=True).tz_convert(site.config.zone).rename("time")
    return History(pd.DataFrame(rows.T, index, list(MINUTE_COLUMNS)), step_ns / SECOND_NS or None)


def _samples(
    site: Site, channel: Channel, start_ns: int, end_ns: int
) -> tuple[np.ndarray, np.ndarray, int]:
    stored = site.store.read(channel.name, *with_margins(start_ns, end_ns))
    signal = separate(stored, channel.kind, processing_for(site.config, channel), start_ns, end_ns)
    times, rows = [np.empty(0, np.int64)], [np.empty((len(MINUTE_COLUMNS), 0), np.float32)]
    before: Run | None = None
    for raw, traffic in zip(signal.raw, signal.traffic, strict=True):
        if before and raw.start_ns > before.end_ns:
            times.append(np.array([before.end_ns]))
            rows.append(np.full((len(MINUTE_COLUMNS), 1), np.nan, np.float32))
        times.append(raw.times_ns())
        level = raw.values - traffic.values
        rows.append(np.stack([raw.values, raw.values, level, traffic.values, traffic.values]))
        before = raw
    return np.concatenate(times), np.concatenate(rows, axis=1), 0


def _coarsen(times: np.ndarray, rows: np.ndarray, step_ns: int) -> tuple[np.ndarray, np.ndarray]:
    """One row for each step that has any, with the least and the greatest values in it."""
    starts = np.flatnonzero(np.diff(times // step_ns, prepend=-1))
    low, high = np.fmin.reduceat(rows, starts, axis=1), np.fmax.reduceat(rows, starts, axis=1)
    return times[starts], np.stack([low[0], high[1], (low[2] + high[2]) / 2, low[3], high[4]])


_WAVEFORM_S = 15


def waveform(site: Site, channel: str, peak: pd.Timestamp) -> pd.DataFrame:
    """`traffic_microstrain` of every sample around an event, by `seconds` from its peak."""
    half_s = max(_WAVEFORM_S, 10 / float(site.store.channel(channel).rates[0]))
    start, end = (peak.value + side * int(half_s * SECOND_NS) for side in (-1, 1))
    values = history(site, channel, start, end, points=10**6).table["traffic_max"]
    seconds = (values.index - peak).total_seconds()
    return pd.DataFrame({"seconds": seconds, "traffic_microstrain": values.to_numpy()})
