"""The section that lets an engineer repeat the figures: version, data and settings."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from shm import __version__
from shm.reports.render.document import Block, table
from shm.reports.sections.scope import ReportScope, local_time
from shm.site.settings.site import DetailSettings


def _mean_stress(detail: DetailSettings) -> str:
    rule = detail.mean_stress
    return f"{rule.method}, from {rule.permanent_mpa:g} MPa" if rule else "–"


def settings(scope: ReportScope) -> Iterator[Block]:
    site, period = scope.result.site, scope.period
    config, analysis = site.config, site.config.analysis
    facts = {
        "Program": f"viaduct-shm {__version__}",
        "Written": local_time(pd.Timestamp(datetime.now(config.zone))),
        "Data": " to ".join(map(local_time, scope.span)) if scope.result.channels else "none",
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
    if scope.details:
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
                for detail in scope.details
            ),
            "The settings of each detail. SCF is the stress concentration factor.",
            text_columns=3,
        )
