"""Silences that began and ended inside a backlog, and so never looked like one."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from shm.alarms.rules.context import RECENT_NS, Finding, PastIncident, RuleContext, without_flood
from shm.alarms.rules.ledger import Ledger, Span, windows_of
from shm.alarms.rules.registry import ON_THE_PAST
from shm.alarms.rules.silence import is_live, silence_limit_ns
from shm.assessment.results import SiteResult
from shm.core.errors import name_some
from shm.core.grid import HOUR_NS, MINUTE_NS, join_spans
from shm.store.catalogue import Channel


@ON_THE_PAST.register("silent")
def past_gaps(context: RuleContext, result: SiteResult) -> Sequence[PastIncident]:
    """Since the first evaluation. Gauges whose gaps overlap are one incident.

    Files come in any order, so gaps wait until they have stood for the time of a silence.
    """
    if not is_live(context):
        return []
    channels, whole = context.site.store.channels(), Ledger(context, "silent", "")
    seen, gaps = [], []
    for name, totals in context.watched(result):
        ledger = Ledger(context, "silent", name)
        windows = windows_of(totals, context.recent_ns, context.site.config.analysis.window_hours)
        if unseen := ledger.unseen(windows):
            seen.append((ledger, windows))
            found = _gaps(context, channels[name], unseen[0][0], totals.stop_hour)
            gaps += [(g, name) for g in found if not (whole.was_raised(g) or ledger.was_raised(g))]
    spans = join_spans([span for span, _ in gaps], 0)
    if spans and not _have_stood(context, spans):
        return []
    context.kept["waiting gaps"] = None
    for ledger, windows in seen:
        ledger.see(windows)
    incidents = []
    for start, stop in spans:
        whole.mark_raised((start, stop))
        names = dict.fromkeys(name for span, name in gaps if start <= span[0] < stop)
        text = (
            f"Data of {name_some(names, 5)} are missing between {context.local(start * HOUR_NS)} "
            f"and {context.local(stop * HOUR_NS)}, though later ones have come. Ingest them if the "
            "logger has them, then acknowledge this alarm."
        )
        subject = next(iter(names)) if len(names) == 1 else ""
        incidents.append(
            PastIncident(subject, Finding("warning", text), stop - start, stop * HOUR_NS)
        )
    return without_flood(incidents, "gaps")


def _gaps(context: RuleContext, channel: Channel, start: int, stop: int) -> Iterator[Span]:
    """The runs of empty hours that are as long as a silence, and end after `start`."""
    analysis, limit_ns = context.site.analysis, silence_limit_ns(context.site, channel)
    before = analysis.join_before(channel.id, start)
    hours = analysis.hours(channel.id, before[0] if before else start, stop)[:, 0].astype(int)
    for last, resumed in pairwise(hours.tolist()):
        start_ns, end_ns = (last + 1) * HOUR_NS, resumed * HOUR_NS
        was_watched = context.recent_ns + RECENT_NS <= start_ns and end_ns <= context.now_ns
        if was_watched and end_ns - start_ns >= limit_ns:
            yield last + 1, resumed


def _have_stood(context: RuleContext, gaps: Sequence[Span]) -> bool:
    """The wait begins anew whenever the gaps change, as they do while a backlog fills them."""
    known, since_ns = context.recall("waiting gaps") or (None, 0)
    if known != (listed := [list(gap) for gap in gaps]):
        context.kept["waiting gaps"] = [listed, since_ns := context.now_ns]
    return abs(context.now_ns - since_ns) >= context.site.config.alarms.silent_minutes * MINUTE_NS
