"""Reliability, recorded cracks, and damage against its forecast."""

import numpy as np
import pandas as pd

from shm.loads.windows import HOURS_PER_WEEK
from shm.pipeline.fatigue import Fatigue
from shm.pipeline.forecasts import load_model
from shm.pipeline.inspections import latest_crack, valid_inspections
from shm.pipeline.quality import LEAST_NOISE, NOISE_RISE
from shm.pipeline.results import DetailResult, SiteResult
from shm.pipeline.rules.scene import Finding, Findings, Scene
from shm.pipeline.rules.upkeep import is_live
from shm.site.folder import Site

_RELEASE_BETA = 0.1
# In its first week, a record's β swings with every night and weekend.
_PROVISIONAL_RELEASE_BETA = 1.0
_LEAST_LIVE_HOURS = 24

_TRAINING_WEEKS = 3
_PATHS = 2000
# A week is tested anew with every window: a 90% interval would raise several false alarms a year.
_QUANTILE = 0.999
_LEAST_RISE = 1.25


def reliability(scene: Scene, result: SiteResult) -> Findings:
    """Critical if the annual β is under its target this year, a warning if in a coming one."""
    for detail in result.details:
        totals, fatigue = detail.totals, detail.fatigue
        if not totals or not fatigue:
            if detail.settings.curve:
                yield detail.name, None
        elif totals.measured_hours < _LEAST_LIVE_HOURS and is_live(scene):
            yield detail.name, None
        else:
            yield from _judge_life(scene, detail, fatigue, totals.provisional)


def _judge_life(
    scene: Scene, detail: DetailResult, fatigue: Fatigue, provisional: bool
) -> Findings:
    name, target, life = detail.name, detail.settings.target_beta, fatigue.life
    year = min(max(scene.now.year, fatigue.this_year), life.index[-1])
    wanted = scene.site.config.alarms.remaining_life_years
    ahead = life.loc[: None if wanted is None else year + wanted]
    beta = ahead["beta_annual"].where(ahead["converged"])
    alarm = scene.open.get(("reliability", name))
    release = _PROVISIONAL_RELEASE_BETA if provisional else _RELEASE_BETA
    if not beta.min() < target + (release if alarm else 0):
        if beta.isna().any():
            yield name, None
        return
    below = beta.index[beta < target]
    if below.empty:
        text = f"{name} only just keeps its target β of {target:g}."
    elif below[0] <= year:
        text = f"{name} has been below its target β of {target:g} since {below[0]}. Inspect it."
    else:
        text = f"{name} falls below its target β of {target:g} in {below[0]}. Plan an inspection."
    if provisional:
        yield name, Finding("warning", f"{text} This is provisional: under a week is measured.")
        return
    margin = release if alarm and alarm.level == "critical" else 0
    yield name, Finding("critical" if beta.loc[:year].min() < target + margin else "warning", text)


def crack(scene: Scene) -> Findings:
    """Critical from the recording of a crack until its repair, or the record's withdrawal."""
    for name, records in valid_inspections(scene.site).items():
        if (latest := latest_crack(records)) and not latest[1]:
            what = f"A crack {latest[0].crack} was found on {name} on {latest[0].date}"
            yield name, Finding("critical", f"{what}. Have an engineer assess it.")


def damage_rate(scene: Scene, result: SiteResult) -> Findings:
    """The last week's damage against what the load model forecast for it a week ago."""
    news_ns = scene.store.get("news from")
    for detail in result.details:
        name, model = detail.name, detail.fatigue and detail.fatigue.projection.model
        if not model or not detail.totals or detail.totals.end.value <= news_ns:
            continue
        # Noise adds damage of its own, and that is the sensor alarm's incident.
        noise = detail.totals.windows["noise_microstrain"].reindex(model.history.index)
        load = model.history.mask(noise > NOISE_RISE * np.fmax(noise.median(), LEAST_NOISE))
        if not (week := _last_week(scene.site, name, load, detail.totals.measured_hours)):
            yield name, None
            continue
        ratio, limit = week
        if level := scene.level("damage_rate", name, ratio / limit, (1, 2), 0.85):
            text = (
                f"{name} took {ratio:.1f} times the forecast damage in the last week; chance "
                f"explains up to {limit:.1f} times. Look for heavier traffic or a lost stiffness."
            )
            if ratio <= limit:
                text = (
                    f"{name} took {ratio:.1f} times the forecast damage in the last week, easing."
                )
            yield name, Finding(level, text)


def _last_week(site: Site, name: str, load: pd.Series, measured_hours: float) -> list[float] | None:
    """The week's load and its limit, both over the forecast. None with too few windows.

    The model is fitted without that week, so that a surge cannot widen its own interval.
    """
    hours, country = site.config.analysis.window_hours, site.config.country
    season = HOURS_PER_WEEK // hours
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
    return site.analysis.remember(f"last week {name}", inputs, compute)
