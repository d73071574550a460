"""Page one: the verdict, what changed and what to do."""

from collections.abc import Iterator

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.verification import code_check_summary
from shm.core.errors import name_some
from shm.presentation.formats import beta, damage, day, duration, percent, whole, zoned
from shm.presentation.names import STATE_LABELS
from shm.presentation.palette import STATE_TONES
from shm.presentation.tables.alarms import is_open_at
from shm.presentation.tables.details import key_figures
from shm.presentation.text import in_print
from shm.reports.render.document import Banner, Block, Bullets, Heading, KeyFigures, Paragraph
from shm.reports.sections.inspections import next_inspection
from shm.reports.sections.reliability import beta_figure, with_finite_beta
from shm.reports.sections.scope import ReportScope
from shm.site.settings.alarms import ALARM_KINDS

_MOST_NAMED = 3
_WEEK_HOURS = 168


def front_page(scope: ReportScope) -> Iterator[Block]:
    found = scope.result.verdict
    yield Banner(STATE_TONES[found.state], STATE_LABELS[found.state], found.text)
    if scope.result.channels:
        start, end = scope.span
        yield Paragraph(
            f"Stated for {day(scope.result.at)}, and based on strain from {zoned(start)} "
            f"to {zoned(end)}."
        )
    if scope.measured:
        yield _key_figures(scope.measured[0][0])
        if scope.assessed:
            first = scope.assessed[0][0]
            yield Paragraph(
                "β is the reliability index: higher is safer. The target for the annual β of "
                f"{first.name} is {first.settings.target_beta:g}. Damage is Miner's sum, estimates "
                "included: at 1, the life that the S-N curve gives is used up."
            )
        yield Heading("What changed")
        yield Bullets(list(_changes(scope)))
    yield Heading("What to do")
    yield Bullets(list(_actions(scope)))
    yield from (beta_figure(*found) for found in with_finite_beta(scope)[:1])


def _some(names: list[str]) -> str:
    return name_some(names, _MOST_NAMED)


def _key_figures(detail: DetailResult) -> KeyFigures:
    measured = duration(detail.totals.measured_hours if detail.totals else 0)
    pairs = [(value, label) for label, value in key_figures(detail).items()]
    return KeyFigures([(measured, f"Measured on {detail.name}"), *pairs])


def _changes(scope: ReportScope) -> Iterator[str]:
    if scope.period and scope.before:
        earlier = {detail.name: detail.fatigue for detail in scope.before.details}
        lines = [(d.name, _change(now, earlier.get(d.name))) for d, _, now in scope.assessed]
        hours = max(map(scope.hours_in_period, scope.result.channels))
        length = (scope.period.end - scope.period.start).total_seconds() / 3600
        yield f"Measured in {scope.period.title}: {duration(hours)} of {duration(length)}."
        if silent := [c for c in scope.result.channels if not scope.hours_in_period(c)]:
            yield f"No data in this period from {_some(silent)}."
    else:
        lines = [(d.name, text) for d, _, _ in scope.assessed if (text := _last_week(d))]
        if not lines:
            yield "Nothing to compare yet: that takes two weeks of data with measured damage."
    if overloads := [event for event in scope.events.itertuples() if event.overload]:
        worst = overloads[0]
        yield (
            f"There was an overload. The largest range was {whole(worst.range_microstrain)} µε, on "
            f"{worst.channel} on {worst.time:%Y-%m-%d at %H:%M}."
        )
    yield from (f"{name}: {text}" for name, text in lines[:_MOST_NAMED])
    if len(lines) > _MOST_NAMED:
        yield f"These are the {_MOST_NAMED} details in most need, of {len(lines)}."


