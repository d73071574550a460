"""Analysing what changed since the last time, with the result of doing it all."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from shm.core.analyses import Step
from shm.core.grid import HOUR_NS, join_spans
from shm.core.progress import Progress, silent
from shm.pipeline.analyses.separation import MARGIN_NS
from shm.pipeline.freshness import channel_settings, outdated
from shm.pipeline.jobs import Analysed, run_jobs
from shm.pipeline.processing import changed_spans
from shm.pipeline.workers import open_workers
from shm.site.folder import Site
from shm.store.analysis import FOREVER, AnalysisStore
from shm.store.catalogue import Channel
from shm.store.raw import take_turn

if TYPE_CHECKING:
    pass


def analyse_changes(
    site: Site,
    *,
    full: bool = False,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Analysed:
    """Bring the hourly spectra and the windows up to date, which puts new damage in the results."""
    with (
        take_turn(site.store.path / "update.lock", "another update"),
        open_workers(scheduler) as workers,
    ):
        return run_jobs(site, _queue_changes(site, full), workers, progress)


def _queue_changes(site: Site, full: bool) -> list[Channel]:
    analysis, state = site.analysis, site.analysis.state()
    with site.store.db.reading(), analysis.db.writing():
        since = state.get("revision", 0)
        # A catalogue that is behind the analysis was restored from a backup.
        full = full or since > site.store.revision()
        revision, changes = site.store.changes(0 if full else since)
        channels = list(site.store.channels().values())
        if full:
            analysis.forget()
        for channel in channels:
            settings, key = channel_settings(site, channel), f"channel {channel.id}"
            before = state.get(key, settings)
            for start, stop in _hour_spans(changes.get(channel.id, [])):
                analysis.queue(channel.id, range(start, stop), Step.COUNT)
            if full or before != settings:
                _queue_again(analysis, channel.id, before, settings, full)
                _queue_outdated(analysis, channel, before)
            analysis.set_state({key: settings})
        analysis.set_state({"revision": revision})
    return channels


def _queue_again(
    analysis: AnalysisStore, channel: int, before: dict[str, Any], after: dict[str, Any], full: bool
) -> None:
    """Queue the analysed hours that a change of settings reaches."""
    known = analysis.hours(channel)[:, 0].astype(int)
    changed = _hour_spans(changed_spans(before["hours"], after["hours"]))
    for start, stop in [(0, FOREVER)] if full else changed:
        analysis.queue(channel, known[(known >= start) & (known < stop)].tolist(), Step.COUNT)
        analysis.queue(channel, known[known >= stop][:1].tolist(), Step.JOIN)
    if before["windows"] != after["windows"]:
        # Another zone also moves the days on which health is judged.
        analysis.queue(channel, known.tolist(), Step.JOIN)


def _queue_outdated(analysis: AnalysisStore, channel: Channel, before: dict[str, Any]) -> None:
    """After an upgrade, every hour goes back to the first step that has a changed analysis."""
    if steps := [one.step for one in outdated(channel, before) if one.step is not None]:
        known = analysis.hours(channel.id)[:, 0].astype(int)
        analysis.queue(channel.id, known.tolist(), min(steps))


def _hour_spans(spans: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """The hours whose results depend on these times."""
    for start_ns, end_ns in join_spans(spans, MARGIN_NS):
        yield (start_ns - MARGIN_NS) // HOUR_NS, (end_ns + MARGIN_NS) // HOUR_NS + 1
