"""Reliability below its target, and recorded cracks."""

from shm.alarms.rules.context import Finding, Findings, RuleContext
from shm.alarms.rules.registry import ON_RESULTS, ON_SITE
from shm.alarms.rules.silence import is_live
from shm.assessment.fatigue import Fatigue
from shm.assessment.inspections import valid_inspections
from shm.assessment.results import DetailResult, SiteResult
from shm.assessment.verdict import crack_finding, state_of
from shm.store.alarms import Level

_RELEASE_BETA = 0.1
# In its first week, a record's β swings with every night and weekend.
_PROVISIONAL_RELEASE_BETA = 1.0
_LEAST_LIVE_HOURS = 24
_ADVICE = {
    "act_now": "Inspect it.",
    "plan_ahead": "Plan an inspection.",
    "inconclusive": "Settle the doubt: `shm status` says how.",
}


@ON_RESULTS.register("reliability")
def reliability(context: RuleContext, result: SiteResult) -> Findings:
    """Critical for the state `act_now`. A warning for `plan_ahead`, or bad figures in doubt."""
    for detail in result.details:
        totals, fatigue = detail.totals, detail.fatigue
        if totals and not detail.verdict.has_figures:
            continue  # its gauge has failed or shows no traffic, so an earlier alarm was unfounded
        health = result.health.get(detail.settings.channel)
        if health and health.health in ("failed", "unknown") and detail.verdict.deciding:
            continue  # the figures of a gauge that cannot be believed raise nothing
        if not totals or not fatigue:
            if detail.settings.curve:
                yield detail.name, None
        elif totals.measured_hours < _LEAST_LIVE_HOURS and is_live(context):
            yield detail.name, None
        else:
            yield from _follow_verdict(context, detail, fatigue, totals.provisional)


def _follow_verdict(
    context: RuleContext, detail: DetailResult, fatigue: Fatigue, provisional: bool
) -> Findings:
    """The verdict opens a level. It ends only once β is clear of the target."""
    name, target, verdict = detail.name, detail.settings.target_beta, detail.verdict
    wanted, held = (
        context.site.config.alarms.remaining_life_years,
        context.held("reliability", name),
    )
    beta = fatigue.beta_annual.loc[: None if wanted is None else fatigue.this_year + wanted]
    release = _PROVISIONAL_RELEASE_BETA if provisional else _RELEASE_BETA
    state, _ = state_of(beta, target + (release if held else 0), fatigue.this_year)
    if state in ("inconclusive", "on_target"):
        yield from [(name, None)] if state == "inconclusive" else []
        return
    found = verdict.reliability
    stays_critical = held == "critical" and state == "act_now" and found.state != "inconclusive"
    level: Level = "critical" if found.state == "act_now" or stays_critical else "warning"
    if found.state == "on_target":
        yield name, Finding(level, f"{name} only just keeps its target β of {target:g}.")
    else:
        yield name, Finding(level, f"{found.text} {_ADVICE[found.state]}")


@ON_SITE.register("crack")
def crack(context: RuleContext) -> Findings:
    """Critical from the recording of a crack until its repair, or the record's withdrawal."""
    for name, records in valid_inspections(context.site).items():
        if (found := crack_finding(name, records)) and found.state == "act_now":
            yield name, Finding("critical", f"{found.text} Have an engineer assess it.")
