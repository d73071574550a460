"""A falsification study in words and rows, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shm.presentation.formats import cycles_to_failure, number
from shm.presentation.table import Table, table

Summary = Mapping[str, Any]


def _between(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(number(end, ".4g") for end in ends))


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


def tables(summary: Summary) -> list[Table]:
    """Those for the terminal. A class that is wrong predicts nothing worth showing."""
    if not summary["candidates"]:
        rejecting = [s for s in summary["sensors"] if s["name"] in summary["rejecting_sensors"]]
        return [sensors({**summary, "sensors": rejecting})]
    return [parameters(summary), predictions(summary), gains(summary)]


def parameters(summary: Summary) -> Table:
    rows = [
        {"Parameter": name} | {key.capitalize(): _between(ends) for key, ends in spans.items()}
        for name, spans in summary["parameters"].items()
    ]
    return table(rows)


def sensors(summary: Summary) -> Table:
    rows = [
        {
            "Sensor": sensor["name"],
            "Unit": sensor["unit"],
            "Measured": f"{sensor['measured']:g}",
            "Accepted predictions": _between(sensor["thresholds"] + sensor["measured"]),
            "Models rejected": f"{sensor['rejects']:,}",
        }
        for sensor in summary["sensors"]
    ]
    each = f"Each interval holds a probability of {summary['sensor_probability']:.6f} (Šidák)."
    return table(rows, "Measurements", each, text_columns=2)


def predictions(summary: Summary) -> Table:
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
                    dict.fromkeys(map(cycles_to_failure, found["cycles"]))
                ),
            }
            for label, found in sets.items()
            if not math.isnan(found["range_mpa"][0])
        ]
    return table(rows, "Predictions", "The S-N curve's scatter is not included.", text_columns=2)


def gains(summary: Summary) -> Table:
    rows = [
        {
            "Detail": detail["name"],
            "Curve": detail["curve"],
            "Gauge": factor["channel"] if (factor := detail["stress_factor"]) else "–",
            "Stress factor": f"{factor['mean']:.3f}" if factor else "–",
            "CoV": f"{factor['cov']:.3f}" if factor else "–",
            "Reduction, %": number(detail["reduction_percent"], "z.0f"),
            "Gain, %": number(detail["gain_percent"], "z.0f"),
        }
        for detail in summary["details"]
    ]
    caption = (
        "The reduction is that of the life's interval, from the initial set to the candidates. The "
        "gain is their lower bound over the design model's life. The factor is for 210 GPa."
    )
    return table(rows, "Gains", caption, text_columns=3)
