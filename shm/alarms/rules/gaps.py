"""Silences that began and ended inside a backlog, and so never looked like one."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from shm.alarms.rules.context import RECENT_NS, Bygone, Finding, Scene, without_flood
from shm.alarms.rules.ledger import Ledger, Span, windows_of
from shm.alarms.rules.silence import is_live, silence_limit_ns
from shm.assessment.results import SiteResult
from shm.core.errors import name_some
from shm.core.grid import HOUR_NS, MINUTE_NS, join_spans
from shm.store.catalogue import Channel


def past_gaps(scene: Scene, result: SiteResult) -> Sequence[Bygone]:
    """Since the first evaluation. Gauges whose gaps overlap are one incident.

    Files come in any order, so gaps wait until they have stood for the time of a silence.
    """
    if not is_live(scene):
        return []
    channels, whole = scene.site.store.channels(), Ledger(scene, "silent", "")
    seen, gaps = [], []
    for name, totals in scene.watched(result):
        ledger = Ledger(scene, "silent", name)
        windows = windows_of(totals, scene.recent_ns, scene.site.config.analysis.window_hours)
        if unseen := ledger.unseen(windows):
            seen.append((ledger, windows))
            found = _gaps(scene, channels[name], unseen[0][0], totals.stop_hour)
            gaps += [(g, name) for g in found if not (whole.has_told(g) or ledger.has_told(g))]
    spans = join_spans([span for span, _ in gaps], 0)
    if spans and not _have_stood(scene, spans):
        return []
    scene.kept["waiting gaps"] = None
    for ledger, windows in seen:
        ledger.see(windows)
    bygones = []
    for start, stop in spans:
        whole.tell((start, stop))
        names = dict.fromkeys(name for span, name in gaps if start <= span[0] < stop)
        text = (
            f"Data of {name_some(names, 5)} are missing between {scene.local(start * HOUR_NS)} and "
            f"{scene.local(stop * HOUR_NS)}, though later ones have come. Ingest them if the "
            "logger has them, then acknowledge this alarm."
        )
        subject = next(iter(names)) if len(names) == 1 else ""
        bygones.append(Bygone(subject, Finding("warning", text), stop - start, stop * HOUR_NS))
    return without_flood(bygones, "gaps")


def _gaps(scene: Scene, channel: Channel, start: int, stop: int) -> Iterator[Span]:
    """The runs of empty hours that are as long as a silence, and end after `start`."""
    analysis, limit_ns = scene.site.analysis, silence_limit_ns(scene.site, channel)
    before = analysis.join_before(channel.id, start)
    hours = analysis.hours(channel.id, before[0] if before else start, stop)[:, 0].astype(int)
    for last, resumed in pairwise(hours.tolist()):
        start_ns, end_ns = (last + 1) * HOUR_NS, resumed * HOUR_NS
        was_watched = scene.recent_ns + RECENT_NS <= start_ns and end_ns <= scene.now_ns
        if was_watched and end_ns - start_ns >= limit_ns:
            yield last + 1, resumed


def _have_stood(scene: Scene, gaps: Sequence[Span]) -> bool:
    """The wait begins anew whenever the gaps change, as they do while a backlog fills them."""
    known, since_ns = scene.recall("waiting gaps") or (None, 0)
    if known != (listed := [list(gap) for gap in gaps]):
        scene.kept["waiting gaps"] = [listed, since_ns := scene.now_ns]
    return abs(scene.now_ns - since_ns) >= scene.site.config.alarms.silent_minutes * MINUTE_NS
