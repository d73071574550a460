"""The journal: live batches are durable here at once, and move into Zarr blocks now and then.

Writing each batch into its ten-minute chunk would write every sample dozens of times. Readers
lay the journal over the blocks, so a batch is visible from its commit on.
"""

from collections.abc import Sequence

import numpy as np
from filelock import Timeout

from shm.grid import Run
from shm.store import catalogue
from shm.store.raw import Store
from shm.store.transaction import Outcome, checked_run


def append(store: Store, batch: Sequence[tuple[str, str, Run]]) -> None:
    """Commit (channel, stored unit, samples) entries, all or none. It needs no writer's lock."""
    runs = [(name, unit, checked_run(run.rate, run.first, run.values)) for name, unit, run in batch]
    runs = [
        (name, unit, run.trimmed()) for name, unit, run in runs if not np.isnan(run.values).all()
    ]
    if not runs:
        return
    with store.db.writing() as db:
        revision = catalogue.next_revision(db)
        for name, unit, run in runs:
            key = catalogue.reserve_channel(db, name, unit), str(run.rate)
            db.execute("INSERT OR IGNORE INTO rates VALUES (?, ?)", key)
            db.execute(
                "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                (*key, run.first, run.stop, revision, run.values.astype("<f4").tobytes()),
            )


def pending_bytes(store: Store) -> int:
    with store.db.reading() as db:
        return int(db.execute("SELECT 4 * total(stop - first) FROM journal").fetchone()[0])


def flush(store: Store, *, wait: bool = False) -> Outcome | None:
    """Move the journal into blocks. None if another writer is at work and `wait` is off."""
    try:
        with store.transaction(origin="live batches", wait=wait) as transaction:
            pass
    except Timeout:
        return None
    transaction.journal_outcome.aside = transaction.outcome.aside
    return transaction.journal_outcome
