import errno
import gzip
import os
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ingest.options import IngestOptions
from ingest.watch import following, listing, watcher
from ingest.watch.content import Content

VALUES = np.random.default_rng(0).normal(0, 50, 9000).round(3)
STORED = VALUES.astype(np.float32)
TOA5 = '"TOA5","s","CR6"\r\n"TIMESTAMP","SG"\r\n"TS","microstrain"\r\n"","Smp"\r\n'


def table(stamps, values=VALUES, header="time,SG [um/m]\n"):
    return (header + "".join(f"{t},{v}\n" for t, v in zip(stamps, values, strict=False))).encode()


def times(start="2025-05-01 12:00", step="100ms", **more):
    return pd.date_range(start, periods=len(VALUES), freq=step, **more)


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def stored(site):
    return site.read("SG").values if site.channels else np.array([])


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


@pytest.fixture
def start(drop, monkeypatch):
    """Starts a watcher that waits for nothing, and gives its poll."""
    monkeypatch.setattr(watcher, "SETTLE_S", 0)
    monkeypatch.setattr(watcher, "_REST", 0)
    monkeypatch.setattr(following, "OVERLAP_LINES", 500)

    def begin(site, **options):
        one = watcher.Watcher(site, [drop], IngestOptions(**options))
        return lambda: (one.look(), one.read())

    return begin


def growing(kind):
    start = {"start": "2025-05-01T00:00:00Z"}
    jitter = pd.to_timedelta(np.random.default_rng(1).integers(-30, 30, len(VALUES)), "ms")
    local = times("2025-10-25 23:20Z", "1s").tz_convert("Europe/Zurich").tz_localize(None)
    return {
        "toa5": lambda: (table((f'"{t}"' for t in times()), header=TOA5), {}),
        "coarse": lambda: (table(times("2025-05-01 12:00:00.3").floor("s")), {}),
        "jitter": lambda: (table(times() + jitter), {}),
        "local": lambda: (table(local), {"timezone": "Europe/Zurich"}),
        "relative": lambda: (table(np.arange(9000) / 10), start),
        "time of day": lambda: (table(times(step="60s").strftime("%H:%M:%S")), start),
        "unstamped": lambda: (
            "\n".join(["SG [um/m]", *map(str, VALUES), ""]).encode(),
            {"rate_hz": 3, **start},
        ),
        "utf-16": lambda: (table(times()).decode().encode("utf-16"), {}),
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["toa5", "coarse", "jitter", "local", "relative", "time of day", "unstamped", "utf-16"]
)
def test_a_file_cut_anywhere_lands_as_the_whole_file_does(kind, new_site, drop, start, cli):
    data, options = growing(kind)
    site, whole = new_site(), new_site(name="whole")
    cuts = sorted(np.random.default_rng(2).integers(0, len(data), 6))
    for low, high in zip([0, 9, *cuts], [9, *cuts, len(data)], strict=True):
        append(drop / "a.dat", data[low:high])
        start(site, **options)()
        np.testing.assert_array_equal(stored(site), STORED[: len(stored(site))])
    flags = [f"--{key.removesuffix('_hz')}={value}" for key, value in options.items()]
    cli("ingest", whole.path, drop, *flags)
    np.testing.assert_array_equal(stored(site), STORED)
    assert site.read("SG").equals(whole.read("SG"))
    assert not site.store.conflicts()


@pytest.mark.parametrize("rate", [10, 1024])
def test_the_first_few_inexact_stamps_do_not_set_the_rate(rate, new_site, drop, start):
    data = growing("jitter")[0] if rate == 10 else table(times(step="976562ns").round("ms"))
    site, lines = new_site(), data.splitlines(keepends=True)
    poll = start(site)
    for low, high in pairwise([0, 3, 4, 8, 15, 40, 1200, 1201, None]):
        append(drop / "a.csv", b"".join(lines[low:high]))
        poll()
    assert site.store.channel("SG").rates == (rate,)
    np.testing.assert_array_equal(stored(site), STORED)


def test_channels_of_two_rates_are_both_followed(new_site, drop, start):
    cells = [f"{value},{'' if at % 10 else value}" for at, value in enumerate(VALUES)]
    data = table(np.arange(9000) / 10, cells, "time [s],SG [um/m],T [degC]\n")
    site = new_site()
    for low, high in pairwise([0, 60_000, 90_000, None]):
        append(drop / "a.csv", data[low:high])
        start(site, start="2025-05-01")()
    np.testing.assert_array_equal(stored(site), STORED)
    np.testing.assert_array_equal(site.read("T"), STORED[::10])
    assert not site.store.conflicts()


