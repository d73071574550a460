"""An update's jobs: counting the hours that wait, judging the sensors, and fitting the windows."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from shm.core.analyses import Step
from shm.core.grid import HOUR_NS, Run, join_spans
from shm.core.progress import Progress
from shm.pipeline.analyses.hours import analyse_hours
from shm.pipeline.analyses.joining import join_hours
from shm.pipeline.analyses.separation import with_margins
from shm.pipeline.analyses.windows import make_window, read_window_hours
from shm.pipeline.health import judge_health
from shm.pipeline.processing import Processing, processing_for
from shm.pipeline.rests import queue_later_stuck_hours, rests
from shm.pipeline.workers import Workers
from shm.site.folder import Site
from shm.store.analysis import FOREVER
from shm.store.catalogue import Channel
from shm.store.database import StoreError
from shm.store.excerpt import ChunkGone, Excerpt
from shm.store.records import Hour

_SAMPLES_PER_JOB = 4_500_000
_MOST_HOURS_PER_JOB = 24


@dataclass(frozen=True)
class Analysed:
    hours: int
    samples: int
    failure: str | None
    """Why some samples could not be read, if so."""


def run_jobs(site: Site, channels: list[Channel], workers: Workers, progress: Progress) -> Analysed:
    """Take every hour that waits through the steps that it still needs."""
    analysed = _count(site, channels, workers, progress)
    # A gauge is judged beside the others, so all are counted first.
    judge_health(site, channels, progress)
    _fit_windows(site, [span for one in channels for span in _join(site, one)], workers, progress)
    return analysed


@dataclass(frozen=True)
class _Count:
    """Hours `start` up to `stop` of a channel."""

    channel: Channel
    processing: Processing
    start: int
    stop: int

    @property
    def span_ns(self) -> tuple[int, int]:
        return with_margins(self.start * HOUR_NS, self.stop * HOUR_NS)

    def analyse(self, stored: list[Run]) -> list[Hour]:
        return analyse_hours(stored, self.channel.kind, self.processing, self.start, self.stop)

    def run(self, excerpt: Excerpt) -> list[Hour] | None:
        """On a worker. None if a chunk was replaced meanwhile, or cannot be read from there."""
        try:
            return self.analyse(excerpt.load())
        except (ChunkGone, StoreError):
            return None


def _count(site: Site, channels: list[Channel], workers: Workers, progress: Progress) -> Analysed:
    counts = []
    for channel in channels:
        # The spectra of retired hours are final. They may still be joined and fitted anew.
        site.analysis.finish(channel.id, 0, site.store.retired_before(), Step.COUNT)
        queue_later_stuck_hours(site.analysis, channel.id)
        processing = processing_for(site.config, channel)
        spans = _spans(channel, site.analysis.waiting(channel.id, Step.COUNT))
        counts += [_Count(channel, processing, *span) for span in spans]
    jobs = (partial(one.run, site.store.excerpt(one.channel, *one.span_ns)) for one in counts)
    hours, samples, taken_over, faults = 0, 0, 0, []
    for done, (count, found) in enumerate(zip(counts, workers.run(jobs), strict=True), 1):
        progress("Counting cycles", done, len(counts))
        try:
            if found is None:
                found = count.analyse(site.store.read(count.channel.name, *count.span_ns))
                taken_over += 1
            if quiet := list(rests(site, count.channel.name, found)):
                restored = replace(count.processing, restore=count.processing.restore + quiet)
                again = replace(count, processing=restored)
                found = again.analyse(site.store.read(count.channel.name, *count.span_ns))
        except StoreError as error:  # one damaged chunk must not stop the rest
            faults.append(str(error))
            continue
        site.analysis.put_hours(count.channel.id, count.start, count.stop, found)
        hours, samples = hours + len(found), samples + sum(hour.samples for hour in found)
    if workers.remote and taken_over > len(counts) / 2:
        print(
            f"Note: the workers could not read {site.store.chunks.objects.root}, so the counting "
            "was done here. Give them that path, or the storage's keys.",
            file=sys.stderr,
        )
    more = f" {len(faults) - 1} more spans could not be read." if len(faults) > 1 else ""
    failure = f"{faults[0]}{more} Everything else was updated." if faults else None
    return Analysed(hours, samples, failure)


def _join(site: Site, channel: Channel) -> list[tuple[int, int, int]]:
    """Join a channel's hours. Gives its id with the start and stop of each window that waits."""
    # Imported late, so that the counting starts without waiting for pandas.
    from shm.pipeline.window_grid import spans_holding

    join_hours(site.analysis, channel.id, processing_for(site.config, channel))
    if not channel.is_counted:
        site.analysis.finish(channel.id, 0, FOREVER, Step.WINDOW)
    hours = site.analysis.waiting(channel.id, Step.WINDOW)
    return [(channel.id, *span) for span in spans_holding(site.config, hours)]


def _fit_windows(
    site: Site, windows: list[tuple[int, int, int]], workers: Workers, progress: Progress
) -> None:
    analysis, gate = site.analysis, site.config.analysis.gate_microstrain
    jobs = (partial(make_window, read_window_hours(analysis, *one), gate) for one in windows)
    for done, (place, window) in enumerate(zip(windows, workers.run(jobs), strict=True), 1):
        analysis.put_window(*place, window)
        progress("Fitting windows", done, len(windows))


def _spans(channel: Channel, hours: list[int]) -> Iterator[tuple[int, int]]:
    """Spans of these hours, each small enough for one job."""
    most = min(max(int(_SAMPLES_PER_JOB / (3600 * channel.rates[-1])), 1), _MOST_HOURS_PER_JOB)
    for start, stop in join_spans([(hour, hour + 1) for hour in hours], 1):
        yield from ((at, min(at + most, stop)) for at in range(start, stop, most))
