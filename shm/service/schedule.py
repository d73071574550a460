"""Writing the report of each week, month or year once."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

from shm.alarms.engine import note_reports
from shm.alarms.notify.delivery import queue_mail
from shm.alarms.notify.messages import site_label
from shm.core.analyses import Step
from shm.core.errors import describe
from shm.core.grid import HOUR_NS
from shm.pipeline.analyses.separation import MARGIN_NS
from shm.pipeline.freshness import NOT_UPDATED, channel_settings
from shm.reports.period import Period, parse_period
from shm.site.folder import Site
from shm.site.settings.alarms import Every
from shm.store.alarms import AlarmStore
from shm.store.files import write_whole
from shm.store.raw import take_turn

_NAMES = {"week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}


def write_due_reports(site: Site, now: datetime) -> list[Path]:
    """Write and queue the reports of the finished periods that have none. Gives their files.

    A period counts as done in the commit that queues its mail. A kill before that only has the
    same files written again. A report that fails opens an alarm, and holds up no other.
    """
    store, settings, written = AlarmStore(site.store.path), site.config.reports, []
    with take_turn(site.store.path / "reports.lock", "another report"):
        done = store.reported()
        failures: dict[str, str | None] = {}
        for every in _NAMES.keys() - set(settings.every):
            store.set(f"reports by {every}", None)
        for every in dict.fromkeys(settings.every):
            for period in _finished(site, store, every, now):
                if period.name in done:
                    continue
                try:
                    if _is_ready(site, store, period, now):
                        written += _write(site, store, period, now)
                    else:
                        failures[period.name] = None
                except Exception as error:
                    failures[period.name] = describe(error)
        note_reports(site, failures, now)
    return written


def _finished(site: Site, store: AlarmStore, every: Every, now: datetime) -> Iterator[Period]:
    """From the last that ended before the schedule began: a long history sends no pile of mail."""
    zone, key = site.config.zone, f"reports by {every}"

    def holding(day: date) -> Period:
        return parse_period(day.strftime(_NAMES[every]), zone)

    running = holding(now.astimezone(zone).date())
    store.set(key, first := store.get(key) or holding(running.start.date() - timedelta(1)).name)
    period = parse_period(first, zone)
    while period.end + timedelta(hours=site.config.reports.grace_hours) <= now:
        yield period
        period = holding(period.end.date())


def _is_ready(site: Site, store: AlarmStore, period: Period, now: datetime) -> bool:
    """A period without strain waits, for its data may yet come."""
    channels = list(site.store.channels().values())
    hours = period.start.value // HOUR_NS, period.end.value // HOUR_NS
    strain = [channel for channel in channels if channel.is_counted]
    if not any(site.analysis.cover(c.id, *hours)["measured_hours"] for c in strain):
        return False
    newest_ns = max(extent[1] for c in strain if (extent := site.store.extent(c)))
    if newest_ns < period.end.value:
        # The logger is dead, or a backlog is still coming in. Only the first stands still.
        seen_ns, since = store.get("record's end", [0, 0])
        since = since if seen_ns == newest_ns else now.timestamp()
        store.set("record's end", [newest_ns, since])
        if now.timestamp() - since < 3600 * site.config.reports.grace_hours:
            return False
    with site.analysis.db.reading():
        state = site.analysis.state()
        waiting = [h for c in channels for step in Step for h in site.analysis.waiting(c.id, step)]
    changes = site.store.changes(state.get("revision", 0))[1]
    return (
        all(hour >= hours[1] for hour in waiting)
        and all(a >= period.end.value + MARGIN_NS for spans in changes.values() for a, _ in spans)
        and all(state.get(f"channel {c.id}") == channel_settings(site, c) for c in channels)
    )


def _write(site: Site, store: AlarmStore, period: Period, now: datetime) -> list[Path]:
    from shm.reports.render.formats import as_html, as_pdf
    from shm.reports.sections.scope import gather
    from shm.reports.write import build_document

    scope = gather(site, period, at=now)
    # On a live site newer data always wait, but none of this period's do.
    warnings = [text for text in scope.result.warnings if text != NOT_UPDATED]
    scope = replace(scope, result=replace(scope.result, warnings=warnings))
    document = build_document(scope)
    paths = [site.path / "reports" / f"report-{period.name}.{end}" for end in ("pdf", "html")]
    for path, render in zip(paths, (as_pdf, as_html), strict=True):
        for left_by_a_kill in path.parent.glob(f".{path.name}.*.partial"):
            left_by_a_kill.unlink(missing_ok=True)
        write_whole(path, render(document))
    headline = f"{site_label(site)}: fatigue report for {period.title}"
    words = headline, f"{scope.result.verdict.text}\n\nThe report is attached."
    with store.db.writing():
        store.add_reported(period.name, now)
        queue_mail(site, store, site.config.reports.to, words, now, paths)
    return paths
