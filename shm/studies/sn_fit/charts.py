"""The charts of an S-N fit."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.special import ndtri

from shm.fatigue.curves import SNCurve
from shm.fatigue.fitting import PARAMETERS, SNFit
from shm.presentation.palette import BLUE, INK, ORANGE, RED, SKY
from shm.reports.render.charts import grid, legend_above
from shm.studies.sn_fit.text import SYMBOLS


def _specimens(axes: Axes, fit: SNFit, x: NDArray, y: NDArray, arrow: str) -> None:
    """A run-out's arrow points to where its true life lies."""
    runout = fit.series.runout
    axes.plot(x[~runout], y[~runout], "o", color=INK, markersize=3, label="Failure")
    if runout.any():
        axes.plot(x[runout], y[runout], arrow, color=RED, fillstyle="none", label="Run-out")


def curves(fit: SNFit, code: SNCurve | None, axes: Axes) -> None:
    tested = fit.series.ranges_mpa
    ranges = np.geomspace(tested.min() / 1.1, tested.max() * 1.1, 25)
    low, high = (10 ** fit.log_life(ranges, share) for share in (0.05, 0.95))
    _specimens(axes, fit, fit.series.cycles, tested, ">")
    axes.fill_betweenx(ranges, low, high, color=SKY, alpha=0.3, linewidth=0, label="5 to 95%")
    axes.plot(10 ** fit.mean_log_life(ranges), ranges, color=BLUE, label="Mean")
    line = 10 ** (fit.characteristic_log_k() - fit.slope * np.log10(ranges))
    axes.plot(line, ranges, "--", color=BLUE, label="5% curve")
    if code:
        label = code.id if len(code.id) < 20 else "Compared"
        axes.plot(code.cycles_to_failure(ranges), ranges, "-.", color=ORANGE, label=label)
    axes.set(xscale="log", yscale="log", xlabel="Cycles", ylabel="Stress range (MPa)")
    narrow = ranges[-1] < 5 * ranges[0]
    axes.yaxis.set_major_locator(
        ticker.MaxNLocator(7) if narrow else ticker.LogLocator(subs=(1, 2, 5))
    )
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    grid(axes)
    legend_above(axes, 6)


def residuals(fit: SNFit, by_stress: bool, axes: Axes) -> None:
    places = fit.series.ranges_mpa if by_stress else np.arange(1, len(fit.residuals) + 1)
    axes.axhline(0, color=BLUE)
    _specimens(axes, fit, places, fit.residuals, "^")
    axes.set(xlabel="Stress range (MPa)" if by_stress else "Test", ylabel="Residual of log N")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    if by_stress:
        legend_above(axes, 2)


def normal_plot(fit: SNFit, axes: Axes) -> None:
    """A failure stands halfway down its step of the Kaplan-Meier curve, which counts run-outs."""
    order = np.lexsort((fit.series.runout, fit.residuals))
    failed = ~fit.series.runout[order]
    survival = np.r_[1, np.cumprod(1 - failed / np.arange(len(order), 0, -1))]
    scores = ndtri(1 - (survival[1:] + survival[:-1])[failed] / 2)
    axes.plot(scores, fit.sigma * scores, color=BLUE)
    axes.plot(scores, fit.residuals[order][failed], "o", color=INK, markersize=3)
    axes.set(xlabel="Normal score", ylabel="Residual of log N")


def density(draws: NDArray, at: int, axes: Axes) -> None:
    limits = np.quantile(draws[:, at], [0.001, 0.999])
    heights, edges = np.histogram(draws[:, at], 45, tuple(limits), density=True)
    axes.stairs(heights, edges, fill=True, color=SKY)
    for bound in np.quantile(draws[:, at], [0.025, 0.975]):
        axes.axvline(bound, color=BLUE, linestyle="--")
    axes.set(xlabel=SYMBOLS[PARAMETERS[at]], ylabel="Density")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4))


def joint(draws: NDArray, first: int, second: int, axes: Axes) -> None:
    some = draws[:: max(1, len(draws) // 700)]
    axes.plot(some[:, first], some[:, second], ".", color=BLUE, markersize=2, alpha=0.5)
    axes.set(xlabel=SYMBOLS[PARAMETERS[first]], ylabel=SYMBOLS[PARAMETERS[second]])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4))
