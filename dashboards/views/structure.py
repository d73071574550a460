"""Structure: one site's details and sensors."""

import pandas as pd

from dashboards import charts, widgets
from dashboards.figures.layout import Mark, schematic
from dashboards.selection import Selection, select
from dashboards.sources import Folders
from shm.presentation import formats
from shm.presentation.attention import reasons
from shm.presentation.coverage import sensors
from shm.presentation.tables.details import overview
from shm.presentation.tables.sensors import channels


def show(folders: Folders) -> None:
    selection = select(folders)
    stored = sensors(selection.site)
    found, _ = reasons(selection.result, stored["end"].max() if len(stored) else None)
    for reason in found[:3]:
        widgets.reason(reason, selection.key)
    widgets.hint(f"Stated for {formats.day(selection.result.at)}.")
    _schematic(selection, stored)
    if selection.result.details:
        _details(selection)
    _sensors(selection, stored)
    widgets.notes(selection.result.all_warnings())


def _schematic(selection: Selection, stored: pd.DataFrame) -> None:
    config = selection.site.config
    gauges = [
        Mark(name, at, kind)
        for name, kind in stored["kind"].items()
        if (at := config.channel(name).position)
    ]
    details = [
        Mark(detail.name, at, detail.verdict.state)
        for detail in selection.result.details
        if (at := detail.settings.position or config.channel(detail.settings.channel).position)
    ]
    if gauges or details:
        left_out = len(stored) + len(selection.result.details) - len(gauges) - len(details)
        without = f" Left out for want of a `position`: {left_out}." * bool(left_out)
        widgets.section("Layout", f"Seen from above. The two axes have different scales.{without}")
        charts.plain(schematic(gauges, details), "plan")


def _details(selection: Selection) -> None:
    result = selection.result
    links = (
        widgets.link(d.name, "fatigue", site=selection.key, detail=d.name)
        for d in result.by_urgency
    )
    widgets.table(overview(result).with_column("Detail", links))
    selection.download("details", lambda: pd.DataFrame(result.summary()["details"]), whole=True)


def _sensors(selection: Selection, table: pd.DataFrame) -> None:
    if not table.empty:
        widgets.table(channels(selection.result, table))
        selection.download("sensors", table.reset_index, whole=True)
