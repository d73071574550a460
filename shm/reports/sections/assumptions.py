"""The section on what the figures assume: the method, the curves and the reliability model."""

from collections.abc import Iterator

from shm.fatigue.curves import SNCurve
from shm.presentation.formats import VARIABLE_NAMES
from shm.reliability.model import FatigueModel, Variable
from shm.reports.render.document import Block, Bullets, Heading, Paragraph, table
from shm.reports.sections.scope import ReportScope
from shm.signals.baseline import REACH_MINUTES


def assumptions(scope: ReportScope) -> Iterator[Block]:
    if not scope.measured:
        return
    config = scope.result.site.config
    lines = [
        "Stress is strain × modulus × stress factor × stress concentration: it stays elastic.",
        "The baseline is a robust line through the medians of the minutes within "
        f"{REACH_MINUTES} minutes on either side. A load that stays longer counts as a slow cycle.",
        "Cycles are rainflow cycles, and what stays open counts as half cycles. Ranges under the "
        f"gate of {config.analysis.gate_microstrain:g} µε are left out as noise.",
    ]
    if scope.assessed:
        growth = config.traffic_growth_percent
        lines += [
            "The measured spectrum keeps its shape over the whole life, past and future. The "
            "number of cycles "
            + (f"changes by {growth:g}% a year." if growth else "is the same in every year."),
            "β covers fatigue of the listed details alone. It comes from the S-N curve, and takes "
            "no account of corrosion, repairs or the findings of inspections.",
        ]
    yield Bullets(lines)
    if not scope.assessed:
        return
    yield Heading("S-N curves")
    curves = dict.fromkeys(fatigue.curve for _, _, fatigue in scope.assessed)
    yield table(map(_curve_row, curves), "log N = log K − m · log Δσ, with Δσ in MPa.", 4)
    yield Heading("Reliability model")
    yield Paragraph(
        "The limit state is equation 15 of Rastayesh et al., Applied Sciences 10 (2020) 604. On a "
        "straight curve, with n cycles a year for t years, it reads"
    )
    yield Paragraph("g = Δ − Xn · t · Σ n · (Xw · RD · Δσ)^m / 10^(log K + σ · U).")
    yield Paragraph(
        "With a knee or a cut-off, each range is scaled first "
        "and then takes its own branch. Here log K is that of the mean curve. Xs multiplies Xw, "
        "and Xl multiplies Xn. Δ and each X are lognormal; log K, σ and the standard U are normal."
    )
    yield table(
        ({"Detail": detail.name} | _variables(f.model) for detail, _, f in scope.assessed),
        "Mean ± standard deviation; a value alone is fixed. "
        + "; ".join(VARIABLE_NAMES[key] for key in ("delta", "x_w", "x_s", "x_n", "x_l"))
        + "; ρ, correlation of log K and σ; RD, design ratio. As the strength scatters, the knee "
        "stays at its number of cycles or at its stress.",
    )


def _curve_row(curve: SNCurve) -> dict[str, str]:
    shape = [f"m = {branch.slope:g}, log K = {branch.log_k:.3f}" for branch in curve.branches]
    limits = {"knee": curve.knee_mpa, "cut-off": curve.cutoff_mpa}
    shape += [f"{name} at {mpa:.1f} MPa" for name, mpa in limits.items() if mpa]
    below = curve.deviations_below_mean
    shape.append(f"{below:.4g} σ under the mean" if below else "mean curve")
    return {
        "Curve": curve.id,
        "Title": curve.title,
        "Edition": curve.edition,
        "Shape": "; ".join(shape),
    }


def _variables(model: FatigueModel) -> dict[str, str]:
    def spread(variable: Variable) -> str:
        return f"{variable.mean:.5g}" + (f" ± {variable.std:.2g}" if variable.std else "")

    return {
        **{
            VARIABLE_NAMES[key].split(",")[0]: spread(getattr(model, key))
            for key in ("delta", "x_w", "x_s", "x_n", "x_l", "log_k", "sigma")
        },
        "ρ": f"{model.correlation:g}",
        "RD": f"{model.design_ratio:g}",
        "Knee stays at": "cycles" if model.knee_scatters else "stress",
    }
