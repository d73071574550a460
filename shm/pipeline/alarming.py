"""Opening, escalating and clearing a site's alarms by the rules."""

from collections.abc import Mapping
from datetime import datetime

from shm.pipeline.results import SiteResult
from shm.pipeline.rules import gauges, structure, upkeep
from shm.pipeline.rules.overloads import new_overloads
from shm.pipeline.rules.scene import DAY_NS, Finding, Scene
from shm.site.folder import Site
from shm.store.alarms import Alarm, AlarmStore
from shm.store.raw import take_turn

_ON_RESULTS = {
    "reliability": structure.reliability,
    "damage_rate": structure.damage_rate,
    "sensor": gauges.sensor,
    "drift": gauges.drift,
}


def evaluate_alarms(
    site: Site, result: SiteResult | None, now: datetime, *, starting: bool = False
) -> list[Alarm]:
    """Apply the rules, and give the open alarms.

    Without a `result`, the alarms that rest on one stay as they are. So do those of silence while
    ingest is `starting`, and has yet to fetch what waits for it.
    """
    store, off = AlarmStore(site.store.path), site.config.alarms.off
    with take_turn(site.store.path / "alarms.lock", "another check of the alarms"):
        recent_ns = store.get("recent from", int(now.timestamp() * 1e9) - 7 * DAY_NS)
        store.set("recent from", recent_ns)
        scene = Scene(site, store, now, {(a.kind, a.subject): a for a in store.open()}, recent_ns)
        found: dict[str, dict[str, Finding | None]] = {kind: {} for kind in off}
        rules = {"disk": upkeep.disk, "crack": structure.crack}
        rules |= {} if starting else {"silent": upkeep.silent}
        found |= {kind: dict(rule(scene)) for kind, rule in rules.items() if kind not in off}
        overloads = []
        if result and result.channels:
            if store.get("news from") is None:
                # What an old campaign held when it was first looked at is history, not news.
                end_ns = max(totals.end.value for totals in result.channels.values())
                store.set("news from", min(end_ns, recent_ns))
            found |= {
                k: dict(rule(scene, result)) for k, rule in _ON_RESULTS.items() if k not in off
            }
            overloads = [] if "overload" in off else list(new_overloads(scene, result))
        with store.db.writing():
            for kind, findings in found.items():
                _record(store, kind, findings, now)
            for channel, finding, times_ns in overloads:
                store.add("overload", channel, finding.level, finding.message, now)
                store.add_overload_times(times_ns)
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
    alarms = [alarm for alarm in store.open() if alarm.kind == kind]
    for alarm in alarms:
        if alarm.subject not in findings:
            store.clear(alarm, now)
        elif finding := findings[alarm.subject]:
            store.revise(alarm, finding.level, finding.message, now)
    known = {alarm.subject for alarm in alarms}
    for subject, finding in findings.items():
        if finding and subject not in known:
            store.add(kind, subject, finding.level, finding.message, now)
