"""Sites' results, shared by all viewers and read again only when a site has changed.

A large site takes seconds to assess. Its last result then stands while a thread makes the next,
and only the detail on show is assessed afresh.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import Any

from shm.assessment.results import DetailResult, SiteResult, detail_result, site_result
from shm.core.clock import present
from shm.pipeline.freshness import NOT_UPDATED, is_up_to_date
from shm.site.folder import Site, open_site

_PATIENCE_S = 10
_QUICK_S = 0.5
"""A site that is assessed within this is waited for."""
_REST_FACTOR = 10
"""Assessing again waits for so many times its own length, to leave the pages some CPU."""
_OLD_S = 60

Folders = dict[str, Path]
"""The sites' folders, by the name that links use."""


@dataclass(frozen=True)
class _Assessment:
    result: SiteResult
    stamp: tuple[Any, ...] | None
    """None if it was made in the midst of running updates."""
    revision: int
    finished: float
    took_s: float


@dataclass
class _Latest:
    lock: threading.Lock = field(default_factory=threading.Lock)
    whole: _Assessment | None = None
    behind_since: float | None = None
    thread: threading.Thread | None = None
    details: dict[str, tuple[object, DetailResult | None]] = field(default_factory=dict)


_LATEST: dict[Path, _Latest] = {}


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
        site, whole = open_site(folder), latest.whole
        # The settings as read, for they also come from saved fits and factors.
        if whole and site.config.given() == whole.result.site.config.given():
            if _stamp(site) == whole.stamp:
                return whole.result
            latest.behind_since = latest.behind_since or monotonic()
            waiting = monotonic() - latest.behind_since < _PATIENCE_S and not is_up_to_date(site)
            if waiting:
                return whole.result
            if whole.took_s > _QUICK_S:
                _renew_in_background(latest, whole, site)
                return whole.result
        latest.whole, latest.behind_since = _assess(site, whole), None
        return latest.whole.result


def is_assessed(folder: Path) -> bool:
    return _latest(folder).whole is not None


def is_outdated(folder: Path) -> bool:
    """Whether the result that stands in for a newer one is old enough to say so."""
    latest = _latest(folder)
    whole = latest.whole
    return bool(whole and latest.behind_since and monotonic() - whole.finished > _OLD_S)


def fresh_detail(site: Site, name: str) -> DetailResult | None:
    """That detail as the store has it now, however long the others take."""
    latest, key = _latest(site.path), (_stamp(site), site.config.given())
    if (whole := latest.whole) and (whole.stamp, whole.result.site.config.given()) == key:
        return next((detail for detail in whole.result.details if detail.name == name), None)
    known, detail = latest.details.get(name, (None, None))
    if known != key:
        detail = detail_result(site, name)
        latest.details[name] = key, detail
    return detail


def with_fresh_detail(result: SiteResult, name: str) -> SiteResult:
    detail = fresh_detail(result.site, name)
    if detail is None:
        return result
    details = [detail if other.name == name else other for other in result.details]
    own = {detail.settings.channel: detail.totals} if detail.totals else {}
    return replace(result, details=details, channels=result.channels | own)


def _stamp(site: Site) -> tuple[Any, ...]:
    """With the hour, because a verdict is stated for a time."""
    hour = present().timestamp() // 3600
    return site.analysis.state(), site.analysis.is_idle(), site.store.revision(), hour


def _assess(site: Site, before: _Assessment | None) -> _Assessment:
    started, stamp = monotonic(), _stamp(site)
    result, revision = site_result(site), stamp[0].get("revision", 0)
    found = _Assessment(result, stamp, revision, monotonic(), monotonic() - started)
    if before and revision != before.revision and started - before.finished < _OLD_S:
        # Updates are running, so nobody is told to run one. If they stop, the next round says so.
        kept = [text for text in result.warnings if text != NOT_UPDATED]
        if kept != result.warnings:
            return replace(found, result=replace(result, warnings=kept), stamp=None)
    return found


def _renew_in_background(latest: _Latest, whole: _Assessment, site: Site) -> None:
    def renew() -> None:
        try:
            found = _assess(site, whole)
        except Exception:  # with no result left, the next visit assesses it and shows the cause
            found = None
        with latest.lock:
            if latest.whole is whole:
                latest.whole, latest.behind_since = found, None

    rested = monotonic() - whole.finished > min(_REST_FACTOR * whole.took_s, _OLD_S / 2)
    if rested and not (latest.thread and latest.thread.is_alive()):
        latest.thread = threading.Thread(target=renew, daemon=True)
        latest.thread.start()


def _latest(folder: Path) -> _Latest:
    return _LATEST.setdefault(folder, _Latest())
