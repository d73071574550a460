"""Simulated loggers whose true sampling is known."""

from fractions import Fraction
from itertools import pairwise, permutations
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.timing.placer import Placer, wrong_clock
from ingest.timing.rates import stated_rate
from shm.core.errors import ShmError

T0 = 1_700_000_100 // 900 * 900
ZURICH = ZoneInfo("Europe/Zurich")


def stamps(count, rate, *, phase=0.0, ppm=0, jitter=0.0, tick_ns=1, seed=0):
    noise = np.random.default_rng(seed).uniform(-jitter, jitter, count)
    elapsed_ns = np.rint((np.arange(count) * (1 + ppm * 1e-6) + phase + noise) * 1e9 / float(rate))
    return T0 * 10**9 + elapsed_ns.astype(np.int64) // tick_ns * tick_ns


def signal(count):
    return np.random.default_rng(1).normal(size=(1, count)).astype(np.float32)


class Grid:
    """The store's rules on one plain array."""

    def __init__(self, rate, size):
        self.rate, self.origin, self.conflicts = rate, int(T0 * rate) - 500, 0
        self.cells = np.full(size + 1000, np.nan, np.float32)

    def read(self, channel, rate, first, stop):
        return self.cells[first - self.origin : stop - self.origin]

    def add(self, stamps_ns, values, placer=None):
        placer = placer or Placer(["a"], read_stored=self.read)
        for segment in placer.place(stamps_ns, values):
            assert segment.rate_hz == self.rate
            old, new = self.read("a", self.rate, segment.first, segment.stop), segment.values[0]
            self.conflicts += int((np.abs(old - new) > 0).sum())
            np.copyto(old, new, where=np.isnan(old))
        return placer

    @property
    def record(self):
        held = np.flatnonzero(~np.isnan(self.cells))
        return self.cells[held[0] : held[-1] + 1]


RATES = ["1/3600", "1/180", "1/7", "1", "5/2", "20", "100", "128", "300", "400", "512", "600"]


@pytest.mark.parametrize("rate", [*RATES, "800", "1000", "1024", "2048", "50000/31", "51200/31"])
@pytest.mark.parametrize("tick_ns", [1000, 10**6])
def test_rounded_stamps_give_the_exact_rate_and_no_gaps(rate, tick_ns):
    values = signal(20_000)
    (segment,) = Placer(["a"]).place(stamps(20_000, Fraction(rate), tick_ns=tick_ns), values)
    assert segment.rate_hz == Fraction(rate)
    assert abs(segment.first - T0 * Fraction(rate)) <= 1
    np.testing.assert_array_equal(segment.values, values)


def test_stated_rates_become_fractions():
    assert stated_rate(1 / 0.03333333333333333) == 30
    assert stated_rate(1 / float(np.float32(0.00062))) == Fraction(50_000, 31)
    assert stated_rate(0.00555556) == Fraction(1, 180)


