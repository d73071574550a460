"""Tables of what the load model expects: spectra, cycles and extremes, and how well it fits."""

import numpy as np
import pandas as pd

from shm.assessment.forecasts import LEVEL, SERIES, forecast, load_model, modelled
from shm.assessment.life_load import estimate_life_load
from shm.assessment.results import DetailResult
from shm.assessment.totals import Totals
from shm.core.errors import ShmError
from shm.loads.extremes import return_levels
from shm.loads.synthesis import ForecastSpectra, forecast_spectra
from shm.pipeline.analyses.windows import EQUIVALENT_SLOPE
from shm.signals.cycles import Cycles
from shm.site.folder import Site

_MOST_CYCLES = 10_000_000
_PERIODS_DAYS = (7, 30, 365, 3650)
_TESTS = ("kpss_statistic", "kpss_p", "ljung_box_statistic", "ljung_box_p", "ljung_box_lags")


def forecast_spectrum(site: Site, detail: DetailResult, totals: Totals) -> pd.DataFrame:
    """The cycles expected in the forecast's four weeks, by range."""
    if (found := _spectra(site, detail, totals)) is None:
        return pd.DataFrame()
    spectra, _, provisional = found
    table = _ranges(detail, spectra.measured, spectra.total().counts)
    return table.assign(provisional=provisional)


def synthetic_cycles(site: Site, detail: DetailResult, totals: Totals, seed: int) -> pd.DataFrame:
    """One simulated order of that spectrum's large cycles, a row each, with its window's start."""
    if (found := _spectra(site, detail, totals)) is None:
        return pd.DataFrame()
    spectra, starts, provisional = found
    if (count := spectra.total().counts[spectra.is_large].sum()) > _MOST_CYCLES:
        raise ShmError(
            f"{detail.name} expects {count:,.0f} cycles, too many to list. Export "
            "forecast-spectrum, or raise gate_microstrain if they are noise."
        )
    window, rows = spectra.sequence(seed)
    table = _ranges(detail, spectra.measured, 1.0).drop(columns="cycles")
    table = table.iloc[rows].reset_index(drop=True)
    table.insert(0, "start", starts[window])
    return table.assign(simulated=True, provisional=provisional)


def daily_return_levels(detail: DetailResult, totals: Totals) -> pd.DataFrame:
    """The range exceeded on one day in each period, with its 90% interval. Empty under 14 days."""
    windows = totals.windows
    days = windows.groupby(windows.index.date)
    # The largest of part of a day is too small.
    maxima = days["max_range_microstrain"].max()[days["measured_hours"].sum() >= 0.8 * 24]
    levels = return_levels(maxima.to_numpy(), _PERIODS_DAYS, LEVEL)
    if levels is None:
        return pd.DataFrame()
    in_mpa = (levels * detail.mpa_per_microstrain).add_suffix("_mpa")
    return levels.add_suffix("_microstrain").join(in_mpa).assign(days=maxima.count()).reset_index()


def model_diagnostics(site: Site, channel: str, totals: Totals) -> pd.DataFrame:
    """A row for each forecast quantity: its model, residual tests and held-out validation."""
    rows = []
    for key in SERIES:
        series = modelled(totals.windows[key], totals.windows)
        if not series.notna().any():
            continue
        model = load_model(site, f"{totals.scope}channel {channel} {key}", series)
        tests, held = model.diagnostics(), model.validate(level=LEVEL)
        rows.append(
            {
                "quantity": key,
                "model": model.describe(),
                "windows": series.count(),
                "aic": np.nan if model.aic is None else model.aic,
                **{name: getattr(tests, name, np.nan) for name in _TESTS},
                "held_out_windows": len(held.table) if held else 0,
                "held_out_coverage": held.coverage if held else np.nan,
                "held_out_mean_absolute_error": held.mean_absolute_error if held else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _spectra(
    site: Site, detail: DetailResult, totals: Totals
) -> tuple[ForecastSpectra, pd.DatetimeIndex, bool] | None:
    """With the windows' starts, and whether the forecast is provisional."""
    windows, channel, fatigue = totals.windows, detail.settings.channel, detail.fatigue
    measured = totals.slow if detail.settings.slow_cycles else totals.traffic
    series = modelled(windows["cycles_per_hour"], windows)
    cycles = forecast(site, f"{totals.scope}channel {channel} cycles_per_hour", series)
    if cycles is None or not measured.total:
        return None
    damage = measured.counts * measured.ranges**EQUIVALENT_SLOPE
    if fatigue:
        load = fatigue.life_load.model
        damage = _ranges(detail, measured, measured.counts)["damage"].to_numpy()
    else:  # with no damage to go by, the projection takes Σ n·r⁵
        load = estimate_life_load(site, detail.name, totals, 0 * windows["measured_hours"]).model
    if load is None:
        return None
    starts = load.future.index
    hours = np.diff(starts) / pd.Timedelta(hours=1)
    hours = np.append(hours, site.config.analysis.window_hours).astype(float)
    loads, counts = (model.future["mean"].to_numpy() * hours for model in (load, cycles))
    return forecast_spectra(measured, damage, loads, counts), starts, load.provisional


def _ranges(detail: DetailResult, measured: Cycles, counts: np.ndarray | float) -> pd.DataFrame:
    """The rows of the detail's measured spectrum, with other counts."""
    ranges_mpa = measured.ranges * detail.mpa_per_microstrain
    table = {"range_microstrain": measured.ranges, "range_mpa": ranges_mpa, "cycles": counts}
    if fatigue := detail.fatigue:
        # The loading has the same rows, after the mean-stress rule.
        loading = fatigue.loading
        damage = loading.counts / fatigue.curve.cycles_to_failure(loading.ranges_mpa)
        table["damage"] = damage * counts / measured.counts
    return pd.DataFrame(table)
