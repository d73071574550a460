"""`shm update`: analyse what changed since the last time, with the result of doing it all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from shm.core.errors import ShmError
from shm.core.grid import HOUR_NS, join_spans
from shm.core.progress import Progress, silent
from shm.pipeline.freshness import channel_settings
from shm.pipeline.jobs import Analysed, run_jobs
from shm.pipeline.method import changed_spans
from shm.pipeline.separation import MARGIN_NS
from shm.pipeline.workers import open_workers
from shm.site.folder import Site
from shm.store.analysis import FOREVER, AnalysisStore, Step
from shm.store.catalogue import Channel
from shm.store.raw import take_turn

if TYPE_CHECKING:
    from shm.pipeline.results import SiteResult


@dataclass(frozen=True)
class Updated:
    """How much was analysed, summed over the channels."""

    hours: int
    samples: int
    result: "SiteResult"
    """The results that the update ended with."""


def update_site(
    site: Site,
    *,
    full: bool = False,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Updated:
    """Bring spectra, windows and load models up to date. Ingest may go on meanwhile."""
    analysed = analyse_changes(site, full=full, scheduler=scheduler, progress=progress)
    # Imported late, so that the counting starts without waiting for pandas.
    from shm.pipeline.forecasts import channel_forecasts
    from shm.pipeline.past_results import record_update
    from shm.pipeline.results import site_result

    # This fits the load models that are due, so that later commands find them ready.
    result = site_result(site, progress=progress)
    record_update(result)
    for done, (name, totals) in enumerate(result.channels.items()):
        progress("Fitting load models", done, len(result.channels))
        channel_forecasts(site, name, totals.windows)
    if analysed.failure:
        raise ShmError(analysed.failure)
    return Updated(analysed.hours, analysed.samples, result)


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
        analysis.queue(channel, known.tolist(), Step.WINDOW)


def _hour_spans(spans: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """The hours whose results depend on these times."""
    for start_ns, end_ns in join_spans(spans, MARGIN_NS):
        yield (start_ns - MARGIN_NS) // HOUR_NS, (end_ns + MARGIN_NS) // HOUR_NS + 1
