"""The report of a falsification study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from shm.presentation.palette import BLUE, GREY, LOOKS, RED
from shm.presentation.table import table
from shm.reports.render.charts import grid, legend_above, svg
from shm.reports.render.document import Block, Bullets, Document, Figure, Paragraph
from shm.reports.render.study import study_document
from shm.studies.falsification import text
from shm.studies.falsification.run import FalsificationResult

_MOST_WIDTHS, _SENSORS_PER_FIGURE, _DETAILS_PER_FIGURE = 6, 45, 12


def falsification_document(result: FalsificationResult, summary: text.Summary) -> Document:
    sections = {
        "Result": _result(summary),
        "Measurements": _measurements(result, summary),
        "Basis": _basis(result, summary),
    }
    return study_document("Model falsification", result.name, sections, summary["simulated"])


def _result(summary: text.Summary) -> Iterator[Block]:
    yield Paragraph(list(text.headlines(summary))[-1])
    if summary["warnings"]:
        yield Bullets(summary["warnings"])
    if not (summary["candidates"] and summary["details"]):
        return
    for at in range(0, len(summary["details"]), _DETAILS_PER_FIGURE):
        details = summary["details"][at : at + _DETAILS_PER_FIGURE]
        yield Figure(
            svg(*(partial(_intervals, details, key) for key in ("range_mpa", "cycles"))),
            "The shortest 95% intervals at each detail. An arrow is an endless life.",
        )
    yield from (text.gains(summary), text.predictions(summary))


def _measurements(result: FalsificationResult, summary: text.Summary) -> Iterator[Block]:
    for at in range(0, len(result.test.sensors), _SENSORS_PER_FIGURE):
        yield Figure(
            svg(partial(_residuals, result, at), height_inches=2.8),
            "The span of prediction less measurement, scaled so that the thresholds are at ±1. "
            f"Spans are cut at ±{_MOST_WIDTHS}.",
        )
    yield text.sensors(summary)


def _basis(result: FalsificationResult, summary: text.Summary) -> Iterator[Block]:
    study = result.study
    yield Paragraph(
        f"Measurements from {study.measurements}, models from "
        f"{study.model.table or study.model.function}. The fatigue load's range is "
        f"{study.load_ratio:g} times the test load. {summary['samples']:,} samples, seed "
        f"{study.seed}. The method is that of Pasquier, Reuland and Smith."
    )
    rows = [
        {
            "Uncertainty": name,
            "Of": given.of,
            "Sensors": ", ".join(given.sensors),
            "Details": ", ".join(given.detail_patterns),
            "Distribution": f"{given.distribution} ("
            + ", ".join(
                f"{n * 100:g}%" if given.percent else f"{n:g}" for n in given.source.numbers
            )
            + ")",
        }
        for name, given in study.uncertainties.items()
    ]
    yield table(rows, "", "An error is the value less the truth. * stands for any name.", 5)
    yield text.parameters(summary)


def _intervals(details: list[text.Summary], key: str, axes: Axes) -> None:
    places = np.arange(len(details))
    initial, kept = (np.array([d[of][key] for d in details]) for of in ("initial", "candidates"))
    design = np.array([detail["design"][key] for detail in details])
    shown = np.r_[initial.ravel(), kept.ravel(), design]
    shown = shown[np.isfinite(shown)]
    end = 2 * shown.max(initial=1)
    for ends, shift, colour, label in (
        (initial, -0.14, GREY, "Initial"),
        (kept, 0.14, BLUE, "Candidates"),
    ):
        low, high = np.minimum(ends, end).T
        axes.hlines(places + shift, low, high, colour, linewidth=4, label=label)
        # An interval too short to be seen still gets a mark.
        axes.plot(low, places + shift, "|", color=colour, markersize=4)
        endless = np.isinf(ends[:, 1])
        axes.plot(high[endless], places[endless] + shift, ">", color=colour)
    if not np.isnan(design).all():
        finite = np.where(np.isinf(design), np.nan, design)
        axes.plot(finite, places, "D", color=RED, markersize=4, label="Design")
        axes.plot(np.where(np.isinf(design), end, np.nan), places, ">", color=RED)
    axes.set_yticks(places, [detail["name"] for detail in details], parse_math=False)
    axes.set(ylim=(len(details) - 0.5, -0.5), xlabel="Stress range, MPa")
    if key == "cycles":
        wide = len(shown) and shown.max() > 10 * shown.min()
        axes.set(xlabel="Cycles to failure", xscale="log" if wide else "linear")
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        legend_above(axes, 3)
    grid(axes, "x")


def _residuals(result: FalsificationResult, first: int, axes: Axes) -> None:
    at = np.arange(len(result.test.sensors))[first : first + _SENSORS_PER_FIGURE]
    low, high = result.bounds[at].T
    scaled = (2 * (result.predicted[:, at] - result.test.values[at]) - low - high) / (high - low)
    scaled = scaled.clip(-_MOST_WIDTHS, _MOST_WIDTHS)
    axes.axhspan(-1, 1, color=LOOKS["good"].tint, label="Accepted")
    for models, colour, label in (
        (scaled, GREY, "Initial"),
        (scaled[result.kept], BLUE, "Candidates"),
    ):
        if len(models):
            ends = models.min(axis=0), models.max(axis=0)
            axes.vlines(at, *ends, colour, linewidth=4, label=label)
            axes.plot(at, np.transpose(ends), "_", color=colour, markersize=4)
    # A span can cross the band with no model inside it.
    if (alone := at[result.rejected[:, at].all(axis=0)]).size:
        axes.plot(alone, np.zeros(len(alone)), "x", color=RED, label="Rejects every model")
    names = [result.test.sensors[sensor] for sensor in at]
    axes.set_xticks(at, names, rotation=90, fontsize=6, parse_math=False)
    axes.set_ylabel("Scaled residual")
    legend_above(axes, 3)
