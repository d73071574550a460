"""Inspections and plans in words, the same on the command line, dashboard and reports."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from shm.presentation.formats import beta
from shm.store.inspections import Inspection

Summary = Mapping[str, Any]
Rows = list[dict[str, str]]

BETA_NAMES = {
    "beta_annual_sn": "S-N model, without inspections",
    "beta_annual_updated": "Updated, nothing more done",
    "beta_annual_planned": "Updated, with the plan",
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


def money(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or not value else f"{value:.3g}"


def when(step: Summary) -> str:
    return step["date"] or f"age {step['age_years']:g}"


def position(step: Summary) -> float:
    """On a time axis: the calendar year with its fraction, or the age."""
    if not step["date"]:
        return float(step["age_years"])
    year, month, day = map(int, step["date"].split("-"))
    return year + (month - 1 + (day - 1) / 31) / 12


def time_title(summary: Summary) -> str:
    return "Year" if summary["as_of"] else "Age (years)"


def _with_error(value: float | None, error: float | None) -> str:
    exact = value is None or error is None or abs(value) > 8
    return beta(value) if exact else f"{beta(value)} ± {max(error or 0, 0.001):.3f}"


def action_name(step: Summary) -> str:
    if step["kind"] == "monitoring":
        return f"{step['action']} monitoring for {step['years']} years"
    return f"{step['action']} inspection" if step["kind"] == "inspection" else "repair"


def next_due(summary: Summary) -> str:
    if summary["plan"] is None:
        return no_plan(summary)
    crack = "Have an engineer assess the recorded crack now. " * summary["unrepaired_crack"]
    if (step := summary["next"]) is None:
        return crack or "No fatigue inspection is needed or worth its cost. Keep the regular ones."
    due = f"now ({when(step)})" if step["in_years"] == 0 else f"by {when(step)}"
    return f"{crack}Next: {action_name(step)}, due {due}."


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
    if (step := summary["below_target"]) is None:
        return f"With nothing more done, {which} keeps {target}."
    if not step["in_years"]:
        return f"With nothing more done, {which} is below {target} from now on."
    return f"With nothing more done, {which} falls below {target} in the year from {when(step)}."


def model(summary: Summary) -> str:
    curve = summary["calibrated_to"]
    return summary["model"] + (
        f" Its life is calibrated to the S-N model {curve}." if curve else ""
    )


def actions(summary: Summary) -> Rows:
    return [{"Due": when(step), "Action": action_name(step)} for step in summary["plan"]["actions"]]


def in_brief(plan: Summary) -> str:
    counts = Counter(step["action"] for step in plan["actions"])
    return ", ".join(f"{count} × {name}" for name, count in counts.items()) or "nothing"


def _cost_title(summary: Summary) -> str:
    return "Example cost" if summary["example_values"] else "Cost"


def _named_plans(summary: Summary) -> list[Summary]:
    chosen = [{"name": "The plan"} | summary["plan"]] if summary["plan"] else []
    return chosen + summary["alternatives"]


def _figures(summary: Summary, plan: Summary) -> dict[str, str]:
    return {
        _cost_title(summary): money(plan["cost"]),
        "Least annual β": _with_error(plan["least_beta_annual"], plan["least_beta_annual_error"]),
        "Meets target": "yes" if plan["meets_target"] else "no",
    }


def comparison(summary: Summary) -> Rows:
    return [{"Strategy": p["name"]} | _figures(summary, p) for p in _named_plans(summary)]


def cost_parts(summary: Summary) -> Rows:
    plans = _named_plans(summary)
    used = [key for key in _COST_NAMES if any(plan["costs"][key] for plan in plans)]
    return [
        {"Strategy": plan["name"]} | {_COST_NAMES[key]: money(plan["costs"][key]) for key in used}
        for plan in plans
    ]


def front(summary: Summary, most: int = 10) -> Rows:
    plans = _some(summary["pareto_front"], most)
    return [{"Pareto front": in_brief(plan)} | _figures(summary, plan) for plan in plans]


def _some(rows: Sequence[Summary], most: int) -> list[Summary]:
    places = {round(at * (len(rows) - 1) / (most - 1)) for at in range(most)}
    return [rows[at] for at in sorted(places)]


def years(summary: Summary, most: int = 8) -> Rows:
    titles = dict(zip(BETA_NAMES, ("S-N β", "Updated β", "β with the plan"), strict=True))
    return [
        {"Year from": when(row)}
        | {
            title: _with_error(row[key], row.get(f"{key}_error"))
            for key, title in titles.items()
            if row.get(key) is not None
        }
        for row in _some(summary["years"], most)
    ]


def settings(summary: Summary) -> Rows:
    def row(key: str, name: str, value: str) -> dict[str, str]:
        mark = "example, not yours" if key in summary["example_values"] else ""
        return {"Setting": name, "Value": value, "Note": mark}

    given = dict(summary["settings"])
    methods = given.pop("methods")
    rows = [row(k, k, money(v) if k.endswith("cost") else f"{v:g}") for k, v in given.items()]
    for name, m in methods.items():
        curve = f"finds half at a {m['by']} of {m['x0_mm']:g} mm, b = {m['b']:g}"
        rows.append(row("methods", name, f"{money(m['cost'])}; {curve}"))
    return rows


def _plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def records(found: Sequence[Inspection]) -> Rows:
    def result(one: Inspection) -> str:
        seen = f"crack {one.crack}" if one.crack else "nothing found" if one.method else ""
        return ", ".join(filter(None, [seen, "repaired" * one.repaired]))

    def note(one: Inspection) -> str:
        if not one.withdrawn:
            return one.note
        return f"WITHDRAWN by {one.withdrawn_by}. {one.withdrawn_note}".strip()

    return [
        {
            "No.": str(one.id),
            "Date": one.date.isoformat(),
            "Detail": one.detail,
            "Method": one.method or "–",
            "Result": result(one),
            "By": _plain(one.recorded_by),
            "Note": _plain(note(one)),
        }
        for one in found
    ]


def with_site_warnings(summary: Summary, warnings: Sequence[str]) -> list[str]:
    """What holds for the S-N assessment holds for the plan, but for the pointer to the plan."""
    kept = [text for text in warnings if "`shm plan" not in text]
    return list(dict.fromkeys([*summary["warnings"], *kept]))
