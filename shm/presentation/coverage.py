"""What each channel measured, and when."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from shm.assessment.totals import Totals
from shm.core.grid import HOUR_NS
from shm.core.kinds import TEMPERATURE
from shm.site.folder import Site


def sensors(site: Site) -> pd.DataFrame:
    """Each stored channel's `kind`, `unit`, `rates_hz`, and local `start` and `end`, by name."""
    rows = {}
    for name, channel in site.store.channels().items():
        if extent := site.store.extent(channel):
            times = (pd.Timestamp(ns, tz="UTC").tz_convert(site.config.zone) for ns in extent)
            rates = ", ".join(f"{float(rate):.4g}" for rate in channel.rates)
            rows[name] = [channel.kind.name, channel.unit, rates, *times]
    columns = ["kind", "unit", "rates_hz", "start", "end"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("channel")


def thermometer(site: Site, channel: str) -> str | None:
    """The one that `site.toml` gives this channel, or else the site's first."""
    stored = [name for name, found in site.store.channels().items() if found.kind == TEMPERATURE]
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
