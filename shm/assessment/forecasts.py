"""Load models on a site's windows, refitted on a schedule and remembered in between."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shm.core.analyses import register_on_demand
from shm.site.folder import Site

if TYPE_CHECKING:
    from shm.loads.diagnostics import Diagnostics, Validation

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from shm.loads.unusual import Unusual, unusual_windows
from shm.loads.windows import HOURS_PER_WEEK

if TYPE_CHECKING:
    from shm.loads.model import LoadModel

LOAD_MODEL = register_on_demand(
    "load model",
    ["assessment/forecasts.py", "assessment/life_load.py", "loads/*.py", "signals/shifts.py"],
)
FORECAST_WEEKS = 4
LEVEL = 0.9
_WEEKLY_REFITS = 26
_PATHS = 1000
# A forecast this far beyond the heaviest or the lightest measured week is the model's own error.
_FAR = 1.5
_FALLBACK = "Plain rate (the seasonal model's forecast was far from every measured week)"

SERIES = {
    "cycles_per_hour": "Cycles per hour",
    "mean_range_microstrain": "Mean range (µε)",
    "equivalent_range_microstrain": "Damage-equivalent range, slope 5 (µε)",
    "log_mean": "Fitted distribution: mean of ln(range)",
    "log_sd": "Fitted distribution: deviation of ln(range)",
}
"""The columns of a channel's windows that are forecast, with their labels."""


@dataclass(frozen=True)
class Forecast:
    """`future` and `gaps` hold `mean`, `lower` and `upper` (90%) by local window start."""

    history: pd.Series
    future: pd.DataFrame
    gaps: pd.DataFrame
    model: str
    provisional: bool

    @property
    def fell_back(self) -> bool:
        """True if the measured rate stands in for a model that could not be believed."""
        return self.model == _FALLBACK

    def times(self, factor: float) -> "Forecast":
        history, future, gaps = self.history * factor, self.future * factor, self.gaps * factor
        return replace(self, history=history, future=future, gaps=gaps)

    def centred_on(self, mean: float) -> "Forecast":
        """A plain rate moved to this one, with its interval in proportion."""
        own = self.future["mean"].iloc[0]
        future, gaps = (
            (table * (mean / own if own else np.nan)).assign(mean=mean)
            for table in (self.future, self.gaps)
        )
        return replace(self, future=future, gaps=gaps)


def modelled(values: pd.Series, windows: pd.DataFrame) -> pd.Series:
    """The values of the windows that are covered well enough to stand for themselves.

    That is half the window, or half the usual share for a logger that records by a timetable.
    The last window is left out until it is nearly full.
    """
    coverage = windows["coverage"]
    usual = coverage[coverage > 0].median()
    series = values.where(coverage >= usual / 2)
    return series if coverage.iloc[-1] >= 0.99 * usual else series.iloc[:-1]


def unusual(site: Site, series: pd.Series) -> Unusual:
    return unusual_windows(series, site.config.analysis.window_hours, site.config.country)


def load_model(site: Site, name: str, series: pd.Series) -> "LoadModel":
    """Fitted on whole weeks (whole four weeks after half a year), and extended to the rest.

    The schedule depends on the data alone, so the model is the same whenever updates ran.
    Unusual windows are gaps to it, but the heavy ones raise its means by their share of the load.
    """
    from shm.loads.model import LoadModel, fit_load_model

    hours, country = site.config.analysis.window_hours, site.config.country
    season = HOURS_PER_WEEK // hours
    logs = not name.endswith("log_mean")
    heavy_factor = 1.0
    if logs:
        found = unusual(site, series)
        series, heavy_factor = series.mask(found.light | found.heavy), found.heavy_factor
    measured = np.flatnonzero(series.notna())
    weeks = len(measured) // season
    weeks -= weeks % 4 if weeks > _WEEKLY_REFITS else 0
    training = series.iloc[: measured[weeks * season - 1] + 1] if weeks >= 2 else series
    parameters = site.analysis.remember(
        LOAD_MODEL,
        f"model {name}",
        _inputs(site, training),
        lambda: fit_load_model(training, country, hours=hours, logs=logs).to_dict(),
    )
    model = LoadModel.from_dict(parameters, series)
    factor = model.parameters.mean_factor * heavy_factor
    return replace(model, parameters=replace(model.parameters, mean_factor=factor))


