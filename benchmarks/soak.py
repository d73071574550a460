"""A simulated year, replayed at speed through the real `shm serve`, with faults and kills.

The same samples go straight into a second site, at their true times, for the batch result. The
exit status is 1 if a check fails.
"""

import argparse
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from benchmarks import _soak_year as year
from benchmarks._live import wait_for
from benchmarks._served import Mailbox, Served, free_port
from benchmarks._soak_year import STEP_DAYS, Incident, Piece, time_of
from shm.alarms.log import alarms_between
from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.pipeline.freshness import is_up_to_date
from shm.site.folder import Site, open_site
from shm.store.alarms import Alarm, AlarmStore
from shm.store.outbox import Outbox

_SERVICES = """
[watch]
folders = ["inbox"]
poll_seconds = 0.5
[listen]
port = {http}
flush_seconds = 10
[alarms]
silent_minutes = {silent}
[reports]
every = ["month", "year"]
to = ["owner@example.org"]
[notify.mail]
host = "127.0.0.1"
port = {smtp}
security = "none"
sender = "shm@example.org"
to = ["duty@example.org"]
"""
_PATIENCE_S = 180
_EXACT = (
    "samples", "masked", "monitored_hours", "cycles", "cycles_with_slow_cycles", "max_range_mpa",
    "damage_traffic", "damage_with_slow_cycles", "damage_filled_in", "damage_per_year",
    "beta_annual",
)  # fmt: skip
_MOST_GROWTH, _MOST_NEW_FILES = 1.1, 4

Check = tuple[bool, str]


class Replay:
    def __init__(self, site: Site, served: Served, http: httpx.Client) -> None:
        self.site, self.served, self.http = site, served, http
        self.usage: list[tuple[int, str, float, int]] = []

    def step(self, day: int, due: list[Piece]) -> None:
        """Move the clock to the start of a day, send what is due, and wait for its analysis."""
        self.served.set_clock(time_of(day))
        victim = year.KILLS.get(day)
        (killer := threading.Timer(0.05, self.served.kill, [victim])).daemon = True
        if victim == "listen":
            killer.start()
        for piece in due:
            (self._drop if piece.name == year.BY_FILE else self._post)(piece)
        for piece in due:
            self._wait(lambda piece=piece: self._has(piece, len(piece.values)), "the samples")
            if victim not in (None, "listen") and piece is due[0]:
                self.served.kill(victim)
        if victim == "listen":
            killer.join()
        self._wait(lambda: is_up_to_date(self.site), "the analysis")
        for incident in year.INCIDENTS:
            if incident.kind != "overload" and incident.days.stop == day:
                # The replay must not outrun the worker, or the incident would end unseen.
                self.linger(lambda incident=incident: _alarms_of(self.site, incident))
        if day > max(year.KILLS):
            for name, process in self.served.processes().items():
                self.usage.append((day, name, process.memory_info().rss / 1e6, process.num_fds()))

    def linger(self, condition: Callable[[], object]) -> None:
        """Let the clock run on a little. If that is in vain, the checks will say so."""

        def tick() -> object:
            self.served.set_clock(self.served.now + timedelta(minutes=2))
            return condition()

        with suppress(TimeoutError):
            self._wait(tick, "the worker")

    def _wait(self, condition: Callable[[], object], what: str) -> None:
        wait_for(lambda: condition() or time.sleep(0.1), what, _PATIENCE_S)

    def _has(self, piece: Piece, count: int) -> bool:
        """Whether the last of so many samples is stored."""
        if piece.name not in self.site.store.channels():
            return False
        span = (int((piece.first + at) / piece.rate * 10**9) for at in (count - 1, count))
        return any(np.isfinite(run.values).any() for run in self.site.store.read(piece.name, *span))

    def _drop(self, piece: Piece) -> None:
        """On the day of a clock change the file grows, with rests near the change."""
        path, text = self.site.path / "inbox" / f"{time_of(piece.day):%F}.csv", piece.as_csv()
        written = 0
        with path.open("wb", buffering=0) as file:
            for seconds in year.CLOCK_CHANGES.get(piece.day, ()):
                rows = int(seconds * piece.rate)
                within_a_line = len(b"\n".join(text.split(b"\n", rows + 1)[:-1])) + 9
                written += file.write(text[written:within_a_line])
                self._wait(lambda rows=rows: self._has(piece, rows), "a growing file")
            file.write(text[written:])

    def _post(self, piece: Piece) -> None:
        def acknowledged() -> bool:
            with suppress(httpx.TransportError):
                answer = self.http.post("/v1/batches", content=piece.as_batch())
                return answer.status_code not in (429, 503) and bool(answer.raise_for_status())
            return False

        self._wait(acknowledged, "the listener")