CLOCKS = {
    "jitter": {"jitter": 0.1, "tick_ns": 10**6, "phase": 0.2},
    "half step": {"jitter": 0.2, "phase": 0.5},
    "heavy jitter": {"jitter": 0.45},
    "backward jitter": {"jitter": 1.5},
    "coarse": {"tick_ns": 10**9, "phase": 7.5},
    "coarse jitter": {"tick_ns": 10**9, "jitter": 0.4, "phase": 0.1},
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
@pytest.mark.parametrize("overlap", [0, 1, 333])
def test_files_in_any_order_and_twice_give_the_true_record(clock, overlap):
    times, values = stamps(9000, 20, **clock), signal(9000)
    cuts = [slice(0, 3007 + overlap), slice(3007, 6013 + overlap), slice(6013, None)]
    grids = []
    for order in permutations(cuts):
        grid = Grid(20, 9000)
        for cut in order * 2:
            grid.add(times[cut], values[:, cut])
        assert grid.conflicts == 0
        np.testing.assert_array_equal(grid.record, values[0])
        grids.append(grid.cells)
    for cells in grids:
        np.testing.assert_array_equal(cells, grids[0])


@pytest.mark.parametrize("phase", np.linspace(0.43, 0.455, 6))
def test_no_sample_is_lost_at_a_seam_whatever_the_phase(phase):
    times, values = stamps(2400, 100, jitter=0.3, phase=phase), signal(2400)
    for order in ([0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0]):
        grid = Grid(100, 2400)
        for at in order * 2:
            grid.add(times[at * 400 :][:400], values[:, at * 400 :][:, :400])
        assert grid.conflicts == 0
        np.testing.assert_array_equal(grid.record[~np.isnan(grid.record)], values[0])


@pytest.mark.parametrize("ppm", [-100, 100])
@pytest.mark.parametrize("clock", [{}, {"tick_ns": 10**6, "jitter": 0.1}, {"tick_ns": 10**9}])
@pytest.mark.parametrize("overlap", [0, 25_000])
def test_drift_is_absorbed_at_quiet_samples(ppm, clock, overlap):
    times = stamps(180_000, 100, ppm=ppm, **clock)
    values = signal(180_000) * np.where(np.arange(180_000) % 1000 < 500, 50, 0.01).astype("f4")
    for order in ([0, 1, 2], [2, 0, 1]):
        grid = Grid(100, 180_000)
        for at in order * 2:
            cut = slice(at * 60_000, (at + 1) * 60_000 + overlap)
            placer = grid.add(times[cut], values[:, cut])
            assert 4 <= (placer.doubled if ppm > 0 else placer.dropped) <= 10
        assert grid.conflicts == 0
        assert abs(len(grid.record) - 180_000 * (1 + ppm * 1e-6)) <= 2
        assert np.isnan(grid.record).sum() <= (1 if clock.get("tick_ns") == 10**9 else 0)
        np.testing.assert_array_equal(grid.record[abs(grid.record) > 1], values[abs(values) > 1])


def test_a_slow_clock_changes_no_cycle():
    values = signal(30_000)
    (segment,) = Placer(["a"]).place(stamps(30_000, 100, ppm=100), values)
    assert segment.values.shape[1] == 30_003
    assert rainflow.count_cycles(segment.values[0]) == rainflow.count_cycles(values[0])


def test_short_files_of_a_fast_clock_never_conflict():
    times, values = stamps(120_000, 100, ppm=-100, tick_ns=10**6), signal(120_000)
    grid = Grid(100, 120_000)
    for first in [*range(0, 120_000, 3000)] * 2:
        grid.add(times[first:][:3000], values[:, first:][:, :3000])
    assert grid.conflicts == 0
    assert abs(len(grid.record) - 119_988) <= 3


@pytest.mark.parametrize("jitter", [0, 0.1])
@pytest.mark.parametrize("share", [0.001, 0.2])
def test_missing_rows_are_gaps(jitter, share):
    times, values = stamps(5000, 100, jitter=jitter), signal(5000)
    kept = np.random.default_rng(2).random(5000) > share
    kept[2000:2500], kept[[0, -1]] = False, True
    grid = Grid(100, 5000)
    grid.add(times[kept], values[:, kept])
    np.testing.assert_array_equal(grid.record, np.where(kept, values[0], np.nan))


def test_a_gap_in_coarse_stamps_is_found_to_the_sample():
    times, values = stamps(3000, 20, tick_ns=10**9), signal(3000)
    kept = np.ones(3000, bool)
    kept[1007:1073] = False
    grid = Grid(20, 3000)
    grid.add(times[kept], values[:, kept])
    np.testing.assert_array_equal(grid.record, np.where(kept, values[0], np.nan))


def test_one_late_stamp_makes_no_gap():
    times, values = stamps(1000, 100), signal(1000)
    times[500] += 8 * 10**6
    (segment,) = Placer(["a"]).place(times, values)
    np.testing.assert_array_equal(segment.values, values)


@pytest.mark.parametrize("clock", [{}, {"jitter": 0.1}, {"tick_ns": 10**9}])
def test_the_rate_may_change_within_a_file(clock):
    rates = [50, 200, 100]
    parts = [stamps(60 * rate, rate, **clock) + at * 60 * 10**9 for at, rate in enumerate(rates)]
    segments = Placer(["a"]).place(np.concatenate(parts), signal(21_000))
    assert [(one.rate_hz, one.first, one.values.size) for one in segments] == [
        (rate, (T0 + 60 * at) * rate, 60 * rate) for at, rate in enumerate(rates)
    ]


ROWS = np.arange(1000)
DISORDERS = {
    "newest first": ROWS[::-1],
    "shuffled": np.random.default_rng(3).permutation(1000),
    "swapped": np.r_[0:10, 11, 10, 12:1000],
    "blocks swapped": np.r_[500:1000, 0:500],
    "block twice": np.r_[0:600, 400:1000],
    "each twice": ROWS.repeat(2),
}


@pytest.mark.parametrize("rows", DISORDERS.values(), ids=DISORDERS)
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_rows_out_of_order_or_repeated(rows, jitter):
    times, values, grid = stamps(1000, 100, jitter=jitter), signal(1000), Grid(100, 1000)
    grid.add(times[rows], values[:, rows])
    assert grid.conflicts == 0
    np.testing.assert_array_equal(grid.record, values[0])


def test_a_clock_set_back_does_not_interleave_two_signals():
    times, values, grid = stamps(1000, 100), signal(1000), Grid(100, 1000)
    times[600:] -= 1_003_000_000
    grid.add(times, values)
    assert grid.conflicts == 100
    np.testing.assert_array_equal(grid.record, np.delete(values[0], np.s_[600:700]))


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_batches_of_one_table_join(clock):
    times, values, grid = stamps(6000, 20, **clock), signal(6000), Grid(20, 6000)
    placer = Placer(["a"], read_stored=grid.read)
    for first, stop in pairwise([0, 1503, 2999, 4444, 6000]):
        grid.add(times[first:stop], values[:, first:stop], placer)
    np.testing.assert_array_equal(grid.record, values[0])


def test_few_rows_take_a_known_rate():
    times = stamps(10, Fraction(1, 180))
    for rows in ([3], [0, 2, 6]):
        placer = Placer(["a"], known_hz=[Fraction(1, 180)])
        (segment, *_) = placer.place(times[rows], signal(len(rows)))
        assert (segment.rate_hz, segment.first) == (Fraction(1, 180), T0 // 180 + rows[0])
    with pytest.raises(ShmError, match="--rate"):
        Placer(["a"]).place(times[:1], signal(1))


def local(start, count, step):
    utc = pd.date_range(start, periods=count, freq=step, tz="UTC").as_unit("ns")
    return utc.asi8, utc.tz_convert(ZURICH).tz_localize(None).asi8


@pytest.mark.parametrize("step", ["10s", "10min", "30min", "1h"])
@pytest.mark.parametrize(
    "start", ["2025-03-30 00:00", "2025-10-25 23:00", "2025-10-26 00:00", "2025-10-26 01:00"]
)
def test_local_time_through_both_clock_changes(start, step):
    utc, wall = local(start, 1000, step)
    for order in (np.s_[:], np.s_[::-1]):
        (segment,) = Placer(["a"], zone=ZURICH).place(wall[order], signal(1000))
        assert segment.first / segment.rate_hz * 10**9 == utc[0]
        assert segment.values.size == 1000


def test_a_file_within_the_repeated_hour_is_ambiguous():
    with pytest.raises(ShmError, match=r"\+02:00 if .* before .* \+01:00 if after"):
        Placer(["a"], zone=ZURICH).place(local("2025-10-26 00:10", 60, "10s")[1], signal(60))


def test_a_stamp_in_the_skipped_hour_shows_a_fixed_offset():
    with pytest.raises(ShmError, match=r"--timezone \+01:00"):
        Placer(["a"], zone=ZURICH).place(local("2025-03-30 01:30", 99, "1min")[0], signal(99))


def test_wrong_clocks():
    days = ["2024-05-01", "1970-01-01", "2000-01-01", "2150-01-01", "2024-05-02"]
    times = np.array(days, "datetime64[ns]").view(np.int64)
    assert wrong_clock(times).tolist() == [False, True, True, True, False]


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 9, 10, 11, 20, 1000, -10, -35]), st.integers(1, 30)),
        min_size=1,
        max_size=12,
    )
)
def test_any_stamps_end_in_logged_values_or_a_refusal(steps_ms):
    times = T0 * 10**9 + np.cumsum(np.repeat(*np.array(steps_ms).T)) * 10**6
    values, placer = signal(len(times)), Placer(["a"])
    try:
        segments = placer.place(times, values)
    except ShmError:
        return
    laid = np.concatenate([segment.values[0] for segment in segments])
    assert np.isin(laid[~np.isnan(laid)], values).all()
    assert np.isin(values, laid, invert=True).sum() <= placer.dropped


