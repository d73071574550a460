"""Alarms and reports: what is open, who has seen it, and the reports that were written."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import streamlit as st

from dashboards import widgets
from dashboards.auth.access import current_user
from dashboards.selection import select_site
from dashboards.sources import Folders
from shm.alarms.log import acknowledge, alarm_title, open_alarms, past_alarms
from shm.core.errors import ShmError
from shm.presentation.formats import second
from shm.presentation.palette import ALARM_TONES
from shm.presentation.table import Table
from shm.presentation.tables.alarms import alarm_log, alarm_status
from shm.site.folder import Site
from shm.store.alarms import Alarm

_LISTED_ENTRIES = 100
_REPORT_TYPES = {".pdf": "application/pdf", ".html": "text/html"}


def show(folders: Folders) -> None:
    key, site = select_site(folders)
    widgets.tabs(
        {
            "Open alarms": lambda: _open(key, site),
            "Log": lambda: _log(key, site),
            "Reports": lambda: _reports(site),
        }
    )


def _open(key: str, site: Site) -> None:
    alarms = open_alarms(site)
    if refusal := st.session_state.pop("refusal", None):
        widgets.banner("danger", "Not acknowledged", refusal)
    if not alarms:
        widgets.banner("neutral", "No open alarms", "They are raised while `shm serve` runs.")
        return
    widgets.hint(
        "Acknowledging logs who has seen an alarm. It closes an overload, or an incident that was "
        "over when it was found. Any other alarm stays open until its cause is gone."
        + " Only an operator may acknowledge."
        * (not current_user().may_operate)
    )
    for alarm in alarms:
        with st.container(border=True, key=f"alarm-{alarm.id}"):
            _alarm(key, site, alarm)
    rows = [
        {"Alarm": a.id, "Level": a.level, "What": alarm_title(a), "Message": a.message}
        | {"Opened": second(a.opened, site.config.zone), "Acknowledged by": a.acknowledged_by}
        for a in alarms
    ]
    widgets.download("open alarms", key, site.config.simulated, lambda: pd.DataFrame(rows))


def _alarm(key: str, site: Site, alarm: Alarm) -> None:
    tone, title = ALARM_TONES[alarm.level], f"{alarm.level.capitalize()} · {alarm_title(alarm)}"
    widgets.banner(tone, widgets.signed(tone, title), alarm.message)
    notes = [entry.text for entry in alarm.log if entry.event == "acknowledged"]
    end = f": {notes[-1]}" if alarm.acknowledged_by and notes[-1] else "."
    widgets.hint(f"Alarm {alarm.id}, open {alarm_status(alarm, site.config.zone)}{end}")
    if not alarm.acknowledged_by and current_user().may_operate:
        name = f"{key} {alarm.id}"
        with st.form(f"form {name}", border=False), st.container(horizontal=True):
            st.text_input(
                "Note",
                key=f"note {name}",
                placeholder="Note for the log (optional)",
                label_visibility="collapsed",
            )
            arguments = site, alarm.id, f"note {name}"
            st.form_submit_button(
                "Acknowledge", on_click=_acknowledge, args=arguments, key=f"seen {name}"
            )


def _acknowledge(site: Site, number: int, note_key: str) -> None:
    user = current_user()
    try:
        if not user.may_operate:
            raise ShmError("Only an operator may acknowledge an alarm.")
        acknowledge(site, number, user.name, st.session_state.get(note_key, ""))
    except (ShmError, OSError) as error:
        st.session_state["refusal"] = str(error)


def _log(key: str, site: Site) -> None:
    def log(most: int) -> Table:
        return alarm_log(open_alarms(site) + past_alarms(site, most), site.config.zone, most)

    if not (latest := log(_LISTED_ENTRIES)):
        widgets.banner("neutral", "The log is empty", "No alarm has been raised.")
        return
    widgets.section(latest.title, "The newest entries first. The download has all.")
    widgets.table(latest, titled=False)
    widgets.download(
        "alarm log", key, site.config.simulated, lambda: pd.DataFrame(log(2**31).records)
    )


def _reports(site: Site) -> None:
    files = [
        path
        for path in (site.path / "reports").glob("[!.]*")
        # A link could hand out any file that this account can read.
        if path.suffix in _REPORT_TYPES and path.is_file() and not path.is_symlink()
    ]
    if not files:
        advice = "`shm report` writes one now, and `shm serve` one for each period in `[reports]`."
        widgets.banner("neutral", "No reports yet", advice)
        return
    reports: dict[str, list[Path]] = {}
    for path in sorted(files, key=lambda path: (path.stat().st_mtime, path.name), reverse=True):
        reports.setdefault(path.stem, []).append(path)
    widgets.section("Reports", "The newest first.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Report", list(reports), width=420)
        for path in sorted(reports[name], reverse=True):
            st.download_button(
                f"Download {path.suffix[1:].upper()}",
                path.read_bytes,
                path.name,
                _REPORT_TYPES[path.suffix],
                on_click="ignore",
                icon=":material/download:",
            )
    written = datetime.fromtimestamp(reports[name][0].stat().st_mtime, site.config.zone)
    widgets.hint(f"Written on {second(written)}.")
