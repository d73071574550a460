import contextlib
import gzip
import json
import random

import numpy as np
import pyarrow as pa
import pytest

from ingest.live import intake as intake_module
from ingest.live.intake import Accepted, Intake
from ingest.live.payload import TooLargeError
from shm.core.errors import ShmError
from shm.store import journal
from shm.store.database import StoreError

T0 = 1_767_225_600  # 2026-01-01T00:00Z
UNITS = '[channels.SG]\nunit = "microstrain"\n'


def batch(values=(1, 2, 3), **head):
    head = {"version": 1, "rate_hz": 200} | ({} if "time" in head else {"start": T0}) | head
    return json.dumps({"channels": {"SG": list(values)}} | head).encode()


def arrow(table, head=None, new=pa.ipc.new_stream, compression=None):
    table = table.replace_schema_metadata({"version": "1"} | (head or {}))
    sink = pa.BufferOutputStream()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as out:
        out.write_table(table)
    return sink.getvalue().to_pybytes()


def stored(site, name="SG"):
    (run,) = site.store.read(name, 0, 4 * 10**18)
    return run.first - T0 * run.rate, [None if np.isnan(v) else v for v in run.values.tolist()]


@pytest.fixture
def intake(new_site):
    return Intake(new_site(UNITS))


GAPPED = [1, None, 3]
MS = [T0 * 1000 + 5 * row for row in range(3)]
TIMED = pa.table({"time": pa.array(MS, pa.timestamp("ms", "UTC")), "SG": pa.array(GAPPED, "i2")})
STARTED = {"start": "2026-01-01T00:00:00Z", "rate_hz": "200"}
FORMS = [
    batch(GAPPED),
    gzip.compress(batch(GAPPED)),
    batch([1, float("inf"), 3], start="2026-01-01T01:00:00+01:00"),
    batch(GAPPED, time=MS, time_unit="ms", rate_hz=None),
    batch(GAPPED, time=[t / 1000 for t in MS]),
    batch(GAPPED[::-1], time=[f"2026-01-01T00:00:00.{ms:03}Z" for ms in (10, 5, 0)]),
    batch([1, 3], time=MS[::2], time_unit="ms"),
    batch(channels={"SG": {"unit": "strain", "values": [1e-6, None, 3e-6]}}),
    arrow(TIMED),
    arrow(TIMED, new=pa.ipc.new_file, compression="lz4"),
    arrow(
        pa.table(
            [[1e-3, None, 3e-3]], pa.schema([pa.field("SG", "f8", metadata={"unit": "mm/m"})])
        ),
        STARTED,
        compression="zstd",
    ),
]