def test_an_overlap_of_two_rows_is_found_by_its_values():
    times, values, grid = stamps(2000, 100, jitter=0.1), signal(2000), Grid(100, 2000)
    grid.add(times[:1002], values[:, :1002])
    grid.add(times[1000:] - 10**7, values[:, 1000:])
    np.testing.assert_array_equal(grid.record, values[0])


def test_a_file_squeezed_between_two_others_is_a_repeat_the_second_time():
    times, values, grid = stamps(3000, 100, jitter=0.1), signal(3000), Grid(100, 3000)
    values[:, 1000:1004] = 0
    grid.add(times[:1000] + 10**7, values[:, :1000])
    grid.add(times[2000:], values[:, 2000:])
    for _ in range(2):
        assert grid.add(times[1000:2000], values[:, 1000:2000]).dropped == 1
    assert grid.conflicts == 0


@pytest.mark.parametrize(("count", "shortest_s"), [(9, 0.1), (30, 0.1), (1000, 0.4)])
def test_readings_after_random_pauses_get_a_note(count, shortest_s):
    pauses_s = np.random.default_rng(0).uniform(shortest_s, 2 - shortest_s, count)
    placer = Placer(["a"])
    placer.place(T0 * 10**9 + (np.cumsum(pauses_s) * 1e6).astype(np.int64) * 1000, signal(count))
    assert "stamps are uneven" in placer.notes()[-1]


@pytest.mark.parametrize(
    ("count", "rate", "clock"),
    [
        (9, 1, {"jitter": 0.1}),
        (30, 600, {"tick_ns": 10**6}),
        (5000, 100, {"jitter": 0.45}),
        (5000, 100, {"jitter": 3}),
        (5000, 100, {"tick_ns": 10**9}),
    ],
)
def test_a_steady_logger_is_not_called_uneven(count, rate, clock):
    placer = Placer(["a"])
    placer.place(stamps(count, rate, **clock), signal(count))
    assert placer.notes() == []