def _alarms(site: Site) -> list[Alarm]:
    return alarms_between(site, time_of(-1), time_of(10_000))


def _alarms_of(site: Site, incident: Incident) -> list[Alarm]:
    first, last = time_of(incident.days.start), time_of(incident.days.stop + 3 * STEP_DAYS)
    about = incident.kind, incident.subject
    return [a for a in _alarms(site) if (a.kind, a.subject) == about and first <= a.opened <= last]


def _due_reports(days: int) -> list[str]:
    months = pd.period_range(time_of(0).date(), time_of(days - 1).date(), freq="M")[:-1]
    return sorted({*map(str, months), *(str(month.year) for month in months if month.month == 12)})


def _check_results(site: Site, batch: Site) -> Iterator[Check]:
    details = site_result(site).details, update_site(batch).result.details
    for live, whole in zip(*([d.summary() for d in some] for some in details), strict=True):
        apart = {key: (live[key], whole[key]) for key in _EXACT if live[key] != whole[key]}
        yield (
            not apart and whole["damage_traffic"] > 0,
            f"{live['name']}: {live['samples']:,} samples, damage {live['damage_traffic']:.6g}; "
            f"differences from the batch result: {apart or 'none'}",
        )
    aside = [path.name for path in (site.store.path / "aside").glob("*")]
    yield not aside, f"Set aside: {aside or 'nothing'}"


def _check_reports(site: Site, log: str, mailbox: Mailbox, due: list[str]) -> Iterator[Check]:
    names = Counter(f"report-{period}.{end}" for period in due for end in ("pdf", "html"))
    files = Counter(path.name for path in (site.path / "reports").glob("*"))
    once = all(log.count(f"{name}.") <= 1 for name in names)
    odd = sorted(files.keys() ^ names.keys())
    yield not odd and once, f"{len(due)} reports due; files missing or extra: {odd or 'none'}"
    # A kill just after a delivery repeats the message under its id, as documented.
    mails = {mail["Message-ID"]: mail for mail in mailbox.messages}.values()
    attached = Counter(filter(None, (part.get_filename() for m in mails for part in m.walk())))
    repeats = len(mailbox.messages) - len(mails)
    yield (
        attached == names and repeats <= len(year.KILLS),
        f"{attached.total()} files mailed; {repeats} messages repeated",
    )


def _check_alarms(site: Site, mailbox: Mailbox, days: int) -> Iterator[Check]:
    others = {alarm.id: alarm for alarm in _alarms(site)}
    for incident in (incident for incident in year.INCIDENTS if incident.days.start < days):
        found = [others.pop(alarm.id) for alarm in _alarms_of(site, incident)]
        lasts = incident.kind == "overload" or incident.days.stop + STEP_DAYS > days
        yield (
            len(found) == 1 and (lasts or found[0].cleared is not None),
            f"Day {incident.days.start}, {incident.kind}: {[alarm.message for alarm in found]}",
        )
    yield not others, f"Other alarms: {[(a.opened, a.message) for a in others.values()] or 'none'}"
    mails = {mail["Message-ID"]: mail for mail in mailbox.messages if not mail.is_multipart()}
    texts = [mail.get_payload(decode=True).decode() for mail in mails.values()]
    news = Counter(
        f"Alarm {alarm.id} {entry.event} at"
        for alarm in _alarms(site)
        for entry in alarm.log
        if entry.event != "eased"
    )
    mailed = Counter(words for words in news for text in texts if words in text)
    yield mailed == news, f"{news.total()} alarms opened, escalated or cleared; {len(texts)} mails"


