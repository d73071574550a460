"""The section that lets an engineer repeat the figures: version, data and settings."""

from collections.abc import Iterator
from datetime import datetime

from shm import __version__
from shm.presentation.formats import zoned
from shm.presentation.table import table
from shm.presentation.tables.details import detail_settings
from shm.reports.render.document import Block
from shm.reports.sections.scope import ReportScope


def settings(scope: ReportScope) -> Iterator[Block]:
    site, period = scope.result.site, scope.period
    config, analysis = site.config, site.config.analysis
    facts = {
        "Program": f"viaduct-shm {__version__}",
        "Written": zoned(datetime.now(config.zone)),
        "Data": " to ".join(map(zoned, scope.span)) if scope.result.channels else "none",
    }
    if period:
        facts["Period"] = (
            f"{zoned(period.start)} to {zoned(period.end)}. Later data are left out; "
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
    yield detail_settings(site, scope.details)
