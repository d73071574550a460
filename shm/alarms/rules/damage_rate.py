"""A week's damage against what the load model forecast for it from the weeks before."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from shm.alarms.rules.context import (
    Finding,
    Findings,
    PastIncident,
    RuleContext,
    level_of,
    without_flood,
)
from shm.alarms.rules.ledger import Ledger, Span, windows_of
from shm.alarms.rules.registry import ON_RESULTS, ON_THE_PAST
from shm.assessment.forecasts import load_model
from shm.assessment.results import SiteResult
from shm.assessment.sensors import LEAST_NOISE, NOISE_RISE
from shm.assessment.totals import Totals
from shm.core.analyses import register_on_demand
from shm.core.grid import HOUR_NS, stretches
from shm.loads.windows import HOURS_PER_WEEK
from shm.pipeline.window_grid import start_hours
from shm.site.folder import Site

_ANALYSIS = register_on_demand(
    "damage rate", ["alarms/rules/damage_rate.py", "assessment/forecasts.py", "loads/*.py"]
)
_TRAINING_WEEKS = 3
_PATHS = 2000
# A week is tested anew with every window: a 90% interval would raise several false alarms a year.
_QUANTILE = 0.999
_LEAST_RISE = 1.25
_LIMITS, _RELEASE = (1, 2), 0.85
_ADVICE = "Look for heavier traffic or a lost stiffness"


@ON_RESULTS.register("damage_rate")
def damage_rate(context: RuleContext, result: SiteResult) -> Findings:
    """The last week's."""
    for name, totals, load in _loads(context, result):
        if not (week := _last_week(context.site, name, load, totals.measured_hours)):
            yield name, None
            continue
        ratio, limit = week
        if level := context.level("damage_rate", name, ratio / limit, _LIMITS, _RELEASE):
            Ledger(context, "damage_rate", name).mark_raised(
                _week_to(context.site, load, len(load))
            )
            text = f"{name} took {ratio:.1f} times the forecast damage in the last week"
            more = f"; chance explains up to {limit:.1f} times. {_ADVICE}."
            yield name, Finding(level, text + (more if ratio > limit else ", easing."))


@ON_THE_PAST.register("damage_rate")
def past_surges(context: RuleContext, result: SiteResult) -> Sequence[PastIncident]:
    """In windows that were never part of the last week. Call `damage_rate` first."""
    found = [surge for each in _loads(context, result) for surge in _not_yet_raised(context, *each)]
    return without_flood(found, "surges of damage")


def _loads(context: RuleContext, result: SiteResult) -> Iterator[tuple[str, Totals, pd.Series]]:
    for detail in result.details:
        model = detail.fatigue and detail.fatigue.life_load.model
        if model and detail.totals and detail.totals.end.value > context.recent_ns:
            # Noise adds damage of its own, and that is the sensor alarm's incident.
            noise = detail.totals.windows["noise_microstrain"].reindex(model.history.index)
            is_noisy = noise > NOISE_RISE * np.fmax(noise.median(), LEAST_NOISE)
            yield detail.name, detail.totals, model.history.mask(is_noisy)


def _not_yet_raised(
    context: RuleContext, name: str, totals: Totals, load: pd.Series
) -> Iterator[PastIncident]:
    site, ledger, season = context.site, Ledger(context, "damage_rate", name), _season(context.site)
    windows = windows_of(totals, context.recent_ns, site.config.analysis.window_hours)
    if not (unseen := ledger.unseen(windows)):
        return
    ledger.see(windows)
    starts, is_new = start_hours(load.index), np.zeros(len(load))
    for start, stop in unseen:
        is_new[:-season][((starts >= start) & (starts < stop))[:-season]] = 1
    holds_new = pd.Series(is_new).rolling(season, min_periods=1).max().to_numpy() > 0
    rise = _plain_rise(load, season)
    for first, stop in stretches(holds_new & (rise >= _RELEASE * _LEAST_RISE)):
        lasted = _week_to(site, load, first + 1)[0], _week_to(site, load, stop)[1]
        if ledger.was_raised(lasted):
            ledger.mark_raised(lasted)
            continue
        peak = first + int(rise[first:stop].argmax())
        # At the peak of a lasting rise, the model has begun to expect it.
        for last in dict.fromkeys([peak, *range(first, stop, season // 2)]):
            week = _last_week(site, f"earlier {name}", load.iloc[: last + 1], totals.measured_hours)
            if week and (level := level_of(week[0] / week[1], _LIMITS, _RELEASE, None)):
                ledger.mark_raised(lasted)
                span = _week_to(site, load, last + 1)
                text = (
                    f"{name} took {week[0]:.1f} times the forecast damage in the week from "
                    f"{context.local(span[0] * HOUR_NS)}, which was analysed late; chance explains "
                    f"up to {week[1]:.1f} times. {_ADVICE}, then acknowledge this alarm."
                )
                yield PastIncident(name, Finding(level, text), week[0] / week[1], span[1] * HOUR_NS)
                break


def _plain_rise(load: pd.Series, season: int) -> np.ndarray:
    """The week up to each window, over the median of the same windows in the weeks before.

    It picks the weeks that are worth fitting a model for.
    """
    weeks = [load.shift(season * back) for back in range(1, _TRAINING_WEEKS + 1)]
    usual = pd.concat(weeks, axis=1).median(axis=1)
    both = load.notna() & usual.notna()
    sums = [part.where(both, 0).rolling(season).sum() for part in (load, usual)]
    return (sums[0] / sums[1]).to_numpy()


def _season(site: Site) -> int:
    return HOURS_PER_WEEK // site.config.analysis.window_hours


def _week_to(site: Site, load: pd.Series, stop: int) -> Span:
    start = load.index[max(stop - _season(site), 0)].value // HOUR_NS
    return start, start + HOURS_PER_WEEK


def _last_week(site: Site, name: str, load: pd.Series, measured_hours: float) -> list[float] | None:
    """The week's load and its limit, both over the forecast. None with too few windows.

    The model is fitted without that week, so that a surge cannot widen its own interval.
    """
    hours, country = site.config.analysis.window_hours, site.config.country
    season = _season(site)
    if measured_hours < _TRAINING_WEEKS * HOURS_PER_WEEK or not load.max() > 0:
        return None
    # The load comes as a share of the whole record's, which every live sample changes.
    load = (load / load[load > 0].iloc[0]).astype("float32").astype(float)
    before, week = load.iloc[:-season], load.iloc[-season:].to_numpy()
    seen = np.isfinite(week)
    if before.count() < _TRAINING_WEEKS * season or seen.sum() < season / 2:
        return None

    def compute() -> list[float] | None:
        paths = load_model(site, f"alarm {name}", before).simulate(season, _PATHS)
        sums = paths[:, seen].sum(axis=1)
        if not (usual := float(np.median(sums))) > 0:
            return None
        limit = max(float(np.quantile(sums, _QUANTILE)) / usual, _LEAST_RISE)
        return [float(week[seen].sum()) / usual, limit]

    inputs = [load.to_numpy(), load.index.as_unit("ns").asi8, [hours, country]]
    return site.analysis.remember(_ANALYSIS, f"last week {name}", inputs, compute)
