"""Sites that earlier releases stored must open whole. Never make an archive here again.

`format-N.tar.gz` is a made-up site. Its gauge SG has a pulse of 500 µε each minute on a level of
100 µε, from 2026-03-02T08:00Z: 90 minutes at 10 Hz, a gap of 30, then 10 minutes at 20 Hz of which
the last is still in the journal. T1 reads 5 °C at 1 Hz for the first hour. One minute is excluded,
a disagreeing sample was set aside, an alarm is acknowledged, and an inspection found nothing.

`format-1-retired.tar.gz` has six hours of such pulses from a drop folder, and a minute from a live
batch. The raw data before 12:00 are retired. A crack is recorded, and its mail is not sent yet.
"""

import shutil
import sqlite3
import tarfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import shm
from shm.assessment.history import past_results
from shm.core.analyses import REGISTERED
from shm.store.database import Database
from shm.store.migrations import FORMATS, format_of

HERE = Path(__file__).parent
ARCHIVES = sorted(HERE.glob("format-?.tar.gz"))


def unpack(archive, folder):
    with tarfile.open(archive) as opened:
        # Python before 3.11.4 has no filters.
        opened.extraction_filter = getattr(tarfile, "data_filter", None)
        opened.extractall(folder)
    return folder / "site"


def content(path):
    """Each table's rows, and the file's schema with its spacing folded."""
    with closing(sqlite3.connect(path)) as db:
        schema = db.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        tables = [name for kind, name, _ in schema if kind == "table"]
        rows = {name: set(db.execute(f"SELECT * FROM {name}")) for name in tables}
    return rows, {name: "".join(str(sql).split()) for _, name, sql in schema}


def pulses(minutes, rate):
    minute = np.r_[np.zeros(20 * rate), np.bartlett(4 * rate + 1), np.zeros(36 * rate - 1)]
    return np.tile(100 + 500 * minute, minutes).astype(np.float32)


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def site(request, tmp_path):
    return unpack(request.param, tmp_path)


def test_the_present_format_has_an_archive():
    assert [path.name for path in ARCHIVES] == [
        f"format-{number + 1}.tar.gz" for number in range(len(FORMATS))
    ]


@pytest.mark.parametrize("archive", sorted(HERE.glob("*.tar.gz")), ids=lambda path: path.name)
def test_an_upgrade_keeps_every_row_and_gives_the_schema_of_a_new_store(archive, tmp_path):
    """This fails too if a released format's tables are edited without a new format."""
    for path in unpack(archive, tmp_path).glob("store/*.sqlite"):
        before, _ = content(path)
        for each in (path, tmp_path / path.name):
            with Database(each, durable=True).reading():
                pass
        after, schema = content(path)
        assert schema == content(tmp_path / path.name)[1]
        rewritten = {"memos", "state"} if path.name == "analysis.sqlite" else set()
        assert all(after[table] == before[table] for table in before.keys() - rewritten)


@pytest.mark.parametrize("archive", sorted(HERE.glob("*.tar.gz")), ids=lambda path: path.name)
def test_checking_and_backing_up_leave_the_format_as_it_is(archive, cli, tmp_path):
    def stored(folder):
        found = {}
        for path in folder.glob("store/*.sqlite"):
            with closing(sqlite3.connect(path)) as db:
                found[path.name] = format_of(db), content(path)
        return found

    site, copy = unpack(archive, tmp_path), tmp_path / "copy"
    before = stored(site)
    assert before["catalogue.sqlite"][0] == int(archive.name[len("format-")])
    for step in (["verify", site], *[["backup", site, copy]] * 2, ["verify", copy]):
        assert "whole" in cli(*step).out
    assert stored(site) == stored(copy) == before
    max(site.glob("store/raw.zarr/*/values/c/**/0")).write_bytes(b"damaged")
    assert "is corrupt" in cli("verify", site, code=1).out
    assert stored(site) == before


