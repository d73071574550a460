"""What a checking engineer needs to repeat the figures: assumptions, version and settings."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from shm import __version__
from shm.fatigue.curves import SNCurve
from shm.presentation.formats import VARIABLE_NAMES
from shm.reliability.model import FatigueModel, Variable
from shm.reports.document import Block, Bullets, Heading, Paragraph, table
from shm.reports.subject import Subject, local_time
from shm.signals.baseline import REACH_MINUTES
from shm.site.settings.site import DetailSettings


def assumptions(subject: Subject) -> Iterator[Block]:
    if not subject.measured:
        return
    config = subject.result.site.config
    lines = [
        "Stress is strain × modulus × stress factor × stress concentration: it stays elastic.",
        "The baseline is a robust line through the medians of the minutes within "
        f"{REACH_MINUTES} minutes on either side. A load that stays longer counts as a slow cycle.",
        "Cycles are rainflow cycles, and what stays open counts as half cycles. Ranges under the "
        f"gate of {config.analysis.gate_microstrain:g} µε are left out as noise.",
    ]
    if subject.assessed:
        growth = config.traffic_growth_percent
        lines += [
            "The measured spectrum keeps its shape over the whole life, past and future. The "
            "number of cycles "
            + (f"changes by {growth:g}% a year." if growth else "is the same in every year."),
            "β covers fatigue of the listed details alone. It comes from the S-N curve, and takes "
            "no account of corrosion, repairs or the findings of inspections.",
        ]
    yield Bullets(lines)
    if not subject.assessed:
        return
    yield Heading("S-N curves")
    curves = dict.fromkeys(fatigue.curve for _, _, fatigue in subject.assessed)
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
        ({"Detail": detail.name} | _variables(f.model) for detail, _, f in subject.assessed),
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


def _mean_stress(detail: DetailSettings) -> str:
    rule = detail.mean_stress
    return f"{rule.method}, from {rule.permanent_mpa:g} MPa" if rule else "–"


def settings(subject: Subject) -> Iterator[Block]:
    site, period = subject.result.site, subject.period
    config, analysis = site.config, site.config.analysis
    facts = {
        "Program": f"viaduct-shm {__version__}",
        "Written": local_time(pd.Timestamp(datetime.now(config.zone))),
        "Data": " to ".join(map(local_time, subject.span)) if subject.result.channels else "none",
    }
    if period:
        facts["Period"] = (
            f"{local_time(period.start)} to {local_time(period.end)}. Later data are left out; "
            "the settings are those of the time of writing."
        )
    facts |= {
        "Time zone": config.timezone or "not set: UTC",
        "Public holidays": config.country or "none",
        "Opened": str(config.opened or "not set: the life counts from the first sample"),
        "Service life": f"{config.service_life_years} years",
        "Traffic growth": f"{config.traffic_growth_percent:g}% a year",
        "Gate": f"{analysis.gate_microstrain:g} µε",
        "Screening": "on" if analysis.screening else "off",
        "Windows": f"{analysis.window_hours} h, from {analysis.day_start_hour:02}:00 local time",
    }
    yield table(({"Item": key, "Value": value} for key, value in facts.items()), text_columns=2)
    stored = site.store.channels()
    rates = {name: ", ".join(f"{float(r):g}" for r in c.rates) for name, c in stored.items()}
    if subject.details:
        yield table(
            (
                {
                    "Detail": detail.name,
                    "Channel": detail.settings.channel,
                    "Curve": detail.settings.curve or "–",
                    "Logged at (Hz)": rates.get(detail.settings.channel, "–"),
                    "Modulus (GPa)": f"{detail.settings.modulus_gpa:g}",
                    "Stress factor": f"{detail.settings.stress_factor:g}",
                    "SCF": f"{detail.settings.stress_concentration:g}",
                    "Size factor": f"{detail.settings.size_factor:g}",
                    "Mean stress": _mean_stress(detail.settings),
                    "Target β": f"{detail.settings.target_beta:g}",
                    "Slow cycles in β": "yes" if detail.settings.slow_cycles else "no",
                }
                for detail in subject.details
            ),
            "The settings of each detail. SCF is the stress concentration factor.",
            text_columns=3,
        )
