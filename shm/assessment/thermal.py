"""A gauge's slow strain against its paired thermometers, refitted daily and remembered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from shm.assessment.totals import Totals
from shm.core.analyses import register_on_demand
from shm.core.errors import suggest
from shm.core.grid import HOUR_NS
from shm.core.kinds import TEMPERATURE
from shm.loads.windows import HOURS_PER_WEEK
from shm.pipeline.processing import processing_for
from shm.signals.thermal import LEAST_HOURS, LEAST_SWING_C, ThermalFit, fit_thermal
from shm.site.folder import Site
from shm.store.catalogue import Channel
from shm.store.records import MINUTE_COLUMNS

THERMAL = register_on_demand("thermal", ["assessment/thermal.py", "signals/*.py"])
ADVICE = "This can mean damage, a seized bearing or a failing gauge: inspect both."
_BASELINE = MINUTE_COLUMNS.index("baseline")
_FINE_MINUTES = 15


@dataclass(frozen=True)
class _Levels:
    """Mean strain, then each temperature, over equal steps; NaN in gaps."""

    starts: pd.DatetimeIndex
    values: np.ndarray
    fit: ThermalFit | None


def thermal_summary(
    site: Site, stored: Mapping[str, Channel], name: str, totals: Totals
) -> dict[str, Any] | None:
    """The public JSON object. None without a thermometer, or with too little to fit."""
    channels, (first, stop) = _channels(site, stored, name), _span(totals)
    if len(channels) < 2:
        return None

    def compute() -> dict[str, Any] | None:
        levels = _levels(site, channels, first, stop)
        if (fit := levels.fit) is None:
            return None
        names, drift, change = [c.name for c in channels[1:]], fit.drift, fit.gain_change
        return {
            "microstrain_per_degc": float(fit.coefficients.sum()),
            "standard_error": fit.standard_error,
            "thermometers": dict(zip(names, fit.coefficients.tolist(), strict=True)),
            "lag_hours": fit.lag_hours,
            "residual_microstrain": float(np.nanstd(fit.residuals)),
            "drift_microstrain": drift and drift.size,
            "drift_since": drift and levels.starts[drift.start].date().isoformat(),
            "coefficient_change_percent": change and 100 * change.size,
            "coefficient_change_since": change and levels.starts[change.start].date().isoformat(),
        }

    inputs = [
        [
            c.name,
            processing_for(site.config, c).to_json(),
            site.analysis.level_sums(c.id, first, stop),
        ]
        for c in channels
    ]
    key = f"{totals.scope}thermal {name}"
    return site.analysis.remember(
        THERMAL, key, [inputs, first, stop, site.config.timezone], compute
    )


def thermal_table(site: Site, name: str, totals: Totals) -> pd.DataFrame:
    """The steps behind `thermal_summary`, by local `start`. It has no columns without a fit."""
    channels = _channels(site, site.store.channels(), name)
    if len(channels) < 2 or (levels := _levels(site, channels, *_span(totals))).fit is None:
        return pd.DataFrame()
    strain, residuals = levels.values[:, 0], levels.fit.residuals
    table = {
        "start": levels.starts,
        "temperature_degc": levels.values[:, 1:].mean(axis=1),
        "slow_strain_microstrain": strain,
        "fitted_microstrain": strain - residuals,
        "residual_microstrain": residuals,
        "microstrain_per_degc": levels.fit.coefficients.sum(),
        "standard_error": levels.fit.standard_error,
        "lag_hours": levels.fit.lag_hours,
    }
    return pd.DataFrame(table)[np.isfinite(strain)].reset_index(drop=True)


def thermal_notes(
    site: Site, stored: Mapping[str, Channel], name: str, summary: dict[str, Any] | None
) -> Iterator[str]:
    thermometers = [key for key, channel in stored.items() if channel.kind == TEMPERATURE]
    for paired in site.config.channel(name).temperature:
        if paired not in stored:
            yield f"Thermometer '{paired}' is not stored. {suggest(paired, thermometers)}".strip()
        elif paired not in thermometers:
            yield f"Thermometer '{paired}' is in {stored[paired].unit}, which is no temperature."
    if summary is None:
        if len(_channels(site, stored, name)) > 1:
            yield (
                f"There is no thermal coefficient yet: it needs {LEAST_HOURS} hours in common "
                f"with the thermometers, and a swing of {LEAST_SWING_C:g} °C."
            )
        return
    if since := summary["drift_since"]:
        yield (
            f"The slow strain has drifted by {summary['drift_microstrain']:+,.0f} µε since about "
            f"{since}, beyond what temperature explains. {ADVICE}"
        )
    if since := summary["coefficient_change_since"]:
        percent = summary["coefficient_change_percent"]
        yield f"The strain per °C changed by {percent:+.0f}% around {since}. {ADVICE}"


def _channels(site: Site, stored: Mapping[str, Channel], name: str) -> list[Channel]:
    """The gauge, then its usable thermometers."""
    paired = (stored.get(key) for key in dict.fromkeys(site.config.channel(name).temperature))
    return [stored[name], *(c for c in paired if c and c.kind == TEMPERATURE)]


def _span(totals: Totals) -> tuple[int, int]:
    """Whole hours; after the first week whole days, so that one fit serves a day of updates."""
    first, stop = totals.start.value // HOUR_NS, totals.end.value // HOUR_NS
    hours = stop - first
    return first, stop - hours % 24 if hours > HOURS_PER_WEEK else stop


def _levels(site: Site, channels: Sequence[Channel], first: int, stop: int) -> _Levels:
    fine = stop - first <= HOURS_PER_WEEK and all(
        channel.rates[0] * 60 * _FINE_MINUTES >= 1 for channel in channels
    )
    step_ns = HOUR_NS * _FINE_MINUTES // 60 if fine else HOUR_NS
    times = np.arange(first * HOUR_NS, stop * HOUR_NS, step_ns)
    values = np.full((len(times), len(channels)), np.nan)
    for column, channel in zip(values.T, channels, strict=True):
        if fine:
            minutes = site.analysis.minutes(channel.id, first, stop)[_BASELINE].astype(float)
            column[:] = pd.DataFrame(minutes.reshape(-1, _FINE_MINUTES)).mean(axis=1)
        else:
            hours = site.analysis.hours(channel.id, first, stop)
            column[hours[:, 0].astype(int) - first] = hours[:, _BASELINE - len(MINUTE_COLUMNS)]
        if channel.kind == TEMPERATURE:
            _bridge(column, 3 * HOUR_NS // step_ns)
    steps = [
        f.start_ns for f in site.analysis.faults(channels[0].id, first, stop) if f.reason == "step"
    ]
    zeros = sorted(
        {*steps, *(at for c in channels for at, _ in processing_for(site.config, c).gains)}
    )
    eras = np.searchsorted(zeros, times, side="right")
    # A step in which the zero changed belongs to neither era.
    values[eras != np.searchsorted(zeros, times + step_ns), 0] = np.nan
    starts = pd.to_datetime(times, utc=True).tz_convert(site.config.zone)
    if fit := fit_thermal(values[:, 0], values[:, 1:], eras, step_ns / HOUR_NS):
        # A step's samples lie, on average, half a sample interval before its middle.
        early = [min(float(1 / c.rates[-1]) / 3600, step_ns / HOUR_NS) / 2 for c in channels]
        fit = replace(fit, lag_hours=fit.lag_hours + float(np.mean(early[1:])) - early[0])
    return _Levels(starts, values, fit)


def _bridge(values: np.ndarray, most: int) -> None:
    """Draws straight lines between known values that are at most so many steps apart."""
    known, gaps = np.flatnonzero(np.isfinite(values)), np.flatnonzero(np.isnan(values))
    apart = np.diff(np.r_[-np.inf, known, np.inf])[np.searchsorted(known, gaps)]
    if len(short := gaps[apart <= most]):
        values[short] = np.interp(short, known, values[known])
