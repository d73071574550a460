"""`shm update`: analyse what changed since the last time, with the result of doing it all."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from shm.errors import ShmError
from shm.grid import HOUR_NS, Run, join_spans
from shm.pipeline.forecasts import channel_forecasts
from shm.pipeline.freshness import channel_settings
from shm.pipeline.hours import analyse_hours
from shm.pipeline.joining import join_hours
from shm.pipeline.method import Method, changed_spans, method_for
from shm.pipeline.past_results import record_update
from shm.pipeline.results import SiteResult, site_result
from shm.pipeline.separation import MARGIN_NS, with_margins
from shm.pipeline.windows import make_window, read_window_hours, spans_holding
from shm.pipeline.workers import Workers, open_workers
from shm.progress import Progress, silent
from shm.site.folder import Site
from shm.store.analysis import FOREVER, AnalysisStore, Step
from shm.store.catalogue import Channel
from shm.store.database import StoreError
from shm.store.excerpt import ChunkGone, Excerpt
from shm.store.raw import take_turn
from shm.store.records import Hour

_SAMPLES_PER_JOB = 4_500_000
_MOST_HOURS_PER_JOB = 24


@dataclass(frozen=True)
class Analysed:
    hours: int
    samples: int
    failure: str | None
    """Why some samples could not be read, if so."""


@dataclass(frozen=True)
class Updated:
    """How much was analysed, summed over the channels."""

    hours: int
    samples: int
    result: SiteResult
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
        channels = _queue_changes(site, full)
        hours, samples, faults = _count(site, channels, workers, progress)
        _fit_windows(site, channels, workers, progress)
    more = f" {len(faults) - 1} more spans could not be read." if len(faults) > 1 else ""
    failure = f"{faults[0]}{more} Everything else was updated." if faults else None
    return Analysed(hours, samples, failure)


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


def _count(
    site: Site, channels: list[Channel], workers: Workers, progress: Progress
) -> tuple[int, int, list[str]]:
    """The hours and the samples counted, and why some could not be."""
    store, analysis = site.store, site.analysis
    methods = {channel.id: method_for(site.config, channel) for channel in channels}
    for channel in channels:
        # The spectra of retired hours are final. They may still be joined and fitted anew.
        analysis.finish(channel.id, 0, store.retired_before(), Step.COUNT)
    tasks = [
        _Task(channel, methods[channel.id], *span)
        for channel in channels
        for span in _jobs(channel, analysis.waiting(channel.id, Step.COUNT))
    ]
    jobs = (partial(task.run, store.excerpt(task.channel, *task.span_ns)) for task in tasks)
    hours, samples, faults, taken_over = 0, 0, [], 0
    for done, (task, found) in enumerate(zip(tasks, workers.run(jobs), strict=True)):
        progress("Counting cycles", done + 1, len(tasks))
        if found is None:
            try:
                found = task.analyse(store.read(task.channel.name, *task.span_ns))
                taken_over += 1
            except StoreError as error:  # one damaged chunk must not stop the rest
                faults.append(str(error))
                continue
        analysis.put_hours(task.channel.id, task.start, task.stop, found)
        hours += len(found)
        samples += sum(hour.samples for hour in found)
    if workers.remote and taken_over > len(tasks) / 2:
        print(
            f"Note: the workers could not read {store.chunks.objects.root}, so the counting was "
            "done here. Give them that path, or the storage's keys.",
            file=sys.stderr,
        )
    for channel in channels:
        join_hours(analysis, channel.id, methods[channel.id])
    return hours, samples, faults


@dataclass(frozen=True)
class _Task:
    """Hours `start` up to `stop` of a channel."""

    channel: Channel
    method: Method
    start: int
    stop: int

    @property
    def span_ns(self) -> tuple[int, int]:
        return with_margins(self.start * HOUR_NS, self.stop * HOUR_NS)

    def analyse(self, stored: list[Run]) -> list[Hour]:
        is_strain = self.channel.kind == "strain"
        return analyse_hours(stored, is_strain, self.method, self.start, self.stop)

    def run(self, excerpt: Excerpt) -> list[Hour] | None:
        """On a worker. None if a chunk was replaced meanwhile, or cannot be read from there."""
        try:
            return self.analyse(excerpt.load())
        except (ChunkGone, StoreError):
            return None


def _jobs(channel: Channel, hours: list[int]) -> Iterator[tuple[int, int]]:
    """Spans of these hours, each small enough for one job."""
    most = min(max(int(_SAMPLES_PER_JOB / (3600 * channel.rates[-1])), 1), _MOST_HOURS_PER_JOB)
    for start, stop in join_spans([(hour, hour + 1) for hour in hours], 1):
        yield from ((at, min(at + most, stop)) for at in range(start, stop, most))


def _fit_windows(site: Site, channels: list[Channel], workers: Workers, progress: Progress) -> None:
    analysis, gate = site.analysis, site.config.analysis.gate_microstrain
    for channel in channels:
        if channel.kind != "strain":
            analysis.finish(channel.id, 0, FOREVER, Step.WINDOW)
    spans = [
        (channel.id, *span)
        for channel in channels
        for span in spans_holding(site.config, analysis.waiting(channel.id, Step.WINDOW))
    ]
    jobs = (partial(make_window, read_window_hours(analysis, *span), gate) for span in spans)
    for done, (span, window) in enumerate(zip(spans, workers.run(jobs), strict=True)):
        progress("Fitting windows", done + 1, len(spans))
        analysis.put_window(*span, window)