def _check_usage(usage: list[tuple[int, str, float, int]]) -> Iterator[Check]:
    """The medians of the second and the last quarter of the time since the last kill."""
    table = pd.DataFrame(usage, columns=["day", "part", "mb", "files"])
    for name, rows in table.groupby("part"):
        quarters = np.array_split(rows[["mb", "files"]].to_numpy(), 4)
        (early_mb, early), (late_mb, late) = (np.median(quarters[at], axis=0) for at in (1, 3))
        yield (
            late_mb <= _MOST_GROWTH * early_mb and late <= early + _MOST_NEW_FILES,
            f"{name}: {early_mb:.0f} to {late_mb:.0f} MB (at most {rows['mb'].max():.0f}), "
            f"{early:.0f} to {late:.0f} open files",
        )


def _new_site(folder: Path, settings: str) -> Site:
    (folder / "inbox").mkdir(parents=True)
    (folder / "site.toml").write_text(settings)
    return open_site(folder)


def soak(folder: Path, days: int, rate_hz: int) -> Iterator[Check]:
    port, waiting, reports = free_port(), [], _due_reports(days)
    http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=_PATIENCE_S)
    with http, Mailbox() as mailbox:
        services = _SERVICES.format(http=port, smtp=mailbox.port, silent=1.5 * STEP_DAYS * 1440)
        site = _new_site(folder / "site", year.SETTINGS + services)
        batch = _new_site(folder / "batch", year.SETTINGS)
        with Served(site.path, year.START) as served:
            replay = Replay(site, served, http)
            for day in range(STEP_DAYS, days + 1, STEP_DAYS):
                new = [p for at in range(day - STEP_DAYS, day) for p in year.pieces(rate_hz, at)]
                with batch.store.transaction(origin="simulator") as tx:
                    for piece in new:
                        tx.write(piece.name, piece.unit, piece.rate, piece.first, piece.values)
                mailbox.is_down = day in year.MAIL_DOWN and day < days
                waiting += new
                replay.step(day, [piece for piece in waiting if min(piece.arrives, days) <= day])
                waiting = [piece for piece in waiting if piece.arrives > day]
                if day % 30 == 0:
                    print(f"Day {day} of {days}", file=sys.stderr)
            store = AlarmStore(site.store.path)
            replay.linger(
                lambda: (
                    set(store.reported()) >= set(reports)
                    and not store.entries_after(store.get("notified", 0))
                    and not Outbox(store).waiting()
                )
            )
            cpu_s = {name: sum(p.cpu_times()[:2]) for name, p in served.processes().items()}
    print("CPU seconds since the last kill:", ", ".join(f"{n} {s:.0f}" for n, s in cpu_s.items()))
    log = served.log.read_text()
    yield from _check_results(site, batch)
    yield from _check_reports(site, log, mailbox, reports)
    yield from _check_alarms(site, mailbox, days)
    errors = [line for line in log.splitlines() if "Error" in line or "Ended with" in line]
    yield not errors, f"Errors in the log: {errors or 'none'}"
    if days > max(year.KILLS) + 120:
        yield from _check_usage(replay.usage)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=366)
    parser.add_argument("--rate", type=int, default=1, choices=(1, 2, 5, 10, 20), help="in Hz")
    parser.add_argument("--keep", type=Path, help="a new folder, for the sites and the log")
    options = parser.parse_args()
    days, failed = max(options.days // STEP_DAYS, 1) * STEP_DAYS, False
    with tempfile.TemporaryDirectory() as scratch:
        for passed, text in soak(options.keep or Path(scratch), days, options.rate):
            print("ok    " if passed else "FAILED", text)
            failed |= not passed
    sys.exit(failed)


if __name__ == "__main__":
    main()
