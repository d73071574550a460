"""The tables that users take away, with units in their column names."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shm.assessment import expected_loads
from shm.assessment.events import largest_events
from shm.assessment.fatigue import effective_ranges_mpa, miner_for
from shm.assessment.forecasts import channel_forecasts
from shm.assessment.history import past_results
from shm.assessment.resistance import detail_curve
from shm.assessment.results import DetailResult, SiteResult
from shm.assessment.sensors import masked_intervals
from shm.assessment.thermal import thermal_table
from shm.assessment.totals import Totals
from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS, SECOND_NS, Run
from shm.site.folder import Site
from shm.store.analysis import FOREVER

if TYPE_CHECKING:
    from shm.simulation.viaduct import Record

_SAMPLES_AT_A_TIME = 4_000_000
_NEEDS = {
    "thermal": 'It needs a paired thermometer: temperature = "NAME" under [channels.GAUGE]. ',
    "return-levels": "They need 14 well-covered days whose largest ranges differ. ",
}


def chosen_channels(site: Site, channels: Sequence[str], details: Sequence[str]) -> list[str]:
    """Those named, and those of the named details; all if none is named."""
    named = site.config.details
    names = [*channels, *(named[name].channel if name in named else name for name in details)]
    return list(dict.fromkeys(site.store.channel(name).name for name in names)) or site.channels


def samples(
    site: Site, names: list[str], start_ns: int | None, end_ns: int | None
) -> Iterator[pd.DataFrame]:
    """Raw samples in parts: `time` in UTC, and a column for each channel with its unit.

    A row in which no channel has a value is left out.
    """
    channels = [site.store.channel(name) for name in names]
    extents = [extent for channel in channels if (extent := site.store.extent(channel))]
    if not extents:
        raise ShmError(f"{site.name} holds no samples yet. Add logger files with `shm ingest`.")
    start_ns = max(min(first for first, _ in extents), start_ns or 0)
    end_ns = min(max(last for _, last in extents), 2**63 if end_ns is None else end_ns)
    fastest = max(channel.rates[-1] for channel in channels)
    step_ns = int(_SAMPLES_AT_A_TIME / len(channels) / fastest * SECOND_NS)
    found = False
    for at_ns in range(start_ns, end_ns, step_ns):
        read = site.store.read_together(names, at_ns, min(at_ns + step_ns, end_ns))
        stamps = [[run.times_ns() for run in runs] for runs in read]
        times = reduce(_union, (part for parts in stamps for part in parts), np.empty(0, np.int64))
        values = np.full((len(channels), len(times)), np.nan, np.float32)
        for row, runs, parts in zip(values, read, stamps, strict=True):
            for run, part in zip(runs, parts, strict=True):
                row[np.searchsorted(times, part)] = run.values
        kept = ~np.isnan(values).all(axis=0)
        if kept.any():
            found = True
            table = pd.DataFrame(values.T[kept], columns=[f"{c.name} [{c.unit}]" for c in channels])
            table.insert(0, "time", pd.to_datetime(times[kept], utc=True))
            yield table
    if not found:
        raise ShmError("No samples are stored in that span. Check --start and --end.")


def _union(times: np.ndarray, more: np.ndarray) -> np.ndarray:
    return times if np.array_equal(times, more) else np.union1d(times, more)


def spectrum(detail: DetailResult, totals: Totals) -> pd.DataFrame:
    """The traffic signal's cycles. A row is a bin 0.1% wide or less, at its average range."""
    cycles = totals.traffic
    ranges_mpa = cycles.ranges * detail.mpa_per_microstrain
    table = {"range_microstrain": cycles.ranges, "range_mpa": ranges_mpa, "cycles": cycles.counts}
    if detail.counted_damage and (curve_id := detail.settings.curve):
        curve = detail_curve(curve_id, detail.settings)
        effective_mpa = effective_ranges_mpa(detail.settings, cycles)
        table["damage"] = cycles.counts / curve.cycles_to_failure(effective_mpa)
    return pd.DataFrame(table)


def windows(detail: DetailResult, totals: Totals) -> pd.DataFrame:
    table = totals.windows.copy()
    if detail.counted_damage:
        damage = totals.damage[detail.name].where(table["measured_hours"] > 0)
        table["damage_traffic"] = damage["traffic"]
        table["damage_with_slow_cycles"] = damage["slow"]
        fatigue = detail.fatigue
        table["damage_filled_in"] = fatigue.damage_by_window["filled_in"] if fatigue else np.nan
    return table.reset_index()


