"""The section on what the figures assume: the method, the curves and the reliability model."""

from collections.abc import Iterator

from shm.presentation.tables.curves import sn_curves
from shm.presentation.tables.uncertainty import model_variables
from shm.reports.render.document import Block, Bullets, Heading, Paragraph
from shm.reports.sections.scope import ReportScope
from shm.signals.standing_loads import LONGEST_LOAD_MINUTES


def assumptions(scope: ReportScope) -> Iterator[Block]:
    if not scope.measured:
        return
    config = scope.result.site.config
    lines = [
        "Stress is strain × modulus × stress factor × stress concentration: it stays elastic.",
        "The baseline is a running median of the strain. A load that comes or goes faster than "
        f"heat counts as traffic if it lasts up to {LONGEST_LOAD_MINUTES} minutes. A load that "
        "stays longer counts as a slow cycle.",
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
    yield sn_curves(dict.fromkeys(fatigue.curve for _, _, fatigue in scope.assessed))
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
    yield model_variables({detail.name: fatigue.model for detail, _, fatigue in scope.assessed})
