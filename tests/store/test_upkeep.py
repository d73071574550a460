import threading
from fractions import Fraction

import numpy as np
import pytest
import zarr

from shm.core.grid import HOUR_NS, Run
from shm.site.folder import open_site
from shm.store import backup, journal, retention, verify
from shm.store.chunks import ChunkFiles

START = "2025-05-01T12:00:00Z"
VALUES = np.random.default_rng(0).normal(size=180_000).astype(np.float32)


@pytest.fixture
def site(new_site, put):
    site = new_site()
    put(site, START, VALUES, rate=100)
    return site


def chunk_files(site):
    return sorted(site.store.chunks.root.glob("*/values/c/*/*/0"))


def test_verify_names_each_bad_chunk(site, put, cli):
    first, second, third = chunk_files(site)
    old = third.read_bytes()
    put(site, START, VALUES + 1, rate=100, replace=True)
    assert cli("verify", site.path, "--json").json == {"ok": True, "chunks": 3, "problems": []}
    first.unlink()
    second.write_bytes(b"x" + second.read_bytes()[1:])
    third.write_bytes(old)
    found = cli("verify", site.path, "--json", code=1).json["problems"]
    assert [(one["fault"], one["channel"], one["start"][11:]) for one in found] == [
        ("missing", "SG", "12:00:00Z"),
        ("corrupt", "SG", "12:10:00Z"),
        ("stale", "SG", "12:20:00Z"),
    ]
    assert "--replace" in cli("verify", site.path, code=1).out
    assert "'SG' from 2025-05-01T12:00" in cli("backup", site.path, f"{site.path}2", code=1).err
    put(site, START, VALUES + 1, rate=100, replace=True)
    cli("verify", site.path)


def test_verify_checks_databases_journal_and_metadata(site, cli):
    journal.append(site.store, [("T", "degC", Run(Fraction(1), 1_750_000_000, VALUES[:9]))])
    with site.store.db.writing() as db:
        db.execute("UPDATE journal SET samples = x'00'")
        db.execute("DELETE FROM blocks WHERE block = (SELECT min(block) FROM blocks)")
    (site.store.path / "analysis.sqlite").write_bytes(b"rubbish" * 999)
    (site.store.chunks.root / "100hz/values/zarr.json").write_text("{}")
    lines = cli("verify", site.path, code=1).out.splitlines()
    for line, word in zip(lines, ("analysis", "'T'", "unlisted", "zarr.json"), strict=True):
        assert word in line


def test_backup_is_whole_and_incremental(site, put, cli, tmp_path):
    copy = tmp_path / "copy"
    put(site, START, [7.0], rate=100)
    journal.append(site.store, [("T", "degC", Run(Fraction(1), 1_750_000_000, VALUES[:9]))])
    site.analysis.set_state({"mark": 1})
    (site.path / "notes.txt").write_text("pier 3")
    assert "3 copied" in cli("backup", site.path, copy).out
    opened = open_site(copy)
    np.testing.assert_array_equal(opened.read("T"), VALUES[:9])
    assert opened.analysis.state() == {"mark": 1}
    assert opened.store.conflicts() == [("SG", 1)]
    assert (copy / "notes.txt").read_text() == "pier 3"
    chunk_files(opened)[1].write_bytes(b"rot")
    put(site, START, [7.0], rate=100, replace=True)
    assert "4 chunks, 3 copied" in cli("backup", site.path, copy).out
    cli("verify", copy)
    assert open_site(copy).read("SG").equals(site.read("SG"))
    assert zarr.open_group(copy / "store/raw.zarr", mode="r")["100hz/values"].shape[0] == 2


def test_backup_refuses_what_it_could_harm(site, new_site, put, cli, tmp_path):
    copy, other = tmp_path / "copy", new_site(name="other")
    cli("backup", site.path, copy)
    assert "neither empty" in cli("backup", other.path, copy, code=1).err
    assert "neither empty" in cli("backup", site.path, other.path, code=1).err
    assert "within" in cli("backup", site.path, site.path / "copy", code=1).err
    put(open_site(copy), "2025-06-01", [1.0])
    assert "may lack" in cli("backup", site.path, copy, code=1).err


def test_an_interrupted_backup_does_not_open(site, put, cli, tmp_path, monkeypatch):
    copy = tmp_path / "copy"
    for day in ("2025-06-01", "2025-06-02"):
        put(site, day, [1.0])
        with monkeypatch.context() as patch:
            patch.setattr(ChunkFiles, "place", lambda *_: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                backup.back_up(site.path, site.store, copy)
        cli("verify", copy, code=1)
        cli("backup", site.path, copy)
        cli("verify", copy)


def test_both_are_right_while_a_writer_replaces_chunks(site, put, cli, tmp_path):
    stop = threading.Event()

    def write():
        level = 0
        while not stop.wait(0.02):
            level += 1
            put(site, START, np.full(len(VALUES), level), rate=100, replace=True)

    put(site, START, np.zeros(len(VALUES)), rate=100, replace=True)
    writer = threading.Thread(target=write)
    writer.start()
    try:
        for number in range(5):
            cli("verify", site.path)
            cli("backup", site.path, tmp_path / f"copy{number % 2}")
            cli("verify", tmp_path / f"copy{number % 2}")
            assert np.ptp(open_site(tmp_path / f"copy{number % 2}").read("SG").values) == 0
    finally:
        stop.set()
        writer.join()


def retire_all(store):
    hour = store.extent(store.channel("SG"))[1] // HOUR_NS + 1
    keys = [key for key, _ in retention.blocks_before(store, hour * HOUR_NS, {})]
    retention.retire_blocks(store, hour, keys)


def test_chunks_retired_during_verify_are_no_damage(site):
    def progress(stage, done, total):
        if done == 2:
            retire_all(site.store)

    assert verify.verify_store(site.store, progress).problems == []
    assert chunk_files(site) == []