@pytest.mark.parametrize("body", FORMS, ids=range(len(FORMS)))
def test_every_form_stores_the_same(intake, body):
    assert intake.take(body) == Accepted(stored=2)
    assert intake.take(body) == Accepted(repeated=2)
    assert stored(intake.site) == (0, GAPPED)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "sound JSON"),
        (b"[" * 5000, "sound JSON"),
        (b'{"channels": {"SG": [1], "SG": [2]}}', "given twice"),
        (batch(version=2), '"version": 1'),
        (batch(rate=5), "Did you mean 'rate_hz'"),
        (batch(rate_hz=1e6), "200,000"),
        (batch(rate_hz=None), "Give either"),
        (batch(start="2026-01-01T00:00:00"), "no zone"),
        (batch(start=T0 * 1000), "time_unit"),
        (batch(end=T0 + 5), "next batch"),
        (batch(["1"]), "list of numbers"),
        (batch([True]), "list of numbers"),
        (batch(time=MS[:2], time_unit="ms"), "same number of rows"),
        (batch([1], time=[T0], rate_hz=None), 'Give "rate_hz"'),
        (batch(channels={"SG": [1], "other": [2]}), "'other' has no unit"),
        (batch(channels={"SG": [1], "\n": {"unit": "V", "values": [2]}}), "cannot name"),
        (arrow(TIMED)[:-20], "cut short"),
        (arrow(pa.table({"SG": ["a"]}), STARTED), "must hold numbers"),
        (gzip.compress(batch())[:-4], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_say_why_and_store_nothing(intake, body, words):
    with pytest.raises(ShmError, match=words):
        intake.take(body)
    assert intake.site.channels == []


def test_limits_hold_before_anything_is_unpacked(intake):
    zeros = pa.table({"SG": np.zeros(9_000_000)})
    for body, words in [
        (arrow(zeros, STARTED, compression="zstd"), "64 MiB of decompressed"),
        (arrow(pa.table({"SG": pa.nulls(3_000_000)}), STARTED), "2,000,000 values"),
        (gzip.compress(bytes(17 << 20), 1), "16 MiB"),
        (b"[" + b"0," * 3_000_000, "2,000,000 values"),
        (b"[" + b"{}," * 100_000, "1,024 channels"),
        (batch(channels={str(name): [1] for name in range(1025)}), "1,024 channels"),
    ]:
        with pytest.raises(TooLargeError, match=words):
            intake.take(body)


def test_damaged_batches_end_in_data_or_a_refusal(intake):
    chance, refused = random.Random(0), 0
    for _ in range(600):
        body = bytearray(chance.choice(FORMS))
        for _ in range(chance.randint(1, 3)):
            body[chance.randrange(len(body))] = chance.choice(
                [*b'0189-e."\0\xff', chance.randrange(256)]
            )
        refused += 1
        with contextlib.suppress(ShmError):
            intake.take(bytes(body))
            refused -= 1
    assert 200 < refused < 600


@pytest.mark.parametrize("start", [12, 946_684_900, T0 + 40 * 365 * 86_400])
def test_a_wrong_clock_is_set_aside_once(intake, start):
    for _ in range(2):
        assert intake.take(batch(start=start)) == Accepted(wrong_clock=3)
    (path,) = (intake.site.store.path / "aside").iterdir()
    assert [line.split(",")[1] for line in path.read_text().splitlines()[1:]] == ["1", "2", "3"]
    assert intake.site.channels == []


def test_rows_after_a_reset_are_parted_from_the_good_ones(intake):
    assert intake.take(batch(time=[*MS[:2], 7], time_unit="ms")) == Accepted(2, wrong_clock=1)
    assert stored(intake.site) == (0, [1, 2])


def test_differing_samples_are_set_aside_at_the_flush(intake):
    with intake:
        intake.take(batch([1, 2, 3]))
        intake.take(batch([1, 9, 3]))
    assert stored(intake.site) == (0, [1, 2, 3])
    assert intake.site.store.conflicts() == [("SG", 1)]


def test_a_journal_that_cannot_be_flushed_pushes_back(intake, monkeypatch):
    monkeypatch.setattr(intake_module, "MAX_JOURNAL_BYTES", 8)
    intake.take(batch())
    with pytest.raises(StoreError, match="again later"):
        intake.take(batch(start=T0 + 1))


ROWS, BATCHES = 250, 20


def logger(form, ppm, jitter, phase=0.0):
    """Batches whose values are row numbers; `jitter` and `phase` are in samples."""
    rows = np.arange(ROWS * BATCHES + 1)
    late = np.random.default_rng(1).uniform(-jitter, jitter, len(rows))
    times = T0 * 10**9 + np.rint((rows * (1 + ppm * 1e-6) + phase + late) * 5e6).astype(np.int64)
    for a in range(0, ROWS * BATCHES, ROWS):
        head = {
            "time": {"time": times[a : a + ROWS].tolist()},
            "start": {"start": int(times[a])},
            "end": {"start": int(times[a]), "end": int(times[a + ROWS])},
        }[form]
        yield batch(range(a, a + ROWS), time_unit="ns", **head)


def send(site, bodies):
    """Each to a new intake, as after a restart, with a flush now and then."""
    absorbed = 0
    for at, body in enumerate(bodies):
        absorbed += Intake(site).take(body).absorbed
        if at % 25 == 0:
            journal.flush(site.store)
    journal.flush(site.store)
    assert site.store.conflicts() == []
    return (*stored(site), absorbed)


def shuffled(bodies):
    return random.Random(2).sample(bodies * 2, 2 * len(bodies))


@pytest.mark.parametrize(
    "clock",
    [
        ("start", 0, 0, 0.44),
        ("start", 0, 0.4),
        ("time", 0, 0.4),
        ("time", 0, 2),
        ("time", 400, 0),
        ("time", -400, 0),
        ("end", 400, 2),
        ("end", -400, 0),
    ],
    ids=str,
)
def test_any_order_gives_the_same_store(new_site, clock):
    bodies = list(logger(*clock))
    first, values, absorbed = send(new_site(UNITS, "a"), bodies)
    assert send(new_site(UNITS, "b"), shuffled(bodies)) == (first, values, absorbed)
    _, ppm, jitter, *_ = clock
    true_cells = np.array(values) * (1 + ppm * 1e-6)
    assert np.abs(first + np.arange(len(values)) - true_cells).max() <= 1 + jitter
    if not ppm:
        assert values == list(range(ROWS * BATCHES))
    elif not jitter:
        assert absorbed == 2  # 400 ppm of 5,000 rows


@pytest.mark.parametrize(
    "clock",
    [
        ("start", 0, 3),
        ("start", 400, 0),
        ("start", -400, 1),
        ("time", 0, 0.4, 0.44),
        ("time", 400, 0.3),
    ],
    ids=str,
)
def test_batches_that_do_not_meet_are_joined_and_stay_where_they_are(new_site, clock):
    bodies, (_, ppm, jitter, *_) = list(logger(*clock)), clock
    for name, order in (("a", bodies), ("b", shuffled(bodies))):
        site = new_site(UNITS, name)
        first, values, absorbed = send(site, order)
        assert send(site, shuffled(bodies)) == (first, values, 0)
        assert None not in values and values == sorted(values)
        assert (np.bincount(np.array(values, int)) != 1).sum() == absorbed
        true_cells = np.array(values) * (1 + ppm * 1e-6)
        assert np.abs(first + np.arange(len(values)) - true_cells).max() <= 2 + 4 * jitter
        if name == "a":
            assert absorbed <= abs(ppm) * 0.005 + 1


def test_an_exact_clock_shows_lost_and_repeated_rows_at_a_seam(intake):
    intake.take(batch(range(100)))
    intake.take(batch(range(102, 200), start=T0 + 0.51))
    intake.take(batch(range(199, 300), start=T0 + 0.995))
    assert stored(intake.site) == (0, [*range(100), None, None, *range(102, 300)])


def test_single_rows_of_a_slow_logger(intake):
    for row, late_s in [(0, 0.3), (2, -0.8), (1, 1.1), (4, 0)]:
        intake.take(batch([row], start=T0 + 60 * row + late_s, rate_hz=0.01666667))
    assert stored(intake.site) == (0, [0, 1, 2, None, 4])


def test_a_sound_batch_between_two_conflicts_is_stored(intake):
    for values, start_s in [([1], 0), ([3], 2), ([7], 0), ([2], 1), ([9], 2)]:
        intake.take(batch(values, start=T0 + start_s, rate_hz=1))
    assert journal.flush(intake.site.store).conflicts == {"SG": 2}
    assert stored(intake.site) == (0, [1, 2, 3])
