"""The pages, and how often each looks for new data."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import streamlit as st

from dashboards import widgets
from dashboards.selection import OPENING
from dashboards.sources import Folders, name_folders
from dashboards.views import alarms, fatigue, fleet, live, loads, planning, quality, structure
from shm.core.errors import ShmError

View = Callable[[Folders], None]

PAGES: dict[str, tuple[str, View, int]] = {
    "fleet": ("Fleet", fleet.show, 5),
    "structure": ("Structure", structure.show, 5),
    "live": ("Live and history", live.show, 2),
    "quality": ("Data quality", quality.show, 30),
    "loads": ("Loads", loads.show, 60),
    "fatigue": ("Fatigue and reliability", fatigue.show, 30),
    "planning": ("Planning", planning.show, 60),
    "alarms": ("Alarms and reports", alarms.show, 5),
}
"""By path in the address: title, view, and seconds between refreshes."""


def show(folders: Sequence[Path]) -> None:
    st.set_page_config(layout="wide", page_icon=Path(__file__).with_name("icon.svg"))
    widgets.style()
    pages = [
        st.Page(partial(show_page, path, name_folders(folders)), title=title, url_path=path)
        for path, (title, _, _) in PAGES.items()
    ]
    st.navigation(pages, position="top").run()


def show_page(path: str, folders: Folders) -> None:
    _, view, every_s = PAGES[path]

    @st.fragment(run_every=every_s)
    def refreshed() -> None:
        try:
            view(folders)
        except (ShmError, OSError) as error:
            widgets.banner("danger", "This site cannot be read", str(error))

    st.session_state[OPENING] = True
    refreshed()
    st.session_state[OPENING] = False
