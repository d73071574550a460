from fractions import Fraction

import numpy as np
import pytest

from shm.assessment.results import site_result
from shm.assessment.update import update_site
from shm.core.errors import ShmError
from shm.core.grid import Run
from shm.store import journal

FIRST = 17_672_256_000


def batch(offset, values, name="SG"):
    return name, "microstrain", Run(Fraction(10), FIRST + offset, np.array(values, np.float32))


def test_batches_read_the_same_before_and_after_the_flush(new_site):
    site = new_site()
    for entry in (batch(5998, [1, 2, 3]), batch(6002, [5]), batch(5998, [1, 2, 3])):
        journal.append(site.store, [entry])
    assert journal.pending_bytes(site.store) == 28
    np.testing.assert_array_equal(site.read("SG"), [1, 2, 3, np.nan, 5])
    outcome = journal.flush(site.store)
    assert (outcome.added["SG"], outcome.repeated["SG"]) == (4, 3)
    assert journal.pending_bytes(site.store) == 0
    np.testing.assert_array_equal(site.read("SG"), [1, 2, 3, np.nan, 5])


def test_a_batch_is_stored_whole_or_not_at_all(new_site):
    site = new_site()
    with pytest.raises(ShmError, match="cannot name a channel"):
        journal.append(site.store, [batch(0, [1]), batch(0, [1], name="")])
    assert site.channels == []


def test_a_batch_that_is_overruled_leaves_the_results_too(new_site):
    site = new_site()
    journal.append(site.store, [batch(0, [1, np.nan, 3])])
    journal.flush(site.store)
    journal.append(site.store, [batch(0, [7, 8, 9])])
    update_site(site)
    journal.flush(site.store)
    update_site(site)
    result = site_result(site)
    assert result.details[0].summary()["samples"] == 2
    assert "3 samples of SG disagreed" in result.warnings[0]


def test_a_flush_gives_way_to_a_writer(new_site):
    store = new_site().store
    with store.transaction():
        journal.append(store, [batch(0, [1])])
        assert journal.flush(store) is None
    assert journal.flush(store).added["SG"] == 1
