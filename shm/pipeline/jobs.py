"""An update's jobs: counting the hours that wait, and fitting their windows.

Counting frees the interpreter's lock and fitting does not. So a channel's windows are fitted while
the next channel is counted.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from shm.core.analyses import Step
from shm.core.grid import HOUR_NS, Run, join_spans
from shm.core.progress import Progress
from shm.pipeline.analyses.hours import analyse_hours
from shm.pipeline.analyses.joining import join_hours
from shm.pipeline.analyses.separation import with_margins
from shm.pipeline.analyses.windows import make_window, read_window_hours
from shm.pipeline.processing import Processing, processing_for
from shm.pipeline.rests import rests
from shm.pipeline.workers import Workers
from shm.site.folder import Site
from shm.store.analysis import FOREVER
from shm.store.catalogue import Channel
from shm.store.database import StoreError
from shm.store.excerpt import ChunkGone, Excerpt
from shm.store.records import Hour, Window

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
    work = _Work(site, channels, progress)
    # The windows of the last channels are known only once all the counting is done.
    while work.counts or work.windows:
        for result in workers.run(work.jobs()):
            work.keepers.popleft()(result)
    if workers.remote and work.taken_over > work.total / 2:
        print(
            f"Note: the workers could not read {site.store.chunks.objects.root}, so the counting "
            "was done here. Give them that path, or the storage's keys.",
            file=sys.stderr,
        )
    faults = work.faults
    more = f" {len(faults) - 1} more spans could not be read." if len(faults) > 1 else ""
    failure = f"{faults[0]}{more} Everything else was updated." if faults else None
    return Analysed(work.hours, work.samples, failure)


@dataclass(frozen=True)
class _Count:
    """Hours `start` up to `stop` of a channel."""

    channel: Channel
    processing: Processing
    start: int
    stop: int
    is_last: bool
    """Of its channel."""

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


class _Work:
    """What waits to be handed out, and for each job that is out, what keeps its result."""

    def __init__(self, site: Site, channels: list[Channel], progress: Progress) -> None:
        self._site, self._progress = site, progress
        self.counts: deque[_Count] = deque()
        self.windows: deque[tuple[int, int, int]] = deque()
        self.keepers: deque[Callable[[Any], None]] = deque()
        self.hours = self.samples = self.taken_over = 0
        self.faults: list[str] = []
        self._counted = self._fitted = self._to_fit = 0
        for channel in channels:
            processing = processing_for(site.config, channel)
            # The spectra of retired hours are final. They may still be joined and fitted anew.
            site.analysis.finish(channel.id, 0, site.store.retired_before(), Step.COUNT)
            spans = list(_spans(channel, site.analysis.waiting(channel.id, Step.COUNT)))
            self.counts += [_Count(channel, processing, *span, span == spans[-1]) for span in spans]
            if not spans:
                self._join(channel, processing)
        self.total = len(self.counts)

    def jobs(self) -> Iterator[Callable[[], Any]]:
        while self.counts or self.windows:
            if self.counts:
                count = self.counts.popleft()
                self.keepers.append(partial(self._keep_hours, count))
                yield partial(count.run, self._site.store.excerpt(count.channel, *count.span_ns))
            if self.windows:
                yield self._window_job(*self.windows.popleft())

    def _window_job(self, channel: int, start: int, stop: int) -> Callable[[], Any]:
        analysis, gate = self._site.analysis, self._site.config.analysis.gate_microstrain
        self.keepers.append(partial(self._keep_window, channel, start, stop))
        return partial(make_window, read_window_hours(analysis, channel, start, stop), gate)

    def _keep_hours(self, count: _Count, found: list[Hour] | None) -> None:
        self._counted += 1
        self._progress("Counting cycles", self._counted, self.total)
        read = partial(self._site.store.read, count.channel.name, *count.span_ns)
        try:
            if found is None:
                found = count.analyse(read())
                self.taken_over += 1
            if quiet := list(rests(self._site, count.channel.name, found)):
                restored = replace(count.processing, restore=count.processing.restore + quiet)
                found = replace(count, processing=restored).analyse(read())
        except StoreError as error:  # one damaged chunk must not stop the rest
            self.faults.append(str(error))
        if found is not None:
            self._site.analysis.put_hours(count.channel.id, count.start, count.stop, found)
            self.hours += len(found)
            self.samples += sum(hour.samples for hour in found)
        if count.is_last:
            self._join(count.channel, count.processing)

    def _join(self, channel: Channel, processing: Processing) -> None:
        """Once a channel is counted: join its hours, and line up their windows."""
        analysis = self._site.analysis
        join_hours(analysis, channel.id, processing)
        if not channel.is_counted:
            analysis.finish(channel.id, 0, FOREVER, Step.WINDOW)
        elif hours := analysis.waiting(channel.id, Step.WINDOW):
            # Imported late, so that the counting starts without waiting for pandas.
            from shm.pipeline.window_grid import spans_holding

            spans = spans_holding(self._site.config, hours)
            self.windows += [(channel.id, *span) for span in spans]
            self._to_fit += len(spans)

    def _keep_window(self, channel: int, start: int, stop: int, window: Window | None) -> None:
        self._site.analysis.put_window(channel, start, stop, window)
        self._fitted += 1
        if self._counted == self.total:
            self._progress("Fitting windows", self._fitted, self._to_fit)


def _spans(channel: Channel, hours: list[int]) -> Iterator[tuple[int, int]]:
    """Spans of these hours, each small enough for one job."""
    most = min(max(int(_SAMPLES_PER_JOB / (3600 * channel.rates[-1])), 1), _MOST_HOURS_PER_JOB)
    for start, stop in join_spans([(hour, hour + 1) for hour in hours], 1):
        yield from ((at, min(at + most, stop)) for at in range(start, stop, most))
