"""What readers see in place of the keys that the results use."""

from collections.abc import Mapping
from typing import Any

from shm.assessment.doubts import State

STATE_LABELS: dict[State, str] = {
    "act_now": "Act now",
    "plan_ahead": "Plan ahead",
    "inconclusive": "Inconclusive",
    "on_target": "On target",
}
PART_NAMES = {
    "before_monitoring": "Before monitoring",
    "measured": "Measured",
    "filled_in": "Filled in",
    "forecast": "Forecast",
}
VARIABLE_NAMES = {
    "delta": "Δ, Miner's sum at failure",
    "x_w": "Xw, measured stress",
    "x_s": "Xs, gauge to detail",
    "x_n": "Xn, number of cycles",
    "x_l": "Xl, unmeasured load",
    "log_k": "log K",
    "sigma": "σ",
    "u": "U, scatter of the detail",
}
_METHOD_NAMES = {"form": "FORM", "sorm": "SORM", "monte_carlo": "Monte Carlo"}


def verdict_lines(summary: Mapping[str, Any]) -> list[str]:
    """From the JSON keys of a verdict: its line of text, or none for a study without one."""
    return [f"{STATE_LABELS[summary['state']]}: {summary['verdict']}"] if summary["state"] else []


def method_name(key: str) -> str:
    return _METHOD_NAMES.get(key, key.replace("_", " "))
