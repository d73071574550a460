import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from shm.store import migrations
from shm.store.database import Database, StoreError

NOW = len(migrations.FORMATS)
LATER = [
    {"history.sqlite": ["CREATE TABLE notes (text TEXT)", "INSERT INTO notes VALUES ('first')"]},
    {"history.sqlite": ["UPDATE notes SET text = text || ', second'", "DELETE FROM results"]},
]
KILLED = f"""
import os, pathlib, sys
from shm.store import database, migrations
migrations.FORMATS.extend({LATER!r})
migrations.FORMATS[int(sys.argv[2])]["history.sqlite"].append(lambda db: os._exit(9))
with database.Database(pathlib.Path(sys.argv[1]), durable=True).reading():
    pass
"""


@pytest.fixture
def path(tmp_path):
    with Database(path := tmp_path / "history.sqlite", durable=True).writing() as db:
        db.execute("INSERT INTO results VALUES ('weld', '2026-03-02', '', '{}')")
    yield path
    del migrations.FORMATS[NOW:]


def as_it_lies(path):
    with closing(sqlite3.connect(path)) as db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        (results,) = db.execute("SELECT count(*) FROM results").fetchone()
        return migrations.format_of(db), "notes" in tables, results


def notes(path):
    with Database(path, durable=True).reading() as db:
        return db.execute("SELECT * FROM notes").fetchall()


def test_later_formats_run_in_order_and_once_though_many_open_the_file(path):
    migrations.FORMATS.extend(LATER)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(notes, [path] * 8)) == [[("first, second",)]] * 8
    assert as_it_lies(path) == (NOW + 2, True, 0)


@pytest.mark.parametrize(("at", "left"), [(-2, (NOW, False, 1)), (-1, (NOW + 1, True, 1))])
def test_a_kill_leaves_a_whole_format_and_the_next_opening_goes_on(path, at, left):
    assert subprocess.run([sys.executable, "-c", KILLED, path, str(at)]).returncode == 9
    assert as_it_lies(path) == left
    migrations.FORMATS.extend(LATER)
    assert notes(path) == [("first, second",)]


def test_a_full_disk_leaves_the_old_format_and_says_so(path):
    fill = ["PRAGMA max_page_count = 8", "INSERT INTO results VALUES (1, 1, 1, zeroblob(1e6))"]
    migrations.FORMATS.append({"history.sqlite": ["DELETE FROM results", *fill]})
    with pytest.raises(StoreError, match=f"upgraded to format {NOW + 1}: .*full. Nothing is lost"):
        notes(path)
    assert as_it_lies(path) == (NOW, False, 1)