def test_growth_costs_what_was_added(new_site, drop, start, monkeypatch):
    data = table(np.arange(300_000), np.resize(VALUES, 300_000))
    site, spans, read = new_site(), [], Content.read
    poll = start(site, start="2025-05-01")
    append(drop / "a.csv", data[:-500])
    poll()
    monkeypatch.setattr(Content, "read", lambda c, a, b: spans.append(b - a) or read(c, a, b))
    append(drop / "a.csv", data[-500:])
    poll()
    assert len(stored(site)) == 300_000
    assert sum(spans) < len(data) / 3


@pytest.mark.parametrize("patterns", ["*", "*.dat"])
def test_rotation_keeps_the_tail(patterns, new_site, drop, start):
    site = new_site(f'[watch]\npatterns = "{patterns}"')
    poll, old = start(site), table(times()[:6000])
    append(drop / "a.dat", old[:100_000])
    poll()
    append(drop / "a.dat", old[100_000:])
    (drop / "a.dat").rename(drop / "a.dat.backup")
    append(drop / "a.dat", table(times()[6000:], VALUES[6000:]))
    poll()
    np.testing.assert_array_equal(stored(site), STORED)
    assert (drop / "a.dat.backup").read_bytes() == old


def test_one_rewritten_value_is_noticed(new_site, drop, start):
    site, data = new_site(), table(times())
    poll = start(site)
    append(drop / "a.csv", data)
    poll()
    at = data.index(b"\n", 150_000) - 1
    (drop / "a.csv").write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
    os.utime(drop / "a.csv", (0, 0))
    poll()
    assert site.store.conflicts() == [("SG", 1)]


def test_an_unended_line_counts_only_with_all_its_fixed_decimals(new_site, drop, start):
    site, data = new_site(), table(times()[:100], [f"{value:.3f}" for value in VALUES])
    poll = start(site)
    for part, rows in ((data[:-2], 99), (data[-2:-1], 100), (data[-1:], 100)):
        append(drop / "a.csv", part)
        poll()
        np.testing.assert_array_equal(stored(site), STORED[:rows])


def test_a_bad_file_is_reported_once_and_retried_when_it_changes(new_site, drop, start, capsys):
    site, packed = new_site(), gzip.compress(table(times()))
    (drop / "sub").mkdir()
    for part in (packed[:5000], b"", packed[5000:9000], packed[9000:]):
        assert not site.channels
        append(drop / "sub" / "a.gz", part)
        start(site)()
    assert capsys.readouterr().err.count("Error") == 1
    np.testing.assert_array_equal(stored(site), STORED)


def test_a_full_disk_and_a_lost_share_are_waited_out(new_site, drop, start, monkeypatch, capsys):
    def full(path, data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    site = new_site()
    poll = start(site)
    append(drop / "a.csv", table(times()))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        poll(), poll()
    away = drop.rename(drop.with_name("away"))
    poll(), poll()
    assert not site.channels
    away.rename(drop)
    poll()
    assert capsys.readouterr().err.count("Error") == 2
    np.testing.assert_array_equal(stored(site), STORED)


def test_old_files_take_turns(drop, monkeypatch):
    monkeypatch.setattr(listing, "OLD_FILES_A_POLL", 10)
    for number in range(50):
        (drop / f"{number}.csv").touch()
    files = listing.Listing([drop], ())
    everything = files.due(print)
    turns = [files.due(print) for _ in range(9)]
    assert {len(turn) for turn in turns} == {10}
    assert set().union(*turns) == everything
    (drop / "new.csv").touch()
    assert str(drop / "new.csv") in files.due(print)


def test_the_command_survives_a_kill_and_stops_cleanly(new_site, drop, cli):
    site = new_site('[watch]\nfolders = "../drop"\npoll_seconds = 0.05')
    lines = table(times()).splitlines(keepends=True)
    for low, high, stop, code in ((0, 4001, "kill", -9), (4001, 8001, "terminate", 0)):
        append(drop / "a.csv", b"".join(lines[low:high]))
        with subprocess.Popen([sys.executable, "-m", "shm", "watch", site.path]) as process:
            deadline = time.monotonic() + 60
            while len(stored(site)) < high - 1 and time.monotonic() < deadline:
                time.sleep(0.1)
            getattr(process, stop)()
        assert process.returncode == code
    append(drop / "a.csv", b"".join(lines[8001:]))
    assert "1,000 new samples" in cli("watch", site.path, "--once").err
    np.testing.assert_array_equal(stored(site), STORED)
    assert "not a folder" in cli("watch", site.path, drop / "absent", code=1).err
