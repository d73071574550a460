import sqlite3
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from shm.core.errors import ShmError
from shm.core.grid import index_at, time_of, times_of
from shm.store import transaction
from shm.store.catalogue import BlockKey
from shm.store.raw import Store

RATE = Fraction(10)
BLOCK = 6000
T0 = 1_767_225_600  # 2026-01-01
FIRST = T0 * 10
SIGNAL = np.random.default_rng(0).normal(size=4 * BLOCK).astype(np.float32)


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


def put(store, start, values, rate=RATE, replace=False, unit="microstrain"):
    with store.transaction(replace=replace) as tx:
        tx.write("SG", unit, rate, int(T0 * rate) + start, values)
    return tx.outcome


def everything(store):
    values = np.full(len(SIGNAL), np.nan, np.float32)
    for run in store.read("SG", 0, 2**62):
        values[run.first - FIRST : run.stop - FIRST] = run.values
    return values


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, len(SIGNAL) - 1), st.integers(1, 9000)), min_size=1, max_size=5
    )
)
def test_pieces_land_in_place_in_any_order(tmp_path_factory, pieces):
    store = Store(tmp_path_factory.mktemp("site") / "store")
    expected = np.full_like(SIGNAL, np.nan)
    added = 0
    for start, length in pieces:
        added += put(store, start, SIGNAL[start : start + length]).added["SG"]
        expected[start : start + length] = SIGNAL[start : start + length]
    np.testing.assert_array_equal(everything(store), expected)
    assert added == np.isfinite(expected).sum()


def test_xarray_opens_the_store_as_plain_zarr(store):
    put(store, 10, SIGNAL[10:])
    values = xarray.open_zarr(store.chunks.root, group="10hz", consolidated=False, chunks=None)[
        "values"
    ]
    assert values.dims == ("channel", "block", "offset")
    read = values[0, FIRST // BLOCK :].to_numpy().ravel()
    np.testing.assert_array_equal(read[10:], SIGNAL[10:])
    assert np.isnan(read[:10]).all()


def test_a_repeat_changes_nothing(store):
    put(store, 0, SIGNAL)
    revision = store.revision()
    assert put(store, 0, SIGNAL).repeated["SG"] == len(SIGNAL)
    assert store.changes(revision) == (revision, {})


def test_a_disagreement_keeps_the_stored_and_saves_the_newcomer(store):
    put(store, 0, [1, np.nan, 3])
    outcome = put(store, 0, [7, 8, 9, 10])
    np.testing.assert_array_equal(everything(store)[:4], [1, np.nan, 3, 10])
    assert pd.read_parquet(outcome.aside)["value"].tolist() == [7, 8, 9]
    assert put(store, 0, [7, 8, 9], replace=True).replaced["SG"] == 2
    np.testing.assert_array_equal(everything(store)[:4], [7, 8, 9, 10])


def test_one_time_is_never_stored_at_two_rates(store):
    put(store, 0, np.ones(100))
    outcome = put(store, 100, np.full(200, 2), rate=Fraction(20))
    assert (outcome.conflicts["SG"], outcome.added["SG"]) == (99, 101)
    put(store, 100, np.full(200, 2), rate=Fraction(20), replace=True)
    runs = store.read("SG", 0, 2**62)
    assert [(run.rate, len(run.values)) for run in runs] == [(10, 50), (20, 200)]


def test_a_failed_transaction_leaves_no_trace(store):
    with pytest.raises(KeyError), store.transaction() as tx:
        tx.write("SG", "degC", RATE, FIRST, SIGNAL)
        raise KeyError
    assert store.channels() == {}
    assert list(store.chunks.staging.iterdir()) == []
    assert put(store, 0, SIGNAL).added["SG"] == len(SIGNAL)


def test_a_crash_after_the_commit_loses_nothing(store, monkeypatch):
    put(store, 0, SIGNAL[:100])
    with monkeypatch.context() as patch:
        patch.setattr(transaction.Transaction, "close", lambda self: None)
        put(store, 100, SIGNAL[100:])
    assert store.chunks.staged()
    np.testing.assert_array_equal(everything(store), SIGNAL)
    put(store, 0, SIGNAL[:1])
    assert not store.chunks.staged()
    np.testing.assert_array_equal(everything(store), SIGNAL)


def test_blocks_spill_to_disk_and_come_back(store, monkeypatch):
    monkeypatch.setattr(transaction, "_OPEN_BYTES", 4 * BLOCK)
    with store.transaction() as tx:
        for start in np.random.default_rng(1).permutation(np.arange(0, len(SIGNAL), 1000)):
            tx.write("SG", "microstrain", RATE, FIRST + start, SIGNAL[start : start + 1000])
    np.testing.assert_array_equal(everything(store), SIGNAL)


def test_a_corrupt_chunk_is_an_error_until_it_is_replaced(store):
    put(store, 0, SIGNAL)
    path = store.chunks.path(BlockKey(0, RATE, FIRST // BLOCK + 1))
    content = bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)
    with pytest.raises(ShmError, match="'SG' from 2026-01-01T00:10:00Z"):
        everything(store)
    put(store, 0, SIGNAL, replace=True)
    np.testing.assert_array_equal(everything(store), SIGNAL)


def test_a_channel_keeps_its_unit(store):
    put(store, 0, [1])
    with pytest.raises(ShmError, match="stored in microstrain"):
        put(store, 1, [1], unit="degC")


def test_a_newer_format_is_refused(store):
    put(store, 0, [1])
    sqlite3.connect(store.db.path).execute("PRAGMA user_version=99")
    with pytest.raises(ShmError, match="Upgrade"):
        Store(store.path).channels()


@pytest.mark.parametrize(
    "rate", [Fraction(1024), Fraction(50000, 31), Fraction(1, 180), Fraction(30)]
)
def test_the_grid_is_exact(rate):
    first = int(T0 * rate) + 7
    offsets = np.array([0, 1, 2, 86_399, 999_983])
    expected = [int((first + int(k)) / rate * 10**9) for k in offsets]
    assert times_of(first, offsets, rate).tolist() == expected
    assert index_at(time_of(first, rate), rate) == first
