"""Page one: the verdict, what changed and what to do. Then every detail, and every warning."""

from collections.abc import Iterator

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult
from shm.assessment.verification import code_check_summary
from shm.core.errors import name_some
from shm.presentation.formats import (
    STATE_LABELS,
    beta,
    cycle_count,
    duration,
    in_print,
    number,
    overview,
)
from shm.reports.render.document import (
    Banner,
    Block,
    Bullets,
    Heading,
    KeyFigures,
    Paragraph,
    table,
)
from shm.reports.sections.fatigue import beta_chart, with_finite_beta
from shm.reports.sections.incidents import alarms_in, largest_loads
from shm.reports.sections.inspections import next_inspection
from shm.reports.sections.scope import ReportScope, local_time
from shm.site.settings.alarms import ALARM_KINDS

_MOST_NAMED = 3
_WEEK_HOURS = 168


def front_page(scope: ReportScope) -> Iterator[Block]:
    found = scope.result.verdict
    yield Banner(found.state, STATE_LABELS[found.state], found.text)
    if scope.result.channels:
        start, end = scope.span
        yield Paragraph(
            f"Stated for {scope.result.at:%Y-%m-%d}, and based on strain from {local_time(start)} "
            f"to {local_time(end)}."
        )
    if scope.measured:
        yield _key_figures(scope.measured[0][0])
        if scope.assessed:
            yield Paragraph(
                "β is the reliability index: higher is safer. The target is for the annual β. "
                "Damage is Miner's sum: at 1, the life that the S-N curve gives is used up."
            )
        yield Heading("What changed")
        yield Bullets(list(_changes(scope)))
    yield Heading("What to do")
    yield Bullets(list(_actions(scope)))
    yield from (beta_chart(*found) for found in with_finite_beta(scope)[:1])


def all_details(scope: ReportScope) -> Iterator[Block]:
    if scope.details:
        rows = overview(scope.result).rename(columns={"At end of life": "Annual β, end of life"})
        rows["Below target"] = rows["Below target"].replace("not in service life", "no")
        caption = (
            "The detail that needs attention soonest stands first. Traffic damage, and that with "
            "slow cycles, are of the measured time alone. Now is the day stated on page one."
        )
        yield table((dict(row) for _, row in rows.iterrows()), caption, text_columns=3)


def warnings(scope: ReportScope) -> Iterator[Block]:
    if lines := scope.result.all_warnings():
        yield Bullets([in_print(line) for line in lines])


def _some(names: list[str]) -> str:
    return name_some(names, _MOST_NAMED)


def _key_figures(detail: DetailResult) -> KeyFigures:
    found, fatigue = detail.summary(), detail.fatigue
    pairs = [(duration(found["monitored_hours"]), f"measured on {detail.name}")]
    if fatigue is None:
        pairs += [
            (cycle_count(found["cycles"]), "traffic cycles"),
            (f"{found['max_range_mpa']:.1f} MPa", "largest stress range"),
        ]
    else:
        target = f"target\N{NO-BREAK SPACE}{found['target_beta']:g}"
        pairs += [
            (number(sum(fatigue.so_far.values())), "its damage so far, estimates included"),
            (
                beta(fatigue.beta("beta_annual", fatigue.this_year)),
                f"its annual β in {fatigue.this_year} ({target})",
            ),
            (beta(found["beta_annual"]), f"its annual β in {fatigue.last_year}, the end of life"),
        ]
    return KeyFigures(pairs)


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
    if overloads := [load for load in largest_loads(scope) if load.is_overload]:
        worst = overloads[0]
        yield (
            f"There was an overload. The largest range was {worst.range_microstrain:,.0f} µε, on "
            f"{worst.channel} on {worst.time:%Y-%m-%d at %H:%M}."
        )
    yield from (f"{name}: {text}" for name, text in lines[:_MOST_NAMED])
    if len(lines) > _MOST_NAMED:
        yield f"These are the {_MOST_NAMED} details in most need, of {len(lines)}."


def _change(now: Fatigue, then: Fatigue | None) -> str:
    if then is None:
        return f"first assessed in this period, with {number(now.damage_measured)} damage measured."
    rates = (number(fatigue.damage_per_year) for fatigue in (then, now))
    betas = (beta(fatigue.beta("beta_annual", now.last_year)) for fatigue in (then, now))
    years = [fatigue.year_below_target or "none" for fatigue in (then, now)]
    below = f"; the first year below target {_moved(*years)}" * (years != ["none", "none"])
    text = (
        f"measured damage grew by {number(now.damage_measured - then.damage_measured)}. "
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
    hours, damage = detail.totals.windows["measured_hours"], detail.fatigue.damage_by_window
    week = round(_WEEK_HOURS / detail.totals.windows["hours"].median())
    (old_hours, old), (new_hours, new) = (
        (hours.iloc[part].sum(), damage["measured"].iloc[part].sum())
        for part in (slice(-week), slice(-week, None))
    )
    if len(hours) < 2 * week or not (old > 0 and new_hours > 0):
        return None
    return (
        f"damage per hour in its latest week was {new / new_hours / (old / old_hours):.0%} "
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
        ALARM_KINDS[alarm.kind].lower() for alarm, is_open in alarms_in(scope) if is_open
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
    if spent := [d.name for d, _, fatigue in scope.assessed if sum(fatigue.so_far.values()) >= 1]:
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
