import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from shm.alarms.engine import note_analysis
from shm.alarms.log import open_alarms, past_alarms
from shm.alarms.notify.delivery import deliver
from shm.assessment.update import update_site
from shm.service import schedule
from shm.service.schedule import write_due_reports
from shm.service.worker import Worker

CURVE = '[defaults]\ncurve = "ec3:160"\n'
WAVE = 10 * np.sin(np.arange(3000) / 2)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.fixture
def periods(monkeypatch):
    """Gives the periods that a call writes, without the time that drawing them takes."""
    monkeypatch.setattr("shm.reports.write.build_document", lambda subject: None)
    for renderer in ("as_pdf", "as_html"):
        monkeypatch.setattr(f"shm.reports.render.formats.{renderer}", lambda document: b"report")
    return lambda site, now: [p.stem[7:] for p in write_due_reports(site, at(now))[::2]]


def test_a_report_is_mailed_once_in_both_forms_despite_a_crash(
    new_site, put, mailbox, monkeypatch, periods
):
    site = new_site(CURVE + mailbox.start().toml() + '[reports]\nto = "owner@example.org"\n')
    put(site, "2026-02-10", WAVE)
    put(site, "2026-03-01T05:00", WAVE)
    update_site(site)
    put(site, "2026-03-01T06:00", WAVE)
    monkeypatch.setattr(schedule, "queue_mail", lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        periods(site, "2026-03-01T07:00")
    monkeypatch.undo()
    for _ in range(2):
        write_due_reports(site, at("2026-03-01T07:00"))
        deliver(site, at("2026-03-01T07:00"))
    (mail,) = mailbox.messages
    assert mail["To"] == "owner@example.org"
    assert mail["Subject"] == "site: fatigue report for February 2026"
    pdf, html = (part.get_payload(decode=True) for part in mail.iter_attachments())
    assert pdf.startswith(b"%PDF")
    assert pdf == (site.path / "reports/report-2026-02.pdf").read_bytes()
    assert b"February 2026" in html
    assert b"Newer data" not in html
    assert "typst" not in sys.modules, "its memory would pile up in the worker"


def test_a_report_waits_for_grace_and_analysis_and_catches_up(new_site, put, periods):
    site = new_site('timezone = "+02:00"\n' + CURVE + '[reports]\nevery = ["week", "year"]\n')
    for day in ("2026-12-09", "2026-12-16", "2026-12-21"):
        put(site, day, WAVE)
    update_site(site)
    # Week 51 ends on the 20th at 22:00 UTC. Week 50 is from before the schedule.
    assert periods(site, "2026-12-21T03:59") == []
    put(site, "2026-12-17", WAVE)
    assert periods(site, "2026-12-21T04:00") == []
    update_site(site)
    assert periods(site, "2026-12-21T04:00") == ["2026-W51"]
    for day in ("2026-12-30", "2027-01-12"):
        put(site, day, WAVE)
    update_site(site)
    assert periods(site, "2027-01-13") == ["2026-W52", "2026-W53", "2026"]
    put(site, "2027-01-05", WAVE)
    update_site(site)
    assert periods(site, "2027-01-14") == ["2027-W01"]
    assert periods(site, "2027-01-15") == []


def test_a_report_waits_while_a_backlog_comes_in(new_site, put, periods):
    site = new_site(CURVE)
    for day, now in (("2026-02-10", "2026-03-09T00:00"), ("2026-02-20", "2026-03-09T07:00")):
        put(site, day, WAVE)
        update_site(site)
        assert periods(site, now) == []
    assert periods(site, "2026-03-09T13:00") == ["2026-02"]


def test_a_failing_report_alarms_once_and_holds_up_no_other(new_site, put, periods):
    site = new_site(CURVE)
    for day in ("2026-02-10", "2026-03-10", "2026-04-02"):
        put(site, day, WAVE)
    update_site(site)
    assert periods(site, "2026-03-01T00:00") == []
    (obstacle := site.path / "reports/report-2026-02.pdf").mkdir(parents=True)
    assert periods(site, "2026-04-03") == ["2026-03"]
    note_analysis(site, None, at("2026-04-03"))
    put(site, "2026-02-11", WAVE)
    assert periods(site, "2026-04-04") == []
    update_site(site)
    assert periods(site, "2026-04-05") == []
    (alarm,) = open_alarms(site)
    assert (alarm.id, alarm.kind, alarm.subject) == (1, "analysis", "report 2026-02")
    assert "report-2026-02.pdf" in alarm.message
    obstacle.rmdir()
    note_analysis(site, "A chunk is corrupt.", at("2026-04-06"))
    assert periods(site, "2026-04-06") == ["2026-02"]
    assert [alarm.subject for alarm in open_alarms(site)] == [""]


def test_good_updates_do_not_clear_the_alarm_of_a_failing_assessment(new_site, put, monkeypatch):
    site, now = new_site(CURVE), at("2026-03-01T08:00")
    worker = Worker(site.path, lambda: now)
    with monkeypatch.context() as patch:
        patch.setattr("shm.service.worker.site_result", lambda site: 1 / 0)
        # As on a large site, which is assessed less often than it is updated.
        patch.setattr("shm.service.worker._QUICK_S", 0)
        patch.setattr("shm.service.worker._REST_FACTOR", 1e10)
        for day in ("2026-02-10", "2026-02-11"):
            put(site, day, WAVE)
            now += timedelta(seconds=6)
            worker.analyse()
            assert [alarm.kind for alarm in open_alarms(site)] == ["analysis"]
    now += timedelta(days=36500)
    worker.analyse()
    assert [alarm.kind for alarm in past_alarms(site)] == ["analysis"]


def test_the_worker_follows_its_clock_data_and_settings(new_site, put, hook, periods, monkeypatch):
    monkeypatch.setattr("shm.service.worker._REST_FACTOR", 0)
    toml = CURVE + "[notify.webhook]\n[alarms]\nsilent_minutes = 60\n"
    site, now = new_site(toml), at("2026-03-01T08:00")
    put(site, "2026-02-28T23:58", WAVE)
    worker = Worker(site.path, lambda: now)

    def events_after(**time):
        nonlocal now
        now += timedelta(**time)
        hook.posts.clear()
        worker.analyse(), worker.report(), worker.deliver()
        return [(post["kind"], post["event"]) for post in hook.posts]

    assert events_after(seconds=1) == []
    assert not (site.path / "reports").exists()
    assert events_after(minutes=2) == [("silent", "opened")]
    assert (site.path / "reports/report-2026-02.pdf").exists()
    put(site, "2026-03-01T07:57", WAVE)
    assert events_after(seconds=0) == [("silent", "cleared")]
    (site.path / "site.toml").write_text("nmae = 1")
    assert events_after(seconds=6) == [("analysis", "opened")]
    assert "Did you mean 'name'" in open_alarms(site)[0].message
    (site.path / "site.toml").write_text(toml + "disk_free_gb = 1e9\n")
    assert events_after(seconds=0) == [("analysis", "cleared"), ("disk", "opened")]
    assert len(past_alarms(site)) == 2


def test_the_worker_follows_a_key_that_is_set_to_its_usual_value(new_site):
    toml = CURVE + 'stress_factor = 2.0\n[details.toe]\nchannel = "SG"\n'
    site, now = new_site(toml), at("2026-03-01T08:00")
    worker = Worker(site.path, lambda: now)
    worker.analyse()
    new_site(toml + "stress_factor = 1.0\n[listen]\n")
    now += timedelta(hours=3)
    worker.analyse()
    assert worker.site.config.details_for(["SG"])["toe"].stress_factor == 1
    assert [alarm.kind for alarm in open_alarms(site)] == ["silent"]


def test_half_a_report_left_by_a_kill_is_cleared(new_site, put, periods):
    site = new_site(CURVE)
    for day in ("2026-02-10", "2026-03-02"):
        put(site, day, WAVE)
    update_site(site)
    (site.path / "reports").mkdir()
    (left := site.path / "reports/.report-2026-02.pdf.99.partial").write_text("%PDF")
    assert periods(site, "2026-03-03") == ["2026-02"]
    assert not left.exists()
