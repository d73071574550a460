"""Reliability below its target, and recorded cracks."""

from shm.alarms.rules.context import Finding, Findings, RuleContext
from shm.alarms.rules.silence import is_live
from shm.assessment.fatigue import Fatigue
from shm.assessment.inspections import latest_crack, valid_inspections
from shm.assessment.results import DetailResult, SiteResult

_RELEASE_BETA = 0.1
# In its first week, a record's β swings with every night and weekend.
_PROVISIONAL_RELEASE_BETA = 1.0
_LEAST_LIVE_HOURS = 24


def reliability(context: RuleContext, result: SiteResult) -> Findings:
    """Critical if the annual β is under its target this year, a warning if in a coming one."""
    for detail in result.details:
        totals, fatigue = detail.totals, detail.fatigue
        if not totals or not fatigue:
            if detail.settings.curve:
                yield detail.name, None
        elif totals.measured_hours < _LEAST_LIVE_HOURS and is_live(context):
            yield detail.name, None
        else:
            yield from _judge_life(context, detail, fatigue, totals.provisional)


def _judge_life(
    context: RuleContext, detail: DetailResult, fatigue: Fatigue, provisional: bool
) -> Findings:
    name, target, life = detail.name, detail.settings.target_beta, fatigue.life
    year = min(max(context.now.year, fatigue.this_year), life.index[-1])
    wanted = context.site.config.alarms.remaining_life_years
    ahead = life.loc[: None if wanted is None else year + wanted]
    beta = ahead["beta_annual"].where(ahead["converged"])
    alarm = context.open.get(("reliability", name))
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


def crack(context: RuleContext) -> Findings:
    """Critical from the recording of a crack until its repair, or the record's withdrawal."""
    for name, records in valid_inspections(context.site).items():
        if (latest := latest_crack(records)) and not latest[1]:
            what = f"A crack {latest[0].crack} was found on {name} on {latest[0].date}"
            yield name, Finding("critical", f"{what}. Have an engineer assess it.")
