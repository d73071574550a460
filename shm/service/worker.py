"""The process of `shm serve` that keeps one site's results, alarms, reports and mail current."""

import sys
import threading
import time
import traceback
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from shm.alarms.engine import evaluate_alarms, note_analysis
from shm.alarms.notify.delivery import deliver
from shm.assessment.forecasts import channel_forecasts
from shm.assessment.history import record_update
from shm.assessment.results import SiteResult, site_result
from shm.core.clock import present
from shm.core.errors import ShmError, describe
from shm.pipeline.freshness import announce_live
from shm.pipeline.update import analyse_changes
from shm.service.fleet import settings_stamp
from shm.service.schedule import write_due_reports
from shm.site.folder import open_site
from shm.store.alarms import AlarmStore

# After a start, ingest gets this long to fetch what waits before anything is judged missing.
_STARTING = timedelta(minutes=1)
_RETRY = timedelta(minutes=1)
_CHECK = timedelta(seconds=5)
_REPORT_CHECK = timedelta(seconds=30)
_REFIT = timedelta(minutes=10)
_RESTATE = timedelta(hours=1)
_QUICK_S, _REST_FACTOR = 0.5, 10


def _say(text: str) -> None:
    sys.stderr.write(f"{text}\n")


class Worker:
    """`analyse`, `report` and `deliver` each do what is due by the clock, and return."""

    def __init__(self, folder: Path, clock: Callable[[], datetime] = present) -> None:
        self._folder, self._clock, self._started = folder, clock, clock()
        self._settings_stamp = settings_stamp(folder)
        self.site = open_site(folder)
        self._alarms = AlarmStore(self.site.store.path)
        self._logged = self._alarms.get("notified", 0)
        self._result: SiteResult | None = None
        self._revision: int | None = None
        self._bad_settings: str | None = None
        self._failures: dict[str, str] = {}
        """By step, so that a good update does not hide a failing assessment."""
        self._is_behind, self._rest = False, timedelta()
        self._last: dict[str, datetime] = {}

    def run(self) -> None:
        """Forever. A slow mail server or a report never holds up the analysis."""
        for step in (self.report, self.deliver, self._fit_forecasts):
            threading.Thread(target=_repeat, args=(step, 0.5), daemon=True).start()
        _repeat(self.analyse, 0.1)

    def analyse(self) -> None:
        """Update if samples or settings changed, and evaluate the alarms."""
        self._reload()
        revision = self.site.store.revision()
        changed = revision != self._revision or bool(self._failures and self._due("update", _RETRY))
        if changed:
            self._revision, self._last["update"] = revision, self._clock()
            self._update()
        # A verdict is stated for a time, so it ages even while no data come.
        if self._result and abs(self._clock() - self._result.at) >= _RESTATE:
            self._is_behind = True
        # On a large site, assessing every detail each time would hold up the new samples.
        assessing = self._is_behind and self._due("results", self._rest)
        if assessing:
            self._assess()
        if self._due("alarms", _CHECK) or assessing or (changed and self._failures):
            now = self._clock()
            failure = self._bad_settings or next(iter(self._failures.values()), None)
            note_analysis(self.site, failure, now)
            evaluate_alarms(self.site, self._result, now, starting=self._is_starting(now))
            for entry in self._alarms.entries_after(self._logged):
                self._logged = entry.id
                text = " ".join(entry.text.split())
                _say(f"Alarm {entry.alarm} {entry.event} ({entry.level}). {text}")

    def report(self) -> None:
        now = self._clock()
        if not self._is_starting(now) and self._due("reports", _REPORT_CHECK):
            for path in write_due_reports(self.site, now):
                _say(f"Wrote {path}.")

    def deliver(self) -> None:
        for failure in deliver(self.site, self._clock()):
            _say(failure)

    def _fit_forecasts(self) -> None:
        """Ready for the dashboard, a channel at a time, so that live updates are not held up."""
        result = self._result
        if result and not self._is_starting(self._clock()) and self._due("forecasts", _REFIT):
            for name, totals in result.channels.items():
                channel_forecasts(result.site, name, totals.windows)
                time.sleep(2)

    def _update(self) -> None:
        try:
            announce_live(self.site)
            failure = analyse_changes(self.site).failure
        except Exception as error:
            self._fail("update", error)
            return
        earlier, self._is_behind = self._failures.pop("update", None), True
        if failure:
            self._failures["update"] = failure
            if failure != earlier:
                _say(f"Error: {failure}")

    def _assess(self) -> None:
        started_s = time.monotonic()
        try:
            self._result, self._is_behind = site_result(self.site, at=self._clock()), False
            record_update(self._result)
            self._failures.pop("results", None)
        except Exception as error:
            self._fail("results", error)
        took_s = time.monotonic() - started_s
        self._rest = timedelta(seconds=_REST_FACTOR * took_s if took_s > _QUICK_S else 0)

    def _fail(self, step: str, error: Exception) -> None:
        if (failure := describe(error)) != self._failures.get(step):
            _tell(error)
        self._result, self._failures[step], self._is_behind = None, failure, False

    def _reload(self) -> None:
        stamp = settings_stamp(self._folder)
        is_edited = stamp != self._settings_stamp
        # Saved fits and factors are settings too, and change without site.toml.
        if stamp is None or not (self._due("settings", _CHECK) or is_edited):
            return
        self._settings_stamp = stamp
        try:
            site = open_site(self._folder)
        except (ShmError, OSError) as error:
            self._bad_settings = f"The last good settings stay in use. {describe(error)}"
            return
        if self._bad_settings or site.config.given() != self.site.config.given():
            self.site, self._bad_settings, self._revision = site, None, None
            self._rest = timedelta()

    def _is_starting(self, now: datetime) -> bool:
        return abs(now - self._started) < _STARTING

    def _due(self, task: str, every: timedelta) -> bool:
        now = self._clock()
        if task in self._last and abs(now - self._last[task]) < every:
            return False
        self._last[task] = now
        return True


def _tell(error: Exception) -> None:
    expected = isinstance(error, ShmError | OSError)
    _say(f"Error: {error}" if expected else "".join(traceback.format_exception(error)))


def _repeat(step: Callable[[], None], pause_s: float) -> None:
    """A failure is told once, and tried again more slowly."""
    told = None
    while True:
        try:
            step()
        except Exception as error:
            if told != (told := describe(error)):
                _tell(error)
            time.sleep(2)
        time.sleep(pause_s)
