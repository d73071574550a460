"""The evidence behind a site's results, in tables small enough to plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shm.core.grid import HOUR_NS, SECOND_NS
from shm.pipeline.forecasts import LEVEL, load_model, modelled
from shm.pipeline.history import history
from shm.pipeline.hours import EXACT_FROM_MICROSTRAIN
from shm.pipeline.rules.scene import Scene
from shm.pipeline.rules.upkeep import is_live, silence_limit_ns
from shm.pipeline.totals import Totals
from shm.signals.cycles import Cycles
from shm.site.folder import Site
from shm.store.alarms import AlarmStore

if TYPE_CHECKING:
    from shm.loads.diagnostics import Diagnostics, Validation

_MATRIX_BINS = 32
_WAVEFORM_S = 15


@dataclass(frozen=True)
class ModelChecks:
    diagnostics: "Diagnostics | None"
    validation: "Validation | None"


def is_silent(site: Site, newest: datetime, now: datetime) -> bool:
    """Whether a logger that should be sending is overdue, even if nothing evaluates the alarms."""
    limit_ns = min(silence_limit_ns(site, channel) for channel in site.store.channels().values())
    return (
        "silent" not in site.config.alarms.off
        and (now - newest).total_seconds() * SECOND_NS >= limit_ns
        and is_live(Scene(site, AlarmStore(site.store.path), now, {}, 0))
    )


def waveform(site: Site, channel: str, peak: pd.Timestamp) -> pd.DataFrame:
    """`traffic_microstrain` of every sample around an event, by `seconds` from its peak."""
    half_s = max(_WAVEFORM_S, 10 / float(site.store.channel(channel).rates[0]))
    start, end = (peak.value + side * int(half_s * SECOND_NS) for side in (-1, 1))
    values = history(site, channel, start, end, points=10**6).table["traffic_max"]
    seconds = (values.index - peak).total_seconds()
    return pd.DataFrame({"seconds": seconds, "traffic_microstrain": values.to_numpy()})


def sensors(site: Site) -> pd.DataFrame:
    """Each stored channel's `kind`, `unit`, `rates_hz`, and local `start` and `end`, by name."""
    rows = {}
    for name, channel in site.store.channels().items():
        if extent := site.store.extent(channel):
            times = (pd.Timestamp(ns, tz="UTC").tz_convert(site.config.zone) for ns in extent)
            rates = ", ".join(f"{float(rate):.4g}" for rate in channel.rates)
            rows[name] = [channel.kind, channel.unit, rates, *times]
    columns = ["kind", "unit", "rates_hz", "start", "end"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("channel")


def thermometer(site: Site, channel: str) -> str | None:
    """The one that `site.toml` gives this channel, or else the site's first."""
    stored = [name for name, found in site.store.channels().items() if found.kind == "temperature"]
    paired = [name for name in site.config.channel(channel).temperature if name in stored]
    return next(iter(paired + stored), None)


def hourly_coverage(site: Site, channel: str, start_ns: int, end_ns: int) -> pd.DataFrame:
    """`measured_s` out of `expected_s`, the part of each hour within the span, by local start."""
    first, stop = start_ns // HOUR_NS, -(-end_ns // HOUR_NS)
    hours = site.analysis.hours(site.store.channel(channel).id, first, stop)
    edges = np.arange(first, stop + 1) * HOUR_NS
    expected = np.diff(np.clip(edges, start_ns, end_ns)) / 1e9
    measured = np.zeros(stop - first)
    measured[hours[:, 0].astype(int) - first] = hours[:, 2]
    index = pd.to_datetime(edges[:-1], utc=True).tz_convert(site.config.zone).rename("start")
    # A slow channel's last sample may last beyond its hour.
    table = {"measured_s": np.minimum(measured, expected), "expected_s": expected}
    return pd.DataFrame(table, index)


def channel_coverage(
    site: Site, analysed: Mapping[str, Totals], start_ns: int, end_ns: int
) -> pd.DataFrame:
    """Each channel's `measured_hours`, `missing_hours` and `masked` samples.

    The span holds all that is `analysed`, whose sums are at hand.
    """
    first, stop, hours = start_ns // HOUR_NS, -(-end_ns // HOUR_NS), (end_ns - start_ns) / HOUR_NS
    rows = {}
    for name, channel in site.store.channels().items():
        if totals := analysed.get(name):
            cover = totals.windows[["measured_hours", "masked"]].sum()
        else:
            cover = site.analysis.cover(channel.id, first, stop)
        measured = min(cover["measured_hours"] or 0.0, hours)
        rows[name] = measured, hours - measured, int(cover["masked"] or 0)
    columns = ["measured_hours", "missing_hours", "masked"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("channel")


def daily_noise(windows: pd.DataFrame) -> pd.Series:
    """The median of each local day's windows, in µε."""
    noise = windows["noise_microstrain"]
    return noise.groupby(noise.index.tz_localize(None).normalize().rename("day")).median()


def coverage_by(hourly: pd.DataFrame, *keys: object) -> pd.Series:
    """The measured share of each group of hours, in per cent."""
    sums = hourly.groupby(list(keys)).sum()
    return (100 * sums["measured_s"] / sums["expected_s"]).rename("coverage_percent")


def exceedance(cycles: Cycles, mpa_per_microstrain: float) -> pd.DataFrame:
    """For each `range_mpa`, falling, the `cycles` that are at least as large."""
    order = np.argsort(-cycles.ranges)
    ranges = cycles.ranges[order] * mpa_per_microstrain
    return pd.DataFrame({"range_mpa": ranges, "cycles": np.cumsum(cycles.counts[order])})


def binned_spectrum(spectrum: pd.DataFrame, bins: int = 40) -> pd.DataFrame:
    """`cycles`, and `damage_percent` if there is damage, by the middle of equal bins."""
    ranges = spectrum["range_mpa"]
    counts, edges = np.histogram(ranges, bins, (0, ranges.max()), weights=spectrum["cycles"])
    table = pd.DataFrame({"cycles": counts}, (edges[:-1] + edges[1:]) / 2)
    if "damage" in spectrum and (total := spectrum["damage"].sum()) > 0:
        shares = 100 * spectrum["damage"] / total
        table["damage_percent"] = np.histogram(ranges, edges, weights=shares)[0]
    return table.rename_axis("range_mpa")


def rainflow_matrix(site: Site, channel: str, start_ns: int, end_ns: int) -> pd.DataFrame:
    """Closed traffic cycles of the windows that start in a span: rows by mean, columns by range.

    Labels are the bins' middles in µε. Empty if no cycle reaches `EXACT_FROM_MICROSTRAIN`.
    """
    hours = start_ns // HOUR_NS, -(-end_ns // HOUR_NS)
    windows = site.analysis.windows(site.store.channel(channel).id, *hours)
    cycles = Cycles.join(window.counts.traffic.closed for window in windows)
    # Smaller cycles are stored pooled, which averages their means away.
    exact = cycles.ranges >= EXACT_FROM_MICROSTRAIN
    if not exact.any():
        return pd.DataFrame()
    counts, *edges = np.histogram2d(
        cycles.means[exact], cycles.ranges[exact], _MATRIX_BINS, weights=cycles.counts[exact]
    )
    means, ranges = ((edge[:-1] + edge[1:]) / 2 for edge in edges)
    return pd.DataFrame(
        counts, pd.Index(means, name="mean_microstrain"), pd.Index(ranges, name="range_microstrain")
    )


def weekly_pattern(windows: pd.DataFrame, key: str) -> pd.DataFrame:
    """`mean`, `min`, `max` and `count` of well-covered windows, by weekday (Monday 0) and hour."""
    values = modelled(windows[key], windows).dropna()
    slots = [values.index.day_of_week.rename("weekday"), values.index.hour.rename("start_hour")]
    return values.groupby(slots).agg(["mean", "min", "max", "count"])


def model_checks(site: Site, channel: str, key: str, series: pd.Series) -> ModelChecks:
    """Of the model behind `channel_forecasts(...)[key]`, whose history is `series`."""
    model = load_model(site, f"channel {channel} {key}", series)
    return ModelChecks(model.diagnostics(), model.validate(level=LEVEL))