def test_it_opens_whole(site, cli):
    opened = shm.open_site(site)
    expected = np.r_[pulses(90, 10), np.full(30 * 600, np.nan), pulses(10, 20)]
    np.testing.assert_array_equal(opened.read("SG"), expected)
    np.testing.assert_array_equal(opened.read("T1"), np.full(3600, 5))
    assert cli("verify", site, "--json").json["ok"]
    for step in ([], ["update", site], ["update", site, "--full"]):
        if step:
            cli(*step)
        status = cli("status", site, "--json").json
        (detail,) = status["details"]
        assert (detail["samples"], detail["masked"], detail["cycles"]) == (66_000, 600, 99)
        assert detail["damage_traffic"] == pytest.approx(99 * 100**3 / 1e12)
        assert any("disagreed" in warning for warning in status["warnings"])
    assert "duty engineer" in cli("alarms", site, "--all", "--json").out
    assert "visual" in cli("inspections", site).out
    assert "logger" in cli("token", site, "list").out
    assert len(cli("export", site, "history").out.splitlines()) >= 2


def test_the_history_keeps_what_an_earlier_version_found_that_day(cli, tmp_path):
    site = unpack(ARCHIVES[0], tmp_path)
    released = past_results(shm.open_site(site), "weld").iloc[-1]
    cli("update", site)
    (site / "site.toml").write_text((site / "site.toml").read_text().replace("logk=12", "logk=13"))
    cli("update", site)
    history = past_results(shm.open_site(site), "weld")
    old, new = (row for _, row in history[history["day"] == released["day"]].iterrows())
    assert old.dropna().to_dict() == released.dropna().to_dict()
    assert new["damage_traffic"] == pytest.approx(99 * 100**3 / 1e13)
    assert "rainflow" in new["analyses"]


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("catalogue", "update"),
        ("catalogue", "verify"),
        ("analysis", "status"),
        ("alarms", "alarms"),
    ],
)
def test_a_newer_format_is_refused(site, cli, file, command):
    with sqlite3.connect(site / f"store/{file}.sqlite") as db:
        db.execute("PRAGMA user_version = 999")
    assert "Upgrade viaduct-shm" in cli(command, site, code=1).err


def test_the_results_of_retired_data_are_kept_and_marked(cli, tmp_path, monkeypatch):
    site = unpack(HERE / "format-1-retired.tar.gz", tmp_path)
    np.testing.assert_array_equal(
        shm.open_site(site).read("SG", "2026-03-02T12:00"), pulses(121, 10)
    )
    cli("status", site)
    monkeypatch.setitem(REGISTERED, "rainflow", replace(REGISTERED["rainflow"], version="next"))
    for step in ([], ["update", site], ["update", site, "--full"]):
        if step:
            assert cli(*step, "--json").json["hours"] == 3
        status = cli("status", site, "--json").json
        (detail,) = status["details"]
        assert (detail["samples"], detail["cycles"], detail["crack"]) == (
            216_600,
            361,
            "unrepaired",
        )
        assert detail["damage_traffic"] == pytest.approx(361 * 100**3 / 1e12)
        (mark,) = [text for text in status["warnings"] if "earlier version" in text]
        assert "before 2026-03-02" in mark
        assert "rainflow" in mark
        assert any("wait to be delivered" in text for text in status["warnings"])
    assert cli("verify", site, "--json").json["ok"]


def test_a_backup_of_the_old_format_is_brought_up_to_date(cli, tmp_path):
    site, old = unpack(ARCHIVES[0], tmp_path), unpack(ARCHIVES[0], tmp_path / "old")
    (site / "store" / "identity").write_text("one")
    shutil.copy(site / "store" / "identity", old / "store")
    revision = shm.open_site(site).store.revision()
    record = f'{{"site": "one", "finished": "2026-03-03T00:00:00Z", "revision": {revision}}}'
    (old / ".shm-backup.json").write_text(record)
    assert "0 copied now" in cli("backup", site, old).out
    assert cli("status", old, "--json").json["details"][0]["samples"] == 66_000