def forecast(site: Site, detail: DetailResult, totals: Totals) -> pd.DataFrame:
    """A row for each quantity and coming window, with its 90% interval."""
    models = channel_forecasts(site, detail.settings.channel, totals.windows)
    if detail.fatigue and (damage := detail.fatigue.damage_forecast):
        models["damage_per_hour"] = damage
    tables = [
        model.future.reset_index().assign(quantity=key, provisional=model.provisional)
        for key, model in models.items()
    ]
    columns = ["quantity", "start", "mean", "lower", "upper", "provisional"]
    return pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)


def fitted_windows(site: Site, detail: DetailResult, totals: Totals) -> pd.DataFrame:
    """`windows`, and after its columns every fitted parameter."""
    table = windows(detail, totals)
    channel = site.store.channel(detail.settings.channel).id
    fits = pd.DataFrame.from_dict(
        {w.start: w.summary for w in site.analysis.windows(channel, 0, totals.stop_hour)}, "index"
    )
    more = sorted(set(fits) - {*table, "start_ns", "end_ns"})
    hours = -(-pd.DatetimeIndex(table["start"]).as_unit("ns").asi8 // HOUR_NS)
    return table.join(fits[more].reindex(hours).reset_index(drop=True))


def reliability(detail: DetailResult, totals: Totals) -> pd.DataFrame:
    if detail.fatigue is None:
        return pd.DataFrame()
    life = detail.fatigue.life.copy()
    life.loc[~life["converged"], ["beta_cumulative", "beta_annual"]] = np.nan
    parts = {part: f"damage_{part}" for part in life.columns[: life.columns.get_loc("damage")]}
    return life.rename(columns=parts).reset_index().assign(provisional=totals.provisional)


def masked(site: Site, detail: DetailResult, start: int = 0, stop: int = FOREVER) -> pd.DataFrame:
    settings = detail.settings
    miner = miner_for(settings.curve, settings) if settings.curve else None
    return masked_intervals(site, settings.channel, miner, start, stop)


def events(site: Site, detail: DetailResult, totals: Totals) -> pd.DataFrame:
    table = largest_events(site, detail.settings.channel, totals, most=100)
    table.insert(2, "range_mpa", table["range_microstrain"] * detail.mpa_per_microstrain)
    return table


def chosen_details(
    result: SiteResult, channels: Sequence[str], details: Sequence[str]
) -> list[DetailResult]:
    chosen = [result.detail(name) for name in details] or result.details
    if names := [result.site.store.channel(name).name for name in channels]:
        return [detail for detail in chosen if detail.settings.channel in names]
    return chosen


def results_table(
    result: SiteResult, what: str, channels: Sequence[str], details: Sequence[str], seed: int = 0
) -> pd.DataFrame:
    """One of the tables above for the chosen details, or for all, one under the other."""
    site = result.site
    makers: dict[str, Callable[[DetailResult, Totals], pd.DataFrame]] = {
        "spectrum": spectrum,
        "windows": partial(fitted_windows, site),
        "forecast": lambda detail, totals: forecast(result.site, detail, totals),
        "reliability": reliability,
        "history": lambda detail, totals: past_results(site, detail.name),
        "masked": lambda detail, totals: masked(result.site, detail),
        "events": lambda detail, totals: events(result.site, detail, totals),
        "thermal": lambda detail, totals: thermal_table(site, detail.settings.channel, totals),
        "forecast-spectrum": partial(expected_loads.forecast_spectrum, site),
        "cycles": partial(expected_loads.synthetic_cycles, site, seed=seed),
        "return-levels": expected_loads.daily_return_levels,
        "diagnostics": lambda d, totals: expected_loads.model_diagnostics(
            site, d.settings.channel, totals
        ),
    }
    tables = []
    for detail in chosen_details(result, channels, details):
        if detail.totals and len((table := makers[what](detail, detail.totals)).columns):
            table.insert(0, "channel", detail.settings.channel)
            table.insert(0, "detail", detail.name)
            tables.append(table)
    if not tables:
        why = " ".join(result.all_warnings()) or "Choose a strain channel."
        raise ShmError(f"There is no {what} to export. {_NEEDS.get(what, '')}{why}")
    return pd.concat(tables, ignore_index=True)


def simulated_table(record: "Record", truth: bool) -> pd.DataFrame:
    """A simulated record as a logger's table: the readings, or with `truth` the traffic alone."""
    signals = record.traffic if truth else record.strain
    times = Run(record.rate, record.first, next(iter(signals.values()))).times_ns()
    table = pd.DataFrame({f"{name} [microstrain]": values for name, values in signals.items()})
    table.insert(0, "simulated time", pd.to_datetime(times, utc=True))
    if not truth and len(record.temperature):
        slow = Run(record.temperature_rate, record.temperature_first, record.temperature)
        latest = np.searchsorted(slow.times_ns(), times, side="right") - 1
        table["T1 [degC]"] = slow.values[np.maximum(latest, 0)]
    return table
