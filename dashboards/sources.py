"""Sites' results, shared by all viewers and read again only when a site has changed."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic

import streamlit as st

from shm.pipeline.freshness import is_up_to_date
from shm.pipeline.results import SiteResult, site_result
from shm.site.folder import open_site

_PATIENCE_S = 10

Folders = dict[str, Path]
"""The sites' folders, by the name that links use."""


@dataclass
class _Latest:
    lock: threading.Lock = field(default_factory=threading.Lock)
    settings_ns: int = 0
    stamp: object = None
    behind_since: float | None = None
    result: SiteResult | None = None


def name_folders(folders: Sequence[Path]) -> Folders:
    named: Folders = {}
    for folder in folders:
        name, count = folder.name, 1
        while name in named:
            count += 1
            name = f"{folder.name}-{count}"
        named[name] = folder
    return named


def result_of(folder: Path) -> SiteResult:
    """While an update is under way, the last whole result stands for a short time."""
    latest = _latest(folder)
    with latest.lock:
        site = open_site(folder)
        settings_ns = (folder / "site.toml").stat().st_mtime_ns
        stamp = site.analysis.state(), site.analysis.is_idle(), site.store.revision()
        if latest.result and settings_ns == latest.settings_ns:
            if stamp == latest.stamp:
                return latest.result
            latest.behind_since = latest.behind_since or monotonic()
            if monotonic() - latest.behind_since < _PATIENCE_S and not is_up_to_date(site):
                return latest.result
        latest.result = site_result(site)
        latest.settings_ns, latest.stamp, latest.behind_since = settings_ns, stamp, None
        return latest.result


@st.cache_resource(show_spinner=False)
def _latest(folder: Path) -> _Latest:
    return _Latest()
