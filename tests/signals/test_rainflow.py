from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

import shm
from shm.signals.cycles import Cycles
from shm.signals.rainflow import close_cycles

NAN = float("nan")


def table(cycles):
    counts = Counter()
    for size, mean, count in zip(cycles.ranges, cycles.means, cycles.counts, strict=True):
        counts[size, mean] += count
    return counts


def peer(signal, gate):
    # The peer needs three points, and counts a flat signal as a cycle of no range.
    points = [x for x in signal if x == x]
    points = [x for x, before in zip(points, [None, *points], strict=False) if x != before]
    if len(points) == 2:
        points.insert(1, sum(points) / 2)
    counts = Counter()
    for size, mean, count, _, _ in rainflow.extract_cycles(points):
        if size >= gate and size > 0:
            counts[size, mean] += count
    return counts


def count_in_pieces(pieces, gate):
    closed, residues = zip(*(close_cycles(piece, gate) for piece in pieces), strict=True)
    return Cycles.join([*closed, shm.count_cycles(np.concatenate(residues), gate)])


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ([-2, 1, -3, 5, -1, 3, -4, 4, -2], {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),
        ([0, 100, 20, 60, 0], {40: 1, 100: 1}),
        ([0, 40, 0, 40, 0], {40: 2}),
        ([0, 20, 20, 20, 5, 5, 12, 12, 30, 0], {15: 1, 30: 1}),
        ([0, 10, 0, 10, 0, 6400, 0], {10: 2, 6400: 1}),
        ([0, 80, NAN, 0], {80: 1}),
        ([2, 4, 9], {7: 0.5}),
        ([], {}),
        ([7], {}),
        ([5, 5, 5], {}),
        ([NAN, NAN], {}),
    ],
)
def test_published_counts(signal, expected):
    cycles = shm.count_cycles(signal)
    assert {r: cycles.counts[cycles.ranges == r].sum() for r in cycles.ranges} == expected


signals = st.lists(st.one_of(st.integers(-8, 8).map(lambda n: n / 4), st.just(NAN)), max_size=40)


@settings(max_examples=400)
@given(signals, st.sampled_from([0, 0.25, 0.6, 1, 1.75, 3]))
def test_equals_the_rainflow_package_wherever_it_is_cut(signal, gate):
    expected = peer(signal, gate)
    assert table(shm.count_cycles(signal, gate)) == expected
    values = np.array(signal, float)
    for cut in range(len(values) + 1):
        assert table(count_in_pieces(np.split(values, [cut]), gate)) == expected


@pytest.mark.parametrize("gate", [0, 1, 4])
def test_long_signals_in_many_pieces(gate):
    rng = np.random.default_rng(2)
    signal = np.round(8 * (rng.normal(size=20_000) + rng.normal(size=20_000).cumsum() / 9)) / 8
    expected = peer(signal.tolist(), gate)
    assert table(shm.count_cycles(signal.astype(np.float32), gate)) == expected
    pieces = np.split(signal, np.sort(rng.integers(0, len(signal), 3000)))
    assert table(count_in_pieces(pieces, gate)) == expected


def test_the_long_series(shared_data):
    cycles = shm.count_cycles(np.loadtxt(shared_data / "fatigue/long_series.csv"))
    assert Counter(cycles.counts) == {1: 2358, 0.5: 11}
    assert cycles.moment(3) == 143_971_760_268.5


def test_masked_samples_are_gaps():
    signal = np.ma.masked_greater([0, 80, 9999, 0], 1000)
    assert shm.count_cycles(signal).ranges.tolist() == [80, 80]


@pytest.mark.parametrize(
    ("signal", "gate"), [([[1, 2]], 0), (["a"], 0), ([0, np.inf, 0], 0), ([0, 1], -1), ([0], NAN)]
)
def test_bad_input_is_refused(signal, gate):
    with pytest.raises(shm.ShmError):
        shm.count_cycles(signal, gate)


@pytest.mark.parametrize("slope", [3, 5, 9])
def test_pooling_keeps_the_damage_even_at_its_worst(slope):
    ranges = np.array([1, 1 + 0.999 / 128]) * 4
    cycles = Cycles(ranges, np.zeros(2), np.ones(2))
    assert len(cycles.pooled(128).ranges) == 1
    assert cycles.pooled(128).moment(slope) == pytest.approx((ranges**slope).sum(), rel=6e-4)
    assert cycles.pooled(128, exact_from=4).ranges.tolist() == ranges.tolist()