def _change(now: Fatigue, then: Fatigue | None) -> str:
    if then is None:
        return f"first assessed in this period, with {damage(now.damage_measured)} damage measured."
    rates = (damage(fatigue.damage_per_year) for fatigue in (then, now))
    betas = (beta(fatigue.beta("beta_annual", now.last_year)) for fatigue in (then, now))
    years = [fatigue.year_below_target or "none" for fatigue in (then, now)]
    below = f"; the first year below target {_moved(*years)}" * (years != ["none", "none"])
    text = (
        f"measured damage grew by {damage(now.damage_measured - then.damage_measured)}. "
        f"Damage a year {_moved(*rates)}; annual β at the end of life {_moved(*betas)}{below}."
    )
    provisional = then.life_load.rate.provisional
    return f"{text} The earlier figures were provisional." if provisional else text


def _moved(old: object, new: object) -> str:
    return f"is still {new}" if old == new else f"went from {old} to {new}"


def _last_week(detail: DetailResult) -> str | None:
    """Whole weeks hold the same mix of days, so a week is the shortest fair comparison."""
    if detail.totals is None or detail.fatigue is None or detail.totals.provisional:
        return None
    hours, sums = detail.totals.windows["measured_hours"], detail.fatigue.damage_by_window
    week = round(_WEEK_HOURS / detail.totals.windows["hours"].median())
    (old_hours, old), (new_hours, new) = (
        (hours.iloc[part].sum(), sums["measured"].iloc[part].sum())
        for part in (slice(-week), slice(-week, None))
    )
    if len(hours) < 2 * week or not (old > 0 and new_hours > 0):
        return None
    return (
        f"damage per hour in its latest week was {percent(new / new_hours / (old / old_hours))} "
        "of its average before."
    )


def _actions(scope: ReportScope) -> Iterator[str]:
    names: dict[str, list[str]] = {}
    for detail in scope.details:
        names.setdefault(detail.verdict.reliability.state, []).append(detail.name)
    if not scope.result.channels:
        yield from map(in_print, scope.result.warnings)
    yield from next_inspection(scope)
    if waiting := [
        ALARM_KINDS[alarm.kind].lower() for alarm in scope.alarms if is_open_at(alarm, scope.until)
    ]:
        what = "the open alarm" if len(waiting) == 1 else f"the {len(waiting)} open alarms"
        yield f"Attend to {what}: {_some(list(dict.fromkeys(waiting)))}."
    remedies: dict[str, list[str]] = {}
    for detail in scope.details:
        for doubt in detail.verdict.deciding:
            remedies.setdefault(doubt.text, []).append(detail.name)
    for text, concerned in list(remedies.items())[:_MOST_NAMED]:
        yield in_print(f"{_some(concerned)}: {text}")
    if critical := names.get("act_now"):
        yield (
            f"Have an engineer check the curve and stress factor of {_some(critical)}, and "
            "inspect for cracks: the annual β is below its target."
        )
    if spent := [d.name for d, _, fatigue in scope.assessed if fatigue.damage_now >= 1]:
        yield f"Inspect {_some(spent)}: the estimated damage has passed 1."
    if later := names.get("plan_ahead"):
        year = min(scope.result.detail(name).summary()["year_below_target"] for name in later)
        yield (
            f"Plan an inspection, a closer assessment or strengthening of {_some(later)}, "
            f"starting before {year}."
        )
    if unmet := [
        detail.name
        for detail, totals, fatigue in scope.assessed
        if not (totals.provisional or code_check_summary(fatigue, detail.settings)["met"])
    ]:
        yield (
            f"Have an engineer review the code check of {_some(unmet)}: with partial factors, "
            "it is not met over the service life."
        )
    if unknown := [d.name for d in scope.details if not (d.fatigue or d.verdict.deciding)]:
        yield f"Complete the assessment of {_some(unknown)}: the warnings say what is missing."
    if scope.result.verdict.state == "on_target" and not (spent or unmet):
        yield "Go on monitoring, and keep to the regular inspections."
    if scope.result.channels and (count := len(scope.result.all_warnings())):
        what = "the warning" if count == 1 else f"the {count} warnings"
        yield f"Read {what} in this report before relying on its figures."
