"""A falsification study in words and rows, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Summary = Mapping[str, Any]
Rows = list[dict[str, str]]


def _number(value: float, form: str = ".4g") -> str:
    if math.isnan(value):
        return "–"
    return "endless" if math.isinf(value) else format(value, form)


def _cycles(value: float) -> str:
    return _number(float(f"{value:.3g}"), ",.0f" if value < 1e10 else ".3g")


def _between(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(_number, ends)))


def headlines(summary: Summary) -> Iterator[str]:
    yield summary["name"] + (": simulated data" if summary["simulated"] else "")
    against = f"{len(summary['sensors'])} measurements at {100 * summary['reliability']:g}%"
    if summary["candidates"]:
        yield f"{summary['candidates']:,} of {summary['models']:,} models survive {against}."
    else:
        yield (
            f"All {summary['models']:,} models are falsified by {against}. The model class is "
            f"wrong: it is rejected by {', '.join(summary['rejecting_sensors'])}."
        )


def tables(summary: Summary) -> list[Rows]:
    """Those for the terminal. A class that is wrong predicts nothing worth showing."""
    if not summary["candidates"]:
        return [[r for r in sensors(summary) if r["Sensor"] in summary["rejecting_sensors"]]]
    found = parameters(summary), predictions(summary), gains(summary)
    return [rows for rows in found if rows]


def parameters(summary: Summary) -> Rows:
    return [
        {"Parameter": name} | {key.capitalize(): _between(ends) for key, ends in spans.items()}
        for name, spans in summary["parameters"].items()
    ]


def sensors(summary: Summary) -> Rows:
    return [
        {
            "Sensor": sensor["name"],
            "Unit": sensor["unit"],
            "Measured": f"{sensor['measured']:g}",
            "Accepted predictions": _between(sensor["thresholds"] + sensor["measured"]),
            "Models rejected": f"{sensor['rejects']:,}",
        }
        for sensor in summary["sensors"]
    ]


def predictions(summary: Summary) -> Rows:
    rows = []
    for detail in summary["details"]:
        design = {key: [value] for key, value in detail["design"].items()}
        sets = {"Initial": detail["initial"], "Candidates": detail["candidates"], "Design": design}
        rows += [
            {
                "Detail": detail["name"],
                "Models": label,
                "Stress range, MPa (95%)": _between(found["range_mpa"]),
                "Cycles to failure (95%)": " to ".join(
                    dict.fromkeys(map(_cycles, found["cycles"]))
                ),
            }
            for label, found in sets.items()
            if not math.isnan(found["range_mpa"][0])
        ]
    return rows


def gains(summary: Summary) -> Rows:
    return [
        {
            "Detail": detail["name"],
            "Curve": detail["curve"],
            "Gauge": factor["channel"] if (factor := detail["stress_factor"]) else "–",
            "Stress factor": f"{factor['mean']:.3f}" if factor else "–",
            "CoV": f"{factor['cov']:.3f}" if factor else "–",
            "Reduction, %": _number(detail["reduction_percent"], "z.0f"),
            "Gain, %": _number(detail["gain_percent"], "z.0f"),
        }
        for detail in summary["details"]
    ]
