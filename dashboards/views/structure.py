"""Structure: one site's details and sensors."""

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures.layout import Mark, schematic
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.core.kinds import kind_of
from shm.presentation import formats
from shm.presentation.attention import reasons
from shm.presentation.coverage import sensors


def show(folders: Folders) -> None:
    chosen = select(folders)
    stored = sensors(chosen.site)
    found, _ = reasons(chosen.result, stored["end"].max() if len(stored) else None)
    for reason in found[:3]:
        widgets.reason(reason, chosen.key)
    _schematic(chosen, stored)
    if chosen.result.details:
        _details(chosen)
    _sensors(chosen, stored)
    widgets.notes(chosen.result.all_warnings())


def _schematic(chosen: Selection, stored: pd.DataFrame) -> None:
    config = chosen.site.config
    gauges = [
        Mark(name, at, kind)
        for name, kind in stored["kind"].items()
        if (at := config.channel(name).position)
    ]
    details = [
        Mark(detail.name, at, detail.verdict.state)
        for detail in chosen.result.details
        if (at := detail.settings.position or config.channel(detail.settings.channel).position)
    ]
    if gauges or details:
        left_out = len(stored) + len(chosen.result.details) - len(gauges) - len(details)
        without = f" Left out for want of a `position`: {left_out}." * bool(left_out)
        widgets.section("Layout", f"Seen from above. The two axes have different scales.{without}")
        charts.plain(schematic(gauges, details), "plan")


def _details(chosen: Selection) -> None:
    result, rows = chosen.result, []
    for row in formats.overview(result).to_dict("records"):
        state = result.detail(row["Detail"]).verdict.state
        del row["State"]
        row["Detail"] = widgets.link(
            row["Detail"], "fatigue", site=chosen.key, detail=row["Detail"]
        )
        rows.append({"State": widgets.tag(state, widgets.signed(state))} | row)
    widgets.section(
        "Details, by need",
        "A detail is a weld or bar that may crack. Damage is Miner's sum, where 1 uses up the S-N "
        "curve. Traffic damage and damage with slow (thermal) cycles are of the measured time.",
    )
    widgets.table(rows)
    chosen.download("details", lambda: pd.DataFrame(result.summary()["details"]), whole=True)


def _sensors(chosen: Selection, table: pd.DataFrame) -> None:
    details = chosen.result.details
    if table.empty:
        return
    widgets.section("Sensors", f"Times are local ({chosen.site.config.zone}).")
    widgets.table(
        [
            {
                "Channel": name,
                "Measures": f"{row['kind']} ({kind_of(row['unit']).symbol or row['unit']})",
                "Rate (Hz)": row["rates_hz"],
                "Details": ", ".join(d.name for d in details if d.settings.channel == name) or "–",
                "From": widgets.clock(row["start"]),
                "To": widgets.clock(row["end"]),
                "Newest data": formats.age(row["end"]),
            }
            for name, row in table.iterrows()
        ]
    )
    chosen.download("sensors", table.reset_index, whole=True)
