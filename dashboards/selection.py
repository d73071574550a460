"""The head of a site's pages: which site and detail, kept in the address and across pages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboards import widgets
from dashboards.sources import Folders, is_assessed, is_outdated, result_of, with_fresh_detail
from shm.assessment.results import DetailResult, SiteResult
from shm.core.errors import ShmError
from shm.site.folder import Site, open_site

OPENING = "opening"
"""In the session: true while a page is drawn whole, and false in its refreshes."""


@dataclass(frozen=True)
class Selection:
    key: str
    """The site's name in links."""
    result: SiteResult
    detail: DetailResult | None

    @property
    def site(self) -> Site:
        return self.result.site

    @property
    def owner(self) -> str:
        return f"{self.key} {self.detail.name}" if self.detail else self.key

    def download(self, what: str, make: Callable[[], pd.DataFrame], *, whole: bool = False) -> None:
        """A table of the detail, or of the `whole` site."""
        widgets.download(what, self.key if whole else self.owner, self.site.config.simulated, make)

    def explain_absence(self, what: str) -> None:
        """Say why there is nothing to show, and what to do."""
        reasons = self.result.warnings + (self.detail.warnings if self.detail else [])
        widgets.banner("neutral", f"No {what} yet", " ".join(reasons))


def awaited(folder: Path) -> SiteResult:
    """The first assessment of a large site takes seconds, and says so."""
    if is_assessed(folder):
        return result_of(folder)
    with st.spinner("Assessing every detail"):
        return result_of(folder)


def marks(result: SiteResult) -> list[str]:
    young = any(totals.provisional for totals in result.channels.values())
    old = is_outdated(result.site.path)
    return _origin(result.site) + ["Provisional"] * young + ["Earlier figures, refreshing"] * old


def select(folders: Folders) -> Selection:
    """Draws the head. The pickers come first, so that a broken site can be left."""
    head, right, key = _head(folders)
    result, detail = awaited(folders[key]), None
    if result.details:
        with right:
            worst = result.by_urgency[0].name
            name = _pick("Detail", "detail", [d.name for d in result.details], default=worst)
        result = with_fresh_detail(result, name)
        detail = result.detail(name)
    with head:
        widgets.title(result.site.name, marks(result))
    return Selection(key, result, detail)


def select_site(folders: Folders) -> tuple[str, Site]:
    """The head of a page that must work when the results cannot be had."""
    head, _, key = _head(folders)
    site = open_site(folders[key])
    with head:
        widgets.title(site.name, _origin(site))
    return key, site


def _head(folders: Folders) -> tuple[DeltaGenerator, DeltaGenerator, str]:
    head, left, right = st.columns([2, 1, 1], vertical_alignment="bottom")
    with left:
        return head, right, _pick("Structure", "site", list(folders), _labels(folders).__getitem__)


def _origin(site: Site) -> list[str]:
    return ["Simulated data"] * site.config.simulated


def _labels(folders: Folders) -> dict[str, str]:
    names = {key: _name(folder) for key, folder in folders.items()}
    taken = list(names.values())
    return {k: name if taken.count(name) == 1 else f"{name} ({k})" for k, name in names.items()}


def _name(folder: Path) -> str:
    try:
        return open_site(folder).name
    except (ShmError, OSError):
        return folder.name


def _pick(
    label: str,
    parameter: str,
    options: Sequence[str],
    show: Callable[[str], str] = str,
    default: str | None = None,
) -> str:
    """A change of page clears the address and the widgets, so the session keeps a copy."""
    state, widget = st.session_state, f"pick {parameter}"
    linked, opening = st.query_params.get(parameter), state.get(OPENING, True)
    # A refresh that was under way during a choice brings the old address, so it has no say.
    chosen: str = (linked if opening else None) or state.get(parameter, "")
    if chosen not in options:
        if opening and linked and linked != state.get(parameter):
            st.toast(f"The link names a {parameter} that is not here. Another is shown.")
        chosen = default or options[0]
    state[parameter] = chosen
    # A new page would show the first option. A refresh must not undo a choice on its way here.
    if opening or state.get(widget) != chosen:
        state[widget] = chosen
    if linked != chosen:
        st.query_params[parameter] = chosen

    def changed() -> None:
        st.query_params[parameter] = state[parameter] = state[widget]

    st.selectbox(label, options, format_func=show, key=widget, on_change=changed)
    return chosen
