"""The report of a crack study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from shm.fracture.variables import Floats
from shm.presentation.formats import BETA_LIMIT
from shm.presentation.palette import BLUE, GREY, INK, ORANGE, RED, SKY
from shm.reports.render.charts import grid, legend_above, svg
from shm.reports.render.document import Block, Bullets, Document, Figure, Paragraph
from shm.reports.render.study import study_document, verdict_banner
from shm.studies.crack import text
from shm.studies.crack.run import CrackResult


def crack_document(result: CrackResult, summary: text.Summary) -> Document:
    steps = text.steps(result, summary, most=30)
    sections = {"Result": _result(result, summary), "Model": _model(result), "Over time": [steps]}
    return study_document("Crack growth", result.name, sections, result.simulated)


def _result(result: CrackResult, summary: text.Summary) -> Iterator[Block]:
    yield from verdict_banner(summary)
    yield Paragraph(" ".join(text.findings(result, summary)))
    if summary["warnings"]:
        yield Bullets(summary["warnings"])
    yield Figure(
        svg(partial(_sizes, result)),
        "Crack size. A line ends where its share of the cracks has failed.",
    )
    if np.isfinite(result.assessment.cumulative.beta).any():
        annual = " Annual β is that of failing within a year, given survival until then."
        yield Figure(
            svg(partial(_reliability, result)),
            f"Reliability, within two standard errors.{annual if result.load.years else ''}",
        )


def _model(result: CrackResult) -> Iterator[Block]:
    yield Bullets(list(text.assumptions(result)))
    yield text.variables(result)
    panels, caption = [partial(_factor, result)], "The geometry factor in K = Y · σ · √(πa)."
    if result.shape.mixed_mode:
        panels += [partial(_modes, result), partial(_kink, result)]
        caption += " K under the reference stress, and the direction of maximum tangential stress."
    yield Figure(svg(*panels), caption)


def _times(result: CrackResult, axes: Axes) -> Floats:
    """The start, then each step. Also sets up the axis."""
    years, site = result.load.years, result.load.monitoring
    times = np.r_[years[0] - 1, years] if years else np.r_[0, result.load.loads]
    axes.set(xlabel="End of year" if years else "Cycles", xlim=(times[0], times[-1]))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}" if years else "{x:,.0f}")
    if site:
        axes.axvline(site.this_year, color=GREY, linewidth=0.7, label="This year")
    return times


def _finish(axes: Axes) -> None:
    grid(axes)
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes, 5)


def _sizes(result: CrackResult, axes: Axes) -> None:
    found, times = result.assessment, _times(result, axes)
    sizes = np.column_stack([found.initial_sizes_mm, found.sizes_mm])
    shown = sizes[np.isfinite(sizes)]
    bottom, top = shown.min() / 1.05, shown.max() * 1.1
    axes.plot(times, sizes[1], color=BLUE, label="Median")
    if found.samples > 1:
        axes.plot(times, sizes[2], "--", color=RED, label="95%")
        band = sizes[0], np.minimum(sizes[2], top)
        axes.fill_between(times, *band, color=SKY, alpha=0.3, linewidth=0, label="5 to 95%")
    if top > 10 * bottom:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.set(ylabel="Crack size (mm)", ylim=(bottom, top))
    _finish(axes)


def _reliability(result: CrackResult, axes: Axes) -> None:
    found, times, site = result.assessment, _times(result, axes)[1:], result.load.monitoring
    lines = [("Cumulative", found.cumulative, BLUE, "--" if result.load.years else "-")]
    lines += [("Annual", found.per_step, ORANGE, "-")] if result.load.years else []
    for label, estimate, colour, style in lines:
        beta, reach = estimate.beta, 2 * estimate.beta_error
        axes.plot(times, beta, linestyle=style, marker=".", markersize=2, color=colour, label=label)
        axes.fill_between(times, beta - reach, beta + reach, color=colour, alpha=0.2, linewidth=0)
    if site:
        sn = np.where(site.sn_beta_annual < BETA_LIMIT, site.sn_beta_annual, np.nan)
        axes.plot(times, sn, "-.", color=INK, label="Annual, by the S-N curve")
    if result.target_beta:
        axes.axhline(result.target_beta, color=RED, linestyle=":", label="Annual target")
    axes.set(ylabel="β")
    _finish(axes)


def _factor(result: CrackResult, axes: Axes) -> None:
    geometry = result.model.geometry
    low = max(result.assessment.initial_sizes_mm[0], geometry.smallest_mm)
    sizes = np.geomspace(low, geometry.largest_mm, 300)
    axes.plot(sizes, factors := geometry.factor(sizes), color=BLUE)
    axes.set(
        xlabel="Crack size (mm)", ylabel="Y", ylim=(0, 1.1 * min(factors.max(), 10 * factors[0]))
    )
    _finish(axes)


def _modes(result: CrackResult, axes: Axes) -> None:
    mixed = result.shape.mixed_mode or {}
    axes.plot(mixed["size_mm"], mixed["k1_mpa_sqrt_mm"], color=BLUE, label="Mode I")
    axes.plot(mixed["size_mm"], mixed["k2_mpa_sqrt_mm"], "--", color=ORANGE, label="Mode II")
    axes.set(xlabel="Crack size (mm)", ylabel="K (MPa√mm)")
    _finish(axes)


def _kink(result: CrackResult, axes: Axes) -> None:
    mixed = result.shape.mixed_mode or {}
    axes.plot(mixed["size_mm"], mixed["kink_angle_deg"], color=BLUE)
    axes.set(xlabel="Crack size (mm)", ylabel="Kink angle (°)", ylim=(-75, 75))
    _finish(axes)