def forecast(site: Site, name: str, series: pd.Series) -> Forecast | None:
    """`name` tells the series from the site's others. None if no window has a value."""
    if not series.notna().any():
        return None

    def compute() -> dict[str, Any]:
        model = load_model(site, name, series)
        future = model.forecast(FORECAST_WEEKS * model.grid.season, LEVEL)
        gaps = model.fill(LEVEL)
        tables = {
            "future": future[~future.index.duplicated(keep="last")].sort_index(),
            "gaps": gaps[_are_gaps(gaps.index, series)],
        }
        about = {"model": model.describe(), "provisional": model.provisional}
        if not model.provisional and model.parameters.transform != "none":
            kept = series.mask(unusual(site, series).light)
            if not _is_credible(tables["future"], tables["gaps"], kept, model.grid.season):
                lower, upper = kept.quantile([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
                plain = {"mean": kept.mean(), "lower": lower, "upper": upper}
                tables = {key: table.assign(**plain) for key, table in tables.items()}
                about = {"model": _FALLBACK, "provisional": True}
        saved = {key: [t.index.as_unit("ns").asi8, t.to_numpy()] for key, t in tables.items()}
        return saved | about

    saved = site.analysis.remember(LOAD_MODEL, f"forecast {name}", _inputs(site, series), compute)
    future, gaps = (
        pd.DataFrame(
            saved[key][1],
            pd.to_datetime(saved[key][0], utc=True).tz_convert(series.index.tz).rename("start"),
            ["mean", "lower", "upper"],
        )
        for key in ("future", "gaps")
    )
    return Forecast(series, future, gaps, saved["model"], saved["provisional"])


def _is_credible(future: pd.DataFrame, gaps: pd.DataFrame, series: pd.Series, season: int) -> bool:
    """Whether the forecast is near some measured week, and no gap far above every window."""
    weeks = series.dropna().rolling(season).mean()
    near = weeks.min() / _FAR <= future["mean"].mean() <= weeks.max() * _FAR
    return bool(near and (gaps["mean"] <= series.max() * _FAR).all())


def gap_sums(site: Site, name: str, series: pd.Series, hours: np.ndarray) -> np.ndarray:
    """Draws of Σ hours · value over the series' gaps, for which `hours` has an entry each."""

    def compute() -> np.ndarray:
        model = load_model(site, name, series)
        return model.simulate_gaps(_PATHS)[:, _are_gaps(model.fill().index, series)] @ hours

    inputs = [*_inputs(site, series), hours]
    return site.analysis.remember(LOAD_MODEL, f"gaps {name}", inputs, compute)


def _are_gaps(starts: pd.Index, series: pd.Series) -> np.ndarray:
    """Which of the model's gaps are windows of the series.

    The model's grid also holds the windows that a clock change skips. Each of those has the start
    of a later window.
    """
    return ~starts.duplicated(keep="last") & starts.isin(series.index[series.isna()])


def channel_forecasts(site: Site, channel: str, windows: pd.DataFrame) -> dict[str, Forecast]:
    """A forecast of each of `SERIES` that has values."""
    found = {
        key: forecast(site, f"channel {channel} {key}", modelled(windows[key], windows))
        for key in SERIES
    }
    return {key: value for key, value in found.items() if value}


def _inputs(site: Site, series: pd.Series) -> list[Any]:
    config = site.config
    settings = [config.country, config.timezone, config.analysis.window_hours]
    return [series.to_numpy(float), series.index.as_unit("ns").asi8, settings]


@dataclass(frozen=True)
class ModelChecks:
    diagnostics: "Diagnostics | None"
    validation: "Validation | None"


def model_checks(site: Site, channel: str, key: str, series: pd.Series) -> ModelChecks:
    """Of the model behind `channel_forecasts(...)[key]`, whose history is `series`."""
    model = load_model(site, f"channel {channel} {key}", series)
    return ModelChecks(model.diagnostics(), model.validate(level=LEVEL))
