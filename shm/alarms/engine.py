"""Opening, escalating and clearing a site's alarms by the rules."""

from collections.abc import Mapping
from datetime import datetime

from shm.alarms.rules.context import RECENT_NS, Finding, PastIncident, RuleContext
from shm.alarms.rules.registry import ON_RESULTS, ON_SITE, ON_THE_PAST
from shm.assessment.results import SiteResult
from shm.core.grid import HOUR_NS
from shm.site.folder import Site
from shm.store.alarms import Alarm, AlarmStore
from shm.store.raw import take_turn

_OF_HISTORY = (
    "These data are from before monitoring began. More of the kind from that time raise no alarm "
    "while this one is open."
)


def evaluate_alarms(
    site: Site, result: SiteResult | None, now: datetime, *, starting: bool = False
) -> list[Alarm]:
    """Apply the rules, and give the open alarms.

    Without a `result`, the alarms that rest on one stay as they are. So do those of silence while
    ingest is `starting`, and has yet to fetch what waits for it.
    """
    store, off = AlarmStore(site.store.path), site.config.alarms.off
    idle = {*off, "silent"} if starting else {*off}
    with take_turn(site.store.path / "alarms.lock", "another check of the alarms"):
        recent_ns = store.get("recent from", int(now.timestamp() * 1e9) - RECENT_NS)
        store.set("recent from", recent_ns)
        lasting = {(a.kind, a.subject): a for a in store.open() if not store.is_past_incident(a)}
        context = RuleContext(site, store, now, lasting, recent_ns)
        found = {kind: dict(rule(context)) for kind, rule in ON_SITE.active(idle).items()}
        past = {}
        if result and (
            periods := [p for found in result.health.values() for p in found.periods[-1:]]
        ):
            if store.get("news from") is None:
                # What an old campaign held when it was first looked at is history, not news.
                ends_ns = (totals.end.value for totals in result.channels.values())
                end_ns = max(ends_ns, default=max(p.stop for p in periods) * HOUR_NS)
                store.set("news from", min(end_ns, recent_ns))
            found |= {k: dict(r(context, result)) for k, r in ON_RESULTS.active(idle).items()}
            past = {k: rule(context, result) for k, rule in ON_THE_PAST.active(idle).items()}
        with store.db.writing():
            for alarm in store.open():
                if alarm.kind in off:
                    store.clear(alarm, now)
            for kind, findings in found.items():
                _record(store, kind, findings, now)
            for kind, incidents in past.items():
                for incident in incidents:
                    _record_past_incident(context, kind, incident)
            for key, value in context.kept.items():
                store.set(key, value)
        return store.open()


def note_analysis(site: Site, failure: str | None, now: datetime) -> None:
    """Raise the alarm that results are going stale, with the reason, or clear it."""
    texts = {"": f"The results may be out of date. {failure}"} if failure else {}
    _note_failures(site, texts, now, of_reports=False)


def note_reports(site: Site, failures: Mapping[str, str | None], now: datetime) -> None:
    """Raise an alarm for each period whose report failed, with the reason, and clear the others.

    None stands for a report that was not tried, and leaves its alarm as it is.
    """
    texts = {
        f"report {period}": why and f"The report for {period} cannot be written yet. {why}"
        for period, why in failures.items()
    }
    _note_failures(site, texts, now, of_reports=True)


def _note_failures(
    site: Site, texts: Mapping[str, str | None], now: datetime, *, of_reports: bool
) -> None:
    """Both are of the kind `analysis`, where only a report's alarm has a subject."""
    store = AlarmStore(site.store.path)
    with store.db.writing():
        found: dict[str, Finding | None] = {}
        if "analysis" not in site.config.alarms.off:
            subjects = [alarm.subject for alarm in store.open() if alarm.kind == "analysis"]
            found = {subject: None for subject in subjects if bool(subject) != of_reports}
            found |= {
                key: Finding("warning", text) if text else None for key, text in texts.items()
            }
        _record(store, "analysis", found, now)


def _record(
    store: AlarmStore, kind: str, findings: dict[str, Finding | None], now: datetime
) -> None:
    alarms = [
        alarm for alarm in store.open() if alarm.kind == kind and not store.is_past_incident(alarm)
    ]
    for alarm in alarms:
        if alarm.subject not in findings:
            store.clear(alarm, now)
        elif finding := findings[alarm.subject]:
            store.revise(alarm, finding.level, finding.message, now)
    known = {alarm.subject for alarm in alarms}
    for subject, finding in findings.items():
        if finding and subject not in known:
            store.add(kind, subject, finding.level, finding.message, now)


def _record_past_incident(context: RuleContext, kind: str, incident: PastIncident) -> None:
    """Years of old files take many updates, so their incidents share an alarm for each kind."""
    store, level, text = context.store, incident.finding.level, incident.finding.message
    store.add_overload_times(incident.peaks_ns)
    if incident.end_ns > context.recent_ns:
        store.add_past_incident(kind, incident.subject, level, text, context.now)
        return
    key, text = f"history {kind}", f"{text} {_OF_HISTORY}"
    shared = store.find(store.get(key, 0))
    if not shared or shared.cleared:
        store.set(key, store.add_past_incident(kind, incident.subject, level, text, context.now))
    elif level == "critical" != shared.level:
        store.revise(shared, level, text, context.now)
