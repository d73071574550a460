"""Structure: one site's details and sensors."""

import pandas as pd

from dashboards import parts
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.pipeline.evidence import sensors
from shm.reports import wording

_UNITS = {"microstrain": "µε", "degC": "°C"}


def show(folders: Folders) -> None:
    chosen = select(folders)
    verdict = wording.verdict(chosen.result)
    parts.banner(verdict.level, parts.STATES[verdict.level], verdict.text)
    if chosen.result.details:
        _details(chosen)
    _sensors(chosen)
    parts.notes(chosen.result.all_warnings())


def _details(chosen: Selection) -> None:
    result, rows = chosen.result, []
    for row in wording.overview(result).to_dict("records"):
        level = wording.detail_verdict(result.detail(row["Detail"])).level
        row["Detail"] = parts.link(row["Detail"], "fatigue", site=chosen.key, detail=row["Detail"])
        rows.append({"State": parts.tag(level, parts.STATES[level])} | row)
    parts.section(
        "Details, by need",
        "A detail is a weld or bar that may crack. Damage is Miner's sum, where 1 uses up the S-N "
        "curve. Traffic damage and damage with slow (thermal) cycles are of the measured time.",
    )
    parts.table(rows)
    chosen.download("details", lambda: pd.DataFrame(result.summary()["details"]), whole=True)


def _sensors(chosen: Selection) -> None:
    table, details = sensors(chosen.site), chosen.result.details
    if table.empty:
        return
    parts.section("Sensors", f"Times are local ({chosen.site.config.zone}).")
    parts.table(
        [
            {
                "Channel": name,
                "Measures": f"{row['kind']} ({_UNITS.get(row['unit'], row['unit'])})",
                "Rate (Hz)": row["rates_hz"],
                "Details": ", ".join(d.name for d in details if d.settings.channel == name) or "–",
                "From": parts.clock(row["start"]),
                "To": parts.clock(row["end"]),
                "Newest data": parts.age(row["end"]),
            }
            for name, row in table.iterrows()
        ]
    )
    chosen.download("sensors", table.reset_index, whole=True)
