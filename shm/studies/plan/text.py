"""A plan in words, the same on the command line, dashboard and reports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from shm.presentation.formats import BETA_LIMIT, beta, money
from shm.presentation.palette import Tone
from shm.presentation.table import Row, Table, table

Summary = Mapping[str, Any]

_BETA_HEADINGS = {
    "beta_annual_sn": "S-N β",
    "beta_annual_updated": "Updated β",
    "beta_annual_planned": "β with the plan",
}
BETAS_EXPLAINED = (
    "The S-N β takes no account of inspections or repairs. The updated β is the crack model's, "
    "given what is recorded. The β with the plan is averaged over all that its inspections may "
    "find and have repaired. Each is annual, given survival so far; ± is the sampling error."
)
_COST_NAMES = {
    "initial": "Initial",
    "inspection": "Inspections",
    "monitoring": "Monitoring",
    "preventive_repair": "Planned repair",
    "corrective_repair": "Repair on finding",
    "failure": "Failure",
}


def when(step: Summary) -> str:
    return step["date"] or f"age {step['age_years']:g}"


def _with_error(value: float | None, error: float | None) -> str:
    exact = value is None or error is None or abs(value) > BETA_LIMIT
    return beta(value) if exact else f"{beta(value)} ± {max(error or 0, 0.001):.3f}"


def action_name(step: Summary) -> str:
    if step["kind"] == "monitoring":
        return f"{step['action']} monitoring for {step['years']} years"
    return f"{step['action']} inspection" if step["kind"] == "inspection" else "repair"


def next_due(summary: Summary) -> str:
    if summary["plan"] is None:
        return no_plan(summary)
    crack = "Have an engineer assess the recorded crack now. " * summary["unrepaired_crack"]
    step, below = summary["next"], summary["below_target"]
    if summary["figures_in_doubt"]:
        if step is None:
            return (
                f"{crack}Whether a fatigue inspection is needed is open. Settle the doubts first."
            )
        return f"{crack}If the figures held, the next action would be: {_due(summary, step)}."
    if is_too_late(summary):
        # A plan has whole years from today, and ends with the service life.
        planned = f"The plan has: {_due(summary, step)}." if step else "The plan has no action."
        latest = "now" if is_now(summary, below) else f"by {when(below)}"
        return f"{crack}{planned} For the sake of the target, act {latest}."
    if step is None:
        return crack or "No fatigue inspection is needed or worth its cost. Keep the regular ones."
    return f"{crack}Next: {_due(summary, step)}."


def _due(summary: Summary, step: Summary) -> str:
    due = f"now ({when(step)})" if is_now(summary, step) else f"by {when(step)}"
    return f"{action_name(step)}, due {due}"


def is_now(summary: Summary, step: Summary) -> bool:
    return not step["in_years"] and step["date"] == summary["as_of"]


def is_too_late(summary: Summary) -> bool:
    """Whether the verdict's first year below the target begins before the plan's next action."""
    step, below = summary["next"], summary["below_target"]
    if below is None or below["service_year"] is None:
        return False
    return bool(step is None or step["date"] > below["date"])


def status(summary: Summary) -> tuple[Tone, str]:
    """The tone and the label of a banner over `next_due`."""
    if summary["plan"] is None:
        return "danger", "No plan keeps the target"
    if summary["figures_in_doubt"]:
        return "neutral", "Plan in doubt"
    label = "Plan with example costs" if summary["example_values"] else "Plan"
    return "caution" if summary["next"] or is_too_late(summary) else "neutral", label


def no_plan(summary: Summary) -> str:
    best = max(plan["least_beta_annual"] for plan in summary["pareto_front"])
    return (
        f"No plan was found that surely keeps an annual β of {summary['target_beta']:g}; the best "
        f"reaches {beta(best)}. Allow a shorter least_interval_years, a better method or a lower "
        "repair_from_mm, or strengthen the detail."
    )


def deadline(summary: Summary) -> str:
    which = "the β updated by the records" if summary["records"] else "the annual β"
    target = f"its target of {summary['target_beta']:g}"
    step = summary["below_target"]
    if summary["figures_in_doubt"]:
        # As in the verdict, no year is named.
        keeps = "would not keep" if step else "would keep"
        return f"If the figures held and nothing more were done, {which} {keeps} {target}."
    if step is None:
        return f"With nothing more done, {which} keeps {target}."
    if year := step["service_year"]:
        if is_now(summary, step):
            return f"The annual β has been below {target} since {year}."
        return f"With nothing more done, {which} falls below {target} in {year}."
    if is_now(summary, step):
        return f"With nothing more done, {which} is below {target} from now on."
    return f"With nothing more done, {which} falls below {target} in the year from {when(step)}."


def model(summary: Summary) -> str:
    curve = summary["calibrated_to"]
    return summary["model"] + (
        f" Its life is calibrated to the S-N model {curve}." if curve else ""
    )


def actions(summary: Summary) -> Table:
    steps = summary["plan"]["actions"] if summary["plan"] else []
    depth = summary["settings"]["repair_from_mm"]
    caption = f"A crack that is found and measured {depth:g} mm deep or more is repaired."
    rows = ({"Due": when(step), "Action": action_name(step)} for step in steps)
    return table(rows, "Actions", caption, text_columns=2)


def in_brief(plan: Summary) -> str:
    counts = Counter(step["action"] for step in plan["actions"])
    return ", ".join(f"{count} × {name}" for name, count in counts.items()) or "nothing"


def _cost_title(summary: Summary) -> str:
    return "Example cost" if summary["example_values"] else "Cost"


def _named_plans(summary: Summary) -> list[Summary]:
    best = [{"name": "The plan"} | summary["plan"]] if summary["plan"] else []
    return best + summary["alternatives"]


def _figures(summary: Summary, plan: Summary) -> Row:
    return {
        _cost_title(summary): money(plan["cost"]),
        "Least annual β": _with_error(plan["least_beta_annual"], plan["least_beta_annual_error"]),
        "Meets target": ("yes" if plan["meets_target"] else "no")
        + ", in doubt" * summary["figures_in_doubt"],
    }


def comparison(summary: Summary) -> Table:
    rows = ({"Strategy": p["name"]} | _figures(summary, p) for p in _named_plans(summary))
    return table(rows, "Strategies", "Expected life-cycle cost, discounted to now.")


def cost_parts(summary: Summary) -> Table:
    plans = _named_plans(summary)
    used = [key for key in _COST_NAMES if any(plan["costs"][key] for plan in plans)]
    rows = [
        {"Strategy": plan["name"]} | {_COST_NAMES[key]: money(plan["costs"][key]) for key in used}
        for plan in plans
    ]
    return table(rows, "The parts of the cost")


def front(summary: Summary, most: int = 10) -> Table:
    plans = _some(summary["pareto_front"], most)
    rows = ({"Plan": in_brief(plan)} | _figures(summary, plan) for plan in plans)
    return table(rows, "Plans along the Pareto front")


def _some(rows: Sequence[Summary], most: int) -> list[Summary]:
    places = {round(at * (len(rows) - 1) / (most - 1)) for at in range(most)}
    return [rows[at] for at in sorted(places)]


def years(summary: Summary, most: int = 8) -> Table:
    rows = [
        {"Year from": when(row)}
        | {
            title: _with_error(row[key], row.get(f"{key}_error"))
            for key, title in _BETA_HEADINGS.items()
            if row.get(key) is not None
        }
        for row in _some(summary["years"], most)
    ]
    return table(rows, "Annual β in some of the years")


def settings(summary: Summary) -> Table:
    def row(key: str, name: str, value: str) -> Row:
        mark = "example, not yours" if key in summary["example_values"] else ""
        return {"Setting": name, "Value": value, "Note": mark}

    given = dict(summary["settings"])
    methods = given.pop("methods")
    rows = [row(k, k, money(v) if k.endswith("cost") else f"{v:g}") for k, v in given.items()]
    for name, m in methods.items():
        curve = f"finds half at a {m['by']} of {m['x0_mm']:g} mm, b = {m['b']:g}"
        rows.append(row("methods", name, f"{money(m['cost'])}; {curve}"))
    return table(rows, "Settings", "Costs are in one currency of your choice.", text_columns=3)


def with_site_warnings(summary: Summary, warnings: Sequence[str]) -> list[str]:
    """What holds for the S-N assessment holds for the plan, but for the pointer to the plan."""
    kept = [text for text in warnings if "`shm plan" not in text]
    return list(dict.fromkeys([*summary["warnings"], *kept]))
